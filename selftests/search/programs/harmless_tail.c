// SPDX-License-Identifier: GPL-2.0
/*
 * The last seat is checked in one critical section and taken in the next. The logging that
 * follows has thousands of harmless orders. The twin uses one critical section.
 */
#undef NDEBUG
#include <assert.h>

#include "start.h"
#include "twin.h"

#define NR_LINES 8

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static int seats = 1, lines;

static void *book(void *arg)
{
	int vacant;

	pthread_mutex_lock(&lock);
	vacant = seats > 0;
	if (!correct) {
		pthread_mutex_unlock(&lock);
		pthread_mutex_lock(&lock);
	}
	seats -= vacant;
	pthread_mutex_unlock(&lock);

	for (int i = 0; i < NR_LINES; i++) {
		pthread_mutex_lock(&log_lock);
		lines++;
		pthread_mutex_unlock(&log_lock);
	}
	return arg;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	run_both(book, book, NULL);
	assert(seats == 0);
	return 0;
}
