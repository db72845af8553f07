/* SPDX-License-Identifier: GPL-2.0 */
/* The order of a report's findings. */
#ifndef AVIOCTL_JUDGE_RANK_H
#define AVIOCTL_JUDGE_RANK_H

#include "report/report.h"

/* Names, scores and folds the findings, and then sorts them. */
void report_rank(struct report *report);
/* By score, the hidden ones last. */
void report_sort(struct report *report);

#endif
