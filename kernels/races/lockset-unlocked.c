// SPDX-License-Identifier: GPL-2.0
/*
 * Two threads change a level with no lock. One then takes the lock of the log, and the other
 * takes it beforehand. That orders them, but only because the second thread is late.
 */
#include "timing.h"

static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
int level, nr_raised, nr_lowered;

static void *raise_level(void *arg)
{
	meet_as(0);
#ifdef FIXED
	pthread_mutex_lock(&log_lock);
	level += 2;
#else
	level += 2; /* R */
	pthread_mutex_lock(&log_lock);
#endif
	nr_raised++;
	pthread_mutex_unlock(&log_lock);
	return arg;
}

static void *lower_level(void *arg)
{
	meet();
	outlive(0);
	pthread_mutex_lock(&log_lock);
	nr_lowered++;
#ifdef FIXED
	level--;
	pthread_mutex_unlock(&log_lock);
#else
	pthread_mutex_unlock(&log_lock);
	level--; /* I */
#endif
	return arg;
}

int main(void)
{
	run_pair(raise_level, lower_level, NULL);
	return 0;
}
