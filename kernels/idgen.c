// SPDX-License-Identifier: GPL-2.0
/*
 * An id generator advances its counter in one critical section and reads it in
 * the next, so two callers can get the same id. The twin uses one.
 */
#include "harness.h"

static struct {
	long last;
	pthread_mutex_t lock;
} ids = { .lock = PTHREAD_MUTEX_INITIALIZER };

static long victims_id, intruders_id;

static long new_id(void)
{
	lock(&ids.lock);
	ids.last++; /* P */ /* R */
	window_unlocked(&ids.lock);
	const long id = ids.last; /* I */

	unlock(&ids.lock);
	return id;
}

void victim(void)
{
	victims_id = new_id();
}

void intruder(void)
{
	intruders_id = new_id();
}

void check(void)
{
	expect(victims_id != intruders_id, "one id was given out twice");
}
