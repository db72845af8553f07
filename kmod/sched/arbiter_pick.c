// SPDX-License-Identifier: GPL-2.0
/* Which thread takes the next step: the one that the plan names, or else a fair choice. */
#include "arbiter.h"

/* No thread that could run is passed over for more steps than this, unless the plan says so. */
#define QUANTUM 1000
/* After this many steps that change nothing, holding the threads serves no purpose. */
#define MAX_FORCED 1000
/* A thread that sleeps in a loop could keep a search busy for ever. */
#define MAX_EARLY 8
/* How long a thread that is late may keep the others waiting. */
#define PATIENCE_NS 2000000000ULL

struct pick {
	struct avio_arbiter *arb;
	u64 now_ns;
	u64 retry_ns;
};

typedef bool filter_fn(const struct pick *pick, const struct avio_actor *actor);

static bool is_ready(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_PARKED && !actor->stalled;
}

static bool is_timed(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_WAITING && actor->wait.deadline_ns != AVIO_NEVER;
}

/* May a search choose it? */
static bool is_enabled(const struct pick *pick, const struct avio_actor *actor)
{
	return is_ready(pick, actor) || (is_timed(pick, actor) && actor->brief);
}

static bool is_due(const struct pick *pick, const struct avio_actor *actor)
{
	return is_timed(pick, actor) && actor->wait.deadline_ns <= pick->now_ns;
}

static bool is_eager(const struct pick *pick, const struct avio_actor *actor)
{
	const bool starved = pick->arb->steps.n - actor->since > QUANTUM;

	return (is_ready(pick, actor) && !actor->asleep) ||
	       (starved && (is_ready(pick, actor) || is_due(pick, actor)));
}

static bool is_awake(const struct pick *pick, const struct avio_actor *actor)
{
	return is_enabled(pick, actor) && !actor->asleep;
}

static bool is_stalled(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_PARKED && actor->stalled;
}

static bool is_cut(const struct pick *pick, const struct avio_actor *actor)
{
	return is_stalled(pick, actor) && actor->watch == AVIO_STALL_CUT;
}

static bool is_spinning(const struct pick *pick, const struct avio_actor *actor)
{
	return is_stalled(pick, actor) && actor->watch != AVIO_STALL_LOCK;
}

static bool is_away(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_AWAY;
}

static bool is_back(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_BACK;
}

/* It would have kept its turn, had the thread that it woke been quicker to settle. */
static bool is_waker(const struct pick *pick, const struct avio_actor *actor)
{
	return is_back(pick, actor) && actor->is_waker;
}

static bool is_alive(const struct pick *pick, const struct avio_actor *actor)
{
	return actor->state != AVIO_ACTOR_GONE;
}

/* Goes round from the thread after the last to run, which itself comes last. */
static struct avio_actor *next_but(const struct pick *pick, filter_fn *filter, u32 except)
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

static struct avio_actor *next(const struct pick *pick, filter_fn *filter)
{
	return next_but(pick, filter, AVIO_NO_THREAD);
}

static struct avio_actor *earliest(const struct pick *pick, filter_fn *filter)
{
	struct avio_actor *best = NULL;

	avio_for_each_actor(pick->arb, actor)
		if (is_timed(pick, actor) && filter(pick, actor) &&
		    (!best || actor->wait.deadline_ns < best->wait.deadline_ns))
			best = actor;
	return best;
}

static bool may_go_on(const struct pick *pick)
{
	const struct avio_actor *last = pick->arb->last;

	return last && is_ready(pick, last) && !last->yielding && pick->arb->streak % QUANTUM;
}

/* Nothing is ready. A stalled thread runs to show that it really is stuck. */
static struct avio_actor *last_resort(const struct pick *pick)
{
	struct avio_actor *timed = earliest(pick, is_timed), *actor;

