// SPDX-License-Identifier: GPL-2.0
/*
 * At a switch of the failing run, lets the thread that was passed over go on instead, one shared
 * access at a time, and keeps the rest of the order. The access with which the run first passes
 * is I. Holding that thread back further, in the same way, finds a P on another variable.
 */
#include "blame.h"
#include "races.h"
#include "triples.h"

#define MAX_PREEMPTIONS 8
#define MAX_OTHER_TRIALS 12
#define MAX_STEPS_TRIED 8
#define MAX_OPENINGS_TRIED 4
/* How many steps on each side of a switch are compared. */
#define HORIZON 1024

/* Evidence counts most. Then a triple explains more than a pair. */
#define PER_EVIDENCE 4
#define FOR_TRIPLE 3
#define FOR_THE_MISUSE 100

/* A failure that needs several switches has a window at each. The likeliest bug is blamed. */
enum suspicion {
	UNEXPLAINED,
	DEFENDED, /* it closes with a compare-and-swap that notices the change */
	MISORDERED,
	REPEATED, /* I has not run, or is P's instruction again: most likely another operation */
	SPLIT, /* across two variables */
	INTERLEAVED,
	LOST, /* an update is lost, or a compare-and-swap does not notice the change */
	MISUSED,
};

struct inquiry {
	struct machine *machine;
	const struct run *failing;
	struct races races;
	struct clocks creation;
	struct plan plan;
	struct run trial;
	struct blame *best;
	bool stopped;
};

static uint32_t steps_so_far(const struct run *run, uint32_t step)
{
	uint32_t count = 0;

	for (uint32_t i = 1; i <= step; i++)
		count += run_step(run, i)->thread == run_step(run, step)->thread;
	return count;
}

/* Adds the failing run's turns in [from, to), but for one thread's. */
static void keep_order(struct inquiry *q, uint32_t from, uint32_t to, uint32_t except)
{
	const struct run *run = q->failing;
	uint32_t *counts = xalloc((run->log.nr_threads + 1) * sizeof(*counts));

	for (uint32_t step = 1; step < to; step++) {
		const struct avio_sched_step *at = run_step(run, step);

		counts[at->thread]++;
		if (step >= from && at->thread != except &&
		    (step + 1 == to || at[1].thread != at->thread))
			turns_chase(&q->plan.turns, at->thread, except, 0, counts[at->thread]);
	}
	free(counts);
}

static bool passes(struct inquiry *q)
{
	q->stopped = q->stopped || !machine_run(q->machine, &q->plan, &q->trial);
	return !q->stopped && !q->trial.failure.kind && q->trial.log.end <= AVIO_END_PASSED;
}

/* The thread goes first at `cut`, until it has taken `count` steps in all. */
static bool passes_with(struct inquiry *q, uint32_t cut, uint32_t thread, uint32_t count)
{
	turns_before(&q->plan.turns, q->failing, cut);
	turns_chase(&q->plan.turns, thread, run_step(q->failing, cut)->thread, 0, count);
	keep_order(q, cut, q->failing->log.nr_steps + 1, AVIO_NO_THREAD);
	return passes(q);
}

/* The next step of another thread, after `after`, that `step` of a passing run has overtaken. */
static uint32_t next_overtaken(const struct inquiry *q, uint32_t cut, const struct run *passing,
			       uint32_t step, uint32_t after)
{
	const struct avio_sched_step *moved = run_step(passing, step);
	const uint32_t old = step_counterpart(passing, step, q->failing);
	const struct avio_sched_step *like = old ? run_step(q->failing, old) : moved;

	while (++after <= q->failing->log.nr_steps && after < cut + HORIZON && after != old) {
		const struct avio_sched_step *at = run_step(q->failing, after);
		uint32_t now;

		if (at->thread == moved->thread || !step_is_telling(at) ||
		    !(avio_steps_conflict(at, like) || avio_steps_conflict(at, moved)))
			continue;
		now = step_counterpart(q->failing, after, passing);
		if (!now || now > step)
			return after;
	}
	return 0;
}

static struct use use_of(const struct avio_sched_step *step)
{
	return (struct use){ .addr = step->addr[0],
			     .end = avio_step_end(step, 0),
			     .thread = step->thread,
			     .access = step->access[0] };
}

/* I, if the failing run got there. */
static const struct avio_sched_step *closing_of(const struct run *failing,
						const struct blame *blame)
{
	const uint32_t step = blame->step[AVIO_I];

	return step && step <= failing->log.nr_steps ? run_step(failing, step) : NULL;
}

