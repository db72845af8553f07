// SPDX-License-Identifier: GPL-2.0
/*
 * Calls that the shim announces. Each is one step, in which the real function runs. A
 * thread whose call would have to wait is blocked before it instead, by the object's word.
 */
#include "arbiter.h"

/* A word that cannot be read blocks nobody: the real function then finds out. */
bool avio_call_must_wait(const struct avio_arbiter *arb, const struct avio_sched_step *call)
{
	u32 word;

	return avio_step_is_call(call) && (call->flags & AVIO_STEP_ACQUIRE) &&
	       avio_arbiter_read(arb->owner, call->addr[0], &word) &&
	       !avio_call_can_go(call->kind, word);
}

/* A lock may have changed hands. In a thread of the target. */
void avio_calls_review(struct avio_arbiter *arb)
{
	avio_for_each_actor(arb, actor)
		if (actor->state == AVIO_ACTOR_PARKED && avio_step_is_call(&actor->next))
			actor->blocked = avio_call_must_wait(arb, &actor->next);
}

static u64 word_of(const struct avio_arbiter *arb, const struct avio_sched_step *call)
{
	return avio_arbiter_peek(arb->owner, call->addr[0], sizeof(u32));
}

/* After avio_arbiter_enter() has let it through. Returns whether it may give a new point. */
bool avio_call_begin(struct avio_arbiter *arb, struct avio_actor *actor,
		     const struct avio_sched_step *call)
{
	const bool is_step = actor->granted;

	actor->granted = false;
	arb->last_code = call->code;
	actor->in_call = call->kind < AVIO_CALL_FREE;
	actor->call = *call;
	actor->call_step = is_step && actor->in_call ? actor->last_step : 0;
	if (actor->call_step)
		avio_logged(arb, actor->call_step)->before = word_of(arb, call);
	else if (is_step)
		actor->nr_laps = 0;
	else if (avio_spin_unseen(arb, actor, call))
		actor->announce = AVIO_STEP_YIELD;
	return avio_footprint_add(arb, actor, call, is_step);
}

static void finish_step(struct avio_arbiter *arb, struct avio_actor *actor, bool failed)
{
	if (actor->call_step) {
		struct avio_sched_step *step = avio_logged(arb, actor->call_step);

		step->after = word_of(arb, step);
		if (failed && step->kind <= AVIO_CALL_SEM_WAIT && avio_step_is_call(step))
			step->flags |= AVIO_STEP_FAILED;
		avio_spin_stepped(arb, actor, step);
		actor->call_step = 0;
	}
	avio_calls_review(arb);
}

/* The running thread is about to sleep, perhaps inside a call. */
void avio_call_waits(struct avio_arbiter *arb, struct avio_actor *actor)
{
	if (arb->shimmed)
		finish_step(arb, actor, true);
}

/* It has the turn again. A wait for a lock goes on as another try at that lock. */
void avio_call_resume(struct avio_arbiter *arb, struct avio_actor *actor)
{
	struct avio_sched_step *step = avio_logged(arb, actor->last_step);

	if (!actor->in_call || !step->access[0])
		return;
	actor->call_step = actor->last_step;
	step->before = word_of(arb, step);
	if (step->kind == AVIO_STEP_WOKEN && actor->call.kind <= AVIO_CALL_SEM_WAIT) {
		step->kind = actor->call.kind;
		step->code = actor->call.code;
	}
}

void avio_call_end(struct avio_arbiter *arb, struct avio_actor *actor, bool failed)
{
	finish_step(arb, actor, failed);
	actor->in_call = false;
}
