// SPDX-License-Identifier: GPL-2.0
/* First the solver's orders, if the record has a path. Then a search of the races that remain. */
#include <signal.h>
#include <string.h>

#include "attempt.h"
#include "lib/error.h"
#include "lib/text.h"
#include "search/diagnosis.h"
#include "search/search.h"

#define DEFAULT_MAX_RUNS 1000
#define MAX_SOLUTIONS 8
/* The solver has half of --max-time, or else this. */
#define SOLVER_NS (30 * NS_PER_S)
/* The failure is known already, so cutting it down and explaining it should not take long. */
#define STAGE_NS (10 * NS_PER_S)
/* A run may have this many steps for each event of the record, beyond the usual. */
#define STEPS_PER_EVENT 8
/* With more points, a run takes longer than the one that failed. */
#define TIMEOUT_FACTOR 4
/* An execution with more steps than this would be slow if its stacks trapped. */
#define MANY_STEPS 200000
/* Beside executing a longer path, a real run in the recorded order is cheap, and may be enough. */
#define LONG_PATH_BLOCKS 2000000

static bool is_at_fault(const struct attempt *attempt, const struct run *run)
{
	const struct record_info *info = &attempt->record.info;
	const struct mapping *file = mapping_at(&info->files, info->fault);
	const struct process *process = attempt->runner.process;
	const uint64_t ip = run->order.fault_ip;
	const struct module *module = process && ip ? process_code_at(process, ip, 0) : NULL;

	/* The C library may be another, and picks its string functions by the CPU. */
	if (!file || mapping_is_libc(file) || mapping_is_recorder(file))
		return !info->fault || !module || !module->is_main;
	return module &&
	       (file->is_main ? module->is_main :
				!strcmp(base_name(module->path), base_name(file->path))) &&
	       ip - module->start + module->offset == info->fault - file->start + file->offset;
}

/* Whether it is of the record's kind, and at the record's place if there is one. */
static bool is_alike(const struct attempt *attempt, const struct run *run)
{
	const struct record_info *info = &attempt->record.info;

	/* Whoever killed a run will not again. What can recur is the hang that they ended. */
	if (failure_hangs(&run->failure))
		return failure_hangs(&info->failure) ||
		       (info->failure.kind == FAILURE_SIGNAL && info->failure.code == SIGKILL);
	if (run->failure.code != info->failure.code ||
	    (run->failure.kind == FAILURE_STATUS) != (info->failure.kind == FAILURE_STATUS))
		return false;
	if (info->assertion)
		return runner_has_said(&attempt->runner, info->assertion);
	return is_at_fault(attempt, run);
}

static void check_files(const struct attempt *attempt, const struct run *run)
{
	const struct record *record = &attempt->record;
	struct map used = { 0 };

	vec_for_each(event, &record->events)
		*map_slot(&used, &(uint32_t){ event->code >> 32 }, sizeof(uint32_t)) = event;
	vec_for_each(file, &record->info.files) {
		const uint32_t tag = mapping_tag(file);
		const struct module *module = codes_file(&attempt->runner, tag);

		if (module && (file->is_main || map_get(&used, &tag, sizeof(tag))) &&
		    !mapping_is_of_build(file, codes_identity(module)))
			die("cannot reproduce: %s is not the build that was recorded; use the very files that failed, or record again",
			    module->path);
	}
	map_free(&used, NULL);
}

/* A failure that has no place is the record's only if the run has come by the record's way. */
static bool run_and_judge(struct machine *machine, const struct plan *plan, struct run *run)
{
	struct attempt *attempt = (struct attempt *)machine;
	const struct record *record = &attempt->record;
	const bool in_order = machine->gate == &attempt->recorded ||
			      !attempt->runner.session.options->no_lock_order;
	struct departure departure;

	if (!attempt->run_plainly(machine, plan, run))
		return false;
	if (!machine->nr_runs)
		check_files(attempt, run);
	run->failure.elsewhere = run->failure.kind && !is_alike(attempt, run);
	if (!machine->gate)
		return true;
	departure = gate_follow(&attempt->recorded, run, in_order,
				run->failure.kind && run->failure.kind <= FAILURE_ASSERTION ?
					record->info.failing_thread :
					AVIO_NO_THREAD);
	if (!attempt->nr_runs || departure.nr_taken > attempt->departure.nr_taken)
		attempt->departure = departure;
	if (run->failure.elsewhere)
		attempt->other = run->failure;
	if (run->failure.elsewhere ||
	    (departure.thread != AVIO_NO_THREAD && !record->info.assertion && !record->info.fault &&
	     !record_is_cut(record)) ||
	    !run->log.nr_threads || (run_was_released(run) && !failure_hangs(&run->failure)))
		run->failure = (struct failure){ 0 };
	attempt->nr_runs += !attempt->method;
	return true;
}

void attempt_open(struct attempt *attempt, const struct options *options)
{
	const struct record *record = &attempt->record;
	struct runner *runner = &attempt->runner;
	struct machine *machine = &runner->machine;
	const uint64_t max_steps = DEFAULT_MAX_STEPS + (uint64_t)STEPS_PER_EVENT * record->events.n;

	runner_open(runner, options);
	if (runner->preload.library < 0)
		die("cannot reproduce: avio's library must be in the program, and this system runs none from memory; see vm.memfd_noexec");
	runner->good_status = record->info.good_status;
	runner->stage_ns = STAGE_NS;
	attempt->run_plainly = machine->run;
	attempt->max_runs = options->max_runs ? options->max_runs : DEFAULT_MAX_RUNS;
	attempt->departure.thread = AVIO_NO_THREAD;
	machine->run = run_and_judge;
	machine->target = record->info.target;
	machine->max_steps = max_steps < UINT32_MAX ? max_steps : UINT32_MAX;
	/* Freed blocks were used again in the recorded run, and must be in this one. */
	machine->sight.features = AVIO_EXTRA_SHIM | AVIO_EXTRA_CALLS;
	/* The first run may be the failing one, and a yield by the clock could not be repeated. */
	machine->sight.patience_ms = MAX_PATIENCE_MS;
	wakes_of_record(&machine->sight.wakes, record);
	gate_of_record(&attempt->recorded, record);
}

