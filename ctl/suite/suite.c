// SPDX-License-Identifier: GPL-2.0
/* Which tests a command holds, and where the result of each goes. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cargo.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "name.h"
#include "options/output.h"
#include "search/schedule.h"
#include "suite.h"
#include "test.h"

struct suite_run {
	const struct options *options;
	struct method method;
	const char *directory; /* of the results; or NULL */
	const char *schedule; /* the user's file, until a test has failed */
	struct listing tests; /* none, if the command is one test as it stands */
	struct words files; /* of the results, once begun */
	size_t nr_passed, nr_skipped;
	struct strings failed;
	int status, interrupted;
};

bool suite_is_asked_for(const struct options *options)
{
	return options->results || options->test_name || options->each_test;
}

bool suite_passes_through(const struct options *options)
{
	/* These mean the same to any program, and to a script around one. */
	static const char *const queries[] = { "--help", "--gtest_list_tests", NULL };
	const char *off = getenv("AVIO_OFF");
	const struct harness *harness;

	if (!suite_is_asked_for(options))
		return false;
	if ((off && *off && strcmp(off, "0") != 0) || has_argument(options->args, queries) ||
	    (!options->test_name && cargo_runs_no_test(options->args)))
		return true;
	harness = harness_of(options->args[0]);
	return harness && has_argument(options->args, harness->queries);
}

static int pass_through(const struct options *options)
{
	struct child child = { 0 };

	child_run_program(&child, options->args, options->user);
	free(child.text);
	return child.status;
}

static bool wants_report(const struct options *options)
{
	return options->json || options->output || options->format;
}

static bool reports_on_stdout(const struct options *options)
{
	static const char *const names[] = { "-", "/dev/stdout", NULL };

	return (options->json && matches_any(options->json, names)) ||
	       (options->output ? matches_any(options->output, names) : !!options->format);
}

static const char *make_temporary_directory(void)
{
	char *path = xasprintf("%s/avio-XXXXXX", file_temp_folder());
	const char *directory;

	if (!mkdtemp(path))
		die("cannot make %s: %s; name a directory with --results", path, strerror(errno));
	directory = intern(path);
	free(path);
	return directory;
}

/* `test` is NULL if the command is one test. */
static const char *name_of(const struct suite_run *suite, const struct listed_test *test)
{
	const struct options *options = suite->options;
	const char *given = options->test_name;

	if (!test)
		return given ? given : name_of_command(options->args);
	return internf("%s%s%s", given ? given : name_of_program(options->args[0]),
		       suite->method.harness->separator, test->name);
}

static void begin(struct suite_run *suite, const struct listed_test *test)
{
	if (!suite->directory)
		return;
	result_begin(suite->directory, name_of(suite, test));
	words_add(&suite->files, result_path(suite->directory, name_of(suite, test)));
}

static void count(struct suite_run *suite, const struct test_result *result)
{
	if (result->skipped) {
		suite->nr_skipped++;
	} else if (!result->status) {
		suite->nr_passed++;
	} else {
		*vec_push(&suite->failed) = result->name;
		suite->schedule = NULL;
	}
	/* A harness that has skipped a test exits with 0. */
	if (!suite->status && (!result->skipped || !suite->tests.n))
		suite->status = (int)result->status;
}

static void run_one(struct suite_run *suite, const struct listed_test *test)
{
	struct test_result result = { .name = name_of(suite, test) };
	struct options own = *suite->options;
	struct words words = { 0 };

	if (test) {
		suite->method.harness->select(&words, own.args, test->name);
		own.args = words_end(&words);
		own.nr_args = (int)words.n;
	}
	if (own.each_test) {
		own.output = NULL;
		own.format = NULL;
	}
	own.schedule = suite->schedule;
	if (!own.schedule && own.results)
		own.schedule = result_schedule_path(own.results, result.name);

	result.skipped = test && test->is_left_out;
	if (!result.skipped)
		suite->interrupted = test_run(&result, &suite->method, &own);
	if (suite->directory)
		result_write(result_path(suite->directory, result.name), &result);
	if (own.json && !own.each_test)
		result_write(own.json, &result);
	count(suite, &result);
	free(result.json);
	vec_free(&words);
}

static void run_all(struct suite_run *suite)
{
	/* If the runner kills avioctl, no test keeps the result of an earlier day. */
	vec_for_each(test, &suite->tests)
		begin(suite, test);
	vec_for_each(test, &suite->tests) {
		if (!suite->interrupted)
			run_one(suite, test);
	}
	fprintf(stderr, "avio: %s: %zu passed, %zu failed, %zu skipped\n",
		text_plural(suite->tests.n, "test", "tests"), suite->nr_passed, suite->failed.n,
		suite->nr_skipped);
	vec_for_each(name, &suite->failed)
		fprintf(stderr, "  failed: %s\n", text_safe(*name));
	fflush(stderr);
}

static void merge(struct suite_run *suite, command_fn command)
{
	struct options own = *suite->options;

	own.args = words_end(&suite->files);
	own.nr_args = (int)suite->files.n;
	command(&own);
	if (own.results)
		return;
	vec_for_each(file, &suite->files)
		unlink(*file);
	rmdir(suite->directory);
}

/* The commands make these checks on the options that they get, which are not the user's. */
static void check_options(const struct options *options, bool is_search)
{
	const char *why;

	if (options->each_test && options->trace)
		die("--trace holds the log of one run; leave out --each-test, and choose a test with the program's own filter");
	if (options->each_test)
		return output_check_options(options);
	why = is_search && options->json ? output_check(options->json, RESULT_TYPE) : NULL;
	/* A test that was skipped last time has left a bare result. */
	if (why && output_check(options->json, TEST_TYPE))
		die("--json '%s': %s", options->json, why);
}

int suite_run(const struct options *options, const struct suite_commands *commands)
{
	const bool merges = options->each_test && wants_report(options);
	struct suite_run suite = {
		.options = options,
		.method = { commands->run, commands->is_search, harness_of(options->args[0]),
			    reports_on_stdout(options) },
		.directory = options->results,
		.schedule = options->schedule,
	};

	if (suite_passes_through(options))
		return pass_through(options);
	check_options(options, commands->is_search);
	if (options->results)
		results_make_directory(options->results);
	if (options->each_test && suite.method.harness) {
		/* A program that cannot list its tests says why when it runs as one. */
		if (!suite.method.harness->list(&suite.tests, options))
			vec_free(&suite.tests);
		else if (!suite.tests.n && !merges)
			return pass_through(options);
	}
	if (merges && !options->results)
		suite.directory = make_temporary_directory();
	if (suite.tests.n) {
		run_all(&suite);
	} else {
		begin(&suite, NULL);
		run_one(&suite, NULL);
	}
	if (merges)
		merge(&suite, commands->merge);
	vec_free(&suite.tests);
	vec_free(&suite.files);
	vec_free(&suite.failed);
	return suite.status;
}
