// SPDX-License-Identifier: GPL-2.0
/* Finds the atomicity or order violation in the steps of a run. */
#include <string.h>

#include "triples.h"

/* How many uses of one group, or steps of one thread, are searched for a partner. */
#define HORIZON 256

typedef void triple_fn(const struct use *p, const struct use *r, const struct use *i, void *arg);

static int by_address(const void *a, const void *b)
{
	return COMPARE(((const struct use *)a)->addr, ((const struct use *)b)->addr);
}

static int by_group(const void *a, const void *b)
{
	const struct use *x = a, *y = b;

	return x->group != y->group ? COMPARE(x->group, y->group) : COMPARE(x->step, y->step);
}

bool uses_overlap(const struct use *a, const struct use *b)
{
	return a->addr < b->end && b->addr < a->end;
}

static bool is_own(const struct avio_sched_step *step)
{
	return step->kind == AVIO_STEP_ACCESS && !(step->flags & AVIO_STEP_RUNTIME);
}

static void link_uses(struct uses *uses, uint32_t nr_threads)
{
	uint32_t *last = xalloc((nr_threads + 1) * sizeof(*last));
	uint32_t *chain = xalloc((uses->n + 1) * sizeof(*chain));

	for (size_t i = 0; i < uses->n; i++) {
		struct use *use = &uses->v[i];
		uint32_t at = last[use->thread];

		chain[i] = at;
		last[use->thread] = i + 1;
		for (int n = 0; at && uses->v[at - 1].group == use->group && n < HORIZON; n++) {
			if (uses_overlap(&uses->v[at - 1], use) &&
			    uses->v[at - 1].step != use->step) {
				use->previous = at;
				break;
			}
			at = chain[at - 1];
		}
	}
	free(chain);
	free(last);
}

void uses_of_run(struct uses *uses, const struct run *run, uint32_t last_step)
{
	uint32_t group = 0;
	uint64_t end = 0;

	for (uint32_t step = 1; step <= last_step; step++) {
		const struct avio_sched_step *at = run_step(run, step);

		for (int i = 0; is_own(at) && i < 2 && at->access[i]; i++)
			*vec_push(uses) = (struct use){ .addr = at->addr[i],
							.end = at->addr[i] + at->size[i],
							.step = step,
							.thread = at->thread,
							.access = at->access[i] };
	}
	vec_sort(uses, by_address);
	vec_for_each(use, uses) {
		group += use->addr >= end;
		use->group = group;
		end = use->end > end ? use->end : end;
	}
	vec_sort(uses, by_group);
	link_uses(uses, run->log.nr_threads);
}

/* An instruction that does both is a write when it is P, and a read when it is I. */
uint32_t case_of(const struct use *p, const struct use *r, const struct use *i)
{
	const bool p_writes = p->access & AVIO_STEP_WRITES, i_reads = i->access & AVIO_STEP_READS;

	if (r->thread == p->thread || !uses_overlap(r, p) || !uses_overlap(r, i))
		return 0;
	if (p_writes && !i_reads)
		return r->access & AVIO_STEP_READS ? 5 : 0;
	if (!(r->access & AVIO_STEP_WRITES))
		return 0;
	if (p_writes)
		return 3;
	return i_reads ? 2 : 6;
}

/* A run can fail on what R saw, and then I is still pending. */
static void each_triple(const struct run *run, triple_fn *fn, void *arg)
{
	struct uses uses = { 0 };

	uses_of_run(&uses, run, run->log.nr_steps + (run->failure.kind ? run->log.nr_pending : 0));
	vec_for_each(i, &uses) {
		const struct use *p = i->previous ? &uses.v[i->previous - 1] : i;

		for (const struct use *r = p + 1; r < i && r->step <= run->log.nr_steps; r++) {
			if (case_of(p, r, i))
				fn(p, r, i, arg);
			/* After a remote write, no read can see what P left. */
			if (uses_overlap(r, p) && (r->access & AVIO_STEP_WRITES) &&
			    (p->access & AVIO_STEP_WRITES) && !(i->access & AVIO_STEP_READS))
				break;
		}
	}
	vec_free(&uses);
}

struct sought {
	const struct run *run;
	const uint64_t *code;
	bool found;
};

static void match(const struct use *p, const struct use *r, const struct use *i, void *arg)
{
	struct sought *sought = arg;

	sought->found |= run_step(sought->run, p->step)->code == sought->code[AVIO_P] &&
			 run_step(sought->run, r->step)->code == sought->code[AVIO_R] &&
			 run_step(sought->run, i->step)->code == sought->code[AVIO_I];
}

bool violation_occurred(const struct run *run, const uint64_t code[AVIO_NR_ROLES])
{
	struct sought sought = { run, code, false };

	each_triple(run, match, &sought);
	return sought.found;
}

struct finder {
	const struct run *run;
	struct clocks clocks;
	uint32_t *nr_preempted; /* by step: how often its thread had been preempted before it */
	struct violation best;
	int score;
};

