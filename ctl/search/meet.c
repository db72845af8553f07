// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing the two accesses of a race together (after RaceFuzzer: Sen, PLDI 2008). One thread is
 * held before its access until the other has made its own, and then follows at once.
 */
#include "view.h"

/* How many earlier uses of some bytes each use is paired with. */
#define MAX_RIVALS 32
/* Pairs of instructions from one run. */
#define MAX_OFFERS 4

struct pair {
	uint32_t earlier, later;
};

/* The best instances of two instructions. The first and the last often differ in what guards them. */
struct offer {
	unsigned int rank;
	struct pair first, last;
};

struct pairing {
	struct aim *aim;
	const struct view *view;
	struct map by_codes;
	VEC(struct offer *) offers;
};

static enum match match_use(const struct view *view, const struct use *use, const struct spot *spot)
{
	return use->access & (spot->writes ? AVIO_STEP_WRITES : AVIO_STEP_READS) ?
		       view_match(view, use->step, spot) :
		       MATCH_NO;
}

/* Whether `a` is the access of that spot, `b` that of the other, and they would be a race. */
static enum match match_pair(const struct aim *aim, const struct view *view, const struct use *a,
			     const struct use *b, unsigned int spot)
{
	const enum match first = match_use(view, a, &aim->spots[spot]);
	const enum match second = match_use(view, b, &aim->spots[!spot]);

	if (a->thread == b->thread || !uses_overlap(a, b) ||
	    !((a->access | b->access) & AVIO_STEP_WRITES) ||
	    (run_step(view->run, a->step)->flags & run_step(view->run, b->step)->flags &
	     AVIO_STEP_LOCKED))
		return MATCH_NO;
	return first < second ? first : second;
}

/*
 * Two steps in a row are not enough, as the first may have woken the other's thread from a system
 * call. That thread must have been waiting at its access when the first was chosen.
 */
static bool have_met(const struct run *run, const struct use *a, const struct use *b)
{
	const bool follows =
		a->step < run->log.nr_steps ?
			b->step == a->step + 1 :
			a->step == run->log.nr_steps && b->step > a->step && run->failure.kind;

	return follows && run_was_ready(run, b->thread, a->step);
}

static void **meeting_slot(struct aim *aim, const struct run *run, const struct use *a,
			   const struct use *b)
{
	const uint64_t key[] = { a->thread, run_step(run, a->step)->code, a->access,
				 b->thread, run_step(run, b->step)->code, b->access };

	return map_slot(&aim->meetings, key, sizeof(key));
}

static void note_meeting(struct aim *aim, const struct view *view, const struct use *first,
			 const struct use *second, unsigned int spot)
{
	const uint32_t turned[] = { second->step, first->step };
	void **slot = meeting_slot(aim, view->run, first, second);

	aim->met = true;
	aim->first = spot;
	aim->was_cut_off = second->step > view->run->log.nr_steps;
	aim->variable = scene_object(&view->scene, first->step);
	if (*slot)
		return;
	*slot = aim;
	aim->in_both_orders |= *meeting_slot(aim, view->run, second, first) != NULL;
	if (!aim->in_both_orders)
		attempt_offer(aim, view, first->step, turned, 2, RANK_MET);
}

bool race_prove(struct aim *aim, const struct view *view)
{
	const struct run *run = view->run;
	bool has_met = false;

	vec_for_each(a, &view->uses) {
		const struct use *end = view->uses.v + view->uses.n;
		const uint32_t last = a->step == run->log.nr_steps ? run_end(run) : a->step + 1;

		for (const struct use *b = a + 1;
		     b < end && b->group == a->group && b->step <= last; b++) {
			for (unsigned int spot = 0; spot < 2; spot++) {
				if (match_pair(aim, view, a, b, spot) != MATCH_YES ||
				    !have_met(run, a, b))
					continue;
				note_meeting(aim, view, a, b, spot);
				has_met = true;
			}
		}
	}
	return has_met;
}

