/* SPDX-License-Identifier: GPL-2.0 */
/* Adding one report to another. */
#ifndef AVIOCTL_JUDGE_MERGE_H
#define AVIOCTL_JUDGE_MERGE_H

#include "report/report.h"

/* Adds `from` to a report that starts as all zeroes, and frees it. */
void report_merge(struct report *into, struct report *from);

#endif
