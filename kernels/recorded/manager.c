// SPDX-License-Identifier: GPL-2.0
/*
 * Workers take their requests under the manager's lock, but count themselves as released without
 * it, so the manager can lose one. The twin counts under the lock.
 */
#include <sched.h>

#include "../threads.h"

#define NR_WORKERS 4
#define NR_REQUESTS 12

static struct {
	pthread_mutex_t lock;
	int nr_requests, nr_released;
} manager = { PTHREAD_MUTEX_INITIALIZER, NR_REQUESTS, 0 };

static bool take_request(void)
{
	bool any;

	pthread_mutex_lock(&manager.lock);
	any = manager.nr_requests;
	manager.nr_requests -= any;
	pthread_mutex_unlock(&manager.lock);
	return any;
}

static void release(void)
{
	int before;

	if (correct)
		pthread_mutex_lock(&manager.lock);
	before = manager.nr_released;
	sched_yield();
	manager.nr_released = before + 1;
	if (correct)
		pthread_mutex_unlock(&manager.lock);
}

static void *worker(void *arg)
{
	while (take_request())
		sched_yield();
	release();
	return arg;
}

int main(int argc, char **argv)
{
	read_switch(argc, argv);
	run_threads((role_fn *[]){ worker, worker, worker, worker }, NR_WORKERS);
	assert(manager.nr_released == NR_WORKERS);
	return 0;
}
