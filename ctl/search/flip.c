// SPDX-License-Identifier: GPL-2.0
/* From a flip to the turns that carry it out. */
#include "guide.h"

/* The module counts a thread's steps at an instruction anew for each turn that names one. */
#define MAX_COUNTED_STEPS 2000000

uint32_t flip_count(const struct run *run, uint32_t step)
{
	const struct avio_sched_step *goal = run_step(run, step);
	uint32_t count = 1;

	for (const struct avio_sched_step *at = run->steps;
	     at < goal && at < run->steps + run->log.nr_steps; at++)
		count += at->thread == goal->thread && (!goal->code || at->code == goal->code);
	return count;
}

void flip_chase(struct turns *turns, const struct run *run, uint32_t step, uint32_t shunned,
		uint32_t distance)
{
	const struct avio_sched_step *goal = run_step(run, step);
	const uint32_t count = flip_count(run, step);

	for (uint32_t i = 0; i <= distance / AVIO_CHASE_STEPS; i++)
		turns_chase(turns, goal->thread, shunned, goal->code, count);
}

/* Points that were found since have added steps, so a preempted turn is known by where it ended. */
void flip_loosen(struct turns *turns, const struct run *run, uint32_t cut, bool ends_at_polls)
{
	uint32_t first = 1;

	if (turns->n * cut > MAX_COUNTED_STEPS)
		return;
	turns->n = 0;
	for (uint32_t step = 1; step < cut; step++) {
		const struct avio_sched_step *at = run_step(run, step);

		if (step + 1 < cut && at[1].thread == at->thread)
			continue;
		if ((at[1].flags & AVIO_STEP_FREE_SWITCH) &&
		    !(ends_at_polls && run_was_ready(run, at->thread, step + 1)))
			turns_add(turns, AVIO_TURN_TRY, at->thread, TO_THE_END);
		else
			flip_chase(turns, run, step, AVIO_NO_THREAD, step - first);
		first = step + 1;
	}
}

void flip_prefix(const struct base *base, uint32_t cut, uint32_t epoch, struct plan *plan)
{
	turns_before(&plan->turns, &base->run, cut);
	if (base->epoch != epoch)
		flip_loosen(&plan->turns, &base->run, cut, false);
}

void flip_plan(const struct flip *flip, uint32_t epoch, struct plan *plan)
{
	const struct run *run = &flip->base->run;
	const uint32_t held = run_step(run, flip->earlier)->thread;
	const uint32_t other = run_step(run, flip->later)->thread;

	flip_prefix(flip->base, flip->cut, epoch, plan);
	flip_chase(&plan->turns, run, flip->later, held, flip->later - flip->cut);
	if (!flip->returns)
		return;
	flip_chase(&plan->turns, run, flip->earlier, other, flip->earlier - flip->cut);
}
