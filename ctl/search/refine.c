// SPDX-License-Identifier: GPL-2.0
/*
 * A failing run can be the first to show that an access is shared. That access was then
 * no step, and its history would lack it. So repeat the run with the new points.
 */
#include "machine.h"

/* Far more than the new points could add to one turn. */
#define UNTIL_IT_WAITS 10000

/* How many steps from `first` on come before the thread's next old step beyond the turn. */
static uint32_t length_now(const struct run *trial, uint32_t first, const struct avio_turn *turn,
			   const struct points *old)
{
	uint32_t step = first, nr_old = 0;

	for (; step <= trial->log.nr_steps; step++) {
		const struct avio_sched_step *at = run_step(trial, step);

		nr_old += at->kind != AVIO_STEP_ACCESS || points_has(old, at->code);
		if (at->thread != turn->thread || nr_old > turn->count)
			break;
	}
	return step - first;
}

/* One run for each turn shows how long it now is, and a last one has them all. */
static bool repeat(struct machine *machine, const struct run *run, const struct points *old,
		   struct run *trial)
{
	struct turns turns = { 0 };
	struct plan plan = { 0 };
	uint32_t first = 1;
	bool ok = true;

	turns_of_run(&turns, run, AVIO_TURN_TRY);
	for (size_t i = 0; ok && i < turns.n; i++) {
		*vec_push(&plan.turns) = turns.v[i];
		plan.turns.v[i].count += UNTIL_IT_WAITS;
		ok = machine_run(machine, &plan, trial);
		plan.turns.v[i].count = length_now(trial, first, &turns.v[i], old);
		first += plan.turns.v[i].count;
	}
	ok = ok && machine_run(machine, &plan, trial);
	vec_free(&turns);
	vec_free(&plan.turns);
	return ok;
}

void refine(struct machine *machine, struct run *run)
{
	struct points old = { 0 };
	struct run trial = { 0 };

	vec_for_each(point, &machine->points)
		*vec_push(&old) = *point;
	if (points_learn(machine, run) && repeat(machine, run, &old, &trial) &&
	    same_failure(&trial.failure, &run->failure) &&
	    run_nr_preemptions(&trial) <= run_nr_preemptions(run)) {
		run_swap(run, &trial);
		vec_free(&old);
	} else {
		vec_free(&machine->points);
		machine->points = old;
	}
	run_free(&trial);
}
