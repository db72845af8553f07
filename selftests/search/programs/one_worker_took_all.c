// SPDX-License-Identifier: GPL-2.0
/*
 * A lost update of done, which a plain run hides because the first worker takes every job.
 * The twin counts atomically.
 */
#undef NDEBUG
#include <assert.h>
#include <stdatomic.h>

#include "start.h"
#include "twin.h"

#define NR_JOBS 4

static atomic_int next_job;
static volatile int done;

static void *worker(void *arg)
{
	while (atomic_fetch_add(&next_job, 1) < NR_JOBS) {
		if (correct)
			__atomic_fetch_add(&done, 1, __ATOMIC_SEQ_CST);
		else
			done = done + 1;
	}
	return arg;
}

int main(int argc, char **argv)
{
	choose_twin(argc, argv);
	run_both(worker, worker, NULL);
	assert(done == NR_JOBS);
	return 0;
}
