// SPDX-License-Identifier: GPL-2.0
/*
 * A sequence lock whose writers do not exclude each other. With two of them inside, the
 * sequence is even, and a reader accepts half an update. The twin's writers take a mutex.
 */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#define NR_THREADS 3
#define EXTENT_SIZE 16

static bool correct;
static pthread_mutex_t writer_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_uint sequence;
static struct {
	atomic_long start, end;
} extent = { 0, EXTENT_SIZE };

static void move_extent(long distance)
{
	if (correct)
		pthread_mutex_lock(&writer_lock);
	sequence++; /* cause */
	extent.start += distance; /* cause */
	extent.end += distance; /* cause */
	sequence++; /* cause */
	if (correct)
		pthread_mutex_unlock(&writer_lock);
}

static bool try_read_size(long *size)
{
	const unsigned int before = sequence; /* cause */
	long start;

	if (before & 1)
		return false;
	start = extent.start; /* cause */
	*size = extent.end - start; /* cause */
	return sequence == before; /* cause */
}

static void *writer(void *arg)
{
	move_extent(100);
	return arg;
}

static void *reader(void *arg)
{
	long size;

	if (try_read_size(&size))
		assert(size == EXTENT_SIZE);
	return arg;
}

int main(int argc, char **argv)
{
	void *(*const roles[])(void *) = { writer, writer, reader };
	pthread_t threads[NR_THREADS];

	correct = argc > 1 && !strcmp(argv[1], "--correct");
	for (long i = 0; i < NR_THREADS; i++)
		if (pthread_create(&threads[i], NULL, roles[i], (void *)i))
			return 2;
	for (int i = 0; i < NR_THREADS; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
