/* SPDX-License-Identifier: GPL-2.0 */
/* A run as the aims see it: which steps are at their lines, and what orders those steps. */
#ifndef AVIOCTL_SEARCH_VIEW_H
#define AVIOCTL_SEARCH_VIEW_H

#include "aims.h"
#include "scene.h"
#include "triples.h"

/* Either may be NULL, if it is not known. */
struct lines {
	const char *own, *caller;
};

struct view {
	const struct run *run;
	struct scene scene;
	struct lines *lines; /* by step */
	struct uses uses; /* the pending ones and the frees too */
	/* Each has the order of the one before it too. */
	struct clocks by_creation, by_signals, by_locks;
};

/* A step in a library that has no snapshot may be at any line. That will do to try, not to prove. */
enum match { MATCH_NO, MATCH_MAYBE, MATCH_YES };

/* How likely two steps are to meet, the likeliest first. */
enum rank {
	RANK_MET,
	RANK_UNORDERED,
	RANK_AFTER_LOCK,
	RANK_AFTER_SIGNAL,
	NR_RANKS /* is added for a step that only may be at its line */
};

/* view.c */
void view_open(struct view *view, struct runner *runner, const struct run *run);
void view_close(struct view *view);
enum match view_match(const struct view *view, uint32_t step, const struct spot *spot);
/* What keeps two threads from being at these steps at once. */
enum obstacle view_obstacle(const struct view *view, uint32_t a, uint32_t b);
enum rank view_rank(const struct view *view, uint32_t a, uint32_t b);
/* Equal for steps whose threads hold the same locks. */
uint64_t view_locks_key(const struct view *view, uint32_t step);

/* attempt.c */
/*
 * Gives the aim an attempt that repeats the run before `cut`, and then chases each of the steps
 * in turn while the thread of the one before it is held. Does nothing if it has had the like.
 */
void attempt_offer(struct aim *aim, const struct view *view, uint32_t cut, const uint32_t *steps,
		   unsigned int nr_steps, unsigned int rank);
/* Replaces `turns`. With `insists`, a thread stays held even while the chased one polls. */
void attempt_turns(struct turns *turns, const struct attempt *attempt, bool is_exact, bool insists);
/* Whether one of its threads was taken to poll in that run, and so let the others go on. */
bool attempt_gave_way(const struct attempt *attempt, const struct run *run);
void attempt_free(struct attempt *attempt);

/* meet.c and cycle.c. The first of each notes what the run proves, and returns whether it does. */
bool race_prove(struct aim *aim, const struct view *view);
void race_offer(struct aim *aim, const struct view *view);
bool cycle_prove(struct aim *aim, const struct view *view);
void cycle_offer(struct aim *aim, const struct view *view);

#endif
