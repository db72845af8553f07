// SPDX-License-Identifier: GPL-2.0
/*
 * Addresses and the library's results are concrete, and so depend on the order that was executed.
 * Each model is therefore executed in its turn, until one leads every thread along its path.
 */
#include <string.h>

#include "record/gate.h"
#include "solver.h"

/* What is not modelled may keep every order from fitting. A real run then gets the last word. */
#define MAX_FORMULAS 8
/* Each execution can show reads that race, and then runs again with those as variables. */
#define MAX_REPEATS 3
#define MAX_BLOCKS 100000000

/* The locks that are only ever taken and released; or NULL if there is none. */
static bool *find_locks(const struct record *record)
{
	bool *is_lock = xalloc(record->nr_objects + 1);

	vec_for_each(event, &record->events)
		is_lock[event->object] |= event_takes(event);
	vec_for_each(event, &record->events)
		is_lock[event->object] &= event_takes(event) || event_releases(event);
	if (memchr(is_lock, true, record->nr_objects))
		return is_lock;
	free(is_lock);
	return NULL;
}

void solver_open(struct solver *solver, const struct record *record, struct runner *runner,
		 bool keeps_locks)
{
	*solver = (struct solver){ .limit = smt_open(), .nr_misfits = UINT64_MAX };
	if (record_nr_blocks(record) > MAX_BLOCKS)
		solver->limit = "the paths are too long";
	if (solver->limit)
		return;
	solver->is_open = true;
	execution_open(&solver->execution, record, runner);
	solver->execution.is_loose = keeps_locks ? NULL : find_locks(record);
	solver->limit = rivals_open(&solver->rivals, &solver->execution);
}

static void execute(struct solver *solver)
{
	const uint64_t start_ns = now_ns();
	struct execution *x = &solver->execution;

	for (int i = 0; !solver->limit && i < MAX_REPEATS && (!i || solver->rivals.nr_new); i++) {
		solver->nr_executions++;
		solver->limit = execution_run(x) ?: rivals_find(&solver->rivals, x);
	}
	donor_end(&x->donor);
	solver->has_executed = true;
	solver->executing_ns += now_ns() - start_ns;
	if (solver->limit)
		return;
	exclude_execution(&solver->exclusions, &solver->rivals);
	if (x->nr_misfits < solver->nr_misfits) {
		solver->nr_misfits = x->nr_misfits;
		solver->misfit = x->first_misfit;
	}
}

static void solve(struct solver *solver, const struct exclusions *exclusions)
{
	const uint64_t start_ns = now_ns();
	struct formula_size size;
	const enum formula_result result =
		formula_solve(&solver->execution, &solver->rivals, exclusions, &size);

	solver->nr_formulas++;
	solver->solving_ns += now_ns() - start_ns;
	if (size.nr_constraints > solver->size.nr_constraints)
		solver->size = size;
	if (result == FORMULA_IMPOSSIBLE)
		solver->limit = "no other order of the races is possible";
	else if (result == FORMULA_TOO_HARD)
		solver->limit = "the formula is too hard for the time";
}

/* The scheduler tells the steps of an instruction apart by counting, so each gets a mark. */
static void make_gate(struct solver *solver, struct gate *gate)
{
	struct execution *x = &solver->execution;
	struct points points = { 0 };
	struct draft draft = { 0 };
	struct placing placing;

	placing_open(&placing, &solver->rivals);
	vec_for_each(step, &x->steps)
		step->chain = 0;
	placing_commit(&placing, x, &solver->rivals);
	placing_close(&placing);
	vec_for_each(step, &x->steps) {
		if (step->insn && step->chain && step->insn->code)
			points_add(&points, step->insn->code, 0);
	}
	vec_for_each(step, &x->steps) {
		if (!step->insn)
			draft_event(&draft, record_event(x->record, step->thread, step->event));
		else if (step->insn->races && points_has(&points, step->insn->code))
			draft_access(&draft, step->thread, step->insn->code,
				     step->chain ? x->record->nr_objects + step->chain : 0);
	}
	draft_finish(&draft, gate);
	vec_free(&points);
}

bool solver_next(struct solver *solver, struct gate *gate, uint64_t deadline_ns)
{
	struct execution *x = &solver->execution;
	bool is_new = !solver->has_executed;

	x->deadline_ns = deadline_ns;
	if (!solver->limit && is_new)
		execute(solver);
	/* The first execution has the recorded order of the locks, which is then not to be used. */
	if (!solver->limit && is_new && x->is_loose) {
		vec_free(solver->exclusions.v);
		solver->exclusions.n = 0;
		is_new = false;
	}
	for (int i = 0; !solver->limit && i < MAX_FORMULAS && (!is_new || x->nr_misfits); i++) {
		solve(solver, &solver->exclusions);
		if (!solver->limit)
			execute(solver);
		is_new = true;
	}
	if (solver->limit)
		return false;
	make_gate(solver, gate);
	solver->nr_solutions++;
	return true;
}

void solver_close(struct solver *solver)
{
	if (!solver->is_open)
		return;
	vec_for_each(exclusion, &solver->exclusions)
		vec_free(exclusion);
	vec_free(&solver->exclusions);
	rivals_close(&solver->rivals);
	execution_close(&solver->execution);
}
