// SPDX-License-Identifier: GPL-2.0
/* avioctl reproduce */
#include "command.h"
#include "lib/error.h"
#include "lib/text.h"
#include "options/output.h"
#include "record/words.h"
#include "search/diagnosis.h"
#include "solve/attempt.h"

static const char *const method_names[] = { "none", "solver", "search" };

static void load(struct record *record, const struct options *options)
{
	const struct record_info *info = &record->info;
	const char *why;

	if (!options->record)
		die("reproduce needs --record FILE, as 'avioctl record' saved it");
	why = record_load(record, options->record);
	if (!why && !info->failure.kind)
		why = "that run passed; record one that fails, with --runs";
	if (!why && !info->target)
		why = "that run started no thread that the recorder saw, so its failure is no matter of order";
	if (why)
		die("cannot reproduce %s: %s", options->record, why);
	if (record_is_cut(record))
		warn("%s is cut short, and is used as far as it goes", options->record);
}

static const char *call_text(const struct record *record, unsigned int kind, uint64_t code)
{
	if (!code || kind == AVIO_CALL_EXIT)
		return tell_action(kind);
	return internf("%s at %s", tell_action(kind), record_place(&record->info, code));
}

static const char *departure_text(const struct attempt *attempt)
{
	const struct departure *d = &attempt->departure;
	const struct record *record = &attempt->record;

	return internf("in the record it %s, but here it %s",
		       d->expected ? call_text(record, d->expected->kind, d->expected->code) :
				     "makes no further call",
		       d->instead.kind ? call_text(record, d->instead.kind, d->instead.code) :
					 "does not get that far");
}

static bool has_left_path(const struct solver *solver)
{
	return solver->nr_misfits && solver->nr_misfits != UINT64_MAX;
}

static void print_miss(const struct attempt *attempt)
{
	const struct solver *solver = &attempt->solver;
	const bool has_left = attempt->departure.thread != AVIO_NO_THREAD;

	fprintf(stderr, "avio: the failure did not recur in %s; in the record, the program %s\n",
		text_plural(attempt->nr_runs, "run", "runs"),
		text_safe(record_outcome(&attempt->record.info)));
	if (attempt->other.kind)
		fprintf(stderr, "avio: a run %s, but that is not the record's failure\n",
			failure_summary(&attempt->other));
	if (attempt->nr_runs && !attempt->runner.nr_targets)
		fputs("avio: the command did not start a second thread\n", stderr);
	else if (has_left)
		fprintf(stderr, "avio: thread %u left the record, after %s of %s calls: %s\n",
			attempt->departure.thread, text_count(attempt->departure.nr_taken),
			text_count(attempt->recorded.marks.n), text_safe(departure_text(attempt)));
	if (has_left_path(solver))
		fprintf(stderr, "avio: thread %u left its recorded path at %s\n",
			solver->misfit.thread,
			text_safe(record_place(&attempt->record.info, solver->misfit.code)));
	if (attempt->runner.launch.interrupted)
		fputs("avio: interrupted\n", stderr);
	else if (has_left || has_left_path(solver) || attempt->is_exhausted)
		fprintf(stderr,
			"avio: input, time and randomness are not recorded; the program must get the same as in '%s'\n",
			text_safe(attempt->record.info.command));
	else
		fprintf(stderr, "avio: raise --max-runs or --max-time%s\n",
			record_nr_blocks(&attempt->record) ?
				"" :
				", or record a build that has the flags of 'avioctl record --cflags'");
}

