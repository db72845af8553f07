/* SPDX-License-Identifier: GPL-2.0 */
/* For a bug program that stands alone: its switch, and starting and joining its threads. */
#ifndef KERNELS_THREADS_H
#define KERNELS_THREADS_H

#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define EXIT_TROUBLE 2

typedef void *role_fn(void *number);

/* --correct, as the first argument: behave as the correct twin. */
static bool correct;

static inline void read_switch(int argc, char **argv)
{
	correct = argc > 1 && !strcmp(argv[1], "--correct");
}

/* Each thread gets its place in the list. */
static inline void run_threads(role_fn *const *roles, long nr_threads)
{
	pthread_t threads[nr_threads];

	for (long i = 0; i < nr_threads; i++)
		if (pthread_create(&threads[i], NULL, roles[i], (void *)i))
			exit(EXIT_TROUBLE);
	for (long i = 0; i < nr_threads; i++)
		pthread_join(threads[i], NULL);
}

#endif /* KERNELS_THREADS_H */
