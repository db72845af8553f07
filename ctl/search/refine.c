// SPDX-License-Identifier: GPL-2.0
/*
 * A failing run can be the first to show that an access is shared. That access was then no
 * step, and its history would lack it. So repeat the run with more steps, and find how long
 * each of its turns now is.
 */
#include "machine.h"

/* Each round can show a page as shared, or the points on one. */
#define MAX_ROUNDS 3
/* If trapping every access takes longer than this, the loans stay. */
#define WITHOUT_LOANS_NS (3 * NS_PER_S)

/* A test that loops gets other blocks from the heap in each pass. */
static bool is_same_step(const struct run *run, const struct avio_sched_step *a,
			 const struct avio_sched_step *b)
{
	return a->thread == b->thread && a->kind == b->kind && a->code == b->code &&
	       (a->addr[0] == b->addr[0] || run->log.looping);
}

static bool goes_alike(const struct run *run, const struct run *trial)
{
	for (uint32_t i = 0; i < run->log.nr_steps; i++) {
		if (i >= trial->log.nr_steps ||
		    !is_same_step(run, &run->steps[i], &trial->steps[i]))
			return false;
	}
	return same_failure(&trial->failure, &run->failure);
}

/* How many steps of the thread come before the one at which it was switched out at `end`. */
static uint32_t steps_before(const struct run *run, uint32_t end, const struct run *trial)
{
	const uint32_t thread = run_step(run, end - 1)->thread;
	uint32_t old = 0, count = 0;

	for (uint32_t step = 1; step <= trial->log.nr_steps; step++) {
		uint32_t next = old + 1;

		if (run_step(trial, step)->thread != thread)
			continue;
		while (next <= run_end(run) && run_step(run, next)->thread != thread)
			next++;
		if (next <= run_end(run) &&
		    is_same_step(run, run_step(run, next), run_step(trial, step)))
			old = next;
		if (old >= end)
			break;
		count++;
	}
	return count;
}

/* One run for each turn that was cut short shows where it now ends, and a last has them all. */
static bool repeat(struct machine *machine, const struct run *run, struct run *trial)
{
	struct turns turns = { 0 };
	struct plan plan = { 0 };
	uint32_t end = 1;
	bool ok;

	turns_of_run(&plan.turns, run, AVIO_TURN_TRY);
	turns_copy(&turns, &plan.turns);
	ok = machine_run(machine, &plan, trial);
	if (ok && !goes_alike(run, trial)) {
		plan.turns.n = 0;
		for (size_t i = 0; ok && i < turns.n; i++) {
			const uint32_t thread = turns.v[i].thread;

			end += turns.v[i].count;
			*vec_push(&plan.turns) = turns.v[i];
			plan.turns.v[i].count += TO_THE_END;
			if (!run_was_ready(run, thread, end))
				continue;
			ok = machine_run(machine, &plan, trial);
			plan.turns.n--;
			turns_chase(&plan.turns, thread, AVIO_NO_THREAD, 0,
				    steps_before(run, end, trial));
		}
		ok = ok && machine_run(machine, &plan, trial);
	}
	vec_free(&turns);
	vec_free(&plan.turns);
	return ok && fails_alike(trial, run) &&
	       run_nr_preemptions(trial) <= run_nr_preemptions(run);
}

/* The machine has a new sight. It keeps that only if the run can be repeated under it. */
static bool adopt(struct machine *machine, struct run *run, const struct sight *old)
{
	struct run trial = { 0 };
	const bool repeated = repeat(machine, run, &trial);

	if (repeated)
		run_swap(run, &trial);
	else
		machine_set_sight(machine, old);
	run_free(&trial);
	return repeated;
}

bool refine(struct machine *machine, struct run *run, const struct run *witness)
{
	struct sight old = { 0 };
	int round = 0;

	for (; round < MAX_ROUNDS; round++) {
		sight_copy(&old, &machine->sight);
		if (!points_learn(machine, round ? run : witness) || !adopt(machine, run, &old))
			break;
	}
	sight_free(&old);
	return round;
}

void refine_without_loans(struct machine *machine, struct run *run)
{
	const uint64_t deadline_ns = machine->deadline_ns;
	struct sight old = { 0 };
	struct plan plan = { 0 };
	struct run trial = { 0 };
	bool affordable;

	if (!(run->extra.flags & AVIO_EXTRA_LOANS))
		return;
	sight_copy(&old, &machine->sight);
	machine->sight.features &= ~AVIO_EXTRA_LOANS;
	machine->sight.pages.n = 0;
	machine->epoch++;
	machine->deadline_ns = now_ns() + WITHOUT_LOANS_NS;
	turns_of_run(&plan.turns, run, AVIO_TURN_TRY);
	affordable = machine_run(machine, &plan, &trial) && trial.log.end != AVIO_END_TOO_LONG;
	machine->deadline_ns = deadline_ns;
	if (!affordable)
		machine_set_sight(machine, &old);
	else if (goes_alike(run, &trial))
		run_swap(run, &trial);
	else
		adopt(machine, run, &old);
	refine(machine, run, run);
	vec_free(&plan.turns);
	run_free(&trial);
	sight_free(&old);
}
