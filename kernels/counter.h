/* SPDX-License-Identifier: GPL-2.0 */
/* What the counter programs share: four threads add to one counter, --calls times each. */
#ifndef KERNELS_COUNTER_H
#define KERNELS_COUNTER_H

#include <stdio.h>

#include "harness.h"

struct traits traits = { .nr_threads = 4, .repeatable = true };

static long counter;

void setup(void)
{
	counter = 0;
}

void check(void)
{
	const long count = counter, full = traits.nr_threads * nr_calls;

	printf("count %ld of %ld\n", count, full);
	expect(count == full, "the count is short");
}

#endif /* KERNELS_COUNTER_H */