/* Makes the pair a triple, if I's thread had used the variable just before R. */
static void find_triple(const struct inquiry *q, struct blame *blame,
			const struct avio_sched_step *closing)
{
	const uint32_t remote = blame->step[AVIO_R];
	const struct use r = use_of(run_step(q->failing, remote)), i = use_of(closing);

	if (!step_is_own(closing) || !step_is_own(run_step(q->failing, remote)))
		return;
	for (uint32_t step = remote - 1; step && step + HORIZON > remote; step--) {
		const struct use p = use_of(run_step(q->failing, step));

		if (p.thread != i.thread || !step_is_own(run_step(q->failing, step)) ||
		    !uses_overlap(&p, &i))
			continue;
		blame->code = clocks_ordered(&q->creation, step, remote) ? 0 : case_of(&p, &r, &i);
		/* A read that has not run has not been given a wrong value. */
		if (blame->code < 5 && !closing_of(q->failing, blame))
			blame->code = 0;
		if (blame->code) {
			blame->kind = VIOLATION_ATOMICITY;
			blame->step[AVIO_P] = step;
			blame->score += FOR_TRIPLE;
		}
		return;
	}
}

/* Of the pairs that the passing run has turned round with its steps in [from, to], the best. */
static void choose_pair(const struct inquiry *q, struct blame *found, uint32_t from, uint32_t to)
{
	const struct run *passing = &found->passing, *failing = q->failing;

	for (uint32_t step = from; step <= to; step++) {
		const struct avio_sched_step *moved = run_step(passing, step);
		uint32_t old, remote = found->cut - 1;

		if (moved->thread != found->thread || !step_is_telling(moved))
			continue;
		old = step_counterpart(passing, step, failing);
		while ((remote = next_overtaken(q, found->cut, passing, step, remote))) {
			struct blame pair = *found;

			pair.kind = VIOLATION_ORDER;
			pair.code = 0;
			pair.step[AVIO_P] = 0;
			pair.step[AVIO_R] = remote;
			pair.step[AVIO_I] = old;
			pair.last_moved = step;
			pair.score = 1 + PER_EVIDENCE * evidence_of(failing, passing, remote);
			if (failure_misuses(&failing->failure) && old == failing->log.nr_steps &&
			    run_step(failing, remote)->kind == AVIO_CALL_FREE)
				pair.score += FOR_THE_MISUSE;
			find_triple(q, &pair, old ? run_step(failing, old) : moved);
			if (pair.score > found->score)
				*found = pair;
		}
	}
}

/* The first step of another thread in [from, to) that conflicts with this one; or 0. */
static uint32_t rival_of(const struct inquiry *q, uint32_t step, uint32_t from, uint32_t to)
{
	for (uint32_t other = from; other < to && other < from + HORIZON; other++) {
		if (step_is_telling(run_step(q->failing, other)) &&
		    avio_steps_conflict(run_step(q->failing, step), run_step(q->failing, other)) &&
		    !clocks_ordered(&q->creation, step, other))
			return other;
	}
	return 0;
}

/* Looks for the access that opens the window: the run also passes if the others come before it. */
static void find_opening(struct inquiry *q, struct blame *found)
{
	const struct run *failing = q->failing;
	const uint64_t closing = run_step(&found->passing, found->last_moved)->addr[0];
	uint32_t resumed = found->step[AVIO_R], passed = 0, tried = 0;
	int nr_tried = 0, best = -1;

	while (resumed <= failing->log.nr_steps &&
	       run_step(failing, resumed)->thread != found->thread)
		resumed++;
	for (uint32_t step = found->cut - 1; step && step + HORIZON > found->cut; step--) {
		const struct avio_sched_step *at = run_step(failing, step);
		uint32_t rival, cut;
		int evidence;

		if (at->thread != found->thread || !step_is_telling(at) || at->addr[0] == closing)
			continue;
		rival = rival_of(q, step, found->cut, resumed);
		cut = rival ? sections_cut(&q->races.sections, step, rival) : 0;
		if (!rival || (passed && cut != passed) || (!passed && cut == tried))
			continue;
		if (!passed) {
			if (nr_tried++ == MAX_OPENINGS_TRIED)
				return;
			tried = cut;
			turns_before(&q->plan.turns, failing, cut);
			keep_order(q, cut, resumed, found->thread);
			turns_chase(&q->plan.turns, run_step(failing, resumed - 1)->thread,
				    found->thread, 0, steps_so_far(failing, resumed - 1));
			keep_order(q, resumed, failing->log.nr_steps + 1, AVIO_NO_THREAD);
			if (!passes(q))
				continue;
			passed = cut;
		}
		evidence = evidence_of(failing, &q->trial, step);
		if (evidence > best) {
			best = evidence;
			found->kind = VIOLATION_VARIABLES;
			found->step[AVIO_P] = step;
			found->step[AVIO_R] = rival;
		}
	}
}

