/* SPDX-License-Identifier: GPL-2.0 */
/* Forced schedules for the programs that avioctl's tests observe. */
#ifndef AVIOCTL_VICTIM_H
#define AVIOCTL_VICTIM_H

#include <pthread.h>
#include <semaphore.h>

/* The module takes the call stacks of P and R when a finding recurs. */
#define ROUNDS 4

struct turns {
	sem_t go, done;
	void (*remote)(void);
};

static struct turns turns;

/* Runs the remote access in the other thread, now. */
static inline void window(void)
{
	sem_post(&turns.go);
	while (sem_wait(&turns.done))
		;
}

static inline void *remote_thread(void *name)
{
	if (name)
		pthread_setname_np(pthread_self(), (const char *)name);
	for (;;) {
		sem_post(&turns.done);
		while (sem_wait(&turns.go))
			;
		turns.remote();
	}
	return NULL;
}

static inline void start_remote(char *name)
{
	pthread_t thread;

	sem_init(&turns.go, 0, 0);
	sem_init(&turns.done, 0, 0);
	pthread_create(&thread, NULL, remote_thread, name);
	while (sem_wait(&turns.done))
		;
}

static inline void interleave(void (*local)(void), void (*remote)(void))
{
	turns.remote = remote;
	for (int i = 0; i < ROUNDS; i++)
		local();
}

#endif
