// SPDX-License-Identifier: GPL-2.0
/* Two threads count requests, and nothing guards the counter. */
#include "timing.h"

pthread_spinlock_t lock;
long nr_requests;

static void *serve(void *arg)
{
	meet();
	for (int i = 0; i < 20; i++) {
#ifdef FIXED
		pthread_spin_lock(&lock);
#endif
		nr_requests++; /* R */ /* I */
#ifdef FIXED
		pthread_spin_unlock(&lock);
#endif
	}
	return arg;
}

int main(void)
{
	pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE);
	run_pair(serve, serve, NULL);
	return 0;
}
