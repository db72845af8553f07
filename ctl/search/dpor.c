// SPDX-License-Identifier: GPL-2.0
/*
 * Dynamic partial-order reduction. Two steps race if they conflict and nothing else
 * orders them. For each race, the tree must have a branch at the first step that can
 * lead to the other order (source sets: Abdulla, Aronis, Jonsson and Sagonas, POPL 2014).
 */
#include <string.h>

#include "tree.h"

struct read {
	uint32_t step;
	uint8_t bytes;
};

struct word {
	uint32_t written[8]; /* each byte's last writer */
	uint32_t taken
		[8]; /* the last step that wrote there and found zero, as a lock's taker does */
	VEC(struct read) reads; /* since then */
	VEC(uint32_t) calls; /* on the lock or the like that lies here, and its waits */
};

struct analysis {
	struct tree *tree;
	const struct run *run;
	struct clocks clocks;
	struct map words;
	VEC(uint32_t) conflicts; /* of the step in hand */
	VEC(uint32_t) rivals; /* of the step in hand, if that waits for a lock */
	VEC(uint32_t) wide; /* the frees and signals so far, which no word stands for */
	uint32_t *first; /* scratch, by thread */
};

static struct word *word_at(struct analysis *a, uint64_t addr)
{
	void **slot = map_slot(&a->words, &(uint64_t){ addr & ~7ULL }, sizeof(addr));

	if (!*slot)
		*slot = xalloc(sizeof(struct word));
	return *slot;
}

static void free_word(void *word)
{
	vec_free(&((struct word *)word)->reads);
	vec_free(&((struct word *)word)->calls);
	free(word);
}

static void note_conflict(struct analysis *a, uint32_t step)
{
	if (step && (!a->conflicts.n || a->conflicts.v[a->conflicts.n - 1] != step))
		*vec_push(&a->conflicts) = step;
}

/* A pending step has not happened, and so leaves no mark. */
static void visit_word(struct analysis *a, struct word *word, uint32_t step, uint8_t bytes,
		       bool writes)
{
	const bool happened = step <= a->run->log.nr_steps;
	size_t kept = 0;

	for (int i = 0; i < 8; i++) {
		if (!(bytes & 1 << i))
			continue;
		note_conflict(a, word->written[i]);
		if (writes && happened)
			word->written[i] = step;
	}
	vec_for_each(read, &word->reads) {
		const bool own =
			run_step(a->run, read->step)->thread == run_step(a->run, step)->thread;

		if (writes && (read->bytes & bytes))
			note_conflict(a, read->step);
		if (happened && (writes || own))
			read->bytes &= ~bytes;
		if (read->bytes)
			word->reads.v[kept++] = *read;
	}
	word->reads.n = kept;
	if (happened && !writes)
		*vec_push(&word->reads) = (struct read){ step, bytes };
}

static int latest_first(const void *a, const void *b)
{
	return COMPARE(*(const uint32_t *)b, *(const uint32_t *)a);
}

static bool is_wide(const struct avio_sched_step *step)
{
	return step->kind == AVIO_CALL_FREE || step->kind == AVIO_CALL_KILL;
}

static void find_conflicts(struct analysis *a, uint32_t step)
{
	const struct avio_sched_step *at = run_step(a->run, step);

	a->conflicts.n = 0;
	vec_for_each(wide, &a->wide) {
		if (avio_steps_conflict(run_step(a->run, *wide), at))
			note_conflict(a, *wide);
	}
	for (uint32_t other = 1; is_wide(at) && other < step && other <= a->run->log.nr_steps;
	     other++) {
		if (avio_steps_conflict(run_step(a->run, other), at))
			note_conflict(a, other);
	}
	if (is_wide(at) && step <= a->run->log.nr_steps)
		*vec_push(&a->wide) = step;
	for (int i = 0; i < 2 && at->access[i] && !is_wide(at); i++) {
		const uint64_t end = at->addr[i] + at->size[i];

		for (uint64_t addr = at->addr[i], next; addr < end; addr = next) {
			next = (addr | 7) + 1 < end ? (addr | 7) + 1 : end;
			visit_word(a, word_at(a, addr), step,
				   ((1U << (next - addr)) - 1) << (addr & 7),
				   at->access[i] & AVIO_STEP_WRITES);
		}
	}
	vec_sort(&a->conflicts, latest_first);
}

