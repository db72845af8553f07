// SPDX-License-Identifier: GPL-2.0
/*
 * many_writers [WRITERS]: alike threads set a width and then a height, and a reader can see
 * the first alone. The twin sets the height first.
 */
#undef NDEBUG
#include <assert.h>

#include "start.h"
#include "twin.h"

static volatile int width, height;

static void *resize(void *arg)
{
	if (correct) {
		height = 480;
		width = 640;
	} else {
		width = 640;
		height = 480;
	}
	return arg;
}

static void *draw(void *arg)
{
	const int w = width;
	const int h = height;

	assert(!w || h);
	return arg;
}

int main(int argc, char **argv)
{
	const int nr_writers = choose_twin(argc, argv) > 1 ? atoi(argv[1]) : 8;
	pthread_t threads[nr_writers + 1];

	for (int i = 0; i <= nr_writers; i++)
		threads[i] = start(i < nr_writers ? resize : draw, NULL);
	for (int i = 0; i <= nr_writers; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
