/* SPDX-License-Identifier: GPL-2.0 */
/* avioctl as the launcher of a test suite's programs: --results, --test-name and --each-test. */
#ifndef AVIOCTL_SUITE_SUITE_H
#define AVIOCTL_SUITE_SUITE_H

#include "child.h"

struct suite_commands {
	command_fn run; /* for each test */
	bool is_search;
	command_fn merge; /* for the files of their results */
};

bool suite_is_asked_for(const struct options *options);
/* Whether the runner's call is no test, such as one for a list. It then needs no module. */
bool suite_passes_through(const struct options *options);
/* Returns the exit status. */
int suite_run(const struct options *options, const struct suite_commands *commands);

#endif
