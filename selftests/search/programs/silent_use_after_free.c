// SPDX-License-Identifier: GPL-2.0
/*
 * A job is written after it was published, when cancel() may have freed it. The program
 * survives that. The twin writes first.
 */
#include "start.h"
#include "twin.h"

struct job {
	long pad[4]; /* keeps the write clear of the allocator's links */
	int priority;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct job *pending;

static void *submit(void *arg)
{
	struct job *job = calloc(1, sizeof(*job));

	if (correct)
		job->priority = 3;
	pthread_mutex_lock(&lock);
	pending = job;
	pthread_mutex_unlock(&lock);
	if (!correct)
		job->priority = 3;
	return arg;
}

static void *cancel(void *arg)
{
	struct job *job;

	pthread_mutex_lock(&lock);
	job = pending;
	pending = NULL;
	pthread_mutex_unlock(&lock);
	free(job);
	return arg;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	run_both(submit, cancel, NULL);
	return 0;
}
