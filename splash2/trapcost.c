// SPDX-License-Identifier: GPL-2.0
/*
 * Times accesses to a word that two threads use, and calls of getppid(), in
 * alternating slices. Under `avioctl run --exact` each access is trapped and
 * classified. The medians over the slices leave out the machine's hiccups.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "util.h"

#define NR_SLICES 101
#define SLICE 1000

static volatile long word;
static pthread_barrier_t meeting;

/* Uses the word first and stays alive, so that the word counts as shared. */
static void partner(int id)
{
	word = id;
	pthread_barrier_wait(&meeting);
	pthread_barrier_wait(&meeting);
}

static int compare(const void *a, const void *b)
{
	const double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

static double median_ns(double *seconds)
{
	qsort(seconds, NR_SLICES, sizeof(*seconds), compare);
	return seconds[NR_SLICES / 2] * 1e9 / SLICE;
}

int main(void)
{
	double accesses[NR_SLICES], calls[NR_SLICES];

	pthread_barrier_init(&meeting, NULL, 2);
	start_threads(1, partner);
	pthread_barrier_wait(&meeting);
	for (int slice = 0; slice < NR_SLICES; slice++) {
		const double start = now();

		for (int i = 0; i < SLICE / 2; i++) {
			const long value = word;

			__asm__ volatile("" ::: "memory"); /* a load and a store, not one add */
			word = value + 1;
		}
		const double middle = now();

		/* Inline, so that a traced stack does not slow the yardstick. */
		for (int i = 0; i < SLICE; i++) {
			long call = SYS_getppid;

			__asm__ volatile("syscall" : "+a"(call) : : "rcx", "r11", "memory");
		}
		calls[slice] = now() - middle;
		accesses[slice] = middle - start;
	}
	pthread_barrier_wait(&meeting);
	join_threads();
	printf("accesses %d\naccess_ns %.1f\ngetppid_ns %.1f\n", NR_SLICES * SLICE,
	       median_ns(accesses), median_ns(calls));
	return 0;
}
