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

/* Of a lock that the thread holds at P and releases before I. Each is 0 if it is not known. */
struct release {
	uint64_t word;
	uint64_t after; /* the instruction to which the release returns */
};

/* Slow too. */
struct release facts_release(const struct process *process, const struct avio_rec_finding *rec);
/* Whether a lock is held all the way from P to I. This takes ten times as long as facts_find(). */
bool facts_covered(const struct process *process, const struct avio_rec_finding *rec);

#endif
