// SPDX-License-Identifier: GPL-2.0
/*
 * service racy|correct THREADS [ROUNDS]: workers that count requests, for ever or for so many
 * rounds. Only `nr_served` is ever racy. The rest is what a sampler could take for a race.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_THREADS 256
#define NR_SLOTS 4096

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t meeting;
static long nr_served, nr_guarded, nr_rounds, table[NR_SLOTS];
static atomic_long latest;
static volatile int spin_word;
static long nr_spun;
static bool is_racy;

static void serve(long round, long *own)
{
	pthread_mutex_lock(&lock);
	nr_guarded++;
	if (!is_racy)
		nr_served++;
	pthread_mutex_unlock(&lock);
	if (is_racy)
		nr_served++; /* racy */
	while (spin_word || __sync_lock_test_and_set(&spin_word, 1))
		usleep(50);
	nr_spun++;
	__sync_lock_release(&spin_word);
	atomic_store_explicit(&latest, round, memory_order_release);
	*own += atomic_load_explicit(&latest, memory_order_acquire);
}

static void *work(void *arg)
{
	long *own = calloc(NR_SLOTS / 16, sizeof(*own));

	pthread_barrier_wait(&meeting);
	for (long round = 0; own && (!nr_rounds || round < nr_rounds); round++) {
		serve(round, own);
		/* Many readers of many words fill the shadows. */
		for (long i = 0; nr_rounds && i < NR_SLOTS; i += 16)
			own[i / 16] += table[i];
		usleep(500);
	}
	pthread_barrier_wait(&meeting);
	return own;
}

int main(int argc, char **argv)
{
	const long nr_threads = argc > 2 ? strtol(argv[2], NULL, 10) : 0;
	pthread_t threads[MAX_THREADS];

	if (nr_threads < 1 || nr_threads > MAX_THREADS)
		return 2;
	is_racy = !strcmp(argv[1], "racy");
	nr_rounds = argc > 3 ? strtol(argv[3], NULL, 10) : 0;
	table[nr_threads] = nr_rounds;
	pthread_barrier_init(&meeting, NULL, nr_threads);
	for (long i = 0; i < nr_threads; i++) {
		if (pthread_create(&threads[i], NULL, work, NULL))
			return 1;
	}
	for (long i = 0; i < nr_threads; i++) {
		void *own;

		pthread_join(threads[i], &own);
		free(own);
	}
	printf("%ld %ld %ld\n", nr_guarded, nr_served, nr_spun);
	return 0;
}
