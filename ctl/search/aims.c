// SPDX-License-Identifier: GPL-2.0
/* What each run means for each aim, and what is to be tried next. */
#include <string.h>

#include "view.h"

/* Runs for one aim in one process. A race that has met gets a few more, for its other order. */
#define MAX_TRIES 10
#define MAX_TRIES_TO_TURN 3

/* Creation and joining may order what is at an aim's lines. It must show that those ran all the same. */
static bool wants(const struct avio_touch *touch, enum code_class class, void *arg)
{
	const struct aims *aims = arg;
	const char *line = class == CLASS_PROGRAM ? codes_line(aims->runner, touch->code) : NULL;

	vec_for_each(aim, &aims->all) {
		if (aim->is_cycle && (class == CLASS_SYNC || class == CLASS_LOCK))
			return true;
		for (int i = 0; !aim->is_cycle && class == CLASS_PROGRAM && i < 2; i++) {
			if (line ? line == aim->spots[i].line : aim->spots[i].in_library)
				return true;
		}
	}
	return false;
}

void aims_begin(struct aims *aims, struct runner *runner)
{
	aims->runner = runner;
	runner->machine.wants = aims->all.n ? wants : NULL;
	runner->machine.wants_arg = aims;
}

void aims_end(struct aims *aims)
{
	aims->runner->machine.wants = NULL;
	vec_for_each(aim, &aims->all) {
		vec_for_each(attempt, &aim->attempts)
			attempt_free(attempt);
		vec_free(&aim->attempts);
		map_free(&aim->offered, NULL);
		map_free(&aim->meetings, NULL);
		aim->offered = aim->meetings = (struct map){ 0 };
		aim->nr_tried = 0;
		aim->owns_failure = aim->has_waited_in_vain = false;
	}
}

static bool is_done(const struct aim *aim)
{
	return aim->failure.kind || (aim->is_cycle ? aim->met : aim->in_both_orders);
}

/* A race may meet by the way in a run that fails for another reason. A cycle that closes is the reason. */
static void feed(struct aim *aim, const struct view *view, bool is_aimed_at)
{
	const struct failure *failure = &view->run->failure;
	bool is_proved = false;

	if (aim->is_cycle)
		is_proved = cycle_prove(aim, view);
	else if (is_aimed_at || !failure->kind)
		is_proved = race_prove(aim, view);
	if (is_proved)
		aim->failure = *failure;
	if (is_done(aim) || aim->nr_tried >= MAX_TRIES)
		return;
	(aim->is_cycle ? cycle_offer : race_offer)(aim, view);
	aim->is_settled &= !aim->attempts.n;
}

void aims_feed(struct aims *aims, const struct run *run, const struct aim *aimed_at,
	       bool is_first_failure)
{
	struct view view = { 0 };

	vec_for_each(aim, &aims->all) {
		if (is_done(aim) || !run->log.nr_steps)
			continue;
		if (!view.run)
			view_open(&view, aims->runner, run);
		feed(aim, &view, aim == aimed_at);
		aim->owns_failure = is_first_failure && aim->failure.kind;
	}
	if (view.run)
		view_close(&view);
}

bool aim_next(struct aim *aim, struct attempt *attempt)
{
	struct attempt *best = NULL;

	vec_for_each(other, &aim->attempts) {
		if (!best || other->rank < best->rank)
			best = other;
	}
	aim->is_settled =
		!best || is_done(aim) ||
		aim->nr_tried >= MAX_TRIES + (best->rank == RANK_MET ? MAX_TRIES_TO_TURN : 0);
	if (aim->is_settled)
		return false;
	*attempt = *best;
	aim->attempts.n--;
	memmove(best, best + 1, (aim->attempts.v + aim->attempts.n - best) * sizeof(*best));
	aim->nr_tried++;
	return true;
}

bool aims_need_other_paths(const struct aims *aims)
{
	vec_for_each(aim, &aims->all) {
		for (unsigned int i = 0; i < aim->nr_spots; i++) {
			if (aim->spots[i].has_run && !aim->met &&
			    aim->obstacle == OBSTACLE_NO_PARTNER)
				return true;
		}
	}
	return false;
}
