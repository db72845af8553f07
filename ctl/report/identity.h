/* SPDX-License-Identifier: GPL-2.0 */
/* Names that outlast a rebuild. */
#ifndef AVIOCTL_REPORT_IDENTITY_H
#define AVIOCTL_REPORT_IDENTITY_H

#include "report.h"

/* Each is NULL if the frame lacks what it takes. */
const char *frame_text_position(const struct frame *frame);
const char *frame_line_position(const struct frame *frame);
/* The best of those, or else the module and offset. */
const char *frame_position(const struct frame *frame);
const char *variable_family(const struct variable *variable); /* "pool.slots[].owner" */
/*
 * The two places that a finding is known by: P, which may be absent, and I. Where either of two
 * accesses can come first, those two in a fixed order; for a cycle, its first and last in that order.
 */
struct ends {
	const struct frame *p, *i;
};

struct ends finding_ends(const struct finding *finding);
const char *finding_id(const struct finding *finding);
/* The same for failures that have one cause. One with no known cause goes by its test. */
const char *diagnosis_id(const struct diagnosis *diagnosis);

#endif
