// SPDX-License-Identifier: GPL-2.0
/*
 * A nested read lock waits behind a writer, which waits for the outer one. The cause is
 * writers_waiting; last_holder is harmless. The twin's nested lock does not wait.
 */
#include "start.h"
#include "twin.h"

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long last_holder;
static int readers, writers_waiting;

static void enter(long who)
{
	pthread_mutex_lock(&guard);
	last_holder = who;
}

static void leave(void)
{
	if (last_holder)
		pthread_mutex_unlock(&guard);
}

static void read_lock(void)
{
	enter(1);
	while (writers_waiting)
		pthread_cond_wait(&changed, &guard);
	readers++;
	leave();
}

static void read_lock_nested(void)
{
	enter(1);
	readers++;
	leave();
}

static void *reader(void *arg)
{
	read_lock();
	if (correct)
		read_lock_nested();
	else
		read_lock();
	enter(1);
	readers -= 2;
	pthread_cond_broadcast(&changed);
	leave();
	return arg;
}

static void *writer(void *arg)
{
	enter(2);
	writers_waiting++;
	while (readers)
		pthread_cond_wait(&changed, &guard);
	writers_waiting--;
	pthread_cond_broadcast(&changed);
	leave();
	return arg;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	run_both(reader, writer, NULL);
	return 0;
}
