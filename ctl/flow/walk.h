/* SPDX-License-Identifier: GPL-2.0 */
/* Following a thread along every way between two instructions of one function. */
#ifndef AVIOCTL_FLOW_WALK_H
#define AVIOCTL_FLOW_WALK_H

#include "step.h"

struct leg {
	struct code_in in;
	uint32_t from; /* NO_NODE: the entry */
	bool resumes; /* `from` is a call that has returned, and is not to be made */
	uint32_t goal; /* the walk stops before it; NO_NODE: a return */
	uint32_t origin; /* P, or the call that holds it, if this is its frame; or NO_NODE */
	bool goes_round; /* a way may pass `origin` */
};

/* From the entry to a return. False if there is no graph of the function that holds the place. */
bool leg_init(struct leg *leg, const struct place *place);
/* Leaves the state as it is at the goal. False if no way leads there, or the budget has run out. */
bool walk_leg(struct walk *walk, const struct leg *leg, struct state *state);
/* The taint of the arguments that a call is about to get. */
uint8_t walk_arguments(const struct code_in *in, const struct state *state);

#endif
