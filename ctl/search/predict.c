// SPDX-License-Identifier: GPL-2.0
/*
 * From one good run, the triples that another schedule could make unserializable
 * (after CTrigger: Park, Lu and Zhou, ASPLOS 2009).
 */
#include <string.h>

#include "sections.h"
#include "triples.h"

/* How far after I its thread's next write to the location is looked for. */
#define WRITE_HORIZON 8

/* The further an instance of a triple got, the more it counts. */
enum standing { RULED_OUT_BY_ORDER, RULED_OUT_BY_LOCK, POSSIBLE };

struct entry {
	enum standing standing;
	uint64_t guessed_read; /* for a guess, the code of the remote thread's read; or 0 */
	struct triple triple;
};

struct predictor {
	const struct run *run;
	struct uses uses;
	struct clocks clocks;
	struct sections sections;
	uint32_t *ordinals; /* by step: which of its thread's steps at its code it is */
	struct map counts; /* by thread and code */
	struct map by_codes;
	VEC(struct entry *) entries;
};

static uintptr_t *count_of(struct predictor *pr, uint32_t thread, uint64_t code)
{
	return (uintptr_t *)map_slot(&pr->counts, (uint64_t[]){ thread, code }, 2 * sizeof(code));
}

static void count_steps(struct predictor *pr)
{
	pr->ordinals = xalloc((pr->run->log.nr_steps + 1) * sizeof(*pr->ordinals));
	for (uint32_t step = 1; step <= pr->run->log.nr_steps; step++) {
		const struct avio_sched_step *at = run_step(pr->run, step);

		pr->ordinals[step] = ++*count_of(pr, at->thread, at->code);
	}
}

/* A narrow window with R far away is what ordinary testing misses. */
static int by_promise(const void *a, const void *b)
{
	const struct triple *x = a, *y = b;

	if (x->expected != y->expected)
		return COMPARE(x->expected, y->expected);
	if (x->gap != y->gap)
		return COMPARE(x->gap, y->gap);
	if (x->distance != y->distance)
		return COMPARE(y->distance, x->distance);
	return memcmp(x->code, y->code, sizeof(x->code));
}

static void keep(struct predictor *pr, const struct entry *fresh)
{
	const uint64_t *code = fresh->triple.code;
	const uint64_t key[] = { code[AVIO_P], code[AVIO_R], code[AVIO_I], fresh->guessed_read };
	void **slot = map_slot(&pr->by_codes, key, sizeof(key));
	struct entry *entry = *slot;

	if (!entry) {
		*slot = xcopy(fresh, sizeof(*fresh));
		*vec_push(&pr->entries) = *slot;
	} else if (fresh->standing > entry->standing ||
		   (fresh->standing == entry->standing &&
		    fresh->triple.distance < entry->triple.distance)) {
		/* Of a triple's instances, the nearest has the least between it and happening. */
		*entry = *fresh;
	}
}

/* The remote thread was at `r`, and is to make the access that `model` made. */
static void propose(struct predictor *pr, const struct use *p, const struct use *i,
		    const struct use *r, const struct use *model)
{
	const struct avio_sched_step *steps[] = { run_step(pr->run, p->step),
						  run_step(pr->run, model->step),
						  run_step(pr->run, i->step) };
	const bool halved = steps[AVIO_R]->flags & AVIO_STEP_HALF;
	struct use remote = *model;
	struct entry new = { POSSIBLE, 0, { .local = p->thread, .remote = r->thread } };
	struct triple *triple = &new.triple;

	remote.thread = r->thread;
	triple->number = case_of(p, &remote, i);
	if (!triple->number)
		return;
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		triple->code[role] = steps[role]->code;
		triple->step[role] = steps[role] - pr->run->steps + 1;
	}
	if (model != r && run_step(pr->run, r->step)->code != steps[AVIO_P]->code)
		new.guessed_read = run_step(pr->run, r->step)->code;
	triple->mirrors = steps[AVIO_R]->code == steps[AVIO_I]->code &&
			  *count_of(pr, r->thread, steps[AVIO_P]->code);
	triple->p_count = pr->ordinals[p->step];
	triple->r_count = model == r ? pr->ordinals[r->step] : 1U + halved;
	triple->addr = i->addr;
	triple->size = i->end - i->addr;
	triple->expected = (steps[AVIO_I]->flags & AVIO_STEP_LOCKED) ||
			   (steps[AVIO_P]->code == steps[AVIO_I]->code && p->access == i->access);
	triple->gap = i->step - p->step;
	if (r->step < p->step || r->step > i->step)
		triple->distance = r->step < p->step ? p->step - r->step : r->step - i->step;
	if (clocks_ordered(&pr->clocks, r->step, p->step) ||
	    clocks_ordered(&pr->clocks, i->step, r->step))
		new.standing = RULED_OUT_BY_ORDER;
	else if (sections_exclude(&pr->sections, p->step, model->step, i->step))
		new.standing = RULED_OUT_BY_LOCK;
	keep(pr, &new);
}

