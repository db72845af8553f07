// SPDX-License-Identifier: GPL-2.0
/*
 * tickets [--correct]: two threads each sell a ticket. Every access is locked, but only the twin
 * counts and sells in one critical section.
 */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <string.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool correct;
static int sold;

static void *sell(void *unused)
{
	int seen;

	pthread_mutex_lock(&lock);
	seen = sold;
	if (!correct) {
		pthread_mutex_unlock(&lock);
		pthread_mutex_lock(&lock);
	}
	sold = seen + 1;
	pthread_mutex_unlock(&lock);
	return unused;
}

int main(int argc, char **argv)
{
	pthread_t clerk;

	correct = !strcmp(argv[argc - 1], "--correct");
	if (pthread_create(&clerk, NULL, sell, NULL))
		return 2;
	sell(NULL);
	pthread_join(clerk, NULL);
	assert(sold == 2);
	return 0;
}
