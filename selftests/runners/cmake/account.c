// SPDX-License-Identifier: GPL-2.0
/* A lost update: deposit() drops the lock between its read and its write, unless FIXED. */
#include <pthread.h>

#include "account.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long total;

void deposit(long amount)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = total;
#ifndef FIXED
	pthread_mutex_unlock(&lock);
	pthread_mutex_lock(&lock);
#endif
	total = seen + amount;
	pthread_mutex_unlock(&lock);
}

long balance(void)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = total;
	pthread_mutex_unlock(&lock);
	return seen;
}
