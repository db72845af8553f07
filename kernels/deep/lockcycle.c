// SPDX-License-Identifier: GPL-2.0
/*
 * Three transfers round a ring of accounts. One that finds its target busy backs off, and then
 * waits for both locks in the other order. No two can deadlock, but all three can if all back
 * off. The twin waits in the order of addresses.
 */
#include "../threads.h"

#define NR_THREADS 3

struct account {
	pthread_mutex_t lock;
	long balance;
};

static struct account accounts[NR_THREADS];

static void lock_both(struct account *from, struct account *to)
{
	const bool target_first = !correct || to < from;

	pthread_mutex_lock(&from->lock); /* cause */
	if (!pthread_mutex_trylock(&to->lock)) /* cause */
		return;
	pthread_mutex_unlock(&from->lock);
	pthread_mutex_lock(target_first ? &to->lock : &from->lock); /* cause */
	pthread_mutex_lock(target_first ? &from->lock : &to->lock); /* cause */
}

static void transfer(struct account *from, struct account *to, long amount)
{
	lock_both(from, to);
	from->balance -= amount;
	to->balance += amount;
	pthread_mutex_unlock(&to->lock);
	pthread_mutex_unlock(&from->lock);
}

static void *teller(void *arg)
{
	const long index = (long)arg;

	transfer(&accounts[index], &accounts[(index + 1) % NR_THREADS], 10);
	return NULL;
}

int main(int argc, char **argv)
{
	role_fn *const roles[] = { teller, teller, teller };

	read_switch(argc, argv);
	for (int i = 0; i < NR_THREADS; i++)
		pthread_mutex_init(&accounts[i].lock, NULL);
	run_threads(roles, NR_THREADS);
	for (int i = 0; i < NR_THREADS; i++)
		assert(!accounts[i].balance);
	return 0;
}
