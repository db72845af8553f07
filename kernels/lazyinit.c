// SPDX-License-Identifier: GPL-2.0
/*
 * A table is built on first use, outside the lock because that is slow, and is
 * installed without looking again. Two threads each install their own. The twin
 * builds it under the lock.
 */
#include <stdlib.h>

#include "harness.h"

struct table {
	int slots[16];
};

static struct {
	struct table *table;
	pthread_mutex_t lock;
} registry = { .lock = PTHREAD_MUTEX_INITIALIZER };

static struct table *victims_table, *intruders_table;

static struct table *get_table(void)
{
	lock(&registry.lock);
	struct table *table = registry.table; /* P */

	if (!table) {
		window_unlocked(&registry.lock);
		table = zalloc(sizeof(*table));
		registry.table = table; /* I */ /* R */
	}
	unlock(&registry.lock);
	return table;
}

void setup(void)
{
	registry.table = NULL;
}

void victim(void)
{
	victims_table = get_table();
}

void intruder(void)
{
	intruders_table = get_table();
}

void check(void)
{
	expect(victims_table == intruders_table, "the table was built twice");
	if (victims_table != intruders_table)
		free(intruders_table);
	free(victims_table);
}
