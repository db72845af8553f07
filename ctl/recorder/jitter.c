// SPDX-License-Identifier: GPL-2.0
/* --jitter: short sleeps at random. The run's seed sets how often and how long. */
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "recorder.h"

#define SHORTEST_NS 50000
/* After this many, a thread sleeps half as often, so that a long run still ends. */
#define DELAYS_PER_HALVING 32

static uint64_t next_random(void)
{
	uint64_t x = thread_log.random = (thread_log.random + 0x9e3779b97f4a7c16ULL) | 1;

	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

/* The raw call is no point of cancellation. */
void jitter_delay(void)
{
	const unsigned int rarity =
		(arena->jitter >> 8) % 4 + 1 + thread_log.nr_delays / DELAYS_PER_HALVING;
	const uint64_t longest_ns = (uint64_t)SHORTEST_NS << (arena->jitter >> 16) % 7;
	const int error = errno;

	if (rarity > 32 || next_random() >> (64 - rarity))
		return;
	thread_log.nr_delays++;
	syscall(SYS_nanosleep, &(struct timespec){ .tv_nsec = next_random() % longest_ns }, NULL);
	errno = error;
}
