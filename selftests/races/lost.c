// SPDX-License-Identifier: GPL-2.0
/*
 * lost [locked]: an update that is both lost and a race. The threads take turns by a resource
 * limit, which avio does not take for order. The twin's update has a lock.
 */
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile long balance;
static bool is_locked;

static rlim_t turn(void)
{
	struct rlimit limit;

	return getrlimit(RLIMIT_RTTIME, &limit) ? 0 : limit.rlim_cur;
}

static void give_turn(rlim_t next)
{
	if (setrlimit(RLIMIT_RTTIME, &(struct rlimit){ next, RLIM_INFINITY }))
		abort();
}

static void await_turn(rlim_t own)
{
	while (turn() < own)
		usleep(1000);
}

static void *withdraw(void *arg)
{
	/* The first calls open pages, which must be over before the other thread reads. */
	await_turn(0);
	usleep(1);
	give_turn(1);
	await_turn(2);
	if (is_locked)
		pthread_mutex_lock(&lock);
	balance = 70; /* R */
	if (is_locked)
		pthread_mutex_unlock(&lock);
	give_turn(3);
	await_turn(4);
	return arg;
}

int main(int argc, char **argv)
{
	pthread_t other;
	long seen;

	is_locked = argc > 1;
	give_turn(0);
	if (pthread_create(&other, NULL, withdraw, NULL))
		return 1;
	await_turn(1);
	if (is_locked)
		pthread_mutex_lock(&lock);
	seen = balance; /* P */
	give_turn(2);
	if (!is_locked)
		await_turn(3);
	balance = seen + 50; /* I */
	if (is_locked)
		pthread_mutex_unlock(&lock);
	await_turn(3);
	give_turn(4);
	return pthread_join(other, NULL);
}
