// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#include "util.h"

static struct thread {
	pthread_t handle;
	void (*body)(int id);
} threads[MAX_THREADS];

static int nr_started;

void *alloc_pages(size_t count, size_t size)
{
	void *block = mmap(NULL, count * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0);

	if (block == MAP_FAILED)
		err(EXIT_TROUBLE, "cannot allocate %zu bytes", count * size);
	return block;
}

long parse_number(const char *option, const char *text, long min, long max)
{
	char *end;
	long number;

	errno = 0;
	number = strtol(text, &end, 10);
	if (errno || end == text || *end || number < min || number > max)
		errx(EXIT_TROUBLE, "%s needs a number from %ld to %ld", option, min, max);
	return number;
}

void bad_option(const char *argument)
{
	errx(EXIT_TROUBLE, "bad argument %s; see --help", argument);
}

static void *thread_main(void *argument)
{
	const struct thread *self = argument;

	self->body((int)(self - threads));
	return NULL;
}

void start_threads(int count, void (*body)(int id))
{
	for (int id = 0; id < count; id++) {
		threads[id].body = body;
		errno = pthread_create(&threads[id].handle, NULL, thread_main, &threads[id]);
		if (errno)
			err(EXIT_TROUBLE, "cannot start thread %d", id);
	}
	nr_started = count;
}

void join_threads(void)
{
	for (int id = 0; id < nr_started; id++)
		pthread_join(threads[id].handle, NULL);
}

double now(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_MONOTONIC, &ts);
	return (double)ts.tv_sec + (double)ts.tv_nsec / 1e9;
}
