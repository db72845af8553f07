// SPDX-License-Identifier: GPL-2.0
/*
 * many_lockers [MEMBERS]: alike threads announce a cluster before they enter its table, so
 * a router can find it announced and empty. The twin announces last.
 */
#undef NDEBUG
#include <assert.h>

#include "start.h"
#include "twin.h"

static pthread_mutex_t state_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static int announced, entries;

static void *join_cluster(void *arg)
{
	if (!correct) {
		pthread_mutex_lock(&state_lock);
		announced = 1;
		pthread_mutex_unlock(&state_lock);
	}
	pthread_mutex_lock(&table_lock);
	entries++;
	pthread_mutex_unlock(&table_lock);
	if (correct) {
		pthread_mutex_lock(&state_lock);
		announced = 1;
		pthread_mutex_unlock(&state_lock);
	}
	return arg;
}

static void *route(void *arg)
{
	int up;

	pthread_mutex_lock(&state_lock);
	up = announced;
	pthread_mutex_unlock(&state_lock);
	pthread_mutex_lock(&table_lock);
	assert(!up || entries);
	pthread_mutex_unlock(&table_lock);
	return arg;
}

int main(int argc, char **argv)
{
	const int nr_members = choose_twin(argc, argv) > 1 ? atoi(argv[1]) : 8;
	pthread_t threads[nr_members + 1];

	for (int i = 0; i <= nr_members; i++)
		threads[i] = start(i < nr_members ? join_cluster : route, NULL);
	for (int i = 0; i <= nr_members; i++)
		pthread_join(threads[i], NULL);
	return 0;
}
