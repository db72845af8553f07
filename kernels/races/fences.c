// SPDX-License-Identifier: GPL-2.0
/* A sample is published by a relaxed flag and two fences, but its reader does not wait for it. */
#include <stdatomic.h>

#include "timing.h"

static atomic_bool ready;
double sample, shown;

static void *measure(void *arg)
{
	meet();
	sample = 21.5; /* R */
	atomic_thread_fence(memory_order_release);
	atomic_store_explicit(&ready, true, memory_order_relaxed);
	return arg;
}

static void *display(void *arg)
{
	meet();
#ifdef FIXED
	while (!atomic_load_explicit(&ready, memory_order_relaxed))
		sched_yield();
#endif
	atomic_thread_fence(memory_order_acquire);
	shown = sample; /* I */
	return arg;
}

int main(void)
{
	run_pair(measure, display, NULL);
	return 0;
}
