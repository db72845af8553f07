// SPDX-License-Identifier: GPL-2.0
/*
 * teller bug|twin turns|paced|crowded ROUNDS: two threads make deposits, which in the bug read and write
 * in two critical sections. With `turns` a deposit never starts before the other has ended. With
 * `paced` it starts a millisecond after the other has started, which is long after it has ended
 * unless something holds it up. `crowded` is `turns` with many reads of a word beside the balance.
 */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define APART static __attribute__((noinline))

struct account {
	pthread_mutex_t lock;
	long balance, fees;
	volatile long rate;
};

static struct account *account;
static bool has_bug, takes_turns, is_crowded;
static long nr_rounds;
static sem_t go[2];

APART long get_balance(struct account *a)
{
	pthread_mutex_lock(&a->lock);
	const long balance = a->balance; /* P */

	pthread_mutex_unlock(&a->lock);
	return balance;
}

APART void set_balance(struct account *a, long balance)
{
	pthread_mutex_lock(&a->lock);
	a->balance = balance; /* I */
	pthread_mutex_unlock(&a->lock);
}

/* A pair that would be a window, were the lock not held all the way. */
APART void add(struct account *a, volatile long *member)
{
	pthread_mutex_lock(&a->lock);
	*member = *member + 1;
	pthread_mutex_unlock(&a->lock);
}

APART void deposit(struct account *a)
{
	if (has_bug)
		set_balance(a, get_balance(a) + 1);
	else
		add(a, &a->balance);
	add(a, &a->fees);
}

static void *teller(void *own)
{
	sem_t *other = &go[own == go];

	for (long round = 0; round < nr_rounds; round++) {
		if (own) {
			sem_wait(own);
			usleep(1000);
		}
		if (own && !takes_turns)
			sem_post(other);
		for (int i = 0; is_crowded && i < 60; i++)
			usleep(account->rate);
		deposit(account);
		if (own && takes_turns)
			sem_post(other);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[2];

	if (argc != 4)
		return 2;
	has_bug = !strcmp(argv[1], "bug");
	takes_turns = strcmp(argv[2], "paced") != 0;
	is_crowded = !strcmp(argv[2], "crowded");
	nr_rounds = strtol(argv[3], NULL, 10);
	account = calloc(1, sizeof(*account));
	pthread_mutex_init(&account->lock, NULL);
	sem_init(&go[0], 0, 1);
	sem_init(&go[1], 0, 0);
	/* A single round is left to the scheduler. */
	for (int i = 0; i < 2; i++)
		pthread_create(&threads[i], NULL, teller, nr_rounds > 1 ? &go[i] : NULL);
	for (int i = 0; i < 2; i++)
		pthread_join(threads[i], NULL);
	assert(account->balance == 2 * nr_rounds);
	return 0;
}
