/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The frame of the six scientific workloads: options, threads, repetitions and
 * timing. They borrow algorithms and sharing patterns from their SPLASH-2
 * namesakes, but they are not that suite, and their figures do not compare with it.
 *
 * Each marks the three lines of its planted bug with the comments P, R and I.
 * The bug only ever damages a statistic or a result, never the amount of work.
 */
#ifndef SPLASH2_WORKLOAD_H
#define SPLASH2_WORKLOAD_H

#include <pthread.h>

#include "util.h"

enum preset { SMALL, SHORT, LONG, NR_PRESETS };

struct workload {
	const char *size_meaning;
	long min_size, max_size;
	struct {
		long size, repetitions;
	} presets[NR_PRESETS];
	void (*init)(void);
	/* All threads run this once for each repetition, with a barrier after it. */
	void (*repeat)(int id);
	/* Calls verify() on the results. */
	void (*check)(void);
};

extern const struct workload workload;

struct options {
	int nr_threads;
	long size, repetitions;
	uint64_t seed;
	bool bug;
};

extern struct options options;

void barrier(void);

/* Unless @ok, the self-check has failed. */
void verify(bool ok, const char *what);

/* Reports how many updates the planted bug lost. Without --bug, any is a failed self-check. */
void verify_updates(long counted, long expected, const char *what);

/*
 * The value to update: with the bug, the one read @before. Both versions thus share one
 * store, which keeps its source line, and volatile keeps the load out of the buggy one.
 */
static inline long latest(const volatile long *counter, long before)
{
	return options.bug ? before : *counter;
}

/* Thread @id's share of @total items starts here, and ends where the next one's starts. */
static inline long share(long total, int id)
{
	return total * id / options.nr_threads;
}

#endif /* SPLASH2_WORKLOAD_H */
