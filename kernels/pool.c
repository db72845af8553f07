// SPDX-License-Identifier: GPL-2.0
/*
 * A pool checks that a connection is idle in one critical section and takes it
 * in the next, so the last one can be taken twice. The twin uses one.
 */
#include "harness.h"

static struct {
	int nr_idle;
	pthread_mutex_t lock;
} pool = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void take_connection(void)
{
	lock(&pool.lock);
	if (pool.nr_idle > 0) { /* P */
		window_unlocked(&pool.lock);
		const int slot = --pool.nr_idle; /* I */ /* R */

		expect(slot >= 0, "a connection was taken from an empty pool");
	}
	unlock(&pool.lock);
}

void setup(void)
{
	pool.nr_idle = 1;
}

void victim(void)
{
	take_connection();
}

void intruder(void)
{
	take_connection();
}