/* A cut-down schedule has only the preemptions that the failure needs. */
static void consider(const struct use *p, const struct use *r, const struct use *i, void *arg)
{
	struct finder *finder = arg;
	const struct avio_sched_step *last = run_step(finder->run, i->step);
	const bool preempted = finder->nr_preempted[i->step] > finder->nr_preempted[p->step];
	const bool locked = last->flags & AVIO_STEP_LOCKED && (i->access & AVIO_STEP_READS);
	const bool polls = last->code == run_step(finder->run, p->step)->code &&
			   !(last->flags & AVIO_STEP_HALF);
	const int score = 2 * preempted + !locked;

	if (polls || score <= finder->score ||
	    (clocks_ordered(&finder->clocks, p->step, r->step) &&
	     clocks_ordered(&finder->clocks, r->step, i->step)))
		return;
	finder->score = score;
	finder->best = (struct violation){
		VIOLATION_ATOMICITY,
		case_of(p, r, i),
		{ p->step, r->step, i->step },
		{ i->addr, i->addr },
		{ i->end - i->addr, i->end - i->addr },
	};
}

static bool races(const struct finder *finder, uint32_t earlier, uint32_t later)
{
	const struct avio_sched_step *a = run_step(finder->run, earlier);
	const struct avio_sched_step *b = run_step(finder->run, later);

	return is_own(a) && is_own(b) && avio_steps_conflict(a, b) &&
	       !clocks_ordered(&finder->clocks, earlier, later);
}

/* The first step in (from, to) that races with `other`; or 0. */
static uint32_t rival_of(const struct finder *finder, uint32_t other, uint32_t from, uint32_t to)
{
	for (uint32_t step = from + 1; step < to; step++) {
		if (step > other ? races(finder, other, step) : races(finder, step, other))
			return step;
	}
	return 0;
}

static void set_locations(struct finder *finder, uint32_t first, uint32_t second)
{
	const uint32_t steps[] = { first, second };

	for (int i = 0; i < 2; i++) {
		finder->best.addr[i] = run_step(finder->run, steps[i])->addr[0];
		finder->best.size[i] = run_step(finder->run, steps[i])->size[0];
	}
}

/* Others got in at a preemption, and met both what the thread had done and what it did next. */
static bool find_across(struct finder *finder, uint32_t preemption)
{
	const struct run *run = finder->run;
	const uint32_t thread = run_step(run, preemption - 1)->thread;
	const uint32_t end = run->log.nr_steps + run->log.nr_pending;
	uint32_t resumed = preemption, p = 0, r = 0;

	while (resumed <= run->log.nr_steps && run_step(run, resumed)->thread != thread)
		resumed++;
	for (uint32_t n = 1; !r && n < preemption && n < HORIZON; n++) {
		p = preemption - n;
		if (run_step(run, p)->thread == thread)
			r = rival_of(finder, p, preemption - 1, resumed);
	}
	for (uint32_t i = resumed; r && i <= end && i < resumed + HORIZON; i++) {
		if (run_step(run, i)->thread != thread ||
		    run_step(run, i)->addr[0] == run_step(run, p)->addr[0] ||
		    !rival_of(finder, i, preemption - 1, resumed))
			continue;
		finder->best =
			(struct violation){ .kind = VIOLATION_VARIABLES, .step = { p, r, i } };
		set_locations(finder, p, i);
		return true;
	}
	return false;
}

/* The last race before the failure. Its second step may never have been reached. */
static void find_order(struct finder *finder)
{
	const struct avio_log *log = &finder->run->log;

	for (uint32_t later = log->nr_steps + log->nr_pending, n = 0; later && n < 4 * HORIZON;
	     later--, n++) {
		for (uint32_t earlier = later > log->nr_steps ? log->nr_steps : later - 1; earlier;
		     earlier--) {
			if (!races(finder, earlier, later))
				continue;
			finder->best = (struct violation){ .kind = VIOLATION_ORDER,
							   .step = { 0, earlier, later } };
			set_locations(finder, earlier, earlier);
			return;
		}
	}
}

/* The thread that failed had last read a location that another was yet to get to. */
static void find_early_read(struct finder *finder)
{
	const struct run *run = finder->run;

	for (uint32_t step = run->log.nr_steps; run->log.nr_pending && step; step--) {
		const struct avio_sched_step *at = run_step(run, step);

		if (at->thread != run_step(run, run->log.nr_steps)->thread)
			return;
		if (is_own(at) && at->access[0] == AVIO_STEP_READS) {
			finder->best = (struct violation){ .kind = VIOLATION_ORDER,
							   .step = { 0, step, 0 } };
			set_locations(finder, step, step);
			return;
		}
	}
}

struct violation violation_find(const struct run *run)
{
	struct finder finder = { .run = run };
	const uint32_t end = run->log.nr_steps + run->log.nr_pending;
	uint32_t *counts = xalloc((run->log.nr_threads + 1) * sizeof(*counts));

	finder.nr_preempted = xalloc((end + 1) * sizeof(*counts));
	for (uint32_t step = 1; step <= end; step++) {
		if (step <= run->log.nr_steps && run_preempts(run, step))
			counts[run_step(run, step - 1)->thread]++;
		finder.nr_preempted[step] = counts[run_step(run, step)->thread];
	}
	clocks_of_creation(&finder.clocks, run);
	each_triple(run, consider, &finder);
	for (uint32_t step = 2; !finder.best.kind && step <= run->log.nr_steps; step++) {
		if (run_preempts(run, step))
			find_across(&finder, step);
	}
	if (!finder.best.kind && run->failure.kind != FAILURE_DEADLOCK)
		find_order(&finder);
	if (!finder.best.kind && run->failure.kind < FAILURE_DEADLOCK)
		find_early_read(&finder);
	clocks_free(&finder.clocks);
	free(finder.nr_preempted);
	free(counts);
	return finder.best;
}
