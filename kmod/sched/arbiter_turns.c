// SPDX-License-Identifier: GPL-2.0
/* Following the plan's turns. */
#include "arbiter_pick.h"

/* How far back the thread that last used a lock is looked for. */
#define HOLDER_STEPS 256
/* The sleeps of its thread that a chase waits out. */
#define MAX_NAPS 3

static u32 steps_at(const struct avio_arbiter *arb, u32 thread, u64 code)
{
	u32 count = 0;

	for (u32 i = 1; i <= arb->steps.n; i++)
		count += avio_logged(arb, i)->thread == thread && avio_logged(arb, i)->code == code;
	return count;
}

static struct avio_actor *toward_goal(struct pick *pick, const struct avio_turn *turn)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_actor *favourite = avio_actor(arb, turn->thread), *actor;

	if (!arb->patience_ns) {
		arb->patience_ns = pick->now_ns + PATIENCE_NS;
		arb->turn_hits = steps_at(arb, turn->thread, turn->code);
	}
	if (favourite && is_ready(pick, favourite))
		return favourite;
	actor = may_go_on(pick) && arb->last->id != turn->shunned ?
			arb->last :
			next_but(pick, is_eager, turn->shunned);
	if (actor)
		return actor;
	if (favourite && is_timed(pick, favourite) &&
	    favourite->wait.deadline_ns < arb->patience_ns)
		return favourite;
	if (favourite && is_away(pick, favourite) && pick->now_ns < arb->patience_ns) {
		pick->retry_ns = arb->patience_ns;
		return favourite;
	}
	return avio_fair_choice(pick);
}

static struct avio_actor *holder_for(const struct pick *pick, const struct avio_actor *waiter)
{
	const struct avio_arbiter *arb = pick->arb;

	for (u32 i = arb->steps.n; i && i + HOLDER_STEPS > arb->steps.n; i--) {
		const struct avio_sched_step *step = avio_logged(arb, i);
		struct avio_actor *actor = avio_actor(arb, step->thread);

		if (step->addr[0] == waiter->next.addr[0] && is_ready(pick, actor))
			return actor;
	}
	return NULL;
}

static struct avio_actor *chase(struct pick *pick, const struct avio_turn *turn)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_actor *favourite = avio_actor(arb, turn->thread), *actor = NULL;
	const bool insists = turn->kind == AVIO_TURN_INSIST &&
			     pick->now_ns + PATIENCE_NS < arb->patience_ns + AVIO_INSIST_NS;
	const bool gives_way = !insists && arb->steps.n &&
			       avio_logged(arb, arb->steps.n)->kind == AVIO_STEP_YIELD &&
			       arb->last == favourite;

	if (favourite && is_ready(pick, favourite) && !gives_way)
		return favourite;
	if (favourite && insists && is_cut(pick, favourite))
		return favourite;
	/* A sleep is no synchronisation, but a thread that sleeps again and again is polling. */
	if (favourite && is_timed(pick, favourite) && !favourite->wait.addr &&
	    favourite->wait.deadline_ns < arb->patience_ns &&
	    (insists || arb->turn_naps < MAX_NAPS))
		return favourite;
	if (favourite && favourite->state == AVIO_ACTOR_PARKED &&
	    (favourite->next.flags & AVIO_STEP_ACQUIRE))
		actor = holder_for(pick, favourite);
	if (!actor && may_go_on(pick) && arb->last->id != turn->shunned)
		actor = arb->last;
	/* The oldest threads are the likeliest to start it. */
	for (u32 i = 0; !actor && !favourite && i < arb->actors.n; i++)
		if (i != turn->shunned && is_ready(pick, avio_actor(arb, i)) &&
		    !avio_actor(arb, i)->yielding)
			actor = avio_actor(arb, i);
	if (!actor)
		actor = next_but(pick, is_eager, turn->shunned);
	return actor && !(gives_way && actor == favourite) ? actor : avio_fair_choice(pick);
}

