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
const char *finding_id(const struct finding *finding);

#endif
