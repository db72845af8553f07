// SPDX-License-Identifier: GPL-2.0
/*
 * The stock of an item is changed under two different mutexes. The journal's mutex orders the
 * changes, but only because the sale is late.
 */
#include "timing.h"

struct item {
	long price;
	long stock;
};

pthread_mutex_t journal_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t store_lock = PTHREAD_MUTEX_INITIALIZER;
#ifdef FIXED
#define till_lock store_lock
#else
pthread_mutex_t till_lock = PTHREAD_MUTEX_INITIALIZER;
#endif
long nr_deliveries, nr_sales;

static void note(long *count)
{
	pthread_mutex_lock(&journal_lock);
	++*count;
	pthread_mutex_unlock(&journal_lock);
}

static void *deliver(void *arg)
{
	struct item *item = arg;

	meet_as(0);
	pthread_mutex_lock(&store_lock);
	item->stock += 10; /* R */
	pthread_mutex_unlock(&store_lock);
	note(&nr_deliveries);
	return NULL;
}

static void *sell(void *arg)
{
	struct item *item = arg;

	meet();
	outlive(0);
	note(&nr_sales);
	pthread_mutex_lock(&till_lock);
	item->stock--; /* I */
	pthread_mutex_unlock(&till_lock);
	return NULL;
}

int main(void)
{
	struct item *item = allocate(sizeof(*item));

	*item = (struct item){ .price = 3 };
	run_pair(deliver, sell, item);
	free(item);
	return 0;
}
