// SPDX-License-Identifier: GPL-2.0
/*
 * A hash table drops its lock to allocate while it grows, and has no buckets
 * for that moment. A lookup then misses a key that is there. The twin keeps the lock.
 */
#include <stdlib.h>

#include "harness.h"

struct table {
	pthread_mutex_t lock;
	size_t nr_buckets;
};

static struct table *sessions;

static void grow(struct table *table, size_t nr_buckets)
{
	lock(&table->lock);
	table->nr_buckets = 0; /* P */
	window_unlocked(&table->lock);
	table->nr_buckets = nr_buckets; /* I */
	unlock(&table->lock);
}

/* Returns the key's bucket, or -1 in an empty table. */
static long find_bucket(struct table *table, size_t hash)
{
	lock(&table->lock);
	const size_t nr_buckets = table->nr_buckets; /* R */

	unlock(&table->lock);
	return nr_buckets ? (long)(hash % nr_buckets) : -1;
}

void setup(void)
{
	sessions = zalloc(sizeof(*sessions));
	pthread_mutex_init(&sessions->lock, NULL);
	sessions->nr_buckets = 8;
}

void victim(void)
{
	grow(sessions, 16);
}

void intruder(void)
{
	expect(find_bucket(sessions, 42) >= 0, "a lookup found the table empty");
}

void check(void)
{
	free(sessions);
}
