/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The directory of results. Each test has files of its own there and replaces them whole, so
 * that tests need no lock, on one machine or several. These functions die if they fail.
 */
#ifndef AVIOCTL_SUITE_RESULT_H
#define AVIOCTL_SUITE_RESULT_H

#include "lib/util.h"

struct test_result {
	const char *name;
	uint32_t status; /* of avioctl, had this been its only test */
	uint64_t elapsed_ns;
	bool skipped;
	/* What the command wrote, if it got that far. */
	char *json;
	size_t json_size;
};

/* With its parents, unless it is there. */
void results_make_directory(const char *directory);
const char *result_path(const char *directory, const char *name);
const char *result_schedule_path(const char *directory, const char *name);
/* Replaces what the test left last time by a result that says that it has not finished. */
void result_begin(const char *directory, const char *name);
void result_write(const char *path, const struct test_result *result);

#endif
