// SPDX-License-Identifier: GPL-2.0
/* A transfer locks the payer and then the payee, and money goes both ways. One has a head start. */
#include "timing.h"

struct account {
	pthread_mutex_t lock;
	long balance;
};

static struct account *alice, *bob;

static struct account *open_account(void)
{
	struct account *account = allocate(sizeof(*account));

	pthread_mutex_init(&account->lock, NULL);
	account->balance = 100;
	return account;
}

static void transfer(struct account *from, struct account *to, long amount)
{
	pthread_mutex_lock(&from->lock);
#ifdef FIXED
	while (pthread_mutex_trylock(&to->lock)) {
		pthread_mutex_unlock(&from->lock);
		sched_yield();
		pthread_mutex_lock(&from->lock);
	}
#else
	pthread_mutex_lock(&to->lock); /* E */
#endif
	from->balance -= amount;
	to->balance += amount;
	pthread_mutex_unlock(&to->lock);
	pthread_mutex_unlock(&from->lock);
}

static void *pay(void *arg)
{
	meet_as(0);
	transfer(alice, bob, 30);
	return arg;
}

static void *refund(void *arg)
{
	meet();
	give_head_start(0);
	transfer(bob, alice, 10);
	return arg;
}

int main(void)
{
	alice = open_account();
	bob = open_account();
	run_pair(pay, refund, NULL);
	free(alice);
	free(bob);
	return 0;
}
