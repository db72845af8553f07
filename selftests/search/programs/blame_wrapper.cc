// SPDX-License-Identifier: GPL-2.0
/*
 * The second user of a gate can find it not yet ready. Both writes go through bump(), so
 * only its callers tell them apart. The twin enters under a mutex.
 */
#undef NDEBUG
#include <atomic>
#include <cassert>

#include "start.h"
#include "twin.h"

struct Gate {
	std::atomic<long> users{ 0 };
	std::atomic<long> ready{ 0 };
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static long bump(std::atomic<long> &word)
{
	return word.fetch_add(1);
}

static void *enter(void *arg)
{
	Gate *gate = static_cast<Gate *>(arg);

	if (correct)
		pthread_mutex_lock(&lock);
	if (bump(gate->users) == 0)
		bump(gate->ready);
	else
		assert(gate->ready.load());
	if (correct)
		pthread_mutex_unlock(&lock);
	return nullptr;
}

int main(int argc, char **argv)
{
	Gate *gate = new Gate;

	choose_twin(argc, argv);
	run_both(enter, enter, gate);
	delete gate;
	return 0;
}
