// SPDX-License-Identifier: GPL-2.0
/*
 * A reader/writer lock whose only reader may upgrade. It checks that it is alone and then
 * sets the writer's bit, so a reader that enters in between meets the table while it is
 * being replaced. The twin checks and sets in one step.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define WRITER 1u
#define READER 2u

struct table {
	long limit;
};

static atomic_uint lock_state;
static struct table tables[] = { { 10 }, { 20 } };
static struct table *_Atomic current_table = &tables[0];

static void read_unlock(void)
{
	lock_state -= READER;
}

static bool try_read_lock(void)
{
	if (!(atomic_fetch_add(&lock_state, READER) & WRITER)) /* cause */
		return true;
	read_unlock();
	return false;
}

static bool try_upgrade(void)
{
	unsigned int alone = READER;

	if (correct)
		return atomic_compare_exchange_strong(&lock_state, &alone, READER | WRITER);
	if (lock_state != alone) /* cause */
		return false;
	lock_state |= WRITER; /* cause */
	return true;
}

static void downgrade(void)
{
	lock_state &= ~WRITER;
}

static void *updater(void *arg)
{
	if (!try_read_lock())
		return arg;
	if (try_upgrade()) {
		struct table *old = atomic_exchange(&current_table, NULL); /* cause */

		tables[1].limit += old->limit;
		current_table = &tables[1]; /* cause */
		downgrade();
	}
	read_unlock();
	return arg;
}

static void *reader(void *arg)
{
	if (try_read_lock()) {
		const struct table *table = current_table; /* cause */

		assert(table->limit > 0);
		read_unlock();
	}
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { updater, reader, reader };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	return 0;
}
