// SPDX-License-Identifier: GPL-2.0
/* The log of a run, as the client reads it. */
#include "arbiter.h"

static bool is_pending(const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_PARKED || actor->state == AVIO_ACTOR_WAITING;
}

/* A waiting thread is shown by what it waits for. */
static struct avio_sched_step pending_step(const struct avio_arbiter *arb,
					   const struct avio_actor *actor)
{
	struct avio_sched_step step = actor->next;

	if (actor->state != AVIO_ACTOR_WAITING || actor->wait.deadline_ns != AVIO_NEVER)
		return step;
	step.kind = AVIO_STEP_WOKEN;
	step.access[0] = 0;
	step.flags = 0;
	avio_for_each_actor(arb, other) {
		if (other->exit_word == actor->wait.addr) {
			step.kind = AVIO_STEP_JOIN;
			step.cause = other->last_step;
		}
	}
	return step;
}

/* Fills in the arbiter's part of the header. The size counts the claims that are there. */
void avio_arbiter_measure(const struct avio_arbiter *arb, struct avio_log *log)
{
	u32 position = 0;

	log->last_code = arb->last_code;
	log->end = arb->end;
	log->limits = arb->limits;
	log->nr_threads = arb->actors.n;
	log->nr_turns = arb->turn;
	log->diverged_step = arb->diverged_step;
	log->redundant_step = arb->redundant_step;
	log->nr_steps = arb->steps.n;
	log->nr_changes = arb->changes.n;
	avio_for_each_actor(arb, actor)
		log->nr_pending += is_pending(actor);
	while (avio_footprint_next(arb, &position))
		log->nr_touches++;
	log->size = sizeof(*log) +
		    ((u64)log->nr_steps + log->nr_pending) * sizeof(struct avio_sched_step) +
		    log->nr_changes * sizeof(struct avio_change) +
		    log->nr_touches * sizeof(struct avio_touch) +
		    log->nr_claims * sizeof(struct avio_claim);
}

/* Gives out what lies between the header and the claims. */
int avio_arbiter_emit(const struct avio_arbiter *arb, avio_emit_fn *emit, void *arg)
{
	int err = emit(arg, arb->steps.v, arb->steps.n * sizeof(struct avio_sched_step));
	const struct avio_touch *touch;
	u32 position = 0;

	avio_for_each_actor(arb, actor) {
		if (!err && is_pending(actor)) {
			const struct avio_sched_step step = pending_step(arb, actor);

			err = emit(arg, &step, sizeof(step));
		}
	}
	if (!err)
		err = emit(arg, arb->changes.v, arb->changes.n * sizeof(struct avio_change));
	while (!err && (touch = avio_footprint_next(arb, &position)))
		err = emit(arg, touch, sizeof(*touch));
	return err;
}
