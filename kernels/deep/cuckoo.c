// SPDX-License-Identifier: GPL-2.0
/*
 * A cuckoo hash table with lock-free lookups. A key can move between its two buckets behind
 * a lookup's back, so the lookup tries both twice; three moves defeat that as well.
 * The twin tries until no move has overlapped.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define KEY 42

static pthread_mutex_t move_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int buckets[2] = { 0, KEY };
static atomic_uint nr_moves;
static int home = 1;

/* What an insertion does to a key that is in its way. The key is always in some bucket. */
static void displace(void)
{
	pthread_mutex_lock(&move_lock);
	buckets[!home] = KEY; /* cause */
	if (correct)
		nr_moves++;
	buckets[home] = 0; /* cause */
	home = !home;
	pthread_mutex_unlock(&move_lock);
}

static bool probe(int key)
{
	if (buckets[0] == key) /* cause */
		return true;
	return buckets[1] == key; /* cause */
}

static bool contains(int key)
{
	unsigned int before;

	if (!correct) {
		for (int round = 0; round < 2; round++)
			if (probe(key))
				return true;
		return false;
	}
	do {
		before = nr_moves;
		if (probe(key))
			return true;
	} while (nr_moves != before);
	return false;
}

static void *reader(void *arg)
{
	assert(contains(KEY));
	return arg;
}

static void *insert_one(void *arg)
{
	displace();
	return arg;
}

static void *insert_two(void *arg)
{
	displace();
	displace();
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { reader, insert_one, insert_two };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	return 0;
}
