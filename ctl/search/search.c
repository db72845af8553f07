// SPDX-License-Identifier: GPL-2.0
/* The strategies, starting over when a run shows new points, and splitting into shards. */
#include <math.h>

#include "search.h"

/* With this many subtrees for each shard, their sizes even out. */
#define LEAVES_PER_SHARD 8
#define MAX_SURVEY_RUNS_PER_SHARD 64
/* Random runs that find most points before the shards part ways. */
#define WARM_UP_RUNS 24
#define WARM_UP_DEPTH 3

/* The guide has the first runs to itself. The tree then gets enough to finish a tiny test. */
#define OPENING_RUNS 40
#define TINY_TREE_RUNS 32
/* From there they take turns. The guide has most runs at first, and for a hopeless tree always. */
#define GUIDED_PER_WALKED 3
#define EAGER_GUIDED_RUNS 750
#define HOPELESS_RUNS 1e5
#define WALKED_PER_GUIDED 8

const char *const strategy_names[NR_STRATEGIES] = { "dpor", "pct", "enumerate", "guided" };

enum outcome { GO_ON, NEW_POINTS, STOP };

/* A subtree: the plan that first reaches it, and the steps that lie above it. */
struct leaf {
	struct turns root;
	size_t nr_frozen;
};

struct split {
	VEC(struct leaf) leaves;
	uint64_t signature;
	bool whole; /* no leaf has anything below it */
};

/* A run for the guide is not one of those on which a complete search rests. */
static enum outcome attempt_as(struct search *search, bool guided)
{
	const struct avio_log *log = &search->run.log;
	size_t nr_new;

	if (search->nr_runs >= search->max_runs ||
	    !machine_run(search->machine, &search->plan, &search->run)) {
		search->run.failure.kind = FAILURE_NONE;
		search->limits |= LIMIT_UNFINISHED;
		return STOP;
	}
	search->nr_runs++;
	if (!guided) {
		search->nr_schedules += !log->redundant_step;
		search->limits |= log->limits;
		if (log->end > AVIO_END_STOPPED && !search->run.failure.kind)
			search->limits |= LIMIT_RELEASED;
	}
	if (log->nr_steps > search->longest)
		search->longest = log->nr_steps;
	if (search->ran)
		search->ran(search, search->arg);
	if (search->run.failure.kind && !search->keep_going)
		return STOP;
	nr_new = points_learn(search->machine, &search->run);
	if (search->strategy == STRATEGY_GUIDED && (guided || search->nr_walked < TINY_TREE_RUNS))
		guide_feed(&search->guide, &search->run, nr_new);
	if (!nr_new)
		return GO_ON;
	/* What held back a run that knew fewer points says nothing of those to come. */
	search->limits = 0;
	search->nr_schedules = 0;
	search->tree.nr_diverged = 0;
	search->tree.bounded = false;
	return NEW_POINTS;
}

static enum outcome attempt(struct search *search)
{
	return attempt_as(search, false);
}

