/* SPDX-License-Identifier: GPL-2.0 */
/* The clock that stamps accesses and times traps. */
#ifndef AVIO_BASE_CLOCK_H
#define AVIO_BASE_CLOCK_H

#include <linux/math64.h>
#include <asm/msr.h>
#include <asm/tsc.h>

#define AVIO_CLOCK_SHIFT 24

extern u32 avio_clock_scale;

/*
 * Nanoseconds, like avio_clock() without its chain of calls, which would be a
 * sixth of a trap. CPUs may disagree a little, so nothing takes order from it.
 */
static inline u64 avio_clock(void)
{
	return mul_u64_u32_shr(rdtsc(), avio_clock_scale, AVIO_CLOCK_SHIFT);
}

#endif /* AVIO_BASE_CLOCK_H */
