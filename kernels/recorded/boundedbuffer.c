// SPDX-License-Identifier: GPL-2.0
/*
 * A consumer waits with `if`, so another can take the item that it was woken for. The twin waits
 * with `while`. With the main thread there are 21.
 */
#include "../threads.h"

#define NR_PAIRS 10
#define ITEMS_EACH 3
#define CAPACITY 2

static struct {
	pthread_mutex_t lock;
	pthread_cond_t has_room, has_items;
	long items[CAPACITY];
	unsigned int head, count;
} buffer = {
	PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, PTHREAD_COND_INITIALIZER, { 0 }, 0, 0
};

static void put(long item)
{
	pthread_mutex_lock(&buffer.lock);
	while (buffer.count == CAPACITY)
		pthread_cond_wait(&buffer.has_room, &buffer.lock);
	buffer.items[(buffer.head + buffer.count++) % CAPACITY] = item;
	pthread_cond_signal(&buffer.has_items);
	pthread_mutex_unlock(&buffer.lock);
}

static long take(void)
{
	long item;

	pthread_mutex_lock(&buffer.lock);
	if (!buffer.count)
		pthread_cond_wait(&buffer.has_items, &buffer.lock);
	while (correct && !buffer.count)
		pthread_cond_wait(&buffer.has_items, &buffer.lock);
	assert(buffer.count);
	item = buffer.items[buffer.head++ % CAPACITY];
	buffer.count--;
	pthread_cond_signal(&buffer.has_room);
	pthread_mutex_unlock(&buffer.lock);
	return item;
}

static void *produce(void *number)
{
	for (int i = 0; i < ITEMS_EACH; i++)
		put((long)number + 1);
	return NULL;
}

static void *consume(void *arg)
{
	for (int i = 0; i < ITEMS_EACH; i++)
		assert(take());
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *roles[2 * NR_PAIRS];

	read_switch(argc, argv);
	for (int i = 0; i < 2 * NR_PAIRS; i++)
		roles[i] = i % 2 ? produce : consume;
	run_threads(roles, 2L * NR_PAIRS);
	return 0;
}
