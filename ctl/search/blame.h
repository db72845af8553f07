/* SPDX-License-Identifier: GPL-2.0 */
/* The cause of a failure, by experiment: the smallest change of its schedule that passes. */
#ifndef AVIOCTL_SEARCH_BLAME_H
#define AVIOCTL_SEARCH_BLAME_H

#include "machine.h"

enum violation_kind {
	VIOLATION_NONE,
	VIOLATION_ATOMICITY,
	VIOLATION_VARIABLES, /* of atomicity, with P and I at different locations */
	VIOLATION_ORDER, /* R came before I; there is no P */
};

struct blame {
	enum violation_kind kind;
	uint32_t code; /* the case */
	/* In the failing run. I may be pending there, or 0 if its thread never got so far. */
	uint32_t step[AVIO_NR_ROLES];

	/* If it has steps: the failing run, but for one thread that goes first at step `cut`. */
	struct run passing;
	uint32_t cut, thread;
	uint32_t last_moved; /* in that run; I, if there is one */
	int score;
};

/* May replace the failing run by the same in more detail. Stops early when the machine does. */
void blame_find(struct blame *blame, struct machine *machine, struct run *failing);
void blame_free(struct blame *blame);

/* evidence.c */
/* What is compared between two runs: the program's own accesses, and calls on its objects. */
bool step_is_telling(const struct avio_sched_step *step);
/* The same step in another run, by its place among its thread's telling ones; or 0. */
uint32_t step_counterpart(const struct run *run, uint32_t step, const struct run *other);
/* How much the variable of a step of the failing run has to do with the two runs' difference. */
int evidence_of(const struct run *failing, const struct run *passing, uint32_t step);

#endif
