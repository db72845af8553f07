/* SPDX-License-Identifier: GPL-2.0 */
/* A test program that holds several cases, of which its argument names one. */
#ifndef SELFTESTS_SCHED_CASES_H
#define SELFTESTS_SCHED_CASES_H

#include <stdio.h>
#include <string.h>

struct test_case {
	const char *name;
	void (*run)(void);
};

/* The list ends with a NULL name. Without an argument, prints the names. */
static inline int run_case(const struct test_case *cases, int argc, char **argv)
{
	for (; cases->name; cases++) {
		if (argc < 2) {
			puts(cases->name);
		} else if (!strcmp(argv[1], cases->name)) {
			cases->run();
			return 0;
		}
	}
	if (argc >= 2)
		fprintf(stderr, "%s: no case '%s'\n", argv[0], argv[1]);
	return argc < 2 ? 0 : 2;
}

#endif
