// SPDX-License-Identifier: GPL-2.0
/*
 * pi_mutex [ROUNDS]: a lost update between two critical sections of a mutex with priority
 * inheritance, which the kernel hands over. The twin uses one critical section.
 */
#undef NDEBUG
#include <assert.h>

#include "start.h"
#include "twin.h"

static struct {
	pthread_mutex_t lock;
	long processed;
} record;
static int rounds;

static void *scan(void *arg)
{
	for (int i = 0; i < rounds; i++) {
		long seen;

		pthread_mutex_lock(&record.lock);
		seen = record.processed;
		if (!correct) {
			pthread_mutex_unlock(&record.lock);
			pthread_mutex_lock(&record.lock);
		}
		record.processed = seen + 1;
		pthread_mutex_unlock(&record.lock);
	}
	return arg;
}

int main(int argc, char **argv)
{
	pthread_mutexattr_t attr;

	rounds = choose_twin(argc, argv) > 1 ? atoi(argv[1]) : 1;
	if (pthread_mutexattr_init(&attr) ||
	    pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT) ||
	    pthread_mutex_init(&record.lock, &attr))
		return 2;
	run_both(scan, scan, NULL);
	assert(record.processed == 2L * rounds);
	return 0;
}
