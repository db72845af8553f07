/* SPDX-License-Identifier: GPL-2.0 */
/* Starting threads, and arranging them in time without ordering the accesses that follow. */
#ifndef KERNELS_RACES_TIMING_H
#define KERNELS_RACES_TIMING_H

#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define MAX_THREADS 3
/* Far longer than a thread here lives, unless something holds it back on purpose. */
#define HEAD_START_SECONDS 5

typedef void *role_fn(void *arg);

static pthread_barrier_t meeting;
static long thread_ids[MAX_THREADS];

static inline void *allocate(size_t size)
{
	void *block = malloc(size);

	if (!block)
		abort();
	return block;
}

static inline pthread_t start(role_fn *role, void *arg)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, role, arg))
		abort();
	return thread;
}

static inline void plan_meeting(unsigned int nr_threads)
{
	pthread_barrier_init(&meeting, NULL, nr_threads);
}

/* Without this, libc's own locks could order the end of one thread before the start of another. */
static inline void meet(void)
{
	pthread_barrier_wait(&meeting);
}

/* Meet, and leave a number by which the others can wait for this thread's end. */
static inline void meet_as(int number)
{
	thread_ids[number] = syscall(SYS_gettid);
	meet();
}

/* It asks the kernel, so no memory orders the two threads. With 0 seconds it never gives up. */
static inline void await_end(int number, time_t seconds)
{
	const time_t deadline = time(NULL) + seconds;
	char path[48];

	snprintf(path, sizeof(path), "/proc/self/task/%ld", thread_ids[number]);
	while (!access(path, F_OK) && (!seconds || time(NULL) < deadline))
		sched_yield();
}

static inline void outlive(int number)
{
	await_end(number, 0);
}

/* A scheduler can still bring the two threads together, by holding the other back. */
static inline void give_head_start(int number)
{
	await_end(number, HEAD_START_SECONDS);
}

static inline void run_pair(role_fn *first, role_fn *second, void *arg)
{
	pthread_t threads[2];

	plan_meeting(2);
	threads[0] = start(first, arg);
	threads[1] = start(second, arg);
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
}

#endif /* KERNELS_RACES_TIMING_H */
