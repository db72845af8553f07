/* SPDX-License-Identifier: GPL-2.0 */
/* What all the programs in this folder share. */
#ifndef SPLASH2_UTIL_H
#define SPLASH2_UTIL_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_THREADS 256

#define EXIT_WRONG 1 /* a self-check failed */
#define EXIT_TROUBLE 2 /* bad usage, or no resources */

/* Zeroed pages of their own, as a large malloc() gives. Never fails. */
void *alloc_pages(size_t count, size_t size);

/* Exits with a message unless @text is a whole number from @min to @max. */
long parse_number(const char *option, const char *text, long min, long max);

_Noreturn void bad_option(const char *argument);

/* Runs @body(0) to @body(@count - 1), each in a new thread. */
void start_threads(int count, void (*body)(int id));
void join_threads(void);

/* CLOCK_MONOTONIC in seconds. */
double now(void);

/* SplitMix64's output function: a random-looking value for each number. */
static inline uint64_t mix(uint64_t x)
{
	x += 0x9e3779b97f4a7c15;
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
	x = (x ^ x >> 27) * 0x94d049bb133111eb;
	return x ^ x >> 31;
}

/* The @index-th random number of a seed, in [0, 1). */
static inline double uniform(uint64_t seed, uint64_t index)
{
	return (double)(mix(mix(seed) + index) >> 11) * 0x1p-53;
}

#endif /* SPLASH2_UTIL_H */
