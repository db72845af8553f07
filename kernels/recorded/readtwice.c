// SPDX-License-Identifier: GPL-2.0
/*
 * A position is written in one store, but read in halves, and taken for whole if it reads the same
 * twice. A writer that moves it there and back can tear both readings alike. The twin has a lock.
 */
#include <sched.h>
#include <stdint.h>

#include "../threads.h"

#define NR_MOVES 4

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile union {
	uint32_t halves[2];
	uint64_t whole;
} position;

static void *move(void *arg)
{
	for (uint64_t i = 1; i <= NR_MOVES; i++) {
		if (correct)
			pthread_mutex_lock(&lock);
		position.whole = i % 2 << 32 | i % 2;
		if (correct)
			pthread_mutex_unlock(&lock);
		sched_yield();
	}
	return arg;
}

static void *look(void *arg)
{
	uint32_t seen[4];

	if (correct)
		pthread_mutex_lock(&lock);
	for (int i = 0; i < 4; i++) {
		seen[i] = position.halves[i % 2];
		sched_yield();
	}
	if (correct)
		pthread_mutex_unlock(&lock);
	if (seen[0] == seen[2] && seen[1] == seen[3])
		assert(seen[0] == seen[1]);
	return arg;
}

int main(int argc, char **argv)
{
	read_switch(argc, argv);
	run_threads((role_fn *[]){ move, look }, 2);
	return 0;
}
