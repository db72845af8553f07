// SPDX-License-Identifier: GPL-2.0
/* A library whose destructor takes a lock, after the scheduler has heard of the exit. */
#include <pthread.h>

__attribute__((destructor)) static void say_farewell(void)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

	pthread_mutex_lock(&lock);
	pthread_mutex_unlock(&lock);
}
