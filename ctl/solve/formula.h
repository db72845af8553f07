/* SPDX-License-Identifier: GPL-2.0 */
/* From an execution to a formula, and from its model to the order of the next execution. */
#ifndef AVIOCTL_SOLVE_FORMULA_H
#define AVIOCTL_SOLVE_FORMULA_H

#include "rivals.h"

/* That a read sees a write, in terms that hold in every execution. */
struct sighting {
	struct step_key read, write; /* the latter all zeroes for the initial value */
	uint64_t offset; /* in the read */
};

/* What the racing reads of one execution saw. No solution is to repeat it. */
struct exclusion {
	struct sighting *v;
	size_t n, cap;
};

struct exclusions {
	struct exclusion *v;
	size_t n, cap;
};

struct formula_size {
	uint64_t nr_variables, nr_constraints;
};

enum formula_result { FORMULA_SOLVED, FORMULA_IMPOSSIBLE, FORMULA_TOO_HARD };

void exclude_execution(struct exclusions *exclusions, const struct rivals *rivals);
/* A solution goes into the execution's hints. */
enum formula_result formula_solve(struct execution *x, const struct rivals *rivals,
				  const struct exclusions *exclusions, struct formula_size *size);

/* placing.c. A step that has a place in a solution. */
struct placed {
	uint32_t step;
	int64_t time;
	Z3_ast variable;
};

struct placing {
	VEC(struct placed) all;
	uint32_t *index; /* by step: 1 + its entry; or 0 */
};

/* The steps of every race, and of the locks that the solver orders, each at its present time. */
void placing_open(struct placing *placing, const struct rivals *rivals);
/* Makes the times the execution's next solution. Steps that share no word stay free of each other. */
void placing_commit(struct placing *placing, struct execution *x, const struct rivals *rivals);
void placing_close(struct placing *placing);

#endif
