/* SPDX-License-Identifier: GPL-2.0 */
/* Real runs in the order of a record, until its failure recurs. */
#ifndef AVIOCTL_SOLVE_ATTEMPT_H
#define AVIOCTL_SOLVE_ATTEMPT_H

#include "record/gate.h"
#include "solver.h"

enum method { METHOD_NONE, METHOD_SOLVER, METHOD_SEARCH };

struct attempt {
	struct runner runner; /* first, as the machine's functions are given only that */
	bool (*run_plainly)(struct machine *machine, const struct plan *plan, struct run *run);
	struct record record;
	struct gate recorded; /* the synchronisation alone */
	struct solver solver;
	bool has_solved; /* or tried to */

	struct run run; /* the failing one, if there is a method */
	enum method method;
	bool is_slow; /* as in struct diagnosis */
	uint64_t nr_runs, max_runs;
	bool is_exhausted; /* the search has tried every order that the record allows */
	struct departure departure; /* of the run that got furthest */
	struct failure other; /* the last that was not the record's */
};

/* The record has been loaded. Dies if the command is another build than it was made of. */
void attempt_open(struct attempt *attempt, const struct options *options);
/* Afterwards the machine is free of the record, and can repeat the failing run by its turns. */
void attempt_run(struct attempt *attempt);
void attempt_close(struct attempt *attempt);

#endif
