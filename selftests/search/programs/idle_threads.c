// SPDX-License-Identifier: GPL-2.0
/* idle_threads [THREADS]: threads that do nothing, which should cost nothing. */
#include "start.h"

static void *nothing(void *arg)
{
	return arg;
}

int main(int argc, char **argv)
{
	const int nr_threads = argc > 1 ? atoi(argv[1]) : 100;
	pthread_t threads[nr_threads];

	for (int i = 0; i < nr_threads; i++)
		threads[i] = start(nothing, NULL);
	for (int i = 0; i < nr_threads; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
