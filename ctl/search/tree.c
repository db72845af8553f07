// SPDX-License-Identifier: GPL-2.0
/*
 * The walk. Each run follows the path to a node, takes a new branch there, and goes on
 * as the scheduler sees fit. Branches that are done go to sleep: the module passes
 * such a thread over until a step conflicts with its next one (Godefroid's sleep sets).
 */
#include "tree.h"

void tree_reset(struct tree *tree, const struct turns *root, size_t nr_frozen,
		uint32_t survey_forks)
{
	turns_copy(&tree->root, root);
	tree->nr_frozen = nr_frozen;
	tree->survey_forks = survey_forks;
	tree->nodes.n = 0;
	tree->branches.n = 0;
	tree->started = false;
}

void tree_free(struct tree *tree)
{
	vec_free(&tree->root);
	vec_free(&tree->nodes);
	vec_free(&tree->branches);
}

static uint32_t preemptions_with(const struct tree *tree, const struct node *node, uint32_t thread)
{
	return node->nr_preemptions +
	       (node > tree->nodes.v && node[-1].thread != thread && !node->free_switch);
}

static struct branch *next_branch(struct tree *tree, const struct node *node)
{
	for_each_branch(branch, tree, node) {
		if (branch->state != BRANCH_TODO)
			continue;
		if (preemptions_with(tree, node, branch->thread) <= tree->bound)
			return branch;
		tree->bounded = true;
	}
	return NULL;
}

static void plan_path(const struct tree *tree, uint32_t thread, struct plan *plan)
{
	const struct node *last = &tree->nodes.v[tree->nodes.n - 1];

	plan->turns.n = 0;
	for (const struct node *node = tree->nodes.v; node < last; node++)
		turns_add(&plan->turns, AVIO_TURN_EXACT, node->thread, 1);
	/* A bound can cut off the very schedules that a sleeping thread relies on. */
	for_each_branch(branch, tree, last) {
		if (tree->reduce && tree->bound == UNBOUNDED && branch->state >= BRANCH_DONE)
			turns_add(&plan->turns, AVIO_TURN_ASLEEP, branch->thread, 0);
	}
	turns_add(&plan->turns, AVIO_TURN_EXACT, thread, 1);
}

bool tree_next(struct tree *tree, struct plan *plan)
{
	if (!tree->started) {
		tree->started = true;
		turns_copy(&plan->turns, &tree->root);
		return true;
	}
	for (; tree->nodes.n > tree->nr_frozen; tree->nodes.n--) {
		struct node *node = &tree->nodes.v[tree->nodes.n - 1];
		struct branch *branch = next_branch(tree, node);

		if (branch) {
			plan_path(tree, branch->thread, plan);
			branch->state = BRANCH_DONE;
			node->thread = branch->thread;
			return true;
		}
		tree->branches.n = node->first_branch;
	}
	return false;
}

/* The last node has a new thread, so what it does there is not known yet. */
static bool follows_path(const struct tree *tree, const struct run *run)
{
	if (run->log.diverged_step || run->log.nr_steps < tree->nodes.n)
		return false;
	for (size_t i = 0; i + 1 < tree->nodes.n; i++) {
		if (run->steps[i].code != tree->nodes.v[i].code ||
		    run->steps[i].kind != tree->nodes.v[i].kind)
			return false;
	}
	return true;
}

static bool is_fork(const struct tree *tree, const struct node *node)
{
	unsigned int nr_awake = 0;

	for_each_branch(branch, tree, node)
		nr_awake += branch->state == BRANCH_TODO || branch->state == BRANCH_DONE;
	return nr_awake > 1;
}

static void set_step(struct node *node, const struct avio_sched_step *step)
{
	node->code = step->code;
	node->kind = step->kind;
	node->acquires = step->flags & AVIO_STEP_ACQUIRE;
}

/*
 * A survey cannot know which branches the races below will ask for, so it takes all. But
 * a step that touches nothing and is not the end of the process races with none.
 */
static bool takes_all(const struct tree *tree, const struct run *run, uint32_t step)
{
	if (!tree->reduce || !tree->survey_forks)
		return !tree->reduce;
	return tree->bound != UNBOUNDED || run_step(run, step)->access[0] ||
	       avio_step_is_call(run_step(run, step)) || step == run->log.nr_steps;
}

/* Returns false at the depth where a survey ends. */
static bool push_node(struct tree *tree, const struct run *run, const uint8_t *readiness)
{
	const struct avio_sched_step *step = &run->steps[tree->nodes.n];
	struct node node = {
		.thread = step->thread,
		.first_branch = tree->branches.n,
		.free_switch = step->flags & AVIO_STEP_FREE_SWITCH,
	};

	set_step(&node, step);
	if (tree->nodes.n) {
		const struct node *parent = &tree->nodes.v[tree->nodes.n - 1];

		node.nr_preemptions = preemptions_with(tree, parent, parent->thread);
		node.nr_forks = parent->nr_forks + is_fork(tree, parent);
	}
	if (tree->survey_forks && node.nr_forks == tree->survey_forks)
		return false;
	for (uint32_t thread = 0; thread < run->log.nr_threads; thread++) {
		enum branch_state state =
			takes_all(tree, run, tree->nodes.n + 1) ? BRANCH_TODO : BRANCH_IDLE;

		if (readiness[thread] == AVIO_BLOCKED)
			continue;
		if (readiness[thread] == AVIO_ASLEEP)
			state = BRANCH_ASLEEP;
		*vec_push(&tree->branches) =
			(struct branch){ thread, thread == step->thread ? BRANCH_DONE : state };
		node.nr_branches++;
	}
	*vec_push(&tree->nodes) = node;
	return true;
}

void tree_feed(struct tree *tree, const struct run *run)
{
	const uint32_t known = tree->nodes.n, redundant = run->log.redundant_step;
	const uint32_t end = redundant ? redundant - 1 : run->log.nr_steps;
	const struct avio_change *change = run->changes;
	uint8_t *readiness;

	if (!follows_path(tree, run)) {
		tree->nr_diverged++;
		return;
	}
	tree->nr_redundant += !!redundant;
	if (known)
		set_step(&tree->nodes.v[known - 1], run_step(run, known));
	readiness = xalloc(run->log.nr_threads + 1);
	for (uint32_t step = 1; step <= end; step++) {
		for (; change < run->changes + run->log.nr_changes && change->step <= step;
		     change++)
			readiness[change->thread] = change->readiness;
		if (step > known && !push_node(tree, run, readiness))
			break;
	}
	free(readiness);
	if (tree->reduce && !tree->survey_forks)
		dpor_analyse(tree, run, known);
}

double tree_progress(const struct tree *tree)
{
	double done = 0, share = 1;

	for (size_t i = tree->nr_frozen; i < tree->nodes.n; i++) {
		unsigned int nr_done = 0, nr_todo = 0;

		for_each_branch(branch, tree, &tree->nodes.v[i]) {
			nr_done += branch->state == BRANCH_DONE;
			nr_todo += branch->state == BRANCH_TODO;
		}
		if (!nr_done)
			continue;
		share /= nr_done + nr_todo;
		done += share * (nr_done - 1);
	}
	return done;
}
