/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SELFTESTS_SEARCH_START_H
#define SELFTESTS_SEARCH_START_H

#include <pthread.h>
#include <stdlib.h>

static inline pthread_t start(void *(*function)(void *), void *arg)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, function, arg))
		exit(2);
	return thread;
}

static inline void run_both(void *(*first)(void *), void *(*second)(void *), void *arg)
{
	const pthread_t a = start(first, arg);
	const pthread_t b = start(second, arg);

	pthread_join(a, NULL);
	pthread_join(b, NULL);
}

#endif