static void want(struct tree *tree, uint32_t step, uint32_t thread)
{
	struct branch *branch = tree_branch(tree, step, thread);

	if (!branch)
		tree_want_all(tree, step);
	else if (branch->state == BRANCH_IDLE)
		branch->state = BRANCH_TODO;
}

/*
 * Switching at the race may cost a preemption that switching where the thread's turn
 * began does not (Coons, Musuvathi and McKinley, OOPSLA 2013). And the other thread
 * may need a lock that was taken on the way.
 */
static void reverse_within_bound(struct tree *tree, uint32_t earlier, uint32_t thread)
{
	uint32_t start = earlier;

	while (start > 1 && tree->nodes.v[start - 2].thread == tree->nodes.v[start - 1].thread &&
	       !tree->nodes.v[start - 1].free_switch) {
		if (tree->nodes.v[--start - 1].acquires)
			want(tree, start, thread);
	}
	want(tree, earlier, thread);
	want(tree, start, thread);
}

/* Does none of the threads' first steps so far come before this one? */
static bool can_lead(const struct analysis *a, uint32_t step)
{
	const uint32_t *clock = clocks_at(&a->clocks, step);

	for (uint32_t thread = 0; thread < a->run->log.nr_threads; thread++) {
		if (a->first[thread] && clock[thread] >= a->first[thread])
			return false;
	}
	return true;
}

/*
 * The other order runs the steps in between that do not depend on the earlier one, and
 * then the later one. Any thread that can go first among those will do.
 */
static void reverse(struct analysis *a, uint32_t earlier, uint32_t later)
{
	struct branch *choice = NULL;

	if (earlier > a->tree->nodes.n || earlier <= a->tree->nr_frozen)
		return;
	if (a->tree->bound != UNBOUNDED) {
		reverse_within_bound(a->tree, earlier, run_step(a->run, later)->thread);
		return;
	}
	memset(a->first, 0, a->run->log.nr_threads * sizeof(*a->first));
	for (uint32_t step = earlier + 1; step <= later; step++) {
		const uint32_t thread = run_step(a->run, step)->thread;
		struct branch *branch;

		if (a->first[thread] ||
		    (step != later &&
		     (step > a->run->log.nr_steps || clocks_ordered(&a->clocks, earlier, step))))
			continue;
		branch = can_lead(a, step) ? tree_branch(a->tree, earlier, thread) : NULL;
		a->first[thread] = step;
		if (branch && branch->state != BRANCH_IDLE)
			return;
		if (branch && (!choice || thread == run_step(a->run, later)->thread))
			choice = branch;
	}
	if (choice)
		choice->state = BRANCH_TODO;
	else
		tree_want_all(a->tree, earlier);
}

static bool is_lock_call(const struct avio_sched_step *step)
{
	return step->kind != AVIO_STEP_ACCESS && step->access[0] && !is_wide(step);
}

/*
 * Taking a lock cannot come before its release, but can before the last step that found it
 * free. Readers do not order each other, so a writer can come before any of them.
 */
static void find_rivals(struct analysis *a, uint32_t step, const struct word *word)
{
	const struct avio_sched_step *at = run_step(a->run, step);

	for (size_t i = word->calls.n; i--;) {
		const uint32_t earlier = word->calls.v[i];
		const struct avio_sched_step *other = run_step(a->run, earlier);
		const bool writes = other->access[0] & AVIO_STEP_WRITES;

		if (!avio_steps_conflict(other, at))
			continue;
		if (clocks_ordered(&a->clocks, earlier, step)) {
			if (writes)
				return;
		} else if (!writes) {
			if (other->kind == AVIO_CALL_READ_LOCK)
				*vec_push(&a->rivals) = earlier;
		} else if (other->addr[0] == at->addr[0] &&
			   avio_call_can_go(at->kind, other->before)) {
			*vec_push(&a->rivals) = earlier;
			return;
		}
	}
}

