/* SPDX-License-Identifier: GPL-2.0 */
/* Test harnesses: how a program that holds many tests lists them, and runs one. */
#ifndef AVIOCTL_SUITE_HARNESS_H
#define AVIOCTL_SUITE_HARNESS_H

#include "options/options.h"

/* A command line. words_end() adds the NULL, which does not count. */
struct words {
	char **v;
	size_t n, cap;
};

struct listed_test {
	const char *name;
	bool is_left_out; /* ignored or disabled */
};

struct listing {
	struct listed_test *v;
	size_t n, cap;
};

struct harness {
	/* The program's file holds one of these. NULL-ended, as is the next. */
	const char *const *marks;
	/* Patterns of the arguments with which it runs no test. */
	const char *const *queries;
	const char *separator; /* between the program's name and a test's */
	/* Adds the tests that the user's arguments select. Returns false if it cannot tell. */
	bool (*list)(struct listing *tests, const struct options *options);
	/* The command line for just one of them. */
	void (*select)(struct words *words, char *const *args, const char *test);
	/* Whether a good run's standard output says that it tested nothing. May be NULL. */
	bool (*has_skipped)(const char *output, size_t size);
	/* Changes the environment, in the process that searches. May be NULL. */
	void (*prepare_search)(void);
	/* What a replay then needs in its environment, if anything. May be NULL. */
	const char *(*replay_setting)(void);
};

extern const struct harness harness_gtest, harness_libtest;

/* probe.c. These read the program's file, and never run it. */
const struct harness *harness_of(const char *program);
bool program_is_rust(const char *program);

/* harness.c */
void words_add(struct words *words, const char *word);
char **words_end(struct words *words);
/* Whether an argument after the program's name matches one of the patterns. */
bool has_argument(char *const *args, const char *const *patterns);
/* Runs a command line that lists, and frees it. Returns its output to free; NULL if it failed. */
char *harness_ask(struct words *words, const struct options *options);

#endif
