/* SPDX-License-Identifier: GPL-2.0 */
/* What the program's code says about one record of the module. */
#ifndef AVIOCTL_JUDGE_FACTS_H
#define AVIOCTL_JUDGE_FACTS_H

#include "binary/process.h"
#include "report/report.h"

/* The route from P to I, with the facts about it. */
struct route facts_find(const struct process *process, const struct avio_rec_finding *rec);
/* Adds what takes longer to find, and is only needed to explain: the locks, and the allocation. */
void facts_explain(struct finding *finding, const struct process *process,
		   const struct avio_rec_finding *rec);

/* The word of a lock that the thread holds at P and releases before I, or 0. Slow too. */
uint64_t facts_dropped_lock(const struct process *process, const struct avio_rec_finding *rec);
/* Whether a lock is held all the way from P to I. This takes ten times as long as facts_find(). */
bool facts_covered(const struct process *process, const struct avio_rec_finding *rec);

#endif
