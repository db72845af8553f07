/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Chooses schedules by what has not been seen. A flip repeats a run up to one of its races, and
 * lets the other side go first. It is worth a run if no run has had those two instructions in
 * that order, reading from the same write and at the same place in the waiting thread (after RFF:
 * Wolff, Shi, Duck, Mathur and Roychoudhury, ASPLOS 2024).
 */
#ifndef AVIOCTL_SEARCH_GUIDE_H
#define AVIOCTL_SEARCH_GUIDE_H

#include "machine.h"

/* A run that has shown something new. */
struct base {
	struct run run;
	uint32_t epoch;
	uint32_t depth; /* flips that led to it */
};

enum flip_kind {
	FLIP_TRIPLE, /* it would put the later step into a window on one variable */
	FLIP_VARIABLES, /* or into a window across two */
	FLIP_ORDER,
};

struct flip {
	const struct base *base;
	uint32_t cut; /* the first step that is not repeated */
	uint32_t earlier, later;
	uint32_t before; /* the step that opens the window; or 0 */
	enum flip_kind kind;
	bool returns; /* the thread of `earlier` goes on right after `later` */
	uint64_t promise; /* what would be new */
	uint32_t rank; /* the lowest goes first */
	uint32_t number;
};

struct guide {
	struct machine *machine; /* set by the caller */
	struct map seen, listed; /* promises */
	VEC(struct base *) bases;
	size_t nr_kept_steps;
	VEC(struct flip) waiting; /* the best last, if `sorted` */
	VEC(struct flip) spent; /* a sample of the rest */
	uint32_t nr_flips;
	bool sorted;
	struct flip current; /* of the last plan; without a base if that was no flip */
	unsigned int nr_repeats; /* of it, for the points that it showed */
	bool repeats;
	uint64_t random, nr_varied;
};

/* Takes in a run. One that is `stale` has shown new points, and so lacks some steps. */
void guide_feed(struct guide *guide, const struct run *run, bool stale);
/* The most promising flip, which is then guide->current. False if none is left. */
bool guide_next(struct guide *guide, struct plan *plan);
/* For a long search: a flip or a random schedule. False leaves this run to the caller's chance. */
bool guide_vary(struct guide *guide, struct plan *plan);
/* Whether a run has had what the flip was for. */
bool guide_has_seen(const struct guide *guide, const struct flip *flip);
void guide_free(struct guide *guide);

/* flip.c */
void flip_plan(const struct flip *flip, uint32_t epoch, struct plan *plan);
/* Which of its thread's steps this is, from 1, among those at its instruction if it has one. */
uint32_t flip_count(const struct run *run, uint32_t step);
/* Adds turns until the thread has taken this step, which is about `distance` steps away. */
void flip_chase(struct turns *turns, const struct run *run, uint32_t step, uint32_t shunned,
		uint32_t distance);
/*
 * Makes the run's turns before the cut hold with more points. With `ends_at_polls`, a thread that
 * gave way while it could go on stops there again, and is not run until it must wait.
 */
void flip_loosen(struct turns *turns, const struct run *run, uint32_t cut, bool ends_at_polls);
/* Repeats the base up to a step. */
void flip_prefix(const struct base *base, uint32_t cut, uint32_t epoch, struct plan *plan);

#endif
