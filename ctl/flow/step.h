/* SPDX-License-Identifier: GPL-2.0 */
/* What one instruction does to a state. */
#ifndef AVIOCTL_FLOW_STEP_H
#define AVIOCTL_FLOW_STEP_H

#include "graph.h"
#include "state.h"

#define MAX_NOTED 8
/* A change by more than this is a new value, rather than a step of a count. */
#define MAX_STEP 4096L

/* What holds for a whole walk, and what it finds on any way at all. */
struct walk {
	const struct process *process;
	const struct avio_stack *snapshot; /* of the stack where it starts, or NULL */
	uint64_t stack_low, stack_high;
	uint64_t addr, size; /* the finding's location; size 0 if none is to be looked for */
	bool passes_location; /* otherwise a way ends where it accesses that: it cannot lead to I */
	uint64_t later; /* the value that R left, where P had read `earlier` */
	uint64_t earlier;
	bool has_later;
	bool needs_taint; /* a way ends where no taint is left */
	bool skips_memory; /* a value is followed through the registers and the stack only */
	long budget; /* instructions that may still be followed */

	uint32_t deeds;
	uint32_t released; /* a bit for the place of each home-made lock that some way releases */
	bool starts; /* the next instruction is the access itself */
	struct spot spot; /* where it stands in the functions on the call stacks */
	const struct value *source; /* what the next load gets; that clears it */
	const struct cell *carried; /* a member that holds the old value, or NULL */
	struct cell accessed; /* the last address used, with its taint as its value */
	struct value stored; /* what was last stored there */
	VEC(struct cell) kept; /* where the old value itself has been stored, off the stack */
	VEC(struct allocation) allocations;
};

struct allocation {
	uint64_t base;
	struct spot spot;
};

/* A function that is being followed. */
struct code_in {
	const struct module *module;
	struct graph *graph;
	uint64_t bias;
};

const struct op *node_op(struct node *node, const struct code_in *in);
/* Not for calls, jumps and returns. False if this way cannot be the one that the thread took. */
bool step(struct walk *walk, struct state *state, const struct code_in *in, struct node *node);
/* The value of a call's or a jump's first operand. */
struct value step_destination(struct walk *walk, struct state *state, const struct code_in *in,
			      struct node *node);
/* The value goes where it cannot be followed. */
void step_escape(struct state *state, const struct value *value);

/* Whether the condition is known to hold or to fail. */
bool flags_decide(const struct flags *flags, uint8_t condition, bool *holds);
/* The flags' taint, less that of the old value if the condition would be the same with R's. */
uint8_t flags_taint(const struct walk *walk, struct state *state, uint8_t condition);

#endif