/* Could the step, which waits for its lock, not have come just before this conflicting one? */
static bool is_shut_out(const struct avio_sched_step *at, const struct avio_sched_step *other)
{
	if (!(at->flags & AVIO_STEP_ACQUIRE) || is_wide(other))
		return false;
	return avio_step_is_call(at) ? is_lock_call(other) : !!other->before;
}

static bool releases(const struct analysis *a, const struct avio_sched_step *at, uint32_t taken)
{
	if (avio_step_is_call(at))
		return at->kind >= AVIO_CALL_UNLOCK && at->kind <= AVIO_CALL_COND_WAIT;
	return taken && at->before && !at->after &&
	       (run_step(a->run, taken)->flags & AVIO_STEP_ACQUIRE);
}

static void analyse_step(struct analysis *a, uint32_t step, bool is_new)
{
	const struct avio_sched_step *at = run_step(a->run, step);
	const bool happened = step <= a->run->log.nr_steps;
	struct word *word = at->access[0] ? word_at(a, at->addr[0]) : NULL;
	uint32_t *taken = word ? &word->taken[at->addr[0] & 7] : NULL;
	size_t nr_races = 0;

	clocks_begin(&a->clocks, step, true);
	a->rivals.n = 0;
	if (word && (at->flags & AVIO_STEP_ACQUIRE)) {
		if (avio_step_is_call(at))
			find_rivals(a, step, word);
		else if (*taken && !clocks_ordered(&a->clocks, *taken, step))
			*vec_push(&a->rivals) = *taken;
	}
	find_conflicts(a, step);
	vec_for_each(earlier, &a->conflicts) {
		const uint32_t other = *earlier;

		if (clocks_ordered(&a->clocks, other, step))
			continue;
		clocks_join(&a->clocks, step, other);
		if (!is_shut_out(at, run_step(a->run, other)))
			a->conflicts.v[nr_races++] = other;
	}
	for (size_t i = 0; is_new && i < nr_races; i++)
		reverse(a, a->conflicts.v[i], step);
	for (size_t i = 0; is_new && i < a->rivals.n; i++)
		reverse(a, a->rivals.v[i], step);
	/* Under a bound, a thread that runs into a lock gives a switch that costs nothing. */
	if (a->tree->bound != UNBOUNDED && step <= a->tree->nodes.n && taken &&
	    releases(a, at, *taken))
		tree_want_all(a->tree, step);
	if (taken && happened && !at->before && at->after)
		*taken = step;
	for (int i = 0; happened && is_lock_call(at) && i < 2 && at->access[i]; i++)
		*vec_push(&word_at(a, at->addr[i])->calls) = step;
}

/* The step that ends the process conflicts with whatever the others were about to do. */
static void reverse_exit(struct tree *tree, const struct run *run)
{
	const uint32_t last = run->log.nr_steps;

	if (last > tree->nodes.n || last <= tree->nr_frozen)
		return;
	for (uint32_t step = last + 1; step <= last + run->log.nr_pending; step++) {
		if (!tree_branch(tree, last, run_step(run, step)->thread))
			continue;
		if (tree->bound == UNBOUNDED)
			want(tree, last, run_step(run, step)->thread);
		else
			reverse_within_bound(tree, last, run_step(run, step)->thread);
	}
}

void dpor_analyse(struct tree *tree, const struct run *run, uint32_t first)
{
	struct analysis a = { .tree = tree, .run = run };

	clocks_init(&a.clocks, run);
	a.first = xalloc((run->log.nr_threads + 1) * sizeof(*a.first));
	for (uint32_t step = 1; step <= run->log.nr_steps + run->log.nr_pending; step++)
		analyse_step(&a, step, step >= first);
	if (run->log.end == AVIO_END_EXITED)
		reverse_exit(tree, run);
	free(a.first);
	vec_free(&a.conflicts);
	vec_free(&a.rivals);
	vec_free(&a.wide);
	map_free(&a.words, free_word);
	clocks_free(&a.clocks);
}
