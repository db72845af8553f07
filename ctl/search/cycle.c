// SPDX-License-Identifier: GPL-2.0
/*
 * Closing a cycle of locks (after DeadlockFuzzer: Joshi, Park, Sen and Naik, PLDI 2009). A plan can
 * hold only one thread at a time. So it goes round the cycle: once the next thread has the lock
 * that the held one is about to take, that lock does the holding.
 */
#include "view.h"

/* Many alike threads give more rings than could be listed. */
#define MAX_VISITS 200000
#define MAX_RINGS 256
#define MAX_OFFERS 3

/* A step that takes a lock at an edge's line, and the one that took a lock which it holds. */
struct nesting {
	uint32_t step, taken;
	bool is_sure;
};

/* One nesting for each edge, each holding the lock that the one before it takes. */
struct ring {
	struct nesting nestings[MAX_SPOTS];
	unsigned int rank, number;
};

struct search {
	const struct aim *aim;
	const struct view *view;
	VEC(struct nesting) nestings[MAX_SPOTS];
	struct ring ring;
	VEC(struct ring) rings;
	enum obstacle obstacle;
	unsigned int nr_visits;
};

/* At a deadlock, a wait inside a call or on a futex is known to have no time-out. */
static bool is_stuck(const struct run *run, uint32_t step)
{
	const struct avio_sched_step *at = run_step(run, step);

	return step > run->log.nr_steps &&
	       (step_waits_for_lock(at) ||
		(at->kind == AVIO_STEP_TIMEOUT && at->addr[0] && failure_hangs(&run->failure)));
}

static bool wants_lock(const struct view *view, uint32_t step)
{
	return view->scene.sections.takes[step] || is_stuck(view->run, step);
}

/* All edges may be at one line, in a wrapper. Their callers then tell one cycle from another. */
static void note_spot(struct spot *spot, const struct view *view)
{
	for (uint32_t step = 1; step <= run_end(view->run); step++) {
		if (!wants_lock(view, step) || !view_match(view, step, spot))
			continue;
		spot->has_run = true;
		spot->has_run_for_caller |=
			spot->caller && view->lines[step].caller == spot->caller;
	}
}

/* Of nestings that differ only in when they were taken, this keeps the first and the last. */
static void add_nesting(struct search *s, unsigned int edge, struct map *alike,
			struct nesting nesting)
{
	const struct run *run = s->view->run;
	const struct avio_sched_step *at = run_step(run, nesting.step);
	const uint64_t key[] = { at->thread,
				 at->addr[0],
				 at->kind,
				 run_step(run, nesting.taken)->addr[0],
				 view_locks_key(s->view, nesting.step),
				 nesting.is_sure };
	/* 1 after the first; and after the second, 1 + its place, which is never 0. */
	uintptr_t *last = (uintptr_t *)map_slot(alike, key, sizeof(key));

	if (*last > 1 && s->nestings[edge].v) {
		s->nestings[edge].v[*last - 1] = nesting;
		return;
	}
	*vec_push(&s->nestings[edge]) = nesting;
	*last = *last ? s->nestings[edge].n : 1;
}

static void find_nestings(struct search *s, unsigned int edge, uint32_t first_step)
{
	const struct view *view = s->view;
	struct map alike = { 0 };

	for (uint32_t step = first_step; step <= run_end(view->run); step++) {
		const enum match match = wants_lock(view, step) ?
						 view_match(view, step, &s->aim->spots[edge]) :
						 MATCH_NO;

		for (int i = 0; match && i < MAX_HELD; i++) {
			const uint32_t taken = view->scene.sections.at[step].taken[i];

			if (taken)
				add_nesting(s, edge, &alike,
					    (struct nesting){ step, taken, match == MATCH_YES });
		}
	}
	map_free(&alike, NULL);
}

static void keep_ring(struct search *s)
{
	struct ring *ring = &s->ring;
	enum obstacle least = OBSTACLE_UNKNOWN;
	enum rank worst = RANK_AFTER_LOCK;
	bool is_sure = true;

	for (const struct nesting *a = ring->nestings; a < ring->nestings + s->aim->nr_spots; a++) {
		is_sure &= a->is_sure;
		for (const struct nesting *b = ring->nestings; b < a; b++) {
			const enum obstacle obstacle = view_obstacle(s->view, a->step, b->step);
			const enum rank rank = view_rank(s->view, a->step, b->step);

			least = obstacle < least ? obstacle : least;
			worst = rank > worst ? rank : worst;
		}
	}
	s->obstacle = least > s->obstacle ? least : s->obstacle;
	ring->rank = worst + (is_sure ? 0 : NR_RANKS);
	ring->number = s->rings.n;
	if (least == OBSTACLE_UNKNOWN)
		*vec_push(&s->rings) = *ring;
}

