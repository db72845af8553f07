// SPDX-License-Identifier: GPL-2.0
/* A worker gets its number by a pointer into the stack of main(), which goes on to change it. */
#include <semaphore.h>

#include "timing.h"

static sem_t copied;
int own_number;

static void *work(void *arg)
{
	const int *number = arg;

	meet();
	own_number = *number; /* I */
	sem_post(&copied);
	return NULL;
}

int main(void)
{
	pthread_t worker;
	int number = 1;

	sem_init(&copied, 0, 0);
	plan_meeting(2);
	worker = start(work, &number);
	meet();
#ifdef FIXED
	sem_wait(&copied);
#endif
	number++; /* R */
	pthread_join(worker, NULL);
	return 0;
}
