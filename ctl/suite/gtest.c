// SPDX-License-Identifier: GPL-2.0
/* GoogleTest. */
#include <stdlib.h>
#include <string.h>

#include "harness.h"
#include "lib/text.h"

#define ALSO_DISABLED "--gtest_also_run_disabled_tests"

static void add_all(struct words *words, char *const *args)
{
	for (; *args; args++)
		words_add(words, *args);
}

/* The last flag wins, and any flag wins over the environment. */
static bool runs_disabled(char *const *args)
{
	const char *variable = getenv("GTEST_ALSO_RUN_DISABLED_TESTS");
	bool runs = variable && strcmp(variable, "0") != 0;

	for (; *args; args++) {
		if (starts_with(*args, ALSO_DISABLED))
			runs = !matches_any(*args,
					    (const char *const[]){ ALSO_DISABLED "=[0fF]*", NULL });
	}
	return runs;
}

static bool is_disabled(const char *name)
{
	return matches_any(name, (const char *const[]){ "DISABLED_*", "*[./]DISABLED_*", NULL });
}

/*
 * A list ignores shards, and one test by itself always falls to shard 0. So the share is taken
 * here, as GoogleTest would, and the tests do not hear of it.
 */
static void keep_shard(struct listing *tests)
{
	const char *total = getenv("GTEST_TOTAL_SHARDS"), *index = getenv("GTEST_SHARD_INDEX");
	uint64_t nr_shards, shard, nr_runnable = 0;
	size_t nr_kept = 0;

	if (!total || !index || !parse_u64(total, &nr_shards) || !parse_u64(index, &shard) ||
	    shard >= nr_shards)
		return;
	vec_for_each(test, tests) {
		if (test->is_left_out ? !shard : nr_runnable++ % nr_shards == shard)
			tests->v[nr_kept++] = *test;
	}
	tests->n = nr_kept;
	if (!nr_kept)
		return;
	unsetenv("GTEST_TOTAL_SHARDS");
	unsetenv("GTEST_SHARD_INDEX");
}

/* "Suite." and then "  Test", each perhaps with "  # a comment". main() may print other lines. */
static bool list(struct listing *tests, const struct options *options)
{
	const bool takes_disabled = runs_disabled(options->args);
	struct words words = { 0 };
	const char *suite = NULL;
	char *text, *rest, *line;

	add_all(&words, options->args);
	words_add(&words, "--gtest_list_tests");
	text = harness_ask(&words, options);
	for (rest = text; (line = strsep(&rest, "\n"));) {
		char *comment = strstr(line, "  # ");

		if (comment)
			*comment = '\0';
		if (!starts_with(line, "  ")) {
			suite = *line && line[strlen(line) - 1] == '.' ? line : NULL;
		} else if (suite && line[2] && line[2] != ' ') {
			const char *name = internf("%s%s", suite, line + 2);

			*vec_push(tests) =
				(struct listed_test){ name, !takes_disabled && is_disabled(name) };
		}
	}
	free(text);
	/* A main() that never reads its flags lists nothing, and still has tests. */
	keep_shard(tests);
	return tests->n;
}

static void select_one(struct words *words, char *const *args, const char *test)
{
	char *filter = xasprintf("%s", test);

	/* A filter has no way to quote its own signs. */
	for (char *sign = filter; (sign = strpbrk(sign, ":-*"));)
		*sign = '?';
	for (; *args; args++) {
		if (!starts_with(*args, "--gtest_filter="))
			words_add(words, *args);
	}
	words_add(words, internf("--gtest_filter=%s", filter));
	free(filter);
}

static bool has_skipped(const char *output, size_t size)
{
	static const char skipped[] = "[  SKIPPED ]", none_passed[] = " 0 tests.\n";

	return memmem(output, size, skipped, strlen(skipped)) &&
	       memmem(output, size, none_passed, strlen(none_passed));
}

const struct harness harness_gtest = {
	/* Its help, or the call that a test makes into a shared libgtest. */
	.marks = (const char *const[]){ "This program contains tests written using ",
					"_ZN7testing8internal23MakeAndRegisterTestInfo", NULL },
	.queries = (const char *const[]){ "--gtest_list_tests=[!0fF]*", "--gtest_help", "-h",
					  "[-/][?]", NULL },
	.separator = "/",
	.list = list,
	.select = select_one,
	.has_skipped = has_skipped,
};
