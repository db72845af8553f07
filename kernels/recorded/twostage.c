// SPDX-License-Identifier: GPL-2.0
/*
 * An update has two stages, each under its own lock, and a reader can come between them. The twin
 * holds the first lock through both.
 */
#include <sched.h>

#include "../threads.h"

#define NR_THREADS 16
#define READER (NR_THREADS / 2)

static pthread_mutex_t order_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t invoice_lock = PTHREAD_MUTEX_INITIALIZER;
static long nr_orders, nr_invoices;

static void *place_order(void *arg)
{
	pthread_mutex_lock(&order_lock);
	nr_orders++;
	if (!correct)
		pthread_mutex_unlock(&order_lock);
	sched_yield();
	pthread_mutex_lock(&invoice_lock);
	nr_invoices++;
	pthread_mutex_unlock(&invoice_lock);
	if (correct)
		pthread_mutex_unlock(&order_lock);
	return arg;
}

static void *audit(void *arg)
{
	pthread_mutex_lock(&order_lock);
	pthread_mutex_lock(&invoice_lock);
	assert(nr_invoices == nr_orders);
	pthread_mutex_unlock(&invoice_lock);
	pthread_mutex_unlock(&order_lock);
	return arg;
}

int main(int argc, char **argv)
{
	role_fn *roles[NR_THREADS];

	read_switch(argc, argv);
	for (int i = 0; i < NR_THREADS; i++)
		roles[i] = i == READER ? audit : place_order;
	run_threads(roles, NR_THREADS);
	return 0;
}
