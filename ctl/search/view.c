// SPDX-License-Identifier: GPL-2.0
/* The lines of a run's steps, and the orders among them. */
#include "view.h"

static void find_lines(struct view *view)
{
	struct map by_code = { 0 };

	view->lines = xalloc((run_end(view->run) + 1) * sizeof(*view->lines));
	for (uint32_t step = 1; step <= run_end(view->run); step++) {
		const uint64_t code = run_step(view->run, step)->code;
		struct lines *lines = &view->lines[step];
		void **slot;

		lines->own = scene_line(&view->scene, step, &lines->caller);
		if (lines->own || !code)
			continue;
		slot = map_slot(&by_code, &code, sizeof(code));
		if (!*slot)
			*slot = (void *)(codes_line(view->scene.runner, code) ?: "");
		lines->own = *(const char *)*slot ? *slot : NULL;
	}
	map_free(&by_code, NULL);
}

static bool is_on_lock(const struct view *view, uint32_t step)
{
	const unsigned int kind = run_step(view->run, step)->kind;

	return view->scene.sections.takes[step] || kind == AVIO_CALL_UNLOCK ||
	       kind == AVIO_CALL_READ_UNLOCK;
}

/* Every use of a semaphore, an atomic or the like follows the last. That is too much, but only ranks. */
static void find_order(struct clocks *clocks, const struct view *view, bool with_locks)
{
	struct map latest = { 0 };

	clocks_init(clocks, view->run);
	for (uint32_t step = 1; step <= run_end(view->run); step++) {
		const struct avio_sched_step *at = run_step(view->run, step);
		uintptr_t *last;

		clocks_begin(clocks, step, at->kind != AVIO_STEP_ACCESS);
		if (!at->addr[0] || (step_is_own(at) && !(at->flags & AVIO_STEP_LOCKED)) ||
		    (!with_locks && is_on_lock(view, step)))
			continue;
		last = (uintptr_t *)map_slot(&latest, &at->addr[0], sizeof(at->addr[0]));
		clocks_join(clocks, step, *last);
		*last = step;
	}
	map_free(&latest, NULL);
}

void view_open(struct view *view, struct runner *runner, const struct run *run)
{
	*view = (struct view){ .run = run };
	scene_open(&view->scene, runner, run);
	find_lines(view);
	uses_add_frees(&view->uses, run);
	uses_of_run(&view->uses, run, run_end(run));
	clocks_of_creation(&view->by_creation, run);
	find_order(&view->by_signals, view, false);
	find_order(&view->by_locks, view, true);
}

void view_close(struct view *view)
{
	clocks_free(&view->by_locks);
	clocks_free(&view->by_signals);
	clocks_free(&view->by_creation);
	vec_free(&view->uses);
	free(view->lines);
	scene_close(&view->scene);
}

enum match view_match(const struct view *view, uint32_t step, const struct spot *spot)
{
	const struct lines *lines = &view->lines[step];

	if (!lines->own)
		return view->scene.snapshots[step] ? MATCH_NO : MATCH_MAYBE;
	if (lines->own != spot->line)
		return MATCH_NO;
	if (!spot->has_run_for_caller || lines->caller == spot->caller)
		return MATCH_YES;
	return lines->caller ? MATCH_NO : MATCH_MAYBE;
}

static bool are_ordered(const struct clocks *clocks, uint32_t a, uint32_t b)
{
	return a < b ? clocks_ordered(clocks, a, b) : clocks_ordered(clocks, b, a);
}

enum obstacle view_obstacle(const struct view *view, uint32_t a, uint32_t b)
{
	if (run_step(view->run, a)->thread == run_step(view->run, b)->thread)
		return OBSTACLE_NO_PARTNER;
	if (are_ordered(&view->by_creation, a, b))
		return OBSTACLE_CREATION;
	return sections_share_lock(&view->scene.sections, a, b) ? OBSTACLE_LOCK : OBSTACLE_UNKNOWN;
}

enum rank view_rank(const struct view *view, uint32_t a, uint32_t b)
{
	if (are_ordered(&view->by_signals, a, b))
		return RANK_AFTER_SIGNAL;
	return are_ordered(&view->by_locks, a, b) ? RANK_AFTER_LOCK : RANK_UNORDERED;
}

uint64_t view_locks_key(const struct view *view, uint32_t step)
{
	uint64_t key = 0;

	for (int i = 0; i < MAX_HELD; i++) {
		const uint32_t taken = view->scene.sections.at[step].taken[i];
		const struct avio_sched_step *at = taken ? run_step(view->run, taken) : NULL;

		if (at)
			key += hash_bytes((uint64_t[]){ at->addr[0], at->kind }, 2 * sizeof(key));
	}
	return key;
}