/*
 * In check-then-act code, a thread that came second saw nothing to do, and so the good
 * run lacks its write. Had it come sooner, it would have written as the first did. If its
 * check is other code, such as another inlined copy, that is a guess.
 */
static void propose_rival(struct predictor *pr, const struct use *p, const struct use *i,
			  const struct use *r)
{
	const struct use *end = pr->uses.v + pr->uses.n;

	if (p->access != AVIO_STEP_READS || r->thread == p->thread || !uses_overlap(r, p))
		return;
	if (run_step(pr->run, r->step)->code != run_step(pr->run, p->step)->code &&
	    (r->access != AVIO_STEP_READS || r->step < i->step || r->previous))
		return;
	for (const struct use *w = i; w < end && w < i + WRITE_HORIZON && w->group == i->group;
	     w++) {
		if (w->thread != p->thread || !(w->access & AVIO_STEP_WRITES) ||
		    !uses_overlap(w, p))
			continue;
		if (!*count_of(pr, r->thread, run_step(pr->run, w->step)->code))
			propose(pr, p, i, r, w);
		return;
	}
}

static bool same_site(const struct predictor *pr, const struct use *a, const struct use *b)
{
	return a->thread == b->thread && a->access == b->access &&
	       run_step(pr->run, a->step)->code == run_step(pr->run, b->step)->code;
}

/* Pairs each P and I with the nearest use, on one side, by each instruction of each thread. */
static void sweep(struct predictor *pr, bool forwards)
{
	VEC(const struct use *) nearest = { 0 };

	for (size_t n = 0; n < pr->uses.n; n++) {
		const struct use *use = &pr->uses.v[forwards ? n : pr->uses.n - 1 - n];
		const struct use **slot = NULL;

		if (nearest.n && nearest.v[0]->group != use->group)
			nearest.n = 0;
		vec_for_each(r, &nearest) {
			if (same_site(pr, *r, use))
				slot = r;
			if (!use->previous)
				continue;
			propose(pr, &pr->uses.v[use->previous - 1], use, *r, *r);
			propose_rival(pr, &pr->uses.v[use->previous - 1], use, *r);
		}
		*(slot ? slot : vec_push(&nearest)) = use;
	}
	vec_free(&nearest);
}

void predict(struct prediction *prediction, const struct run *run)
{
	struct predictor pr = { .run = run };

	uses_of_run(&pr.uses, run, run->log.nr_steps);
	clocks_of_creation(&pr.clocks, run);
	sections_of_run(&pr.sections, run);
	count_steps(&pr);
	sweep(&pr, true);
	sweep(&pr, false);
	vec_for_each(entry, &pr.entries) {
		if ((*entry)->guessed_read) {
			if ((*entry)->standing == POSSIBLE)
				*vec_push(&prediction->guesses) = (*entry)->triple;
			continue;
		}
		prediction->nr_ordered += (*entry)->standing == RULED_OUT_BY_ORDER;
		prediction->nr_locked += (*entry)->standing == RULED_OUT_BY_LOCK;
		if ((*entry)->standing == POSSIBLE)
			*vec_push(&prediction->triples) = (*entry)->triple;
	}
	vec_sort(&prediction->triples, by_promise);
	vec_sort(&prediction->guesses, by_promise);
	vec_free(&pr.entries);
	map_free(&pr.by_codes, free);
	map_free(&pr.counts, NULL);
	free(pr.ordinals);
	sections_free(&pr.sections);
	clocks_free(&pr.clocks);
	vec_free(&pr.uses);
}

void prediction_free(struct prediction *prediction)
{
	vec_free(&prediction->triples);
	vec_free(&prediction->guesses);
}
