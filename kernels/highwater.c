// SPDX-License-Identifier: GPL-2.0
/*
 * A high-water mark is raised with an atomic load and an atomic store, so a
 * lower value can replace a higher one. The twin uses compare-and-swap.
 */
#include <stdatomic.h>

#include "harness.h"

static atomic_long peak_bytes;

static void note_usage(long bytes)
{
	long peak = atomic_load(&peak_bytes); /* P */

	window();
	if (correct) {
		while (bytes > peak && !atomic_compare_exchange_strong(&peak_bytes, &peak, bytes))
			;
	} else if (bytes > peak) {
		atomic_store_explicit(&peak_bytes, bytes, memory_order_release); /* I */ /* R */
	}
}

void setup(void)
{
	atomic_init(&peak_bytes, 0);
}

void victim(void)
{
	note_usage(100);
}

void intruder(void)
{
	note_usage(900);
}

void check(void)
{
	expect(atomic_load(&peak_bytes) == 900, "the high-water mark went down");
}