/* Whether the chase has still to reach its goal. */
static bool chase_goes_on(const struct pick *pick, const struct avio_turn *turn)
{
	struct avio_arbiter *arb = pick->arb;
	const struct avio_actor *favourite = avio_actor(arb, turn->thread);

	if (!arb->patience_ns) {
		arb->patience_ns = pick->now_ns + PATIENCE_NS;
		arb->turn_hits = turn->code ? steps_at(arb, turn->thread, turn->code) : 0;
	}
	if (favourite && !turn->code)
		arb->turn_hits = favourite->nr_steps;
	return (!favourite || is_alive(pick, favourite)) && arb->turn_hits < turn->count &&
	       arb->turn_steps < AVIO_CHASE_STEPS;
}

static void end_turn(struct avio_arbiter *arb)
{
	arb->turn++;
	arb->turn_steps = 0;
	arb->turn_hits = 0;
	arb->turn_naps = 0;
	arb->patience_ns = 0;
}

/* Returns whether the turn has a say. It then leaves *@choice NULL only to wait. */
static bool follow(struct pick *pick, const struct avio_turn *turn, struct avio_actor **choice)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_actor *actor = avio_actor(arb, turn->thread);

	switch (turn->kind) {
	case AVIO_TURN_EXACT:
		if (!turn->count)
			return false;
		if (actor && (can_step(actor) || is_timed(pick, actor))) {
			*choice = actor;
			return true;
		}
		/* One that is away may be this thread, or may yet start it or exit for it. */
		if ((!actor || is_alive(pick, actor)) &&
		    (next(pick, is_away) || arb->limits & AVIO_LIMIT_OUTSIDER))
			return true;
		arb->diverged_step = arb->steps.n + 1;
		return false;
	case AVIO_TURN_TRY:
		if (!turn->count || !actor || !is_enabled(pick, actor))
			return false;
		*choice = actor;
		return true;
	case AVIO_TURN_ASLEEP:
		if (actor)
			actor->asleep = true;
		return false;
	case AVIO_TURN_RANDOM:
		*choice = turn->count ? avio_chance_by_thread(pick) : NULL;
		return *choice;
	case AVIO_TURN_SAMPLE:
		*choice = turn->count ? avio_chance_by_step(pick) : NULL;
		return *choice;
	case AVIO_TURN_CHASE:
	case AVIO_TURN_INSIST:
		*choice = chase_goes_on(pick, turn) ? chase(pick, turn) : NULL;
		return *choice;
	default:
		*choice = actor && !is_alive(pick, actor) ? NULL : toward_goal(pick, turn);
		return *choice;
	}
}

/* Returns whether the plan has a say. It then leaves *@choice NULL only to wait. */
bool avio_turns_choose(struct pick *pick, struct avio_actor **choice)
{
	const struct avio_turn *turn;

	while ((turn = current_turn(pick->arb)) && !follow(pick, turn, choice))
		if (!pick->arb->diverged_step)
			end_turn(pick->arb);
	return turn;
}

/* The step has been granted. */
void avio_turns_advance(struct avio_arbiter *arb, const struct avio_sched_step *step)
{
	const struct avio_turn *turn = current_turn(arb);
	bool hits;

	if (!turn)
		return;
	hits = step->thread == turn->thread && step->code == turn->code;
	arb->turn_steps++;
	switch (turn->kind) {
	case AVIO_TURN_GOAL:
		if (hits && ++arb->turn_hits >= turn->count)
			end_turn(arb);
		return;
	case AVIO_TURN_CHASE:
	case AVIO_TURN_INSIST:
		arb->turn_hits += hits;
		arb->turn_naps += step->kind == AVIO_STEP_TIMEOUT;
		return;
	case AVIO_TURN_SAMPLE:
		avio_chance_redraw(arb, step);
		break;
	default:
		break;
	}
	if (arb->turn_steps < turn->count)
		return;
	if (turn->kind == AVIO_TURN_RANDOM)
		avio_chance_demote(arb);
	end_turn(arb);
}
