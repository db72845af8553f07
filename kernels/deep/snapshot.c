// SPDX-License-Identifier: GPL-2.0
/*
 * A snapshot by double collect: read every register twice, and accept if nothing differs.
 * Comparing values misses a change that was undone, so a monitor sees two leaders at once.
 * The twin's registers also hold the term in which they were written.
 */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#define NR_THREADS 3
#define NR_REPLICAS 2
#define NR_TERMS 3
#define LEADS 1u

static bool correct;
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
	void *(*const roles[])(void *) = { coordinator, monitor, monitor };
	pthread_t threads[NR_THREADS];

	correct = argc > 1 && !strcmp(argv[1], "--correct");
	for (long i = 0; i < NR_THREADS; i++)
		if (pthread_create(&threads[i], NULL, roles[i], (void *)i))
			return 2;
	for (int i = 0; i < NR_THREADS; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
