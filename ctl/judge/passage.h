/* SPDX-License-Identifier: GPL-2.0 */
/* The value that P read, followed to I; and the value that I read, followed on from there. */
#ifndef AVIOCTL_JUDGE_PASSAGE_H
#define AVIOCTL_JUDGE_PASSAGE_H

#include "held.h"
#include "route.h"

struct passage {
	const struct process *process;
	const struct avio_rec_finding *rec;
	struct stop stops[AVIO_NR_ROLES];
	struct holder holder;
	const struct lockset *held; /* at P, or NULL */
	struct state at_i; /* just before it */
};

void passage_init(struct passage *passage, const struct process *process,
		  const struct avio_rec_finding *rec);
/* By way of `holder`. Returns FACT_* flags, with FACT_FOLLOWED if the thread can have gone that way. */
uint32_t passage_follow(struct passage *passage);
/* Whether P's value is put away in a member, or returned, and I's is counted on from there. */
bool passage_carries(const struct passage *passage);

#endif
