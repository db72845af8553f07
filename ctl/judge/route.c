// SPDX-License-Identifier: GPL-2.0
/*
 * Whether P and I belong to one operation. Their call stacks give the innermost
 * call that holds both; its code says how the thread got from one to the other.
 */
#include "binary/flow.h"
#include "route.h"

/* Pushed arguments move the stack pointer within one frame by about this much. */
#define SP_SLACK 64
#define WAIT_FLAGS (ROUTE_WAITS | ROUTE_MAY_WAIT)

struct chain {
	struct place at[MAX_STACK_DEPTH];
	size_t n;
};

static uint64_t start_of(const struct place *place)
{
	return image_function_start(place->image, place->addr);
}

static bool is_users(const struct place *place)
{
	const struct frames *frames = place->image ? image_frames(place->image, place->addr) : NULL;

	return !frames || !frames->v[frames->n - 1].system;
}

/* Were frames `a` of P and `b` of I called from the same place, as far as the stacks reach? */
static bool same_slot(const struct chain *p, size_t a, const struct chain *i, size_t b)
{
	if (a + 1 == p->n || b + 1 == i->n)
		return p->at[a].sp - i->at[b].sp + SP_SLACK <= 2 * SP_SLACK;
	while (++a < p->n && ++b < i->n) {
		if (p->at[a].sp != i->at[b].sp || p->at[a].addr != i->at[b].addr ||
		    p->at[a].image != i->at[b].image)
			return false;
	}
	return true;
}

/* Adds the way out of P's frames, or into I's. */
static void cross(struct route *route, const struct chain *chain, size_t n, bool inwards)
{
	for (const struct place *at = chain->at; at < chain->at + n; at++) {
		uint32_t flags;

		if (!is_users(at))
			continue;
		flags = flow_between(at->image, at->addr, inwards ? FLOW_ENTRY : at->addr,
				     inwards ? at->addr : FLOW_RETURN);
		route->flags |= flags & (WAIT_FLAGS | (inwards ? ROUTE_POLLS : 0));
		if (inwards)
			route->calls++;
		else
			route->returns++;
	}
}

static const char *holder_name(const struct place *p, const struct place *i)
{
	const struct frames *from = image_frames(p->image, p->addr);
	const struct frames *to = image_frames(i->image, i->addr);
	const struct frame *a = from->v + from->n - 1, *b = to->v + to->n - 1;

	/* Inlined calls that hold both count too. */
	while (a > from->v && b > to->v && a->line == b->line && !a[-1].system &&
	       a[-1].function == b[-1].function) {
		a--;
		b--;
	}
	return a->function;
}

static bool try_frames(struct route *route, const struct chain *p, size_t a, const struct chain *i,
		       size_t b)
{
	const struct place *from = &p->at[a], *to = &i->at[b];
	uint64_t end = to->addr;

	if (!from->image || from->image != to->image || !same_slot(p, a, i, b))
		return false;
	if (start_of(from) != start_of(to)) {
		end = flow_tail_call(from->image, from->addr, start_of(to));
		b++;
	}
	route->flags = end ? flow_between(from->image, from->addr, from->addr, end) : 0;
	if (!route->flags)
		return false;
	route->within = holder_name(from, to);
	cross(route, p, a, false);
	cross(route, i, b, true);
	return true;
}

struct route route_find(const struct process *process, const struct avio_rec_finding *rec)
{
	struct route route = { 0 };
	struct chain p, i;

	if (!rec->access[AVIO_P].ip)
		return route;
	p.n = unwind(process, &rec->access[AVIO_P], finding_stack(rec, AVIO_P), p.at);
	i.n = unwind(process, &rec->access[AVIO_I], finding_stack(rec, AVIO_I), i.at);
	for (size_t a = 0; a < p.n; a++) {
		for (size_t b = 0; b < i.n; b++) {
			if (try_frames(&route, &p, a, &i, b))
				return route;
		}
	}
	return route;
}
