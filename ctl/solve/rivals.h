/* SPDX-License-Identifier: GPL-2.0 */
/* The writes that each read of an execution may see, given the order that the record fixes. */
#ifndef AVIOCTL_SOLVE_RIVALS_H
#define AVIOCTL_SOLVE_RIVALS_H

#include "execution.h"

/* Each pair of writes that one read may see is a constraint. More are past the solver's limit. */
#define MAX_PAIRS 400000

/* Bytes of a read that every access takes either all or none of. */
struct choice {
	uint32_t read; /* an access */
	uint64_t addr;
	uint8_t size;
	bool may_be_initial;
	uint64_t initial;
	uint32_t first, nr_writes; /* in `writes` */
	uint32_t seen; /* in this execution: 1 + the access; or 0 for the initial value */
};

static inline bool choice_is_race(const struct choice *choice)
{
	return choice->nr_writes + choice->may_be_initial > 1;
}

struct rivals {
	const struct execution *x;
	uint32_t *clocks; /* by event and thread: how many of that thread's events come no later */
	VEC(struct choice) choices; /* for the reads that are variables */
	VEC(uint32_t) writes;
	size_t nr_new; /* reads that should have been variables, and will be next time */
};

/* These return NULL, or what there is too much of. */
const char *rivals_open(struct rivals *rivals, const struct execution *x);
const char *rivals_find(struct rivals *rivals, struct execution *x);
/* Whether the record puts the first step before the second, which are indexes. */
bool rivals_ordered(const struct rivals *rivals, uint32_t earlier, uint32_t later);
/* What the execution has noted of a step, made if need be. */
struct hint *hint_of(struct execution *x, const struct step *step);
void rivals_close(struct rivals *rivals);

#endif
