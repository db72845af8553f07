// SPDX-License-Identifier: GPL-2.0
/* Judging one test as its runner would, and then under avio. */
#include <stdlib.h>
#include <unistd.h>

#include "lib/schema.h"
#include "lib/text.h"
#include "test.h"

/* As Automake and Meson have it. */
#define EXIT_SKIPPED 77
/* How many times a plain run's length a test gets, if that is more than a search's own time-out. */
#define TIMEOUT_FACTOR 4

struct trial {
	struct test_result *result;
	const struct method *method;
	struct options options;
	const char *plain_failure; /* how it failed without avio; or NULL */
	int interrupted;
};

static int good_status(const struct options *options)
{
	return options->good_status == UNSET ? 0 : (int)options->good_status;
}

static bool is_skip(const struct options *options, int status)
{
	return status == EXIT_SKIPPED && good_status(options) != EXIT_SKIPPED;
}

/*
 * A search hides the output that runners read, and --max-time may end it before one run has.
 * So the test first runs once as it would without avio.
 */
static void run_plainly(struct trial *trial)
{
	const struct method *method = trial->method;
	const bool can_skip = method->harness && method->harness->has_skipped;
	struct options *options = &trial->options;
	struct test_result *result = trial->result;
	struct child child = {
		.collects = can_skip || method->keeps_stdout,
		.echo_fd = method->keeps_stdout ? STDERR_FILENO : STDOUT_FILENO,
		.timeout_ns = 2 * options->timeout_ns,
	};
	const off_t input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
	const uint64_t start_ns = now_ns();
	uint64_t timeout_ns;

	child_run_program(&child, options->args, options->user);
	timeout_ns = TIMEOUT_FACTOR * (now_ns() - start_ns);
	if (!options->timeout_ns && timeout_ns > DEFAULT_TIMEOUT_NS)
		options->timeout_ns = timeout_ns;
	if (input_offset >= 0)
		lseek(STDIN_FILENO, input_offset, SEEK_SET);

	trial->interrupted = child.interrupted;
	if (child.timed_out) {
		result->status = EXIT_HUNG;
		trial->plain_failure = "it timed out";
	} else if (is_skip(options, child.status)) {
		result->status = EXIT_SKIPPED;
		result->skipped = true;
	} else if (child.status != good_status(options)) {
		result->status = child.status ? child.status : EXIT_FAILURE;
		trial->plain_failure = internf("status %d", child.status);
	} else {
		result->skipped = can_skip && method->harness->has_skipped(child.text, child.size);
	}
	free(child.text);
}

/* After a plain failure too, as that may have been the bug, which a search can explain. */
static void run_under_avio(struct trial *trial)
{
	struct test_result *result = trial->result;
	const struct harness *harness = trial->method->is_search ? trial->method->harness : NULL;
	struct child child = { .prepare = harness ? harness->prepare_search : NULL };

	/* Left to itself, a search would take a failure that is always there for a good run. */
	trial->options.good_status = good_status(&trial->options);
	child_run_command(&child, trial->method->run, &trial->options);
	if (harness && harness->replay_setting && child.status == EXIT_FAILURE &&
	    harness->replay_setting())
		fprintf(stderr, "avio: the search had %s, so a replay needs that too\n",
			harness->replay_setting());
	trial->interrupted = child.interrupted;
	result->json = child.text;
	result->json_size = child.size;
	if (!result->status || !child.size)
		result->status = child.status;
	/* Findings outweigh a skip, whatever --error-exitcode is. */
	result->skipped = is_skip(&trial->options, child.status) &&
			  trial->options.error_exitcode != EXIT_SKIPPED;
}

/* A search may use up its time on a first run that never ends. */
static bool has_made_no_run(const struct test_result *result)
{
	struct json_object *root, *runs;
	bool is_none;

	if (schema_parse(result->json, result->json_size, INT32_MAX, &root))
		return false;
	is_none = json_object_object_get_ex(root, "runs", &runs) && !json_object_get_uint64(runs);
	json_object_put(root);
	return is_none;
}

/* packaging/runners/AvioCTest.cmake looks for "failed under avio". */
static const char *verdict(const struct trial *trial)
{
	const struct test_result *result = trial->result;

	if (trial->interrupted)
		return "was interrupted";
	if (result->skipped)
		return "was skipped";
	if (!result->json_size)
		return "could not be examined";
	if (trial->plain_failure)
		return internf("failed without avio (%s)", trial->plain_failure);
	if (result->status)
		return "failed under avio";
	if (trial->method->is_search && has_made_no_run(result))
		return "passed without avio, but was too slow for one run with it; raise --max-time";
	return "passed";
}

int test_run(struct test_result *result, const struct method *method, const struct options *options)
{
	struct trial trial = { .result = result, .method = method, .options = *options };
	const uint64_t start_ns = now_ns();

	if (method->is_search)
		run_plainly(&trial);
	if (!result->skipped && !trial.interrupted)
		run_under_avio(&trial);
	/* A test that was cut short has not passed, however politely it left. */
	if (trial.interrupted && (!result->status || result->skipped)) {
		result->status = 128 + trial.interrupted;
		result->skipped = false;
	}
	result->elapsed_ns = now_ns() - start_ns;
	fprintf(stderr, "avio: test %s %s\n", text_safe(result->name), verdict(&trial));
	fflush(stderr);
	return trial.interrupted;
}