static bool goes_on(const struct attempt *attempt)
{
	return !attempt->method && attempt->nr_runs < attempt->max_runs &&
	       !attempt->runner.launch.interrupted && !machine_is_late(&attempt->runner.machine);
}

/* Frees the failing run of the gate: with all its points, and then by its turns alone. */
static void adopt(struct attempt *attempt, enum method method)
{
	struct machine *machine = &attempt->runner.machine;
	struct plan plan = { 0 };
	struct run again = { 0 };

	attempt->method = method;
	if (attempt->run.failure.kind == FAILURE_TIMEOUT)
		return;
	attempt->is_slow = conclude_is_slow(&attempt->runner);
	if (attempt->is_slow)
		return;
	if (attempt->runner.timeout_ns < TIMEOUT_FACTOR * attempt->runner.run_ns)
		attempt->runner.timeout_ns = TIMEOUT_FACTOR * attempt->runner.run_ns;
	machine->deadline_ns = now_ns() + STAGE_NS + TIMEOUT_FACTOR * attempt->runner.run_ns;
	refine(machine, &attempt->run, &attempt->run);
	refine_without_loans(machine, &attempt->run);
	machine->deadline_ns = 0;
	machine->gate = NULL;
	turns_of_run(&plan.turns, &attempt->run, AVIO_TURN_EXACT);
	if (machine_run(machine, &plan, &again) && fails_alike(&again, &attempt->run))
		run_swap(&attempt->run, &again);
	vec_free(&plan.turns);
	run_free(&again);
}

/*
 * A point on a lent page would be no step, and its mark would never be taken. So only a long run
 * gets loans, and not of the pages that the execution has shown to be shared.
 */
static void set_sight(struct sight *sight, const struct execution *x, const struct gate *gate)
{
	vec_for_each(point, &gate->points)
		points_add(&sight->points, point->code, 0);
	sight->features &= ~AVIO_EXTRA_LOANS;
	if (x->steps.n < MANY_STEPS)
		return;
	sight->features |= AVIO_EXTRA_LOANS;
	sight->pages.n = 0;
	vec_for_each(page, &x->shared)
		*vec_push(&sight->pages) = *page;
	vec_sort(&sight->pages, compare_u64);
}

static void try_solutions(struct attempt *attempt)
{
	const struct options *options = attempt->runner.session.options;
	const uint64_t deadline_ns =
		now_ns() + (options->max_time_ns ? options->max_time_ns / 2 : SOLVER_NS);
	struct machine *machine = &attempt->runner.machine;
	struct solver *solver = &attempt->solver;
	struct gate gate = { 0 };

	attempt->has_solved = true;
	solver_open(solver, &attempt->record, &attempt->runner, !options->no_lock_order);
	while (goes_on(attempt) && solver->nr_solutions < MAX_SOLUTIONS) {
		progress("avio: computing solution %u", solver->nr_solutions + 1);
		if (!solver_next(solver, &gate, deadline_ns))
			break;
		set_sight(&machine->sight, &solver->execution, &gate);
		machine->gate = &gate;
		if (machine->max_steps < 2 * gate.marks.n)
			machine->max_steps = 2 * gate.marks.n;
		if (machine_run(machine, &(struct plan){ 0 }, &attempt->run) &&
		    attempt->run.failure.kind)
			adopt(attempt, METHOD_SOLVER);
	}
	machine->gate = NULL;
	gate_free(&gate);
}

static void searched(struct search *search, void *arg)
{
	if (progress_is_due())
		progress("avio: searching the races that the record leaves open; %s",
			 text_plural(search->nr_runs, "run", "runs"));
}

static void search_races(struct attempt *attempt, uint64_t max_runs)
{
	struct machine *machine = &attempt->runner.machine;
	struct search search = { .machine = machine,
				 .strategy = STRATEGY_GUIDED,
				 .bound = UNBOUNDED,
				 .max_runs = max_runs,
				 .nr_shards = 1,
				 .ran = searched };

	machine->gate = &attempt->recorded;
	machine->sight.features |= AVIO_EXTRA_LOANS;
	search_run(&search);
	attempt->is_exhausted = !(search.limits & LIMIT_UNFINISHED);
	if (search.run.failure.kind) {
		run_swap(&attempt->run, &search.run);
		adopt(attempt, METHOD_SEARCH);
	}
	machine->gate = NULL;
	search_free(&search);
}

void attempt_run(struct attempt *attempt)
{
	const uint64_t nr_blocks = record_nr_blocks(&attempt->record);
	const bool solves = nr_blocks && !attempt->runner.session.options->no_solver;

	if (solves && nr_blocks > LONG_PATH_BLOCKS)
		search_races(attempt, 1);
	if (solves && goes_on(attempt))
		try_solutions(attempt);
	if (goes_on(attempt))
		search_races(attempt, attempt->max_runs - attempt->nr_runs);
	progress(NULL);
}

void attempt_close(struct attempt *attempt)
{
	run_free(&attempt->run);
	solver_close(&attempt->solver);
	gate_free(&attempt->recorded);
	runner_close(&attempt->runner);
	record_free(&attempt->record);
}
