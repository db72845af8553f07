/* SPDX-License-Identifier: GPL-2.0 */
/* How likely a finding is to be a bug. */
#ifndef AVIOCTL_JUDGE_SCORE_H
#define AVIOCTL_JUDGE_SCORE_H

#include "report/report.h"

/* Sets `score` and `reasons`. Returns whether it looks like ordinary communication. */
bool finding_score(struct finding *finding);
/* Whether the facts about it speak for a bug at all. */
bool finding_has_grounds(const struct finding *finding);
/* Which of two examples should stand for a finding: the one that says most, and looks worst. */
int finding_compare(const struct finding *left, const struct finding *right);

#endif
