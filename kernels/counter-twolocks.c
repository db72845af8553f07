// SPDX-License-Identifier: GPL-2.0
/* One thread guards the counter with another mutex than the rest. The twin has one. */
#include "counter.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t other_mutex = PTHREAD_MUTEX_INITIALIZER;

static void increment(pthread_mutex_t *guard)
{
	lock(guard);
	const long count = counter; /* P */

	window();
	counter = count + 1; /* I */ /* R */
	unlock(guard);
}

void victim(void)
{
	increment(correct ? &mutex : &other_mutex);
}

void intruder(void)
{
	increment(&mutex);
}
