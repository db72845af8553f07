// SPDX-License-Identifier: GPL-2.0
/*
 * Holds a run to the order of a recorded one. A held thread counts as blocked, so the plan's
 * turns and the fair choice work as ever among the others.
 */
#include "arbiter.h"

/* A thread that spins or polls for this long may be waiting for one that is held. */
#define MAX_IDLE 500

void avio_gate_add(const struct avio_arbiter *arb, struct avio_actor *actor)
{
	u32 high = arb->gate.nr_marks;

	while (actor->mark < high) {
		const u32 middle = actor->mark + (high - actor->mark) / 2;

		if (arb->gate.marks[middle].thread < actor->id)
			actor->mark = middle + 1;
		else
			high = middle;
	}
}

static bool is_due(const struct avio_arbiter *arb, const struct avio_actor *actor)
{
	const struct avio_mark *marks = arb->gate.marks;
	const struct avio_actor *other;
	u32 after;

	if (actor->mark >= arb->gate.nr_marks ||
	    !avio_step_is_mark(&actor->next, &marks[actor->mark]))
		return false;
	after = marks[actor->mark].after;
	other = after ? avio_actor(arb, marks[after - 1].thread) : actor;
	return other && other->mark >= after;
}

/* The thread has parked before an access or a call. */
void avio_gate_arrive(const struct avio_arbiter *arb, struct avio_actor *actor, u32 point_flags)
{
	actor->at_gate = arb->gate.nr_left && (avio_call_is_marked(actor->next.kind) ||
					       (point_flags & AVIO_POINT_MARKED));
	actor->held = actor->at_gate && !is_due(arb, actor);
}

/* Returns whether a thread had been held. */
bool avio_gate_open(struct avio_arbiter *arb)
{
	bool any = false;

	arb->gate.nr_left = 0;
	avio_for_each_actor(arb, actor) {
		any |= actor->held;
		actor->at_gate = false;
		actor->held = false;
	}
	return any;
}

/* The thread's next step has been granted. */
void avio_gate_pass(struct avio_arbiter *arb, struct avio_actor *actor)
{
	struct avio_gate *gate = &arb->gate;

	if (!gate->nr_left)
		return;
	if (actor->at_gate) {
		actor->at_gate = false;
		actor->mark++;
		gate->nr_left--;
		gate->nr_idle = 0;
		/* A spin that the record has is progress. */
		arb->nr_forced = 0;
		avio_for_each_actor(arb, other)
			other->held = other->held && !is_due(arb, other);
	} else if (actor->stalled || actor->next.kind == AVIO_STEP_TIMEOUT ||
		   actor->next.kind == AVIO_STEP_YIELD) {
		gate->nr_idle++;
	}
	if (!gate->nr_left || gate->nr_idle > MAX_IDLE)
		avio_gate_open(arb);
}

/* The thread begins to wait on a condition variable. Returns its rank, or 0. */
u32 avio_gate_rank(const struct avio_arbiter *arb, struct avio_actor *actor)
{
	const struct avio_wake wanted = { .thread = actor->id, .wait = actor->nr_waits++ };
	u32 low = 0, high = arb->gate.nr_wakes;

	while (low < high) {
		const u32 middle = low + (high - low) / 2;
		const struct avio_wake *wake = &arb->gate.wakes[middle];

		if (avio_wake_key(wake) == avio_wake_key(&wanted))
			return wake->rank;
		if (avio_wake_key(wake) < avio_wake_key(&wanted))
			low = middle + 1;
		else
			high = middle;
	}
	return 0;
}
