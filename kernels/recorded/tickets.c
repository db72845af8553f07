// SPDX-License-Identifier: GPL-2.0
/* Each seller checks that a seat is left and then sells it, with no lock. The twin has one. */
#include <sched.h>
#include <stdatomic.h>

#include "../threads.h"

#define NR_SELLERS 4
#define NR_SEATS 9

static pthread_mutex_t desk = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t opening;
static atomic_int nr_sold;

static bool sell(void)
{
	bool has_seat;

	if (correct)
		pthread_mutex_lock(&desk);
	has_seat = nr_sold < NR_SEATS;
	if (has_seat) {
		sched_yield();
		nr_sold++;
	}
	if (correct)
		pthread_mutex_unlock(&desk);
	return has_seat;
}

static void *seller(void *arg)
{
	pthread_barrier_wait(&opening);
	while (sell())
		;
	return arg;
}

int main(int argc, char **argv)
{
	read_switch(argc, argv);
	pthread_barrier_init(&opening, NULL, NR_SELLERS);
	run_threads((role_fn *[]){ seller, seller, seller, seller }, NR_SELLERS);
	assert(nr_sold == NR_SEATS);
	return 0;
}
