// SPDX-License-Identifier: GPL-2.0
/*
 * An order violation. A worker assumes that the output has been opened by the
 * time it has a result, because that takes a while. The twin waits for it.
 */
#include <semaphore.h>

#include "harness.h"

/* Some milliseconds of work that touches no shared memory. */
#define HASH_STEPS 8000000

static struct {
	const char *path;
	pthread_mutex_t lock;
	sem_t opened;
} output = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void open_output(void)
{
	lock(&output.lock);
	output.path = "result.txt";
	unlock(&output.lock);
	if (correct)
		sem_post(&output.opened);
}

static unsigned long compute(void)
{
	register unsigned long hash = 1;

	for (register long i = 0; i < HASH_STEPS; i++)
		hash = hash * 6364136223846793005UL + (hash >> 32);
	return hash;
}

static void write_result(unsigned long result)
{
	if (correct)
		sem_wait(&output.opened);
	lock(&output.lock);
	expect(output.path || !result, "the output was used before it was opened");
	unlock(&output.lock);
}

void setup(void)
{
	output.path = NULL;
	sem_init(&output.opened, 0, 0);
}

void victim(void)
{
	window();
	open_output();
}

void intruder(void)
{
	write_result(compute());
}
