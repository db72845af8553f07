// SPDX-License-Identifier: GPL-2.0
/* Choices by random priorities: of threads, as in PCT, or of steps. */
#include "arbiter_pick.h"

void avio_chance_demote(struct avio_arbiter *arb)
{
	if (arb->last)
		arb->last->priority = --arb->lowest_priority;
}

struct avio_actor *avio_chance_by_thread(const struct pick *pick)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_actor *best = NULL;

	if (arb->last && (arb->last->yielding || !(arb->streak % QUANTUM)))
		avio_chance_demote(arb);
	avio_for_each_actor(arb, actor)
		if ((is_enabled(pick, actor) || is_eager(pick, actor)) &&
		    (!best || actor->priority > best->priority))
			best = actor;
	return best ? best : avio_fair_choice(pick);
}

/* Threads that are about to do the same thing are alike, and share one priority. */
static u64 likeness(const struct avio_sched_step *step)
{
	return avio_mix(avio_mix(step->code, step->addr[0]), step->kind << 2 | step->access[0]);
}

/* No order of other threads' steps around it can matter. */
static bool is_invisible(const struct pick *pick, const struct avio_actor *actor)
{
	return is_ready(pick, actor) && !actor->next.access[0] &&
	       actor->next.kind <= AVIO_STEP_WOKEN;
}

/* Partial-order sampling (Yuan, Yang and Gu, CAV 2018). */
struct avio_actor *avio_chance_by_step(const struct pick *pick)
{
	const struct avio_arbiter *arb = pick->arb;
	const u64 seed = avio_mix(arb->plan->seed, arb->nr_shuffles);
	struct avio_actor *best = NULL;
	u64 best_priority = 0;

	if (arb->last && is_invisible(pick, arb->last))
		return arb->last;
	avio_for_each_actor(arb, actor) {
		u64 priority = likeness(&actor->next);

		if (!is_enabled(pick, actor) && !is_eager(pick, actor))
			continue;
		if (is_invisible(pick, actor))
			return actor;
		priority = avio_mix(seed + arb->draws[priority % AVIO_DRAWS], priority);
		priority = priority << 16 | (u16)avio_mix(seed + arb->steps.n, actor->id);
		if (!best || priority > best_priority) {
			best = actor;
			best_priority = priority;
		}
	}
	return best ? best : avio_fair_choice(pick);
}

/* The step has been taken. A thread that waits in a loop must not starve the others. */
void avio_chance_redraw(struct avio_arbiter *arb, const struct avio_sched_step *step)
{
	arb->nr_shuffles += step->kind == AVIO_STEP_TIMEOUT || step->kind == AVIO_STEP_YIELD ||
			    !(arb->steps.n % QUANTUM);
	arb->draws[likeness(step) % AVIO_DRAWS]++;
	avio_for_each_actor(arb, actor)
		if (actor->state == AVIO_ACTOR_PARKED && avio_steps_conflict(&actor->next, step))
			arb->draws[likeness(&actor->next) % AVIO_DRAWS]++;
}
