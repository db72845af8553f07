// SPDX-License-Identifier: GPL-2.0
/*
 * Two threads share out jobs under a lock: 100,000, or as many as the last argument says. Then
 * each adds its share to a total without the lock. The twin takes it.
 */
#include <sched.h>

#include "../threads.h"

#define DEFAULT_JOBS 100000

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t finish;
static long nr_left, total;

static bool take_job(void)
{
	bool any;

	pthread_mutex_lock(&lock);
	any = nr_left;
	nr_left -= any;
	pthread_mutex_unlock(&lock);
	return any;
}

static void *worker(void *arg)
{
	long share = 1, before;

	while (take_job())
		share++;
	pthread_barrier_wait(&finish);
	if (correct)
		pthread_mutex_lock(&lock);
	before = total;
	sched_yield();
	total = before + share;
	if (correct)
		pthread_mutex_unlock(&lock);
	return arg;
}

int main(int argc, char **argv)
{
	const long nr_jobs = strtol(argv[argc - 1], NULL, 10) ?: DEFAULT_JOBS;

	read_switch(argc, argv);
	nr_left = nr_jobs;
	pthread_barrier_init(&finish, NULL, 2);
	run_threads((role_fn *[]){ worker, worker }, 2);
	assert(total == nr_jobs + 2);
	return 0;
}
