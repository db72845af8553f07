// SPDX-License-Identifier: GPL-2.0
/* Two threads take two mutexes in opposite orders. The first has a head start. */
#include "timing.h"

static pthread_mutex_t index_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t data_lock = PTHREAD_MUTEX_INITIALIZER;
long nr_rows;

static void *insert(void *arg)
{
	meet_as(0);
	pthread_mutex_lock(&index_lock);
	pthread_mutex_lock(&data_lock); /* E */
	nr_rows++;
	pthread_mutex_unlock(&data_lock);
	pthread_mutex_unlock(&index_lock);
	return arg;
}

static void *erase(void *arg)
{
	meet();
	give_head_start(0);
#ifdef FIXED
	pthread_mutex_lock(&index_lock);
	pthread_mutex_lock(&data_lock);
#else
	pthread_mutex_lock(&data_lock);
	pthread_mutex_lock(&index_lock); /* E */
#endif
	nr_rows--;
	pthread_mutex_unlock(&index_lock);
	pthread_mutex_unlock(&data_lock);
	return arg;
}

int main(void)
{
	run_pair(insert, erase, NULL);
	return 0;
}
