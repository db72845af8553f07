/* SPDX-License-Identifier: GPL-2.0 */
/* provoke: a few runs, each aimed at one violation that good runs predict. */
#ifndef AVIOCTL_SEARCH_PROVOKE_H
#define AVIOCTL_SEARCH_PROVOKE_H

#include "guide.h"
#include "triples.h"

/* Two accesses that have been forced into the other order. */
struct forced_pair {
	enum flip_kind kind;
	enum verdict verdict;
	struct failure failure;
	uint64_t run; /* the one that tried it, from 1 */
	void *description; /* the caller's */
};

struct aims;

struct provocation {
	/* Set by the caller. */
	struct machine *machine;
	uint64_t max_runs;
	bool keep_going; /* after a failure */
	bool triples_only;
	/* Each of these may be NULL. */
	struct aims *aims; /* races and cycles */
	void (*ran)(struct provocation *provocation, const struct run *run, void *arg);
	/* A triple has been predicted from this run. Returns whether to force it. */
	bool (*meets)(struct triple *triple, const struct run *run, void *arg);
	void *(*describe)(const struct flip *flip, void *arg);
	void *arg;

	struct triples triples;
	VEC(struct forced_pair) pairs;
	size_t nr_locked, nr_ordered; /* that were ruled out in the first good run */
	bool finished; /* nothing was left to try */
	struct run failing; /* the first such run */
	struct sight sight; /* of that run */
	uint64_t nr_runs, failing_run;
	struct avio_log good; /* of the first good run */
};

/* Leaves the machine with the sight of the failing run, if there is one. */
void provoke(struct provocation *provocation);
void provocation_free(struct provocation *provocation);

#endif
