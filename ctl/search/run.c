// SPDX-License-Identifier: GPL-2.0
/* Plans, logs, and the order among a log's steps. */
#include <string.h>

#include "machine.h"

bool machine_is_late(const struct machine *machine)
{
	return machine->deadline_ns && now_ns() >= machine->deadline_ns;
}

bool machine_run(struct machine *machine, const struct plan *plan, struct run *run)
{
	run->failure = (struct failure){ 0 };
	if (machine_is_late(machine) || !machine->run(machine, plan, run)) {
		run->failure = (struct failure){ 0 };
		return false;
	}
	machine->nr_runs++;
	return true;
}

uint64_t next_random(uint64_t *state)
{
	*state += 0x9e3779b97f4a7c15ULL;
	return hash_bytes(state, sizeof(*state)) * 0xbf58476d1ce4e5b9ULL >> 16;
}

void sight_copy(struct sight *to, const struct sight *from)
{
	to->points.n = 0;
	to->pages.n = 0;
	to->wakes.n = 0;
	vec_for_each(point, &from->points)
		*vec_push(&to->points) = *point;
	vec_for_each(page, &from->pages)
		*vec_push(&to->pages) = *page;
	vec_for_each(wake, &from->wakes)
		*vec_push(&to->wakes) = *wake;
	to->features = from->features;
	to->patience_ms = from->patience_ms;
}

void sight_free(struct sight *sight)
{
	vec_free(&sight->points);
	vec_free(&sight->pages);
	vec_free(&sight->wakes);
}

void machine_set_sight(struct machine *machine, const struct sight *sight)
{
	sight_copy(&machine->sight, sight);
	machine->epoch++;
}

static char *append(char *to, const void *data, size_t size)
{
	return size ? mempcpy(to, data, size) : to;
}

static size_t order_size(const struct machine *machine)
{
	if (!(machine->sight.features & AVIO_EXTRA_CALLS))
		return 0;
	return sizeof(struct avio_plan_order) + machine->sight.wakes.n * sizeof(struct avio_wake) +
	       (machine->gate ? machine->gate->marks.n * sizeof(struct avio_mark) : 0);
}

static void pack_order(char *at, struct avio_point *points, const struct machine *machine)
{
	const struct wakes *wakes = &machine->sight.wakes;
	const struct gate *gate = machine->gate;
	const struct avio_plan_order order = { wakes->n, gate ? gate->marks.n : 0 };

	at = append(at, &order, sizeof(order));
	at = append(at, wakes->v, wakes->n * sizeof(*wakes->v));
	if (!gate)
		return;
	append(at, gate->marks.v, gate->marks.n * sizeof(*gate->marks.v));
	for (size_t i = 0, j = 0; i < machine->sight.points.n && j < gate->points.n; i++) {
		if (points[i].code == gate->points.v[j].code) {
			points[i].flags |= AVIO_POINT_MARKED;
			j++;
		}
	}
}

struct avio_plan *plan_pack(const struct plan *plan, const struct machine *machine, size_t *size)
{
	const struct sight *sight = &machine->sight;
	const size_t point_bytes = sight->points.n * sizeof(*sight->points.v);
	const size_t turn_bytes = plan->turns.n * sizeof(*plan->turns.v);
	const size_t page_bytes = sight->pages.n * sizeof(*sight->pages.v);
	const struct avio_plan_extra extra = {
		.block = plan->block,
		.flags = sight->features,
		.patience_ms = sight->patience_ms,
		.first_snapshot = plan->first_snapshot,
		.nr_pages = sight->pages.n,
	};
	struct avio_plan *packed;
	char *at;

	*size = sizeof(*packed) + point_bytes + turn_bytes + sizeof(extra) + page_bytes +
		order_size(machine);
	packed = xalloc(*size);
	*packed = (struct avio_plan){
		.flags = AVIO_PLAN_EXTRA,
		.target = machine->target,
		.max_steps = machine->max_steps,
		.stop_step = plan->stop_step,
		.seed = plan->seed,
		.nr_points = sight->points.n,
		.nr_turns = plan->turns.n,
	};
	at = append((char *)(packed + 1), sight->points.v, point_bytes);
	at = append(at, plan->turns.v, turn_bytes);
	at = append(at, &extra, sizeof(extra));
	at = append(at, sight->pages.v, page_bytes);
	if (order_size(machine))
		pack_order(at, (struct avio_point *)(packed + 1), machine);
	return packed;
}

void turns_chase(struct turns *turns, uint32_t thread, uint32_t shunned, uint64_t code,
		 uint32_t count)
{
	*vec_push(turns) = (struct avio_turn){ code, AVIO_TURN_CHASE, thread, count, shunned };
}

void turns_add(struct turns *turns, enum avio_turn_kind kind, uint32_t thread, uint32_t count)
{
	struct avio_turn *last = turns->n ? &turns->v[turns->n - 1] : NULL;

	if (!last || last->kind != kind || last->thread != thread) {
		last = vec_push(turns);
		*last = (struct avio_turn){ .kind = kind, .thread = thread };
	}
	last->count = count > UINT32_MAX - last->count ? UINT32_MAX : last->count + count;
}

void turns_copy(struct turns *to, const struct turns *from)
{
	to->n = 0;
	vec_for_each(turn, from)
		*vec_push(to) = *turn;
}

