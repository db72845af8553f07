// SPDX-License-Identifier: GPL-2.0
/* Which thread takes the next step: the one that the plan names, or else a fair choice. */
#include "arbiter_pick.h"

/* After this many steps that change nothing, holding the threads serves no purpose. */
#define MAX_FORCED 1000

/* Logs who could have been chosen instead, and notes what the choice rules out. */
static bool log_choices(const struct pick *pick, const struct avio_actor *chosen)
{
	struct avio_arbiter *arb = pick->arb;

	avio_for_each_actor(arb, actor) {
		const enum avio_readiness readiness = !is_enabled(pick, actor) ? AVIO_BLOCKED :
						      actor->asleep	       ? AVIO_ASLEEP :
										 AVIO_READY;
		struct avio_change *change;

		if (actor != chosen && is_cut(pick, actor))
			arb->limits |= AVIO_LIMIT_SPIN;
		if (chosen->asleep && readiness == AVIO_READY)
			arb->limits |= AVIO_LIMIT_ENDLESS;
		if (readiness == actor->readiness)
			continue;
		change = avio_array_push(arb, &arb->changes, sizeof(*change));
		if (!change)
			return false;
		*change = (struct avio_change){ arb->steps.n + 1, actor->id, readiness, 0 };
		actor->readiness = readiness;
	}
	return true;
}

static bool grant(const struct pick *pick, struct avio_actor *actor)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_sched_step *step =
		log_choices(pick, actor) ? avio_array_push(arb, &arb->steps, sizeof(*step)) : NULL;

	if (!step)
		return false;
	*step = actor->next;
	if (!may_go_on(pick))
		step->flags |= AVIO_STEP_FREE_SWITCH;
	if (actor->asleep && !arb->redundant_step)
		arb->redundant_step = arb->steps.n;
	avio_for_each_actor(arb, other)
		if (other == actor || (other->asleep && avio_steps_conflict(&other->next, step)))
			other->asleep = false;

	arb->nr_early +=
		step->kind == AVIO_STEP_TIMEOUT && !current_turn(arb) && next(pick, is_ready);
	actor->forced = actor->stalled && actor->watch == AVIO_STALL_CYCLE;
	arb->nr_forced = actor->forced ? arb->nr_forced + 1 : 0;
	avio_gate_pass(arb, actor);
	arb->streak = actor == arb->last ? arb->streak + 1 : 1;
	arb->last = actor;
	actor->yielding = actor->stalled;
	actor->granted = step->kind == AVIO_STEP_ACCESS || avio_step_is_call(step);
	actor->nr_steps++;
	actor->last_step = arb->steps.n;
	actor->state = AVIO_ACTOR_RUNNING;
	if (!actor->granted)
		avio_footprint_add(arb, actor, step,
				   !arb->shimmed || !avio_footprint_is_quiet(arb, step->addr[0]));
	avio_turns_advance(arb, step);
	return true;
}

/* Could anything but a step of a parked thread change matters? */
static bool has_hope(const struct pick *pick)
{
	return pick->arb->outsiders || next(pick, is_away) || next(pick, is_timed);
}

/* Does a thread wait for the one that is running to give way? */
bool avio_arbiter_has_rival(struct avio_arbiter *arb, u64 now_ns)
{
	const struct pick pick = { arb, now_ns, AVIO_NEVER };

	return next(&pick, is_ready) || next(&pick, is_due) || next(&pick, is_back);
}

static enum avio_end end_before(const struct pick *pick)
{
	const struct avio_arbiter *arb = pick->arb;

	if (arb->steps.n + 1 == arb->plan->stop_step)
		return AVIO_END_STOPPED;
	if (arb->steps.n >= arb->plan->max_steps)
		return AVIO_END_TOO_LONG;
	return arb->nr_forced >= MAX_FORCED && !has_hope(pick) ? AVIO_END_SPINNING : AVIO_END_NONE;
}

/*
 * No thread is running. Returns the one that now is; or NULL if the run has ended or
 * all must wait. Then ask again when a thread's state changes or its deadline
 * comes, and at *@retry_ns.
 */
struct avio_actor *avio_arbiter_pick(struct avio_arbiter *arb, u64 now_ns, u64 *retry_ns)
{
	struct pick pick = { arb, now_ns, AVIO_NEVER };
	struct avio_actor *actor = next(&pick, is_waker);
	bool planned;

	*retry_ns = AVIO_NEVER;
	if (!actor)
		actor = next(&pick, is_back);
	if (actor) {
		actor->state = AVIO_ACTOR_RUNNING;
		return actor;
	}
	if (!next(&pick, is_alive))
		return NULL;
	planned = avio_turns_choose(&pick, &actor);
	if (!planned)
		actor = avio_fair_choice(&pick);
	if (!actor && !planned && !has_hope(&pick) && avio_gate_open(arb))
		actor = avio_fair_choice(&pick);
	*retry_ns = pick.retry_ns;
	if (!actor && !planned && !has_hope(&pick))
		arb->end = AVIO_END_DEADLOCK;
	if (!actor || (actor->state != AVIO_ACTOR_PARKED && !is_due(&pick, actor)))
		return NULL;
	arb->end = end_before(&pick);
	if (arb->end == AVIO_END_STOPPED)
		arb->stopped = actor;
	if (!arb->end && !grant(&pick, actor))
		arb->end = AVIO_END_NO_MEMORY;
	return arb->end ? NULL : actor;
}
