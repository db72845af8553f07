// SPDX-License-Identifier: GPL-2.0
/*
 * teller bug|tabled|tail|twin turns|paced|crowded ROUNDS: two threads make deposits, which in the bug read and write
 * in two critical sections. With `turns` a deposit never starts before the other has ended. With
 * `paced` it starts a millisecond after the other has started, which is long after it has ended
 * unless something holds it up. `crowded` is `turns` with many reads of a word beside the balance.
 * `tabled` is the bug with its lock looked up in a table, and `tail` releases it by a tail call.
 */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OPENING (1L << 40)
#define APART static __attribute__((noinline))

struct account {
	pthread_mutex_t lock;
	long balance, fees;
	volatile long rate;
};

static struct account *account;
static pthread_mutex_t *volatile table;
static bool has_bug, has_tail, takes_turns, is_crowded;
static long nr_rounds;
static sem_t go[2];

APART long get_balance(struct account *a)
{
	pthread_mutex_lock(&a->lock);
	const long balance = a->balance; /* P */

	pthread_mutex_unlock(&a->lock);
	return balance;
}

APART void fetch_balance(struct account *a, long *balance)
{
	pthread_mutex_lock(&a->lock);
	*balance = a->balance;
	pthread_mutex_unlock(&a->lock);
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

APART void deposit_by_table(struct account *a)
{
	pthread_mutex_lock(table);
	const long balance = a->balance;

	pthread_mutex_unlock(table);
	pthread_mutex_lock(table);
	a->balance = balance + 1;
	pthread_mutex_unlock(table);
}

APART void deposit(struct account *a)
{
	long balance;

	if (table) {
		deposit_by_table(a);
	} else if (has_tail) {
		fetch_balance(a, &balance);
		set_balance(a, balance + 1);
	} else if (has_bug) {
		set_balance(a, get_balance(a) + 1);
	} else {
		add(a, &a->balance);
	}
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
	has_tail = !strcmp(argv[1], "tail");
	table = strcmp(argv[1], "tabled") != 0 ? NULL : calloc(1, sizeof(*table));
	takes_turns = strcmp(argv[2], "paced") != 0;
	is_crowded = !strcmp(argv[2], "crowded");
	nr_rounds = strtol(argv[3], NULL, 10);
	account = calloc(1, sizeof(*account));
	account->balance = OPENING;
	pthread_mutex_init(&account->lock, NULL);
	sem_init(&go[0], 0, 1);
	sem_init(&go[1], 0, 0);
	/* A single round is left to the scheduler. */
	for (int i = 0; i < 2; i++)
		pthread_create(&threads[i], NULL, teller, nr_rounds > 1 ? &go[i] : NULL);
	for (int i = 0; i < 2; i++)
		pthread_join(threads[i], NULL);
	assert(account->balance == OPENING + 2 * nr_rounds);
	return 0;
}
