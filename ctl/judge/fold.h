/* SPDX-License-Identifier: GPL-2.0 */
/* One finding for one bug. */
#ifndef AVIOCTL_JUDGE_FOLD_H
#define AVIOCTL_JUDGE_FOLD_H

#include "report/report.h"

/* Leaves one finding for a bug that several detectors saw. */
void report_fold(struct report *report);

/* Equal for such findings. It has no padding. */
struct bug_key {
	const char *file[2];
	uint64_t position[2];
	const char *hidden;
	uint64_t shape; /* an atomicity violation can be routine, so no race may go under in it */
};

struct bug_key finding_bug_key(const struct finding *finding);

#endif
