/* SPDX-License-Identifier: GPL-2.0 */
/* A function's control flow, read from its machine code, so that it needs no symbols. */
#ifndef AVIOCTL_FLOW_GRAPH_H
#define AVIOCTL_FLOW_GRAPH_H

#include "binary/disasm.h"

/* As the start of a way it is the function's entry, and as its end any return. */
#define NO_NODE UINT32_MAX

struct node {
	struct instruction insn;
	uint32_t next[2]; /* the instruction after it, and where it jumps */
	bool loops[2]; /* that edge goes back to the head of a loop */
	bool returns; /* or jumps to another function as its last act */
	bool is_head; /* it can be reached otherwise than from the instruction before */
	uint32_t order; /* apart from loops, a node comes after all that lead to it */
	struct op *op; /* decoded when it is first needed */
};

/* Nodes from `nr_insns` on stand for no instruction: they fan out to a jump table's targets. */
struct graph {
	VEC(struct node) nodes;
	uint32_t nr_insns;
	uint32_t *first_source, *sources; /* the edges, backwards */
	struct map routes, ways, tail_calls;
};

/* Of the function that holds an address. NULL if its bounds are not known, or it is huge. */
struct graph *graph_at(struct image *image, uint64_t inside);
/* The instruction that holds an address: a caller's place lies inside its call. */
uint32_t graph_node(const struct graph *graph, uint64_t addr);
/* For each node, whether a way leads from it to `goal` without passing `avoid`, if that is one. */
const bool *graph_ways(struct graph *graph, uint32_t goal, uint32_t avoid);
/* Whether that edge starts the next round of a loop that was entered before `origin`. */
bool graph_goes_round(const struct graph *graph, const struct node *node, int edge,
		      uint32_t origin);
/* As graph_ways(), and without any such edge. */
const bool *graph_ways_in_round(struct graph *graph, uint32_t goal, uint32_t origin);
/* How control can get from one node to another: ROUTE_* flags. */
uint32_t graph_route(struct graph *graph, uint32_t from, uint32_t to);
/* The node that jumps to `callee` as the function's last act, also by way of others; or NO_NODE. */
uint32_t graph_tail_call(struct graph *graph, struct image *image, uint64_t callee);

#endif
