// SPDX-License-Identifier: GPL-2.0
/*
 * A transfer debits one account and credits the other in separate critical
 * sections, and an audit in between finds money missing. Neither variable alone
 * has an unserializable interleaving. The twin uses one critical section.
 */
#include "harness.h"

static long checking = 1000, savings;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void save(long amount)
{
	lock(&mutex);
	checking -= amount; /* P */
	window_unlocked(&mutex);
	savings += amount; /* I */
	unlock(&mutex);
}

static long audit(void)
{
	lock(&mutex);
	const long total = checking + savings; /* R */

	unlock(&mutex);
	return total;
}

void victim(void)
{
	save(10);
}

void intruder(void)
{
	expect(audit() == 1000, "the audit found money missing");
}
