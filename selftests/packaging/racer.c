// SPDX-License-Identifier: GPL-2.0
/* A service that loses an update a hundred times a second, for as long as it runs. */
#include <pthread.h>
#include <unistd.h>

static volatile long balance;
static pthread_barrier_t turn;

static void *withdraw(void *unused)
{
	for (;;) {
		pthread_barrier_wait(&turn);
		balance = 0;
		pthread_barrier_wait(&turn);
	}
	return unused;
}

int main(void)
{
	pthread_t thread;

	if (pthread_barrier_init(&turn, NULL, 2) || pthread_create(&thread, NULL, withdraw, NULL))
		return 1;
	for (;;) {
		const long seen = balance;

		pthread_barrier_wait(&turn);
		pthread_barrier_wait(&turn);
		balance = seen + 1;
		usleep(10000);
	}
}