static uint32_t section_end(const struct run *run, uint32_t step)
{
	struct sections sections;
	uint32_t end;

	sections_of_run(&sections, run);
	end = sections_end(&sections, step);
	sections_free(&sections);
	return end;
}

/* The thread's step with this number; or 0. */
static uint32_t nth_step(const struct run *run, uint32_t thread, uint32_t count)
{
	for (uint32_t step = 1; step <= run->log.nr_steps; step++) {
		if (run_step(run, step)->thread == thread && !--count)
			return step;
	}
	return 0;
}

/* `whole` passed with the thread going first all the way. Finds how little of that it takes. */
static void narrow(struct inquiry *q, struct blame *found, const struct run *whole)
{
	int nr_tried = 0;

	for (uint32_t step = found->cut; step <= whole->log.nr_steps && step < found->cut + HORIZON;
	     step++) {
		const struct avio_sched_step *at = run_step(whole, step);
		uint32_t count, first;

		if (at->thread != found->thread || !step_is_telling(at) ||
		    !next_overtaken(q, found->cut, whole, step, found->cut - 1))
			continue;
		if (nr_tried++ == MAX_STEPS_TRIED || q->stopped)
			return;
		count = steps_so_far(whole, step);
		step = section_end(whole, step);
		if (!passes_with(q, found->cut, found->thread, steps_so_far(whole, step)))
			continue;
		run_swap(&found->passing, &q->trial);
		first = nth_step(&found->passing, found->thread, count);
		if (first)
			choose_pair(q, found, first, section_end(&found->passing, first));
		return;
	}
}

/* With no pair to blame, as in a cycle of locks: the first step on which the others had a claim. */
static void narrow_to_a_lock(struct inquiry *q, struct blame *found, struct run *whole)
{
	for (uint32_t step = found->cut; step <= whole->log.nr_steps; step++) {
		if (run_step(whole, step)->thread != found->thread)
			continue;
		found->last_moved = step;
		if (run_step(whole, step)->access[0])
			break;
	}
	if (found->last_moved &&
	    passes_with(q, found->cut, found->thread, steps_so_far(whole, found->last_moved)) &&
	    q->trial.log.nr_steps >= found->last_moved) {
		run_swap(&found->passing, &q->trial);
		return;
	}
	for (uint32_t step = found->last_moved; step && step < whole->log.nr_steps &&
						run_step(whole, step + 1)->thread == found->thread;)
		found->last_moved = ++step;
	run_swap(&found->passing, whole);
}

static enum suspicion suspicion_of(const struct run *failing, const struct blame *blame)
{
	const struct avio_sched_step *p, *i;

	if (blame->kind == VIOLATION_NONE)
		return UNEXPLAINED;
	if (blame->kind == VIOLATION_ORDER)
		return blame->score >= FOR_THE_MISUSE ? MISUSED : MISORDERED;
	p = run_step(failing, blame->step[AVIO_P]);
	i = closing_of(failing, blame);
	if (i && (i->flags & AVIO_STEP_LOCKED) && i->before == i->after)
		return DEFENDED;
	if (blame->kind == VIOLATION_VARIABLES)
		return SPLIT;
	if (!i)
		return REPEATED;
	if (blame->code == 6 || ((i->flags & AVIO_STEP_LOCKED) && i->before == p->after))
		return LOST;
	return i->code == p->code ? REPEATED : INTERLEAVED;
}

static bool is_better(const struct inquiry *q, const struct blame *found)
{
	const enum suspicion new = suspicion_of(q->failing, found);
	const enum suspicion old = suspicion_of(q->failing, q->best);

	if (!q->best->last_moved)
		return found->last_moved;
	return new > old || (new == old && found->score > q->best->score);
}

