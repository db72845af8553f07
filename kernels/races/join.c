// SPDX-License-Identifier: GPL-2.0
/* The first thread reads a worker's result before it has joined the worker. */
#include "timing.h"

struct job {
	long input;
	long result;
};

long answer;

static void *work(void *arg)
{
	struct job *job = arg;

	meet();
	job->result = job->input * job->input; /* R */
	return NULL;
}

int main(void)
{
	struct job *job = allocate(sizeof(*job));
	pthread_t worker;

	*job = (struct job){ .input = 12 };
	plan_meeting(2);
	worker = start(work, job);
	meet();
#ifdef FIXED
	pthread_join(worker, NULL);
	answer = job->result;
#else
	answer = job->result; /* I */
	pthread_join(worker, NULL);
#endif
	free(job);
	return 0;
}
