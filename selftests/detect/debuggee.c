// SPDX-License-Identifier: GPL-2.0
/*
 * Two lost updates in a forced order, for a debugger to stop at. Both are completed by
 * the teller, which is neither the first thread nor the last, the second inside libc.
 */
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>

static long balance = 100, visits = 7;
static size_t visit_bytes = sizeof(visits); /* not a constant, so that memcpy() is called */
static sem_t intrude, resume, finish;

static void let_intruder_in(void)
{
	sem_post(&intrude);
	sem_wait(&resume);
}

static void *teller(void *unused)
{
	long seen = balance;

	let_intruder_in();
	balance = seen + 50; /* first stop */
	seen = visits; /* after the first stop */
	let_intruder_in();
	seen++;
	memcpy(&visits, &seen, visit_bytes); /* second stop */
	sem_post(&finish);
	return unused;
}

static void *intruder(void *unused)
{
	sem_wait(&intrude);
	balance -= 30;
	sem_post(&resume);
	sem_wait(&intrude);
	visits += 2;
	sem_post(&resume);
	sem_wait(&finish);
	return unused;
}

int main(void)
{
	pthread_t threads[2];

	sem_init(&intrude, 0, 0);
	sem_init(&resume, 0, 0);
	sem_init(&finish, 0, 0);
	if (pthread_create(&threads[0], NULL, teller, NULL) ||
	    pthread_create(&threads[1], NULL, intruder, NULL))
		return 1;
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
	printf("balance %ld, visits %ld\n", balance, visits);
	return 0;
}
