// SPDX-License-Identifier: GPL-2.0
/* Three philosophers each take the left fork and then the right. Each lets the last go first. */
#include "timing.h"

#define NR_SEATS 3

pthread_mutex_t waiter = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t forks[NR_SEATS] = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER,
				    PTHREAD_MUTEX_INITIALIZER };
int nr_meals[NR_SEATS];

static void *dine(void *arg)
{
	const long seat = (long)arg;
	pthread_mutex_t *left = &forks[seat], *right = &forks[(seat + 1) % NR_SEATS];

	meet_as(seat);
	if (seat)
		give_head_start(seat - 1);
#ifdef FIXED
	pthread_mutex_lock(&waiter);
#endif
	pthread_mutex_lock(left);
	pthread_mutex_lock(right); /* E */
	nr_meals[seat]++;
	pthread_mutex_unlock(right);
	pthread_mutex_unlock(left);
#ifdef FIXED
	pthread_mutex_unlock(&waiter);
#endif
	return NULL;
}

int main(void)
{
	pthread_t threads[NR_SEATS];

	plan_meeting(NR_SEATS);
	for (long seat = 0; seat < NR_SEATS; seat++)
		threads[seat] = start(dine, (void *)seat);
	for (long seat = 0; seat < NR_SEATS; seat++)
		pthread_join(threads[seat], NULL);
	return 0;
}
