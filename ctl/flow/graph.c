// SPDX-License-Identifier: GPL-2.0
/*
 * The graph may be rough: a jump table leads to every block that nothing else
 * does, and a branch to the function's cold part leads nowhere.
 */
#include <stdlib.h>

#include "binary/runtimes.h"
#include "graph.h"
#include "report/report.h"

#define MAX_FUNCTION_BYTES (256U << 10)
/* A loop of more instructions than this does more than poll. */
#define POLL_LENGTH 24
#define MAX_TAIL_CALLS 3

uint32_t graph_node(const struct graph *graph, uint64_t addr)
{
	uint32_t low = 1, high = graph->nr_insns;

	while (low < high) {
		const uint32_t middle = low + (high - low) / 2;

		if (graph->nodes.v[middle].insn.addr <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low - 1;
}

static bool is_fatal(struct image *image, const struct instruction *insn)
{
	return runtimes_function(destination_name(image, instruction_destination(image, insn)))
		       .duty == DUTY_FATAL;
}

static void link_node(struct graph *graph, struct image *image, uint32_t i)
{
	struct node *node = &graph->nodes.v[i];
	const struct instruction *insn = &node->insn;
	const bool local = insn->is_jump && insn->target >= graph->nodes.v[0].insn.addr &&
			   insn->target <= graph->nodes.v[graph->nr_insns - 1].insn.addr;

	if (!insn->stops && i + 1 < graph->nr_insns && !(insn->is_call && is_fatal(image, insn)))
		node->next[0] = i + 1;
	if (local)
		node->next[1] = graph_node(graph, insn->target);
	else if (insn->is_jump && !insn->target && !insn->slot)
		node->next[1] = graph->nr_insns;
	node->returns = insn->is_return ||
			(insn->is_jump && insn->stops && !local && !is_fatal(image, insn));
}

static void link_jump_tables(struct graph *graph)
{
	bool *entered = xalloc(graph->nr_insns + 1);

	entered[0] = true;
	vec_for_each(node, &graph->nodes) {
		if (node->next[1] != NO_NODE)
			entered[node->next[1]] = true;
	}
	for (uint32_t i = 0; i < graph->nr_insns; i++) {
		const uint32_t after = graph->nodes.n + 1;

		if (!entered[i] && graph->nodes.v[i].insn.is_padding)
			continue;
		if (!entered[i])
			*vec_push(&graph->nodes) = (struct node){ .next = { i, after } };
		if (graph->nodes.v[i].next[0] != NO_NODE)
			entered[i + 1] = true;
	}
	*vec_push(&graph->nodes) = (struct node){ .next = { NO_NODE, NO_NODE } };
	free(entered);
}

/* A depth-first search from the entry: an edge to a node that is still open closes a loop. */
static void find_loops(struct graph *graph)
{
	enum { NEW, FIRST_EDGE, SECOND_EDGE, LAST, CLOSED };
	uint32_t *stack = xalloc(graph->nodes.n * sizeof(*stack)), depth = 1;
	uint32_t order = graph->nodes.n;
	uint8_t *state = xalloc(graph->nodes.n);

	state[0] = FIRST_EDGE;
	while (depth) {
		const uint32_t at = stack[depth - 1];
		const int edge = state[at]++ - FIRST_EDGE;
		struct node *node = &graph->nodes.v[at];

		if (state[at] == CLOSED) {
			node->order = order--;
			depth--;
		} else if (node->next[edge] != NO_NODE && state[node->next[edge]] == NEW) {
			state[node->next[edge]] = FIRST_EDGE;
			stack[depth++] = node->next[edge];
		} else if (node->next[edge] != NO_NODE) {
			node->loops[edge] = state[node->next[edge]] != CLOSED;
		}
	}
	free(stack);
	free(state);
}

/* The sources of node n are those from first_source[n] up to first_source[n + 1]. */
static void reverse_edges(struct graph *graph)
{
	uint32_t *first = xalloc((graph->nodes.n + 2) * sizeof(*first));

	graph->sources = xalloc(2 * graph->nodes.n * sizeof(*graph->sources));
	vec_for_each(node, &graph->nodes) {
		for (int edge = 0; edge < 2; edge++) {
			if (node->next[edge] != NO_NODE)
				first[node->next[edge] + 2]++;
		}
		if (node->next[1] != NO_NODE)
			graph->nodes.v[node->next[1]].is_head = true;
	}
	for (size_t n = 0; n < graph->nodes.n; n++)
		first[n + 2] += first[n + 1];
	vec_for_each(node, &graph->nodes) {
		for (int edge = 0; edge < 2; edge++) {
			if (node->next[edge] != NO_NODE)
				graph->sources[first[node->next[edge] + 1]++] =
					node - graph->nodes.v;
		}
	}
	graph->first_source = first;
}

static void build(struct graph *graph, struct image *image, uint64_t start)
{
	const uint64_t end = image_function_end(image, start);
	struct instruction insn;

	if (end - start > MAX_FUNCTION_BYTES)
		return;
	for (uint64_t at = start; at < end && image_instruction(image, at, &insn);
	     at += insn.length)
		*vec_push(&graph->nodes) = (struct node){ insn, .next = { NO_NODE, NO_NODE } };
	graph->nr_insns = graph->nodes.n;
	if (!graph->nr_insns)
		return;
	for (uint32_t i = 0; i < graph->nr_insns; i++)
		link_node(graph, image, i);
	link_jump_tables(graph);
	find_loops(graph);
	reverse_edges(graph);
}

struct graph *graph_at(struct image *image, uint64_t inside)
{
	const uint64_t start = image_function_start(image, inside);
	const struct instruction *last;
	struct graph *graph;
	void **slot;

	if (!start)
		return NULL;
	slot = map_slot(&image->graphs, &start, sizeof(start));
	if (!*slot) {
		*slot = xalloc(sizeof(*graph));
		build(*slot, image, start);
	}
	graph = *slot;
	last = graph->nr_insns ? &graph->nodes.v[graph->nr_insns - 1].insn : NULL;
	return last && inside < last->addr + last->length ? graph : NULL;
}

bool graph_goes_round(const struct graph *graph, const struct node *node, int edge, uint32_t origin)
{
	return node->loops[edge] &&
	       graph->nodes.v[node->next[edge]].order <= graph->nodes.v[origin].order;
}

static const bool *find_ways(struct graph *graph, uint32_t goal, uint32_t avoid, bool in_round)
{
	void **slot =
		map_slot(&graph->ways, (uint32_t[]){ goal, avoid, in_round }, 3 * sizeof(uint32_t));
	uint32_t *queue, tail = 0;
	bool *leads = *slot;

	if (leads)
		return leads;
	leads = xalloc(graph->nodes.n);
	queue = xalloc(graph->nodes.n * sizeof(*queue));
	for (uint32_t n = 0; n < graph->nodes.n; n++) {
		leads[n] = goal == NO_NODE ? graph->nodes.v[n].returns && n != avoid : n == goal;
		if (leads[n])
			queue[tail++] = n;
	}
	for (uint32_t head = 0; head < tail; head++) {
		const uint32_t *first = &graph->first_source[queue[head]];

		for (const uint32_t *source = graph->sources + first[0];
		     source < graph->sources + first[1]; source++) {
			const struct node *node = &graph->nodes.v[*source];

			if (leads[*source] || *source == avoid ||
			    (in_round &&
			     graph_goes_round(graph, node, node->next[1] == queue[head], avoid)))
				continue;
			queue[tail++] = *source;
			leads[*source] = true;
		}
	}
	free(queue);
	*slot = leads;
	return leads;
}

const bool *graph_ways(struct graph *graph, uint32_t goal, uint32_t avoid)
{
	return find_ways(graph, goal, avoid, false);
}

const bool *graph_ways_in_round(struct graph *graph, uint32_t goal, uint32_t origin)
{
	return find_ways(graph, goal, origin, true);
}

struct search {
	uint32_t from, to;
	uint32_t avoid; /* 1 + a node that must not be passed, or 0 */
	uint32_t max_length; /* or 0 */
	bool no_loops;
	bool needs_detour; /* a call or a loop */
};

struct step {
	uint32_t node, length;
	bool detoured;
};

/* Breadth first. What the two ends themselves call is not on the way. */
static bool reaches(const struct graph *graph, struct search search)
{
	struct step *queue = xalloc((2 * graph->nodes.n + 1) * sizeof(*queue));
	uint8_t *seen = xalloc(graph->nodes.n);
	size_t head = 0, tail = 1;
	bool found = false;

	queue[0].node = search.from == NO_NODE ? 0 : search.from;
	while (head < tail && !found) {
		const bool is_start = !head && search.from != NO_NODE;
		struct step step = queue[head++];
		const struct node *node = &graph->nodes.v[step.node];

		if (search.max_length && step.length > search.max_length)
			break;
		if (!is_start && step.node == search.to) {
			found = step.detoured || !search.needs_detour;
			continue;
		}
		if (!is_start && (step.node == search.from || step.node + 1 == search.avoid))
			continue;
		step.detoured |= search.needs_detour && node->insn.is_call;
		for (int edge = 0; edge < 2; edge++) {
			const bool detoured =
				step.detoured || (search.needs_detour && node->loops[edge]);
			const uint32_t next = node->next[edge];

			if (next == NO_NODE || (search.no_loops && node->loops[edge]) ||
			    seen[next] & 1 << detoured)
				continue;
			seen[next] |= 1 << detoured;
			queue[tail++] = (struct step){ next, step.length + 1, detoured };
		}
	}
	free(queue);
	free(seen);
	return found;
}

#define REACHES(a, b, ...) reaches(graph, (struct search){ .from = (a), .to = (b), __VA_ARGS__ })

static uint32_t classify(const struct graph *graph, uint32_t from, uint32_t to)
{
	uint32_t flags = ROUTE_KNOWN;

	if (REACHES(to, to, .avoid = from + 1, .max_length = POLL_LENGTH))
		flags |= ROUTE_POLLS;
	if (!REACHES(from, to))
		return flags;
	if (from == NO_NODE)
		return flags | ROUTE_FORWARD;
	if (from == to)
		return flags | ROUTE_LOOPS;
	if (!REACHES(from, to, .needs_detour = true))
		flags |= ROUTE_BRIEF;
	if (!REACHES(NO_NODE, to, .avoid = from + 1))
		return flags | ROUTE_FORWARD | ROUTE_ALWAYS;
	if (REACHES(from, to, .no_loops = true) || !REACHES(to, from))
		return flags | ROUTE_FORWARD;
	return flags | ROUTE_LOOPS;
}

uint32_t graph_route(struct graph *graph, uint32_t from, uint32_t to)
{
	void **slot = map_slot(&graph->routes, (uint32_t[]){ from, to }, 2 * sizeof(uint32_t));

	if (!*slot)
		*slot = (void *)(uintptr_t)classify(graph, from, to);
	return (uintptr_t)*slot;
}

/* Answers are kept, as a function and its cold part can jump to each other in hundreds of places. */
static uint32_t find_tail_call(struct graph *graph, struct image *image, uint64_t callee,
			       int nr_more)
{
	const uint64_t key[] = { callee, nr_more };
	const uint32_t *known = map_get(&graph->tail_calls, key, sizeof(key));
	uint32_t found = NO_NODE;

	if (known)
		return *known;
	for (uint32_t i = 0; found == NO_NODE && i < graph->nr_insns; i++) {
		const struct node *node = &graph->nodes.v[i];
		const uint64_t next = node->returns && node->insn.is_jump ?
					      instruction_destination(image, &node->insn).addr :
					      0;
		struct graph *further = next && nr_more ? graph_at(image, next) : NULL;

		if (nr_more ? further && find_tail_call(further, image, callee, nr_more - 1) !=
						 NO_NODE :
			      next == callee)
			found = i;
	}
	*map_slot(&graph->tail_calls, key, sizeof(key)) = xcopy(&found, sizeof(found));
	return found;
}

uint32_t graph_tail_call(struct graph *graph, struct image *image, uint64_t callee)
{
	uint32_t found = NO_NODE;

	for (int nr_more = 0; found == NO_NODE && nr_more < MAX_TAIL_CALLS; nr_more++)
		found = find_tail_call(graph, image, callee, nr_more);
	return found;
}
