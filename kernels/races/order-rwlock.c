// SPDX-License-Identifier: GPL-2.0
/* Two threads each read one table and then lock the other to write. The first has a head start. */
#include "timing.h"

struct table {
	pthread_rwlock_t lock;
	long version;
};

struct table users = { PTHREAD_RWLOCK_INITIALIZER, 1 };
struct table groups = { PTHREAD_RWLOCK_INITIALIZER, 2 };
long lags[2];

static long reconcile(struct table *from, struct table *to)
{
	long lag;

	pthread_rwlock_rdlock(&from->lock);
#ifdef FIXED
	pthread_rwlock_rdlock(&to->lock);
	lag = from->version - to->version;
#else
	pthread_rwlock_wrlock(&to->lock); /* E */
	lag = from->version - to->version;
	to->version += lag;
#endif
	pthread_rwlock_unlock(&to->lock);
	pthread_rwlock_unlock(&from->lock);
	return lag;
}

static void *check_groups(void *arg)
{
	meet_as(0);
	lags[0] = reconcile(&users, &groups);
	return arg;
}

static void *check_users(void *arg)
{
	meet();
	give_head_start(0);
	lags[1] = reconcile(&groups, &users);
	return arg;
}

int main(void)
{
	run_pair(check_groups, check_users, NULL);
	return 0;
}