static void try_switch(struct inquiry *q, uint32_t cut, uint32_t thread)
{
	struct blame found = { .cut = cut, .thread = thread };
	struct run whole = { 0 };

	if (!passes_with(q, cut, thread, UINT32_MAX))
		return;
	run_swap(&whole, &q->trial);
	narrow(q, &found, &whole);
	if (found.kind == VIOLATION_ORDER && found.score < FOR_THE_MISUSE)
		find_opening(q, &found);
	if (!found.kind && !q->best->last_moved)
		narrow_to_a_lock(q, &found, &whole);
	if (is_better(q, &found)) {
		blame_free(q->best);
		*q->best = found;
	} else {
		blame_free(&found);
	}
	run_free(&whole);
}

/* That a thread's next operation would have put things right explains little. */
static bool goes_on(const struct inquiry *q, int nr_trials)
{
	const enum suspicion suspicion = suspicion_of(q->failing, q->best);

	return !q->stopped && nr_trials < MAX_OTHER_TRIALS &&
	       (suspicion <= DEFENDED ||
		(suspicion == REPEATED && !closing_of(q->failing, q->best)));
}

/* A failure without a preemption rests on a race, perhaps with a thread that has not yet run. */
static void try_others(struct inquiry *q)
{
	const struct run *run = q->failing;
	uint32_t last_turn = run->log.nr_steps;
	struct map tried = { 0 };
	int nr_trials = 0;

	for (size_t i = q->races.all.n; i-- && goes_on(q, 2 * nr_trials);) {
		const struct race *race = &q->races.all.v[i];
		const uint32_t key[] = { sections_cut(&q->races.sections, race->earlier,
						      race->later),
					 run_step(run, race->later)->thread };
		void **slot = map_slot(&tried, key, sizeof(key));

		if (*slot || !step_is_telling(run_step(run, race->earlier)) ||
		    !step_is_telling(run_step(run, race->later)))
			continue;
		*slot = q;
		try_switch(q, key[0], key[1]);
		nr_trials++;
	}
	while (last_turn > 1 &&
	       run_step(run, last_turn - 1)->thread == run_step(run, last_turn)->thread)
		last_turn--;
	for (uint32_t step = run->log.nr_steps + 1; step <= run_end(run) && goes_on(q, nr_trials);
	     step++) {
		if (run_step(run, step)->kind == AVIO_STEP_JOIN ||
		    run_step(run, step)->thread == run_step(run, last_turn)->thread)
			continue;
		try_switch(q, last_turn, run_step(run, step)->thread);
		nr_trials++;
	}
	map_free(&tried, NULL);
}

/* The thread before this step was switched out though it could have gone on, if only after a nap. */
static bool interrupts(const struct run *run, uint32_t step)
{
	if (step < 2 || run_step(run, step)->thread == run_step(run, step - 1)->thread)
		return false;
	for (uint32_t next = step; !run_preempts(run, step) && next <= run_end(run); next++) {
		const struct avio_sched_step *at = run_step(run, next);

		if (at->thread == run_step(run, step - 1)->thread)
			return at->kind == AVIO_STEP_YIELD ||
			       (at->kind == AVIO_STEP_TIMEOUT && !at->addr[0]);
	}
	return run_preempts(run, step);
}

static void inquire(struct blame *blame, struct machine *machine, const struct run *failing)
{
	struct inquiry q = { .machine = machine, .failing = failing, .best = blame };
	int nr_preemptions = 0;

	races_find(&q.races, failing);
	clocks_of_creation(&q.creation, failing);
	for (uint32_t step = failing->log.nr_steps; step && !q.stopped; step--) {
		if (nr_preemptions < MAX_PREEMPTIONS && interrupts(failing, step)) {
			nr_preemptions++;
			try_switch(&q, step, run_step(failing, step - 1)->thread);
		}
	}
	if (blame->kind || !blame->last_moved || failing->failure.kind != FAILURE_DEADLOCK)
		try_others(&q);
	races_free(&q.races);
	clocks_free(&q.creation);
	vec_free(&q.plan.turns);
	run_free(&q.trial);
}

void blame_find(struct blame *blame, struct machine *machine, struct run *failing)
{
	if (!failing->log.nr_steps)
		return;
	inquire(blame, machine, failing);
	/* The passing run can be the first in which both sides of the race have run. */
	if (blame->last_moved && refine(machine, failing, &blame->passing)) {
		blame_free(blame);
		inquire(blame, machine, failing);
	}
}

void blame_free(struct blame *blame)
{
	run_free(&blame->passing);
	*blame = (struct blame){ 0 };
}
