// SPDX-License-Identifier: GPL-2.0
/* Neither a sleep nor a detach waits for the worker's result. The twin joins. */
#undef NDEBUG
#include <assert.h>
#include <unistd.h>

#include "start.h"
#include "twin.h"

static volatile int result;

static void *worker(void *arg)
{
	result = 1;
	return arg;
}

int main(int argc, char **argv)
{
	pthread_t thread;

	choose_twin(argc, argv);
	thread = start(worker, NULL);
	usleep(3000);
	if (correct)
		pthread_join(thread, NULL);
	else
		pthread_detach(thread);
	assert(result == 1);
	return 0;
}
