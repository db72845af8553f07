// SPDX-License-Identifier: GPL-2.0
/*
 * Main can see the worker between its two writes, and then signals it while it is held before
 * the second, which must still appear once, as 7. The twin writes the value first.
 */
#undef NDEBUG
#include <assert.h>
#include <signal.h>

#include "start.h"
#include "twin.h"

static volatile int started, value;

static void on_signal(int number)
{
}

static void *worker(void *arg)
{
	if (correct) {
		value = 7;
		started = 1;
	} else {
		started = 1;
		value = 7;
	}
	return arg;
}

int main(int argc, char **argv)
{
	pthread_t thread;
	bool torn;

	choose_twin(argc, argv);
	signal(SIGUSR1, on_signal);
	thread = start(worker, NULL);
	torn = started && !value;
	if (torn)
		pthread_kill(thread, SIGUSR1);
	pthread_join(thread, NULL);
	assert(!torn);
	return 0;
}
