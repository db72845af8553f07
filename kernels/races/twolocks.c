// SPDX-License-Identifier: GPL-2.0
/* Deposits and withdrawals change one balance, each under a mutex of its own. */
#include "timing.h"

pthread_mutex_t deposit_lock = PTHREAD_MUTEX_INITIALIZER;
#ifdef FIXED
#define withdrawal_lock deposit_lock
#else
pthread_mutex_t withdrawal_lock = PTHREAD_MUTEX_INITIALIZER;
#endif

struct account {
	long number;
	long balance;
} account = { 1, 100 };

static void *deposit(void *arg)
{
	meet();
	pthread_mutex_lock(&deposit_lock);
	account.balance += 50; /* R */
	pthread_mutex_unlock(&deposit_lock);
	return arg;
}

static void *withdraw(void *arg)
{
	meet();
	pthread_mutex_lock(&withdrawal_lock);
	account.balance -= 30; /* I */
	pthread_mutex_unlock(&withdrawal_lock);
	return arg;
}

int main(void)
{
	run_pair(deposit, withdraw, NULL);
	return 0;
}
