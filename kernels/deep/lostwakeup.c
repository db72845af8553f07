// SPDX-License-Identifier: GPL-2.0
/*
 * A semaphore that signals only if it has waiters. They count themselves before they take
 * the lock, so two can count as one. When the first has left, the second is never woken.
 * The twin counts under the lock.
 */
#include "../threads.h"

#define NR_THREADS 3

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t available = PTHREAD_COND_INITIALIZER;
static volatile int nr_waiters;
static int nr_tokens;

static void down(void)
{
	if (!correct)
		nr_waiters++; /* cause */
	pthread_mutex_lock(&lock);
	if (correct)
		nr_waiters++;
	while (!nr_tokens)
		pthread_cond_wait(&available, &lock);
	nr_tokens--;
	nr_waiters--; /* cause */
	pthread_mutex_unlock(&lock);
}

static void up(void)
{
	pthread_mutex_lock(&lock);
	nr_tokens++;
	if (nr_waiters) /* cause */
		pthread_cond_signal(&available);
	pthread_mutex_unlock(&lock);
}

static void *consumer(void *arg)
{
	down();
	return arg;
}

static void *producer(void *arg)
{
	up();
	up();
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { consumer, consumer, producer };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	return 0;
}
