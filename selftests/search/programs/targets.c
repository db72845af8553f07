// SPDX-License-Identifier: GPL-2.0
/* Races and cycles of locks that a plain run survives. A comment names each line for the test. */
#undef NDEBUG
#include <assert.h>
#include <semaphore.h>
#include <unistd.h>

#include "../cases.h"
#include "start.h"
#include "twin.h"

static pthread_mutex_t locks[3] = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER,
				    PTHREAD_MUTEX_INITIALIZER };
static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
static sem_t filled, emptied;
static int channel[2];
static int counter, data, nr_created, is_ready;

static void enter(void)
{
	if (correct)
		pthread_mutex_lock(&outer);
}

static void leave(void)
{
	if (correct)
		pthread_mutex_unlock(&outer);
}

static void *count(void *arg)
{
	enter();
	counter++; /* count */
	leave();
	return arg;
}

static void *count_on_cue(void *arg)
{
	sem_wait(&filled);
	count(arg);
	sem_post(&emptied);
	return arg;
}

static void counting(void)
{
	run_both(count, count, NULL);
	assert(counter == 2);
}

/* Another thread's update always falls between the read and the write. */
static void overwritten(void)
{
	pthread_t other;
	int old;

	sem_init(&filled, 0, 0);
	sem_init(&emptied, 0, 0);
	other = start(count_on_cue, NULL);
	old = counter;
	sem_post(&filled);
	sem_wait(&emptied);
	counter = old + 1;
	pthread_join(other, NULL);
}

/* The twin hands the data over. Without that, only the order in which they got the lock does. */
static void *produce(void *arg)
{
	pthread_mutex_lock(&outer);
	data = 1; /* produce */
	pthread_mutex_unlock(&outer);
	sem_post(&filled);
	return arg;
}

static void *consume(void *arg)
{
	if (correct)
		sem_wait(&filled);
	pthread_mutex_lock(&outer);
	pthread_mutex_unlock(&outer);
	return data ? arg : NULL; /* consume */
}

static void luck(void)
{
	sem_init(&filled, 0, 0);
	run_both(produce, consume, NULL);
}

/* In the twin the two accesses are steps in a row, with only the kernel between them. */
static void *receive(void *arg)
{
	char byte;

	if (correct && read(channel[0], &byte, 1) != 1)
		exit(2);
	return data ? arg : NULL; /* receive */
}

static void *transmit(void *arg)
{
	data = 1; /* transmit */
	if (write(channel[1], "", 1) != 1)
		exit(2);
	return arg;
}

static void piped(void)
{
	if (pipe(channel))
		exit(2);
	run_both(receive, transmit, NULL);
}

static void *create(void *arg)
{
	enter();
	if (!data) {
		data = 1; /* create */
		__atomic_add_fetch(&nr_created, 1, __ATOMIC_RELAXED);
	}
	leave();
	return arg;
}

static void lazy(void)
{
	run_both(create, create, NULL);
	assert(nr_created == 1);
}

static void *use(void *arg)
{
	*(int *)arg = 1; /* use */
	sem_post(&filled);
	return NULL;
}

static void *release(void *arg)
{
	if (correct)
		sem_wait(&filled);
	free(arg); /* release */
	return NULL;
}

static void freed(void)
{
	sem_init(&filled, 0, 0);
	run_both(use, release, malloc(sizeof(int)));
}

static void *announce(void *arg)
{
	data = 1; /* announce */
	__atomic_store_n(&is_ready, 1, __ATOMIC_RELEASE);
	return arg;
}

/* It polls for longer than a scheduler would let it. Only the twin never gives up. */
static void *await(void *arg)
{
	for (int laps = 0; correct || laps < 100; laps += !correct) {
		if (__atomic_load_n(&is_ready, __ATOMIC_ACQUIRE))
			break;
	}
	return data ? arg : NULL; /* await */
}

static void impatient(void)
{
	run_both(announce, await, NULL);
}

static void *forwards(void *arg)
{
	enter();
	pthread_mutex_lock(&locks[0]);
	pthread_mutex_lock(&locks[1]); /* forwards */
	pthread_mutex_unlock(&locks[1]);
	pthread_mutex_unlock(&locks[0]);
	leave();
	return arg;
}

static void *backwards(void *arg)
{
	enter();
	pthread_mutex_lock(&locks[0]);
	pthread_mutex_unlock(&locks[0]);
	pthread_mutex_lock(&locks[1]);
	pthread_mutex_lock(&locks[0]); /* backwards */
	pthread_mutex_unlock(&locks[0]);
	pthread_mutex_unlock(&locks[1]);
	leave();
	return arg;
}

static void two(void)
{
	run_both(forwards, backwards, NULL);
}

static void ordered(void)
{
	run_both(forwards, forwards, NULL);
}

static void *dine(void *arg)
{
	pthread_mutex_t *left = arg, *right = &locks[(left - locks + 1) % 3];

	pthread_mutex_lock(left);
	pthread_mutex_lock(right); /* dine */
	pthread_mutex_unlock(right);
	pthread_mutex_unlock(left);
	return NULL;
}

static void three(void)
{
	const pthread_t first = start(dine, &locks[0]), second = start(dine, &locks[1]);

	if (correct)
		pthread_join(first, NULL);
	pthread_join(start(dine, &locks[2]), NULL);
	pthread_join(second, NULL);
	if (!correct)
		pthread_join(first, NULL);
}

static void *look_up(void *arg)
{
	pthread_rwlock_wrlock(&table);
	pthread_rwlock_unlock(&table);
	pthread_rwlock_rdlock(&table);
	pthread_mutex_lock(&locks[0]); /* look_up */
	pthread_mutex_unlock(&locks[0]);
	pthread_rwlock_unlock(&table);
	return arg;
}

static void *update(void *arg)
{
	pthread_mutex_lock(&locks[0]);
	(correct ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(&table); /* update */
	pthread_rwlock_unlock(&table);
	pthread_mutex_unlock(&locks[0]);
	return arg;
}

static void readers(void)
{
	run_both(look_up, update, NULL);
}

int main(int argc, char **argv)
{
	static const struct test_case cases[] = {
		{ "counting", counting },
		{ "luck", luck },
		{ "piped", piped },
		{ "lazy", lazy },
		{ "two", two },
		{ "three", three },
		{ "readers", readers },
		{ "freed", freed },
		{ "impatient", impatient },
		{ "ordered", ordered },
		{ "overwritten", overwritten },
		{ 0 },
	};

	return run_case(cases, choose_twin(argc, argv), argv);
}
