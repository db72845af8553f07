// SPDX-License-Identifier: GPL-2.0
/* Nothing guards the counter. The twin has a mutex. */
#include "counter.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void increment(void)
{
	twin_lock(&mutex);
	const long count = counter; /* P */

	window();
	counter = count + 1; /* I */ /* R */
	twin_unlock(&mutex);
}

void victim(void)
{
	increment();
}

void intruder(void)
{
	increment();
}
