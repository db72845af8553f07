/* SPDX-License-Identifier: GPL-2.0 */
/* What the ways of choosing a thread share. */
#ifndef AVIO_SCHED_ARBITER_PICK_H
#define AVIO_SCHED_ARBITER_PICK_H

#include "arbiter.h"

/* No thread that could run is passed over for more steps than this, unless the plan says so. */
#define QUANTUM 1000
/* How long a thread that is late may keep the others waiting. */
#define PATIENCE_NS 2000000000ULL

struct pick {
	struct avio_arbiter *arb;
	u64 now_ns;
	u64 retry_ns;
};

typedef bool filter_fn(const struct pick *pick, const struct avio_actor *actor);

static inline bool can_step(const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_PARKED && !actor->blocked && !actor->held;
}

static inline bool is_ready(const struct pick *pick, const struct avio_actor *actor)
{
	return can_step(actor) && !actor->stalled;
}

static inline bool is_timed(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_WAITING && actor->wait.deadline_ns != AVIO_NEVER;
}

/* May a search choose it? */
static inline bool is_enabled(const struct pick *pick, const struct avio_actor *actor)
{
	return is_ready(pick, actor) || (is_timed(pick, actor) && actor->brief);
}

static inline bool is_due(const struct pick *pick, const struct avio_actor *actor)
{
	return is_timed(pick, actor) && actor->wait.deadline_ns <= pick->now_ns;
}

static inline bool is_eager(const struct pick *pick, const struct avio_actor *actor)
{
	const bool starved = pick->arb->steps.n - actor->since > QUANTUM;

	return (is_ready(pick, actor) && !actor->asleep) ||
	       (starved && (is_ready(pick, actor) || is_due(pick, actor)));
}

static inline bool is_awake(const struct pick *pick, const struct avio_actor *actor)
{
	return is_enabled(pick, actor) && !actor->asleep;
}

static inline bool is_stalled(const struct pick *pick, const struct avio_actor *actor)
{
	return can_step(actor) && actor->stalled;
}

static inline bool is_cut(const struct pick *pick, const struct avio_actor *actor)
{
	return is_stalled(pick, actor) && actor->watch == AVIO_STALL_CUT;
}

static inline bool is_spinning(const struct pick *pick, const struct avio_actor *actor)
{
	return is_stalled(pick, actor) && actor->watch != AVIO_STALL_LOCK;
}

static inline bool is_away(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_AWAY;
}

static inline bool is_back(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_BACK;
}

/* It would have kept its turn, had the thread that it woke been quicker to settle. */
static inline bool is_waker(const struct pick *pick, const struct avio_actor *actor)
{
	return is_back(pick, actor) && actor->is_waker;
}

static inline bool is_alive(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state != AVIO_ACTOR_GONE;
}

/* Goes round from the thread after the last to run, which itself comes last. */
static inline struct avio_actor *next_but(const struct pick *pick, filter_fn *filter, u32 except)
{
	const struct avio_arbiter *arb = pick->arb;
	const u32 first = arb->last ? arb->last->id + 1 : 0;

	for (u32 i = 0; i < arb->actors.n; i++) {
		struct avio_actor *actor = avio_actor(arb, (first + i) % arb->actors.n);

		if (actor->id != except && filter(pick, actor))
			return actor;
	}
	return NULL;
}

static inline struct avio_actor *next(const struct pick *pick, filter_fn *filter)
{
	return next_but(pick, filter, AVIO_NO_THREAD);
}

static inline bool may_go_on(const struct pick *pick)
{
	const struct avio_actor *last = pick->arb->last;

	return last && is_ready(pick, last) && !last->yielding && pick->arb->streak % QUANTUM;
}

static inline const struct avio_turn *current_turn(const struct avio_arbiter *arb)
{
	return arb->turn < arb->plan->nr_turns && !arb->diverged_step ? &arb->turns[arb->turn] :
									NULL;
}

/* arbiter_fair.c */
struct avio_actor *avio_fair_choice(const struct pick *pick);

/* arbiter_chance.c */
void avio_chance_demote(struct avio_arbiter *arb);
struct avio_actor *avio_chance_by_thread(const struct pick *pick);
struct avio_actor *avio_chance_by_step(const struct pick *pick);
void avio_chance_redraw(struct avio_arbiter *arb, const struct avio_sched_step *step);

/* arbiter_turns.c */
bool avio_turns_choose(struct pick *pick, struct avio_actor **choice);
void avio_turns_advance(struct avio_arbiter *arb, const struct avio_sched_step *step);

#endif /* AVIO_SCHED_ARBITER_PICK_H */
