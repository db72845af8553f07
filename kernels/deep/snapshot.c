// SPDX-License-Identifier: GPL-2.0
/*
 * A snapshot by double collect: read every register twice, and accept if nothing differs.
 * Comparing values misses a change that was undone, so a monitor sees two leaders at once.
 * The twin's registers also hold the term in which they were written.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define NR_REPLICAS 2
#define NR_TERMS 3
#define LEADS 1u

static atomic_uint replica_state[NR_REPLICAS] = { LEADS };

static void hand_over(int from, int to, unsigned int term)
{
	const unsigned int stamp = correct ? term << 1 : 0;

	replica_state[from] = stamp; /* cause */
	replica_state[to] = stamp | LEADS; /* cause */
}

static void collect(unsigned int *view)
{
	for (int i = 0; i < NR_REPLICAS; i++)
		view[i] = replica_state[i]; /* cause */
}

static bool try_snapshot(unsigned int *view)
{
	collect(view);
	for (int i = 0; i < NR_REPLICAS; i++)
		if (replica_state[i] != view[i]) /* cause */
			return false;
	return true;
}

static void *coordinator(void *arg)
{
	for (int term = 1; term <= NR_TERMS; term++)
		hand_over((term - 1) % NR_REPLICAS, term % NR_REPLICAS, term);
	return arg;
}

static void *monitor(void *arg)
{
	unsigned int view[NR_REPLICAS];

	if (try_snapshot(view))
		assert(!(view[0] & view[1] & LEADS));
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { coordinator, monitor, monitor };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	return 0;
}
