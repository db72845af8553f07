/* SPDX-License-Identifier: GPL-2.0 */
/* A last argument --correct turns a program with a bug into its correct twin. */
#ifndef SELFTESTS_SEARCH_TWIN_H
#define SELFTESTS_SEARCH_TWIN_H

#include <stdbool.h>
#include <string.h>

static bool correct;

/* Call it before any thread starts. Returns the number of arguments that remain. */
static inline int choose_twin(int argc, char **argv)
{
	correct = argc > 1 && !strcmp(argv[argc - 1], "--correct");
	return argc - correct;
}

#endif
