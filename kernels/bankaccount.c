// SPDX-License-Identifier: GPL-2.0
/*
 * A deposit reads the balance in one critical section and writes it in the next,
 * so a withdrawal in between is lost. The twin uses one critical section.
 */
#include "harness.h"

static struct {
	long balance;
	pthread_mutex_t lock;
} account = { .lock = PTHREAD_MUTEX_INITIALIZER };

static void deposit(long amount)
{
	lock(&account.lock);
	const long balance = account.balance; /* P */

	window_unlocked(&account.lock);
	account.balance = balance + amount; /* I */
	unlock(&account.lock);
}

static void withdraw(long amount)
{
	lock(&account.lock);
	account.balance -= amount; /* R */
	unlock(&account.lock);
}

void setup(void)
{
	account.balance = 100;
}

void victim(void)
{
	deposit(50);
}

void intruder(void)
{
	withdraw(30);
}

void check(void)
{
	expect(account.balance == 120, "a withdrawal was lost");
}
