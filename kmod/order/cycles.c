// SPDX-License-Identifier: GPL-2.0
/*
 * The graph of which lock is taken inside which. A new edge is searched for the cycles that it
 * closes. One counts only if its threads could all stand at their edges at once: no two of them
 * hold a lock that keeps the other out, and each waits for a lock that the next one holds.
 */
#include "internal.h"

/* Between two locks: by instruction, and by the other locks that are held. */
#define MAX_PARALLEL 8
/* These bound the time under the lock. */
#define MAX_VISITS 2048
#define MAX_CYCLES 4

struct avio_edge {
	struct avio_nesting step;
	struct avio_lock *ends[2]; /* by AVIO_OUT and AVIO_IN: the one held, and the one taken */
	struct avio_edge *next[2], **link[2]; /* in those locks' lists */
};

struct search {
	struct avio_deed *deed;
	const struct avio_edge *path[AVIO_MAX_EDGES]; /* from the new edge on */
	unsigned int nr_visits, nr_cycles;
	bool cut_short;
};

static void unlink_edge(struct avio_order *order, struct avio_edge *edge)
{
	for (int end = AVIO_OUT; end <= AVIO_IN; end++) {
		*edge->link[end] = edge->next[end];
		if (edge->next[end])
			edge->next[end]->link[end] = edge->link[end];
		edge->ends[end]->nr_edges[end]--;
	}
	avio_history_free(order->owner, edge, sizeof(*edge));
}

static void link_edge(struct avio_edge *edge)
{
	for (int end = AVIO_OUT; end <= AVIO_IN; end++) {
		struct avio_edge **head = &edge->ends[end]->edges[end];

		edge->next[end] = *head;
		edge->link[end] = head;
		if (*head)
			(*head)->link[end] = &edge->next[end];
		*head = edge;
		edge->ends[end]->nr_edges[end]++;
	}
}

void avio_edges_free(struct avio_order *order, struct avio_lock *lock)
{
	spin_lock(&order->lock);
	WRITE_ONCE(lock->has_ended, true);
	for (int end = AVIO_OUT; end <= AVIO_IN; end++) {
		for (struct avio_edge *edge = lock->edges[end], *next; edge; edge = next) {
			next = edge->next[end];
			unlink_edge(order, edge);
		}
	}
	spin_unlock(&order->lock);
}

static bool exclude(u64 lock, u64 other)
{
	return other && !(lock & other & AVIO_LOCK_SHARED);
}

static bool can_meet(const struct avio_edge *a, const struct avio_edge *b)
{
	const struct avio_lockset *held = a->step.mark.locks;

	for (unsigned int i = 0; i < held->nr; i++)
		if (exclude(held->locks[i], avio_lockset_find(b->step.mark.locks, held->locks[i])))
			return false;
	return true;
}

static bool waits_for(const struct avio_edge *edge, const struct avio_edge *next)
{
	return exclude(edge->step.taken,
		       avio_lockset_find(next->step.mark.locks, edge->step.taken));
}

static bool may_follow(const struct search *search, unsigned int nr, const struct avio_edge *edge)
{
	if (READ_ONCE(edge->ends[AVIO_IN]->is_false) || !waits_for(search->path[nr - 1], edge))
		return false;
	for (unsigned int i = 0; i < nr; i++)
		if (search->path[i]->ends[AVIO_IN] == edge->ends[AVIO_IN] ||
		    !can_meet(search->path[i], edge))
			return false;
	return true;
}

static void tell(struct search *search, unsigned int nr)
{
	const struct avio_nesting *steps[AVIO_MAX_EDGES];

	for (unsigned int i = 0; i < nr; i++)
		steps[i] = &search->path[(i + 1) % nr]->step;
	avio_order_report_cycle(search->deed, steps, nr);
	search->nr_cycles++;
}

/* Looks for cycles of just that @length. Returns whether any path was so long. */
static bool extend(struct search *search, unsigned int nr, unsigned int length)
{
	const struct avio_edge *first = search->path[0];
	bool goes_on = false;

	for (const struct avio_edge *edge = search->path[nr - 1]->ends[AVIO_IN]->edges[AVIO_OUT];
	     edge && search->nr_cycles < MAX_CYCLES; edge = edge->next[AVIO_OUT]) {
		const bool closes = edge->ends[AVIO_IN] == first->ends[AVIO_OUT];

		search->cut_short = ++search->nr_visits > MAX_VISITS;
		if (search->cut_short)
			return false;
		if ((!closes && !edge->ends[AVIO_IN]->nr_edges[AVIO_OUT]) ||
		    !may_follow(search, nr, edge))
			continue;
		search->path[nr] = edge;
		if (!closes)
			goes_on |= nr + 1 == length || extend(search, nr + 1, length);
		else if (nr + 1 == length && waits_for(edge, first))
			tell(search, length);
	}
	return goes_on;
}

/* The shortest cycles say most, and are the likeliest to happen. */
static void search_from(struct avio_deed *deed, const struct avio_edge *edge)
{
	struct search search = { .deed = deed, .path = { edge } };
	bool goes_on = edge->ends[AVIO_OUT]->nr_edges[AVIO_IN];

	for (unsigned int length = 2; goes_on && !search.nr_cycles && length <= AVIO_MAX_EDGES;
	     length++)
		goes_on = extend(&search, 1, length);
	if (!search.nr_cycles && (goes_on || search.cut_short))
		avio_order_count(deed->order->owner, AVIO_C_UNSEARCHED);
}

static bool is_new(const struct avio_edge *like)
{
	const int end =
		like->ends[AVIO_OUT]->nr_edges[AVIO_OUT] > like->ends[AVIO_IN]->nr_edges[AVIO_IN];
	unsigned int nr_parallel = 0;

	for (const struct avio_edge *edge = like->ends[end]->edges[end]; edge;
	     edge = edge->next[end]) {
		if (edge->ends[!end] != like->ends[!end])
			continue;
		if (++nr_parallel == MAX_PARALLEL ||
		    (edge->step.mark.locks == like->step.mark.locks &&
		     edge->step.mark.site == like->step.mark.site))
			return false;
	}
	return true;
}

/* A lock from before a gap may have been released unseen. */
static bool is_held(const struct avio_order *order, const struct avio_hold *hold)
{
	return hold->era >= order->floor && !hold->lock->has_ended;
}

void avio_edges_add(struct avio_deed *deed, struct avio_lock *lock, u64 taken)
{
	struct avio_order *order = deed->order;
	struct avio_strand *strand = deed->strand;
	struct avio_edge like = { .step = { .taken = taken, .mark = deed->mark },
				  .ends[AVIO_IN] = lock };

	like.step.mark.locks = avio_strand_locks(order, strand);
	if (!avio_lockset_is_known(like.step.mark.locks))
		return;
	spin_lock(&order->lock);
	for (unsigned int i = 0; i < strand->nr_holds; i++) {
		struct avio_edge *edge;

		like.ends[AVIO_OUT] = strand->holds[i].lock;
		if (like.ends[AVIO_OUT] == lock || !is_held(order, &strand->holds[i]) ||
		    !is_new(&like))
			continue;
		edge = avio_history_alloc(order->owner, sizeof(*edge));
		if (!edge) {
			avio_order_count(order->owner, AVIO_C_DROPPED);
			break;
		}
		if (!like.step.witness)
			like.step.witness = avio_order_witness(deed);
		*edge = like;
		search_from(deed, edge);
		link_edge(edge);
		avio_order_count(order->owner, AVIO_C_LOCK_EDGES);
	}
	spin_unlock(&order->lock);
}