static void print_method(const struct attempt *attempt)
{
	const struct solver *solver = &attempt->solver;

	if (attempt->method == METHOD_SOLVER && !solver->nr_formulas) {
		fputs("avio: reproduced by the recorded order, which left nothing to solve\n",
		      stderr);
		return;
	}
	if (attempt->method == METHOD_SOLVER) {
		fprintf(stderr, "avio: reproduced by solution %u (%s, %s, %s to solve)\n",
			solver->nr_solutions,
			text_plural(solver->size.nr_variables, "variable", "variables"),
			text_plural(solver->size.nr_constraints, "constraint", "constraints"),
			text_duration(solver->solving_ns));
		return;
	}
	if (attempt->has_solved && !attempt->runner.launch.interrupted)
		fprintf(stderr, "avio: the solver gave up after %s%s%s\n",
			text_plural(solver->nr_solutions, "solution", "solutions"),
			solver->limit ? ": " : "", text_safe(solver->limit));
	if (attempt->method)
		fprintf(stderr,
			"avio: reproduced in run %s, by a search within the recorded order\n",
			text_count(attempt->nr_runs));
}

static void add_number(struct json_object *object, const char *key, uint64_t n)
{
	json_object_object_add(object, key, json_object_new_uint64(n));
}

static void add_text(struct json_object *object, const char *key, const char *text)
{
	if (text)
		json_object_object_add(object, key, json_object_new_string(text_utf8(text)));
}

static struct json_object *solver_json(const struct solver *solver)
{
	struct json_object *object = json_object_new_object();

	add_number(object, "solutions", solver->nr_solutions);
	add_number(object, "formulas", solver->nr_formulas);
	add_number(object, "executions", solver->nr_executions);
	add_number(object, "variables", solver->size.nr_variables);
	add_number(object, "constraints", solver->size.nr_constraints);
	add_number(object, "solving_ns", solver->solving_ns);
	add_number(object, "executing_ns", solver->executing_ns);
	add_text(object, "limit", solver->limit);
	return object;
}

static struct json_object *departure_json(const struct attempt *attempt)
{
	struct json_object *object = json_object_new_object();

	add_number(object, "thread", attempt->departure.thread);
	add_number(object, "calls", attempt->departure.nr_taken);
	add_text(object, "text", departure_text(attempt));
	return object;
}

static void write_json(const struct attempt *attempt, const struct diagnosis *diagnosis,
		       uint64_t elapsed_ns)
{
	struct json_object *root = diagnosis_json(&attempt->runner, diagnosis);

	add_text(root, "method", method_names[attempt->method]);
	add_number(root, "runs", attempt->nr_runs);
	add_number(root, "recorded_calls", attempt->recorded.marks.n);
	add_number(root, "elapsed_ns", elapsed_ns);
	if (attempt->has_solved)
		json_object_object_add(root, "solver", solver_json(&attempt->solver));
	if (!attempt->method && attempt->departure.thread != AVIO_NO_THREAD)
		json_object_object_add(root, "departure", departure_json(attempt));
	result_output(root, attempt->runner.session.options);
}

static int run(const struct options *options)
{
	static struct attempt attempt;
	const uint64_t start_ns = now_ns();
	struct runner *runner = &attempt.runner;
	struct diagnosis diagnosis = { 0 };
	int status;

	output_check_result(options);
	load(&attempt.record, options);
	attempt_open(&attempt, options);
	attempt_run(&attempt);
	if (attempt.method) {
		diagnosis.is_slow = attempt.is_slow;
		conclude_failure(&diagnosis, runner, &attempt.run, runner_last_words(runner));
		conclude_report(&diagnosis, runner, &attempt.run);
	}
	print_method(&attempt);
	if (!attempt.method)
		print_miss(&attempt);
	status = conclude_status(runner, attempt.method);
	write_json(&attempt, attempt.method ? &diagnosis : NULL, now_ns() - start_ns);
	diagnosis_free(&diagnosis);
	attempt_close(&attempt);
	return status;
}

const struct command cmd_reproduce = {
	.name = "reproduce",
	.usage = "--record FILE [OPTIONS] -- CMD...",
	.summary = "Turn a recorded failure into a schedule that replays",
	.examples =
		"  avioctl reproduce --record bug.record --schedule bug.schedule -- ./my-test\n",
	.groups = OPT_SCHEDULE | OPT_REPRODUCE | OPT_LAUNCH,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
