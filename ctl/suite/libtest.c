// SPDX-License-Identifier: GPL-2.0
/* libtest, the harness of Rust's #[test]. */
#include <stdlib.h>
#include <string.h>

#include "harness.h"
#include "lib/text.h"

#define PATTERNS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* Adds the program and its arguments, but for those that match. An option takes its value along. */
static void add_except(struct words *words, char *const *args, const char *const *unwanted)
{
	const char *const *with_value = PATTERNS("--logfile", "--test-threads", "--skip", "--color",
						 "--format", "--shuffle-seed", "-Z");

	words_add(words, *args);
	while (*++args) {
		const bool is_wanted = !matches_any(*args, unwanted);

		if (is_wanted)
			words_add(words, *args);
		if (!matches_any(*args, with_value) || !args[1])
			continue;
		args++;
		if (is_wanted)
			words_add(words, *args);
	}
}

/* Each line is "NAME: test" or "NAME: benchmark"; a benchmark runs once, as a test. */
static bool ask(struct listing *tests, const struct options *options, const char *extra)
{
	struct words words = { 0 };
	char *text, *rest, *line;

	add_except(&words, options->args,
		   PATTERNS("--format*", "--logfile*", "-q", "--quiet", "--"));
	words_add(&words, "--list");
	words_add(&words, "--format=terse");
	if (extra)
		words_add(&words, extra);
	text = harness_ask(&words, options);
	if (!text)
		return false;
	for (rest = text; (line = strsep(&rest, "\n"));) {
		if (matches_any(line, PATTERNS("?*: test", "?*: bench", "?*: benchmark")))
			vec_push(tests)->name =
				internf("%.*s", (int)(strrchr(line, ':') - line), line);
	}
	free(text);
	return true;
}

/* A list does not say which tests are ignored, so a second one has only those. */
static bool list(struct listing *tests, const struct options *options)
{
	struct listing ignored = { 0 };

	if (!ask(tests, options, NULL))
		return false;
	if (!tests->n || has_argument(options->args, PATTERNS("--ignored", "--include-ignored")))
		return true;
	if (!ask(&ignored, options, "--ignored"))
		return false;
	vec_for_each(test, tests) {
		vec_for_each(other, &ignored)
			test->is_left_out |= test->name == other->name;
	}
	vec_free(&ignored);
	return true;
}

/* With one thread, libtest starts none of its own, so only the test's are scheduled. */
static void select_one(struct words *words, char *const *args, const char *test)
{
	add_except(words, args,
		   PATTERNS("[!-]*", "", "--", "--exact", "--skip*", "--test-threads*"));
	words_add(words, "--test-threads=1");
	words_add(words, "--exact");
	words_add(words, test);
}

static const char *replay_setting(void)
{
	const char *setting = getenv("RUST_BACKTRACE");

	return setting && strcmp(setting, "0") != 0 ? "RUST_BACKTRACE=0" : NULL;
}

/*
 * A panic's backtrace adds a thousand steps to each failing run, and they differ from run to run.
 * Backtraces that the test itself asks for stay as they were.
 */
static void prepare_search(void)
{
	const char *setting = getenv("RUST_BACKTRACE");

	if (!setting)
		return;
	setenv("RUST_LIB_BACKTRACE", setting, false);
	setenv("RUST_BACKTRACE", "0", true);
}

const struct harness harness_libtest = {
	/* Its help, or the call that main() makes into a shared libtest. */
	.marks = (const char *const[]){ "Excludes tests marked as should_panic",
					"4test16test_main_static", NULL },
	.queries = (const char *const[]){ "--list", "-h", NULL },
	.separator = "::",
	.list = list,
	.select = select_one,
	.prepare_search = prepare_search,
	.replay_setting = replay_setting,
};
