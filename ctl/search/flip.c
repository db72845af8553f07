// SPDX-License-Identifier: GPL-2.0
/* From a flip to the turns that carry it out. */
#include "guide.h"

/* The module counts a thread's steps at an instruction anew for each turn that names one. */
#define MAX_COUNTED_STEPS 2000000

/* Until the thread has taken this step, which is known by its instruction if it has one. */
static void chase_step(struct turns *turns, const struct run *run, uint32_t step, uint32_t shunned,
		       uint32_t distance)
{
	const struct avio_sched_step *goal = run_step(run, step);
	uint32_t count = 1;

	for (const struct avio_sched_step *at = run->steps;
	     at < goal && at < run->steps + run->log.nr_steps; at++)
		count += at->thread == goal->thread && (!goal->code || at->code == goal->code);
	for (uint32_t i = 0; i <= distance / AVIO_CHASE_STEPS; i++)
		turns_chase(turns, goal->thread, shunned, goal->code, count);
}

/* Points that were found since have added steps, so a preempted turn is known by where it ended. */
void flip_prefix(const struct base *base, uint32_t cut, uint32_t epoch, struct plan *plan)
{
	const struct run *run = &base->run;
	uint32_t first = 1;

	turns_before(&plan->turns, run, cut);
	if (base->epoch == epoch || plan->turns.n * cut > MAX_COUNTED_STEPS)
		return;
	plan->turns.n = 0;
	for (uint32_t step = 1; step < cut; step++) {
		const struct avio_sched_step *at = run_step(run, step);

		if (step + 1 < cut && at[1].thread == at->thread)
			continue;
		if (at[1].flags & AVIO_STEP_FREE_SWITCH)
			turns_add(&plan->turns, AVIO_TURN_TRY, at->thread, TO_THE_END);
		else
			chase_step(&plan->turns, run, step, AVIO_NO_THREAD, step - first);
		first = step + 1;
	}
}

void flip_plan(const struct flip *flip, uint32_t epoch, struct plan *plan)
{
	const struct run *run = &flip->base->run;
	const uint32_t held = run_step(run, flip->earlier)->thread;
	const uint32_t other = run_step(run, flip->later)->thread;

	flip_prefix(flip->base, flip->cut, epoch, plan);
	chase_step(&plan->turns, run, flip->later, held, flip->later - flip->cut);
	if (!flip->returns)
		return;
	chase_step(&plan->turns, run, flip->earlier, other, flip->earlier - flip->cut);
}
