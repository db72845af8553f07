/* SPDX-License-Identifier: GPL-2.0 */
/* One test, from its command line to its result. */
#ifndef AVIOCTL_SUITE_TEST_H
#define AVIOCTL_SUITE_TEST_H

#include "child.h"
#include "harness.h"
#include "result.h"

/* What is done with each test. */
struct method {
	command_fn run;
	bool is_search; /* it runs the program many times, and shows none of its output */
	const struct harness *harness; /* or NULL */
	bool keeps_stdout; /* for a report, so the test must not write there */
};

/*
 * Fills in all of the result but its name, and says how it went. The caller frees its JSON.
 * Returns the signal that has asked avioctl to end, or 0.
 */
int test_run(struct test_result *result, const struct method *method,
	     const struct options *options);

#endif
