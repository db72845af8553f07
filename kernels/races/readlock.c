// SPDX-License-Identifier: GPL-2.0
/*
 * A route is changed under a read lock, while another reader looks it up. They meet with the
 * lock held, or else its count of readers could order them.
 */
#include "timing.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;

struct route {
	int network;
	int gateway;
} route = { 10, 1 };

int next_hop;

static void *look_up(void *arg)
{
	pthread_rwlock_rdlock(&lock);
	meet();
	next_hop = route.gateway; /* I */
	pthread_rwlock_unlock(&lock);
	return arg;
}

static void *reroute(void *arg)
{
#ifdef FIXED
	meet();
	pthread_rwlock_wrlock(&lock);
#else
	pthread_rwlock_rdlock(&lock);
	meet();
#endif
	route.gateway = 2; /* R */
	pthread_rwlock_unlock(&lock);
	return arg;
}

int main(void)
{
	run_pair(look_up, reroute, NULL);
	return 0;
}