static void consider(struct pairing *p, const struct use *a, const struct use *b)
{
	const struct view *view = p->view;
	const enum match one = match_pair(p->aim, view, a, b, 0);
	const enum match other = match_pair(p->aim, view, a, b, 1);
	const uint64_t key[] = { run_step(view->run, a->step)->code, a->access,
				 run_step(view->run, b->step)->code, b->access };
	const struct pair pair = { a->step, b->step };
	enum obstacle obstacle;
	struct offer *offer;
	unsigned int rank;
	void **slot;

	if ((!one && !other) || a->step > view->run->log.nr_steps)
		return;
	obstacle = view_obstacle(view, a->step, b->step);
	if (obstacle > p->aim->obstacle)
		p->aim->obstacle = obstacle;
	if (obstacle != OBSTACLE_UNKNOWN)
		return;
	rank = view_rank(view, a->step, b->step) +
	       (one == MATCH_YES || other == MATCH_YES ? 0 : NR_RANKS);
	slot = map_slot(&p->by_codes, key, sizeof(key));
	if (!*slot) {
		*slot = xcopy(&(struct offer){ rank, pair, pair }, sizeof(*offer));
		*vec_push(&p->offers) = *slot;
	}
	offer = *slot;
	if (rank < offer->rank)
		*offer = (struct offer){ rank, pair, pair };
	else if (rank == offer->rank)
		offer->last = pair;
}

/* Of such uses, the later has the better chance to meet whatever follows both. */
static bool are_alike(const struct view *view, const struct use *a, const struct use *b)
{
	return a->thread == b->thread && a->addr == b->addr && a->access == b->access &&
	       view->lines[a->step].own == view->lines[b->step].own &&
	       view_locks_key(view, a->step) == view_locks_key(view, b->step);
}

static bool is_at_a_spot(struct aim *aim, const struct view *view, const struct use *use)
{
	bool is_at = false;

	for (struct spot *spot = aim->spots; spot < aim->spots + 2; spot++) {
		spot->has_run |= view_match(view, use->step, spot) != MATCH_NO;
		is_at |= match_use(view, use, spot) != MATCH_NO;
	}
	return is_at;
}

static void pair_uses(struct pairing *p)
{
	const struct use *rivals[MAX_RIVALS];
	size_t n = 0;

	vec_for_each(use, &p->view->uses) {
		size_t slot;

		if (!is_at_a_spot(p->aim, p->view, use))
			continue;
		if (n && rivals[0]->group != use->group)
			n = 0;
		slot = n;
		for (size_t i = 0; i < n; i++) {
			consider(p, rivals[i], use);
			if (are_alike(p->view, rivals[i], use))
				slot = i;
		}
		if (slot == MAX_RIVALS)
			slot = use->step % MAX_RIVALS;
		n += slot == n;
		rivals[slot] = use;
	}
}

static int by_rank(const void *a, const void *b)
{
	const struct offer *x = *(struct offer *const *)a, *y = *(struct offer *const *)b;

	if (x->rank != y->rank)
		return COMPARE(x->rank, y->rank);
	return x->first.later != y->first.later ? COMPARE(x->first.later, y->first.later) :
						  COMPARE(y->first.earlier, x->first.earlier);
}

/*
 * If the earlier thread has a lock that the later needs on its way, it is held before that lock.
 * The two then only change places, and that run offers to hold the other thread instead.
 */
static void offer_pair(struct aim *aim, const struct view *view, struct pair pair,
		       unsigned int rank)
{
	attempt_offer(aim, view, sections_cut(&view->scene.sections, pair.earlier, pair.later),
		      (uint32_t[]){ pair.later, pair.earlier }, 2, rank);
}

void race_offer(struct aim *aim, const struct view *view)
{
	struct pairing p = { .aim = aim, .view = view };

	pair_uses(&p);
	vec_sort(&p.offers, by_rank);
	for (size_t i = 0; i < p.offers.n && i < MAX_OFFERS; i++) {
		offer_pair(aim, view, p.offers.v[i]->first, p.offers.v[i]->rank);
		offer_pair(aim, view, p.offers.v[i]->last, p.offers.v[i]->rank);
	}
	vec_free(&p.offers);
	map_free(&p.by_codes, free);
}
