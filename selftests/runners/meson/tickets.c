// SPDX-License-Identifier: GPL-2.0
/* The last ticket is sold twice: buy() drops the lock after its check, unless FIXED. */
#include <pthread.h>
#include <string.h>

#define EXIT_SKIPPED 77

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int nr_left = 1;

static void *buy(void *unused)
{
	pthread_mutex_lock(&lock);
	if (nr_left > 0) {
#ifndef FIXED
		pthread_mutex_unlock(&lock);
		pthread_mutex_lock(&lock);
#endif
		nr_left--;
	}
	pthread_mutex_unlock(&lock);
	return unused;
}

int main(int argc, char **argv)
{
	const char *test = argc > 1 ? argv[1] : "together";
	pthread_t rival;

	if (!strcmp(test, "refund"))
		return EXIT_SKIPPED;
	if (!strcmp(test, "alone")) {
		buy(NULL);
	} else {
		pthread_create(&rival, NULL, buy, NULL);
		buy(NULL);
		pthread_join(rival, NULL);
	}
	return nr_left != 0;
}
