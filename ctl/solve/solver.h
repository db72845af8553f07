/* SPDX-License-Identifier: GPL-2.0 */
/* Computes orders of a record's racing accesses that lead each thread along its path. */
#ifndef AVIOCTL_SOLVE_SOLVER_H
#define AVIOCTL_SOLVE_SOLVER_H

#include "formula.h"

struct solver {
	struct execution execution;
	struct rivals rivals;
	struct exclusions exclusions;
	bool is_open, has_executed;

	const char *limit; /* why there is no further solution; or NULL */
	uint32_t nr_solutions, nr_executions, nr_formulas;
	struct formula_size size; /* of the largest formula */
	uint64_t executing_ns, solving_ns;
	struct misfit misfit; /* of the execution that had fewest */
	uint64_t nr_misfits;
};

/* With `keeps_locks`, critical sections stay in their recorded order. */
void solver_open(struct solver *solver, const struct record *record, struct runner *runner,
		 bool keeps_locks);
/* The next solution, which differs from the earlier ones. If there is none, sets `limit`. */
bool solver_next(struct solver *solver, struct gate *gate, uint64_t deadline_ns);
void solver_close(struct solver *solver);

#endif
