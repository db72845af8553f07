// SPDX-License-Identifier: GPL-2.0
/*
 * A sequence lock whose writers do not exclude each other. With two of them inside, the
 * sequence is even, and a reader accepts half an update. The twin's writers take a mutex.
 */
#include <stdatomic.h>

#include "../threads.h"

#define NR_THREADS 3
#define EXTENT_SIZE 16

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
	role_fn *const roles[] = { writer, writer, reader };

	read_switch(argc, argv);
	run_threads(roles, NR_THREADS);
	return 0;
}
