// SPDX-License-Identifier: GPL-2.0
/* A correct lazy load under a reader/writer lock, whose insides are not to be searched. */
#undef NDEBUG
#include <assert.h>

#include "start.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int loaded, loads;

static void *need(void *arg)
{
	int have;

	pthread_rwlock_rdlock(&lock);
	have = loaded;
	pthread_rwlock_unlock(&lock);
	if (have)
		return arg;

	pthread_rwlock_wrlock(&lock);
	loads += !loaded;
	loaded = 1;
	pthread_rwlock_unlock(&lock);
	return arg;
}

int main(void)
{
	run_both(need, need, NULL);
	assert(loads == 1);
	return 0;
}