	if (timed && is_due(pick, timed))
		return timed;
	actor = next(pick, is_cut);
	if (actor)
		return actor;
	if (timed && timed->wait.deadline_ns <= pick->now_ns + PATIENCE_NS)
		return timed;
	actor = next(pick, is_spinning);
	if (!actor || pick->arb->nr_forced > AVIO_RECENT_LAPS)
		actor = next(pick, is_stalled);
	return actor ? actor : timed;
}

static struct avio_actor *fair_choice(const struct pick *pick)
{
	struct avio_actor *actor = pick->arb->last;

	if (!may_go_on(pick) || actor->asleep)
		actor = next(pick, is_eager);
	/* The sleepers' schedules have been tried, so a time-out is the one new thing left. */
	if (!actor && next(pick, is_ready) && pick->arb->nr_early < MAX_EARLY)
		actor = earliest(pick, is_awake);
	if (!actor)
		actor = next(pick, is_ready);
	return actor ? actor : last_resort(pick);
}

static void demote(struct avio_arbiter *arb)
{
	if (arb->last)
		arb->last->priority = --arb->lowest_priority;
}

static struct avio_actor *by_priority(const struct pick *pick)
{
	struct avio_arbiter *arb = pick->arb;
	struct avio_actor *best = NULL;

	if (arb->last && (arb->last->yielding || !(arb->streak % QUANTUM)))
		demote(arb);
	avio_for_each_actor(arb, actor)
		if ((is_enabled(pick, actor) || is_eager(pick, actor)) &&
		    (!best || actor->priority > best->priority))
			best = actor;
	return best ? best : fair_choice(pick);
}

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
	return fair_choice(pick);
}

static void end_turn(struct avio_arbiter *arb)
{
	arb->turn++;
	arb->turn_steps = 0;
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
		if (actor && (actor->state == AVIO_ACTOR_PARKED || is_timed(pick, actor))) {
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
		*choice = turn->count ? by_priority(pick) : NULL;
		return *choice;
	default:
		*choice = actor && !is_alive(pick, actor) ? NULL : toward_goal(pick, turn);
		return *choice;
	}
}

static const struct avio_turn *current_turn(const struct avio_arbiter *arb)
{
	return arb->turn < arb->plan->nr_turns && !arb->diverged_step ? &arb->turns[arb->turn] :
									NULL;
}

static void advance_plan(struct avio_arbiter *arb, const struct avio_sched_step *step)
{
	const struct avio_turn *turn = current_turn(arb);

	if (!turn)
		return;
	if (turn->kind == AVIO_TURN_GOAL) {
		if (step->thread == turn->thread && step->code == turn->code &&
		    ++arb->turn_hits >= turn->count)
			end_turn(arb);
	} else if (++arb->turn_steps >= turn->count) {
		if (turn->kind == AVIO_TURN_RANDOM)
			demote(arb);
		end_turn(arb);
	}
}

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
	arb->streak = actor == arb->last ? arb->streak + 1 : 1;
	arb->last = actor;
	actor->yielding = actor->stalled;
	actor->granted = step->kind == AVIO_STEP_ACCESS;
	actor->last_step = arb->steps.n;
	actor->state = AVIO_ACTOR_RUNNING;
	if (step->kind != AVIO_STEP_ACCESS)
		avio_footprint_add(arb, actor, step, true);
	advance_plan(arb, step);
	return true;
}

/* Could anything but a step of a parked thread change matters? */
static bool has_hope(const struct pick *pick)
{
	return pick->arb->outsiders || next(pick, is_away) || next(pick, is_timed);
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
	const struct avio_turn *turn;

	*retry_ns = AVIO_NEVER;
	if (!actor)
		actor = next(&pick, is_back);
	if (actor) {
		actor->state = AVIO_ACTOR_RUNNING;
		return actor;
	}
	if (!next(&pick, is_alive))
		return NULL;
	while ((turn = current_turn(arb)) && !follow(&pick, turn, &actor))
		if (!arb->diverged_step)
			end_turn(arb);
	if (!turn)
		actor = fair_choice(&pick);
	*retry_ns = pick.retry_ns;
	if (!actor && !turn && !has_hope(&pick))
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
