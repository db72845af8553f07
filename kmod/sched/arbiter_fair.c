// SPDX-License-Identifier: GPL-2.0
/* Which thread goes next where the plan has no say. */
#include "arbiter_pick.h"

/* A thread that sleeps in a loop could keep a search busy for ever. */
#define MAX_EARLY 8

static struct avio_actor *earliest(const struct pick *pick, filter_fn *filter)
{
	struct avio_actor *best = NULL;

	avio_for_each_actor(pick->arb, actor)
		if (is_timed(pick, actor) && filter(pick, actor) &&
		    (!best || actor->wait.deadline_ns < best->wait.deadline_ns))
			best = actor;
	return best;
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

struct avio_actor *avio_fair_choice(const struct pick *pick)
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
