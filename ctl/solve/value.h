/* SPDX-License-Identifier: GPL-2.0 */
/* Arithmetic on values that are concrete, and also symbolic if they depend on a racing read. */
#ifndef AVIOCTL_SOLVE_VALUE_H
#define AVIOCTL_SOLVE_VALUE_H

#include "smt.h"

/* A narrower value has zeroes above it. A truth is 0 or 1. */
struct value {
	uint64_t n; /* in the order of threads that is being tried */
	Z3_ast term; /* or NULL */
};

enum operation {
	DO_ADD,
	DO_SUB,
	DO_AND,
	DO_OR,
	DO_XOR,
	DO_SHL,
	DO_SHR,
	DO_SAR,
	DO_MUL,
	DO_DIVU,
	DO_REMU,
	DO_DIVS,
	DO_REMS,
	DO_HIGHU, /* the upper half of a product */
	DO_HIGHS,
	DO_EQ,
	DO_NE,
	DO_LTU,
	DO_LEU,
	DO_LTS,
	DO_LES,
};

static inline struct value number(uint64_t n)
{
	return (struct value){ n, NULL };
}

static inline uint64_t low_bits(unsigned int bits)
{
	return bits < 64 ? (1ULL << bits) - 1 : UINT64_MAX;
}

Z3_ast value_term(struct value value);
/* As a Boolean term. */
Z3_ast value_holds(struct value value);
/* A new variable of that width. */
struct value value_unknown(uint64_t n, unsigned int bits);
struct value value_do(enum operation operation, struct value a, struct value b);
struct value value_field(struct value value, unsigned int shift, unsigned int bits);
struct value value_insert(struct value into, struct value field, unsigned int shift,
			  unsigned int bits);
struct value value_signed(struct value value, unsigned int bits);
struct value value_choose(struct value truth, struct value then, struct value otherwise);

/*
 * A circuit that multiplies or divides costs more than the rest of a formula together, and its
 * operands mostly have few possible values. So value_do() gives a variable, and lists it here.
 */
struct deferred {
	enum operation operation;
	Z3_ast a, b, result;
};

struct deferrals {
	struct deferred *v;
	size_t n, cap;
};

extern struct deferrals deferrals;

/* The whole circuit. */
Z3_ast deferred_exactly(const struct deferred *deferred);
/* NULL if the model has its result right; else a term that puts it right for those operands. */
Z3_ast deferred_correction(const struct deferred *deferred, Z3_model model);

/*
 * flags.c. VEX keeps the flags as the last operation that set them, and three operands. `n` is
 * what its own helper makes of those. `condition` is numbered as in the opcode of a jump.
 */
#define CONDITION_CARRY 2
struct value flags_condition(uint64_t n, unsigned int condition, const struct value thunk[4]);

#endif