static int ascending(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/*
 * PCT: random priorities, and depth - 1 random steps at which the running thread loses
 * its own (Burckhardt, Kothari, Musuvathi and Nagarakatte, ASPLOS 2010).
 */
static void plan_random(struct search *search, uint64_t seed, uint64_t number, uint32_t depth)
{
	uint64_t state = hash_bytes((uint64_t[]){ seed, number }, 2 * sizeof(uint64_t));
	VEC(uint32_t) changes = { 0 };
	uint32_t done = 0;

	search->plan.seed = next_random(&state);
	search->plan.turns.n = 0;
	for (uint32_t i = 1; i < depth && search->longest; i++)
		*vec_push(&changes) = 1 + next_random(&state) % search->longest;
	*vec_push(&changes) = UINT32_MAX;
	vec_sort(&changes, ascending);
	vec_for_each(change, &changes) {
		*vec_push(&search->plan.turns) =
			(struct avio_turn){ .kind = AVIO_TURN_RANDOM, .count = *change - done };
		done = *change;
	}
	vec_free(&changes);
}

static void search_randomly(struct search *search)
{
	/* The first run has the plain schedule, which is the likeliest to be a good one. */
	for (uint64_t number = search->shard; attempt(search) != STOP; number += search->nr_shards)
		plan_random(search, search->seed, number, search->depth);
	search->limits = (search->limits & ~LIMIT_UNFINISHED) | LIMIT_RANDOM;
}

static void add_leaf(struct split *split, const struct search *search)
{
	const struct tree *tree = &search->tree;
	const uint32_t redundant = search->run.log.redundant_step;
	struct leaf *leaf;

	vec_for_each(node, &tree->nodes)
		split->signature =
			hash_bytes((uint64_t[]){ split->signature, node->thread, node->code },
				   3 * sizeof(uint64_t));
	if (redundant && redundant <= tree->nodes.n + 1)
		return;
	split->whole &= tree->nodes.n == search->run.log.nr_steps;
	leaf = vec_push(&split->leaves);
	turns_copy(&leaf->root, &search->plan.turns);
	leaf->nr_frozen = tree->nodes.n;
}

static void split_clear(struct split *split)
{
	vec_for_each(leaf, &split->leaves)
		vec_free(&leaf->root);
	vec_free(&split->leaves);
	*split = (struct split){ .whole = true };
}

double search_runs_left(const struct search *search)
{
	const double most = (double)(search->max_runs - search->nr_runs);
	const double done = search->strategy == STRATEGY_PCT ? 0 : tree_progress(&search->tree);
	double left = done > 0 ? (double)search->nr_walked * (1 - done) / done : INFINITY;

	if (search->strategy == STRATEGY_GUIDED && search->nr_guided < EAGER_GUIDED_RUNS)
		left += fmin(left * GUIDED_PER_WALKED, EAGER_GUIDED_RUNS - search->nr_guided);
	return search->max_runs == UINT64_MAX || left < most ? left : most;
}

/* How many runs the guide gets before the tree's next. */
static unsigned int guides_share(const struct search *search)
{
	const double done = tree_progress(&search->tree);

	if (search->nr_walked < TINY_TREE_RUNS)
		return 0;
	if (search->nr_guided < EAGER_GUIDED_RUNS ||
	    (double)search->nr_walked > HOPELESS_RUNS * done)
		return GUIDED_PER_WALKED;
	return !(search->nr_walked % WALKED_PER_GUIDED);
}

/* Leaves the tree's plan as it is. */
static enum outcome guide_runs(struct search *search)
{
	const struct plan walked = search->plan;
	unsigned int share = guides_share(search);
	enum outcome outcome = GO_ON;

	search->plan = (struct plan){ 0 };
	while (outcome == GO_ON) {
		if (search->nr_runs >= OPENING_RUNS || !guide_next(&search->guide, &search->plan)) {
			if (!share--)
				break;
			if (!guide_vary(&search->guide, &search->plan))
				plan_random(search, 0, search->nr_guided,
					    2 + search->nr_guided % 5);
		}
		search->nr_guided++;
		outcome = attempt_as(search, true);
	}
	vec_free(&search->plan.turns);
	search->plan = walked;
	return outcome;
}

/* Walks a subtree; or with `split`, lists the subtrees that lie `forks` choices down. */
static enum outcome walk(struct search *search, const struct leaf *leaf, struct split *split,
			 uint32_t forks)
{
	tree_reset(&search->tree, &leaf->root, leaf->nr_frozen, forks);
	for (search->nr_walked = 0; tree_next(&search->tree, &search->plan); search->nr_walked++) {
		enum outcome outcome =
			search->strategy == STRATEGY_GUIDED ? guide_runs(search) : GO_ON;

		if (outcome == GO_ON)
			outcome = attempt(search);
		if (outcome != GO_ON)
			return outcome;
		tree_feed(&search->tree, &search->run);
		if (split)
			add_leaf(split, search);
	}
	return GO_ON;
}

/* Every shard makes the same runs here, and so gets the same list. */
static enum outcome survey(struct search *search, struct split *split)
{
	const uint64_t end =
		search->nr_runs + (uint64_t)MAX_SURVEY_RUNS_PER_SHARD * search->nr_shards;
	enum outcome outcome;
	uint32_t forks = 0;

	do {
		split_clear(split);
		forks += 2 + forks / 4;
		outcome = walk(search, &(struct leaf){ 0 }, split, forks);
	} while (outcome == GO_ON && !split->whole && search->nr_runs < end &&
		 split->leaves.n < (size_t)LEAVES_PER_SHARD * search->nr_shards);
	return outcome;
}

/*
 * A point that only this shard finds does not matter to the others, whose subtrees show
 * no conflict at it, unless it changes the list. Then their work cannot be relied on.
 */
static void search_shard(struct search *search)
{
	enum outcome outcome = attempt(search);
	struct split split = { 0 };
	uint64_t signature = 0;
	bool surveyed = false;

	for (int i = 0; i < WARM_UP_RUNS && outcome != STOP; i++) {
		plan_random(search, 0, i, WARM_UP_DEPTH);
		outcome = attempt(search);
	}
	for (outcome = outcome == STOP ? STOP : NEW_POINTS; outcome == NEW_POINTS;) {
		outcome = survey(search, &split);
		if (outcome != GO_ON)
			continue;
		search->unsharded |= surveyed && split.signature != signature;
		signature = split.signature;
		surveyed = true;
		search->nr_schedules = 0;
		for (size_t i = 0; i < split.leaves.n && outcome == GO_ON; i++) {
			if (search->unsharded || i % search->nr_shards == search->shard)
				outcome = walk(search, &split.leaves.v[i], NULL, 0);
		}
	}
	split_clear(&split);
}

void search_run(struct search *search)
{
	search->tree.reduce = search->strategy != STRATEGY_ENUMERATE;
	search->guide.machine = search->machine;
	search->tree.bound = search->bound;
	if (search->strategy == STRATEGY_PCT) {
		search_randomly(search);
	} else if (search->nr_shards > 1) {
		search_shard(search);
	} else {
		while (walk(search, &(struct leaf){ 0 }, NULL, 0) == NEW_POINTS)
			;
	}
	if (search->tree.bounded)
		search->limits |= LIMIT_BOUND;
	if (search->tree.nr_diverged)
		search->limits |= LIMIT_DIVERGED;
}

void search_free(struct search *search)
{
	run_free(&search->run);
	guide_free(&search->guide);
	tree_free(&search->tree);
	vec_free(&search->plan.turns);
}
