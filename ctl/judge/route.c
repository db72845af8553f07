// SPDX-License-Identifier: GPL-2.0
/* Two frames can be one call if they are of one function, and were called from the same places. */
#include "route.h"

/* Pushed arguments move the stack pointer within one frame by about this much. */
#define SP_SLACK 64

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

static uint32_t nr_users(const struct chain *chain, size_t n)
{
	uint32_t count = 0;

	while (n--)
		count += is_users(&chain->at[n]);
	return count;
}

static bool polls_within(const struct chain *chain, size_t n)
{
	for (const struct place *at = chain->at; at < chain->at + n; at++) {
		struct graph *graph = is_users(at) ? graph_at(at->image, at->addr) : NULL;

		if (graph && graph_route(graph, NO_NODE, graph_node(graph, at->addr)) & ROUTE_POLLS)
			return true;
	}
	return false;
}

/* The function that the holder's frame `inner` calls to make the access, or NULL if it makes it itself. */
static const char *callee_name(const struct chain *chain, size_t frame, const struct frame *inner)
{
	const struct frames *frames = image_frames(chain->at[frame].image, chain->at[frame].addr);

	while (inner == frames->v || (--inner)->system) {
		if (inner != frames->v)
			continue;
		if (!frame-- || !chain->at[frame].image)
			return NULL;
		frames = image_frames(chain->at[frame].image, chain->at[frame].addr);
		inner = frames->v + frames->n;
	}
	return inner->function;
}

static void name_functions(struct holder *holder, const struct chain *p, const struct chain *i)
{
	const struct place *at_p = &p->at[holder->p_frame], *at_i = &i->at[holder->i_frame];
	const struct frames *from = image_frames(at_p->image, at_p->addr);
	const struct frames *to = image_frames(at_i->image, at_i->addr);
	const struct frame *a = from->v + from->n - 1, *b = to->v + to->n - 1;
	const struct frame *own_a = a, *own_b = b;

	/* Inlined calls that hold both count too. */
	while (!holder->jumps && a > from->v && b > to->v && a->line == b->line &&
	       a[-1].function == b[-1].function) {
		if ((--a)->system | (--b)->system)
			continue;
		own_a = a;
		own_b = b;
	}
	holder->route.within = own_a->function;
	holder->route.p_call = callee_name(p, holder->p_frame, own_a);
	holder->route.i_call =
		holder->jumps ? own_b->function : callee_name(i, holder->i_frame, own_b);
}

static bool try_frames(struct holder *holder, const struct chain *p, size_t a,
		       const struct chain *i, size_t b)
{
	const struct place *from = &p->at[a], *to = &i->at[b];
	struct graph *graph;

	if (!from->image || from->image != to->image || !same_slot(p, a, i, b))
		return false;
	/* Without P's callers, one call of a runtime's function is like any other. */
	if (p->n == 1 && image_kind(from->image) == IMAGE_LANGUAGE)
		return false;
	/* The C library's code, such as that which calls main() and then exit(), is nobody's operation. */
	graph = runtime_code(from)->kind == CODE_USER ? graph_at(from->image, from->addr) : NULL;
	if (!graph)
		return false;
	*holder = (struct holder){ a, b, graph_node(graph, from->addr), graph_node(graph, to->addr),
				   .jumps = start_of(from) != start_of(to) };
	if (holder->jumps)
		holder->to = graph_tail_call(graph, from->image, start_of(to));
	if (holder->to == NO_NODE)
		return false;
	holder->route.flags = graph_route(graph, holder->from, holder->to) |
			      (polls_within(i, b + holder->jumps) ? ROUTE_POLLS : 0);
	holder->route.returns = nr_users(p, a);
	holder->route.calls = nr_users(i, b + holder->jumps);
	name_functions(holder, p, i);
	return true;
}

bool route_find(struct holder *holder, const struct stop *p, const struct stop *i)
{
	for (size_t a = p->inner; a < p->chain.n; a++) {
		for (size_t b = i->inner; b < i->chain.n; b++) {
			if (try_frames(holder, &p->chain, a, &i->chain, b))
				return true;
		}
	}
	return false;
}

bool route_widen(struct holder *holder, const struct stop *p, const struct stop *i)
{
	const size_t a = holder->p_frame + 1, b = holder->i_frame + 1;

	return a < p->chain.n && b < i->chain.n && try_frames(holder, &p->chain, a, &i->chain, b);
}