void turns_of_run(struct turns *turns, const struct run *run, enum avio_turn_kind kind)
{
	turns->n = 0;
	for (uint32_t i = 0; i < run->log.nr_steps; i++)
		turns_add(turns, kind, run->steps[i].thread, 1);
}

void turns_before(struct turns *turns, const struct run *run, uint32_t step)
{
	turns->n = 0;
	for (uint32_t i = 1; i < step && i <= run->log.nr_steps; i++)
		turns_add(turns, AVIO_TURN_TRY, run_step(run, i)->thread, 1);
}

void *run_reserve(struct run *run, size_t size)
{
	if (size > run->capacity) {
		free(run->buffer);
		run->capacity = 2 * size;
		run->buffer = xalloc(run->capacity);
	}
	return run->buffer;
}

void run_unpack(struct run *run)
{
	const struct avio_log *log = run->buffer;
	const struct avio_log_extra *extra;

	run->log = *log;
	run->steps = (const void *)(log + 1);
	run->changes = (const void *)(run->steps + log->nr_steps + log->nr_pending);
	run->touches = (const void *)(run->changes + log->nr_changes);
	run->claims = (const void *)(run->touches + log->nr_touches);
	extra = (const void *)(run->claims + log->nr_claims);
	run->extra = *extra;
	run->snapshots = (const void *)(extra + 1);
	run->order = (struct avio_log_order){ 0 };
	if (extra->flags & AVIO_EXTRA_CALLS)
		run->order = *(const struct avio_log_order *)(run->snapshots + extra->nr_snapshots);
}

void run_swap(struct run *a, struct run *b)
{
	const struct run old = *a;

	*a = *b;
	*b = old;
}

void run_copy_steps(struct run *to, const struct run *from)
{
	to->log = (struct avio_log){ .end = from->log.end,
				     .nr_threads = from->log.nr_threads,
				     .nr_steps = from->log.nr_steps,
				     .nr_pending = from->log.nr_pending };
	to->capacity = run_end(from) * sizeof(*from->steps);
	to->buffer = xalloc(to->capacity + 1);
	append(to->buffer, from->steps, to->capacity);
	to->steps = to->buffer;
}

void run_free(struct run *run)
{
	free(run->buffer);
	*run = (struct run){ 0 };
}

bool run_preempts(const struct run *run, uint32_t step)
{
	return step > 1 && run_step(run, step)->thread != run_step(run, step - 1)->thread &&
	       !(run_step(run, step)->flags & AVIO_STEP_FREE_SWITCH);
}

bool run_was_ready(const struct run *run, uint32_t thread, uint32_t step)
{
	uint32_t readiness = AVIO_BLOCKED;

	for (const struct avio_change *change = run->changes;
	     change < run->changes + run->log.nr_changes && change->step <= step; change++) {
		if (change->thread == thread)
			readiness = change->readiness;
	}
	return step <= run->log.nr_steps && readiness != AVIO_BLOCKED;
}

uint32_t run_nr_preemptions(const struct run *run)
{
	uint32_t count = 0;

	for (uint32_t step = 1; step <= run->log.nr_steps; step++)
		count += run_preempts(run, step);
	return count;
}

void clocks_init(struct clocks *clocks, const struct run *run)
{
	const size_t rows = (size_t)run->log.nr_steps + run->log.nr_pending + 2;

	clocks->run = run;
	clocks->v = xalloc((rows * run->log.nr_threads + 1) * sizeof(uint32_t));
	clocks->last = clocks_at(clocks, rows - 1);
}

/* Row 0 stands for no step, and stays empty. */
uint32_t *clocks_at(const struct clocks *clocks, uint32_t step)
{
	return clocks->v + (size_t)step * clocks->run->log.nr_threads;
}

void clocks_join(const struct clocks *clocks, uint32_t step, uint32_t earlier)
{
	const uint32_t *from = clocks_at(clocks, earlier);
	uint32_t *to = clocks_at(clocks, step);

	for (uint32_t thread = 0; thread < clocks->run->log.nr_threads; thread++)
		to[thread] = from[thread] > to[thread] ? from[thread] : to[thread];
}

void clocks_begin(struct clocks *clocks, uint32_t step, bool caused)
{
	const struct avio_sched_step *at = run_step(clocks->run, step);

	clocks_join(clocks, step, clocks->last[at->thread]);
	if (caused)
		clocks_join(clocks, step, at->cause);
	clocks_at(clocks, step)[at->thread] = step;
	clocks->last[at->thread] = step;
}

bool clocks_ordered(const struct clocks *clocks, uint32_t earlier, uint32_t later)
{
	return clocks_at(clocks, later)[run_step(clocks->run, earlier)->thread] >= earlier;
}

void clocks_of_creation(struct clocks *clocks, const struct run *run)
{
	clocks_init(clocks, run);
	for (uint32_t step = 1; step <= run->log.nr_steps + run->log.nr_pending; step++) {
		const enum avio_step_kind kind = run_step(run, step)->kind;

		clocks_begin(clocks, step, kind == AVIO_STEP_START || kind == AVIO_STEP_JOIN);
	}
}

void clocks_of_causes(struct clocks *clocks, const struct run *run)
{
	clocks_init(clocks, run);
	for (uint32_t step = 1; step <= run_end(run); step++)
		clocks_begin(clocks, step, run_step(run, step)->kind != AVIO_STEP_ACCESS);
}

void clocks_free(struct clocks *clocks)
{
	free(clocks->v);
}
