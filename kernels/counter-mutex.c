// SPDX-License-Identifier: GPL-2.0
/* One mutex guards the counter. This program has no bug. */
#include "counter.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void increment(void)
{
	lock(&mutex);
	const long count = counter;

	window();
	counter = count + 1;
	unlock(&mutex);
}

void victim(void)
{
	increment();
}

void intruder(void)
{
	increment();
}
