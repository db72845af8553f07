// SPDX-License-Identifier: GPL-2.0
/* deposits 1|2: that many threads make a deposit each. */
#include <pthread.h>
#include <string.h>

#include "account.h"

static void *customer(void *unused)
{
	deposit(10);
	return unused;
}

int main(int argc, char **argv)
{
	const int nr_threads = argc > 1 && !strcmp(argv[1], "2") ? 2 : 1;
	pthread_t threads[2];

	for (int i = 0; i < nr_threads; i++)
		pthread_create(&threads[i], NULL, customer, NULL);
	for (int i = 0; i < nr_threads; i++)
		pthread_join(threads[i], NULL);
	return balance() != 10L * nr_threads;
}
