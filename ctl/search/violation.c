// SPDX-License-Identifier: GPL-2.0
/* Finds the unserializable triples in the steps of a run. */
#include <string.h>

#include "triples.h"

/* How many uses of one group are searched for a partner. */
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

void uses_add_frees(struct uses *uses, const struct run *run)
{
	for (uint32_t step = 1; step <= run_end(run); step++) {
		const struct avio_sched_step *at = run_step(run, step);

		if (at->kind == AVIO_CALL_FREE)
			*vec_push(uses) =
				(struct use){ .addr = at->addr[0],
					      .end = avio_step_end(at, 0),
					      .step = step,
					      .thread = at->thread,
					      .access = AVIO_STEP_READS | AVIO_STEP_WRITES };
	}
}

void uses_of_run(struct uses *uses, const struct run *run, uint32_t last_step)
{
	uint32_t group = 0;
	uint64_t end = 0;

	for (uint32_t step = 1; step <= last_step; step++) {
		const struct avio_sched_step *at = run_step(run, step);

		for (int i = 0; step_is_own(at) && i < 2 && at->access[i]; i++)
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
