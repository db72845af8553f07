/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The harness owns main(), the switches and the threads. A bug program supplies
 * what the threads do, and marks its three accesses with the comments P, R and I.
 */
#ifndef KERNELS_HARNESS_H
#define KERNELS_HARNESS_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One thread runs victim(), which holds P and I. The others run intruder(), which holds R. */
void victim(void);
void intruder(void);

/* Optional. The main thread runs these before and after each round. */
void setup(void);
void check(void);

/* Optional, for a program that is not just two threads making one call each. */
struct traits {
	int nr_threads;
	bool repeatable; /* check() allows for --calls */
	bool hangs; /* the bug is a deadlock, so a forced run needs an alarm */
};

extern struct traits traits;

extern bool correct; /* --correct: behave as the correct twin */
extern long nr_calls; /* --calls */

/*
 * Marks the place where the victim must not be interrupted. In a forced run,
 * each intruder runs here until it has finished or blocks on a lock.
 * With --yield it calls sched_yield(), and otherwise it returns at once. It is also a compiler barrier.
 */
void window(void);

/* Unless @ok, the bug has bitten: print @damage, and exit 1 in the end. */
void expect(bool ok, const char *damage);

/* calloc() that does not fail. */
void *zalloc(size_t size);

#ifdef __cplusplus
}
#endif

static inline void lock(pthread_mutex_t *mutex)
{
	pthread_mutex_lock(mutex);
}

static inline void unlock(pthread_mutex_t *mutex)
{
	pthread_mutex_unlock(mutex);
}

/* Locking that only the correct twin has. */
static inline void twin_lock(pthread_mutex_t *mutex)
{
	if (correct)
		lock(mutex);
	/* Or the compiler hoists the next load above the test, and the twin has the bug too. */
	__asm__ volatile("" ::: "memory");
}

static inline void twin_unlock(pthread_mutex_t *mutex)
{
	if (correct)
		unlock(mutex);
}

/* A window between two critical sections, which the correct twin joins into one. */
static inline void window_unlocked(pthread_mutex_t *mutex)
{
	if (!correct)
		unlock(mutex);
	window();
	if (!correct)
		lock(mutex);
}

#endif /* KERNELS_HARNESS_H */
