// SPDX-License-Identifier: GPL-2.0
/*
 * Dropping a reference decrements the count, then reads it to see whether it was
 * the last. Both steps are atomic, yet two threads can both see zero. The twin
 * uses the value that the decrement returns.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "harness.h"

struct entry {
	atomic_int nr_releases; /* stands in for free(), so that a second one can be reported */
	atomic_int refs;
};

static struct entry *cached;

static void put_entry(struct entry *entry)
{
	int left = atomic_fetch_sub(&entry->refs, 1) - 1; /* P */ /* R */

	window();
	if (!correct)
		left = atomic_load(&entry->refs); /* I */
	if (left == 0)
		atomic_fetch_add(&entry->nr_releases, 1);
}

void setup(void)
{
	cached = zalloc(sizeof(*cached));
	atomic_init(&cached->refs, 2);
}

void victim(void)
{
	put_entry(cached);
}

void intruder(void)
{
	put_entry(cached);
}

void check(void)
{
	expect(atomic_load(&cached->nr_releases) == 1, "the entry was released twice");
	free(cached);
}