static bool fits(const struct search *s, unsigned int edge, const struct nesting *nesting)
{
	const struct run *run = s->view->run;
	const struct nesting *nestings = s->ring.nestings;

	if (edge && !sections_clash(run, nestings[edge - 1].step, nesting->taken))
		return false;
	for (unsigned int i = 0; i < edge; i++) {
		if (run_step(run, nestings[i].step)->thread == run_step(run, nesting->step)->thread)
			return false;
	}
	return edge + 1 < s->aim->nr_spots || sections_clash(run, nesting->step, nestings[0].taken);
}

static void extend(struct search *s, unsigned int edge)
{
	if (edge == s->aim->nr_spots) {
		keep_ring(s);
		return;
	}
	vec_for_each(nesting, &s->nestings[edge]) {
		if (s->rings.n == MAX_RINGS || ++s->nr_visits > MAX_VISITS)
			return;
		if (!fits(s, edge, nesting))
			continue;
		s->ring.nestings[edge] = *nesting;
		extend(s, edge + 1);
	}
}

static int by_rank(const void *a, const void *b)
{
	const struct ring *x = a, *y = b;

	return x->rank != y->rank ? COMPARE(x->rank, y->rank) : COMPARE(x->number, y->number);
}

/* Among the steps from that one on. The caller frees the rings, of which the best is the first. */
static void find_rings(struct search *s, struct aim *aim, const struct view *view,
		       uint32_t first_step)
{
	*s = (struct search){ .aim = aim, .view = view };
	for (unsigned int edge = 0; edge < aim->nr_spots; edge++) {
		note_spot(&aim->spots[edge], view);
		find_nestings(s, edge, first_step);
	}
	extend(s, 0);
	vec_sort(&s->rings, by_rank);
	for (unsigned int edge = 0; edge < aim->nr_spots; edge++)
		vec_free(&s->nestings[edge]);
}

bool cycle_prove(struct aim *aim, const struct view *view)
{
	struct search s;
	bool is_closed;

	find_rings(&s, aim, view, view->run->log.nr_steps + 1);
	is_closed = s.rings.n && s.rings.v[0].rank < NR_RANKS;
	for (unsigned int edge = 0; is_closed && edge < aim->nr_spots; edge++)
		aim->spots[edge].lock =
			scene_object(&view->scene, s.rings.v[0].nestings[edge].step);
	aim->met |= is_closed;
	vec_free(&s.rings);
	return is_closed;
}

/* The thread's last call before the edge. Its plain accesses may differ in another order. */
static uint32_t last_call(const struct view *view, const struct nesting *nesting)
{
	const struct run *run = view->run;
	uint32_t step = nesting->step - 1;

	while (step > nesting->taken &&
	       (run_step(run, step)->thread != run_step(run, nesting->step)->thread ||
		!(avio_step_is_call(run_step(run, step)) || view->scene.sections.takes[step])))
		step--;
	return step;
}

/* Before any thread has taken a lock that another needs to get to its edge. */
static uint32_t cut_of(const struct view *view, const struct nesting *nestings, unsigned int n)
{
	uint32_t cut = nestings->taken;

	for (const struct nesting *a = nestings; a < nestings + n; a++) {
		cut = a->taken < cut ? a->taken : cut;
		for (const struct nesting *b = nestings; b < nestings + n; b++) {
			const uint32_t needed =
				a->taken < b->taken ?
					sections_cut(&view->scene.sections, a->taken, b->step) :
					cut;

			cut = needed < cut ? needed : cut;
		}
	}
	return cut;
}

/* A thread may need another's lock for a moment on its way, so each has a turn at going first. */
static void offer_ring(struct aim *aim, const struct view *view, const struct ring *ring)
{
	const unsigned int n = aim->nr_spots;
	const uint32_t cut = cut_of(view, ring->nestings, n);

	for (unsigned int first = 0; first < n; first++) {
		uint32_t steps[MAX_SPOTS];

		for (unsigned int i = 0; i < n; i++)
			steps[i] = last_call(view, &ring->nestings[(first + i) % n]);
		attempt_offer(aim, view, cut, steps, n, ring->rank);
	}
}

void cycle_offer(struct aim *aim, const struct view *view)
{
	struct search s;

	find_rings(&s, aim, view, 1);
	aim->obstacle = s.obstacle > aim->obstacle ? s.obstacle : aim->obstacle;
	for (size_t i = 0; i < s.rings.n && i < MAX_OFFERS; i++)
		offer_ring(aim, view, &s.rings.v[i]);
	vec_free(&s.rings);
}
