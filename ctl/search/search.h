/* SPDX-License-Identifier: GPL-2.0 */
/* A whole search: a strategy, the points that it finds on the way, and its share of the work. */
#ifndef AVIOCTL_SEARCH_H
#define AVIOCTL_SEARCH_H

#include "guide.h"
#include "tree.h"

enum strategy { STRATEGY_DPOR, STRATEGY_PCT, STRATEGY_ENUMERATE, STRATEGY_GUIDED, NR_STRATEGIES };

extern const char *const strategy_names[NR_STRATEGIES];

/* Why a search that found no failure was not exhaustive. These go on from AVIO_LIMIT_*. */
#define LIMIT_UNFINISHED (1U << 16)
#define LIMIT_RANDOM (1U << 17)
#define LIMIT_BOUND (1U << 18)
#define LIMIT_DIVERGED (1U << 19)
#define LIMIT_RELEASED (1U << 20) /* a run was too long to be scheduled to its end */

struct search {
	/* Set by the caller. */
	struct machine *machine;
	enum strategy strategy;
	uint32_t bound; /* of preemptions; or UNBOUNDED */
	uint64_t max_runs;
	uint64_t seed;
	uint32_t depth; /* PCT: the number of orderings that a bug needs */
	uint32_t shard, nr_shards; /* from 0 */
	bool keep_going; /* after a failure */
	void (*ran)(struct search *search, void *arg); /* after each run; may be NULL */
	void *arg;

	struct run run; /* the last */
	uint64_t nr_runs;
	uint64_t nr_schedules; /* runs since the last new point that repeated no other */
	uint32_t longest; /* in steps */
	uint32_t limits;
	bool unsharded; /* new points changed the split, so this shard has done it all */
	uint64_t nr_walked, nr_guided; /* runs for the tree since it began, and for the guide */
	struct guide guide;
	struct tree tree;
	struct plan plan;
};

/* Ends at the first failure, which is then in search->run. */
void search_run(struct search *search);
/* Roughly how many runs are left; infinite if there is no telling yet. */
double search_runs_left(const struct search *search);
void search_free(struct search *search);

#endif
