// SPDX-License-Identifier: GPL-2.0
/*
 * Radix sort of 30-bit keys, ten bits a pass. Each thread counts the digits of
 * its own keys, reads everyone's counts to find its places, and scatters its keys
 * all over the other array.
 *
 * The planted bug: the tally of batches is read before a batch of keys is
 * moved and written after it.
 */
#include <string.h>

#include "workload.h"

#define DIGIT_BITS 10
#define RADIX (1 << DIGIT_BITS)
#define NR_PASSES 3
#define NR_BATCHES 32 /* for each thread and pass */

struct histogram {
	uint32_t count[RADIX];
};

static uint32_t *keys[2];
static struct histogram *histograms;

static struct {
	long batches_moved;
	pthread_mutex_t lock;
} stats = { .lock = PTHREAD_MUTEX_INITIALIZER };

static uint32_t input(long i)
{
	return mix(mix(options.seed) + i) >> (64 - NR_PASSES * DIGIT_BITS);
}

static unsigned int digit(uint32_t key, int pass)
{
	return key >> (pass * DIGIT_BITS) & (RADIX - 1);
}

static void init(void)
{
	keys[0] = alloc_pages(options.size, sizeof(uint32_t));
	keys[1] = alloc_pages(options.size, sizeof(uint32_t));
	histograms = alloc_pages(options.nr_threads, sizeof(*histograms));
}

/* Where thread @id's first key of each digit goes. */
static void find_places(struct histogram *places, int id)
{
	uint32_t place = 0;

	for (int value = 0; value < RADIX; value++) {
		for (int thread = 0; thread < options.nr_threads; thread++) {
			if (thread == id)
				places->count[value] = place;
			place += histograms[thread].count[value];
		}
	}
}

static long batches_moved(void)
{
	pthread_mutex_lock(&stats.lock);
	const long total = stats.batches_moved; /* P */

	pthread_mutex_unlock(&stats.lock);
	return total;
}

static void move_batch(struct histogram *places, int pass, long first, long end)
{
	const long before = options.bug ? batches_moved() : 0;
	const uint32_t *from = keys[pass % 2];
	uint32_t *to = keys[(pass + 1) % 2];

	for (long i = first; i < end; i++)
		to[places->count[digit(from[i], pass)]++] = from[i];
	pthread_mutex_lock(&stats.lock);
	stats.batches_moved = latest(&stats.batches_moved, before) + 1; /* I */ /* R */
	pthread_mutex_unlock(&stats.lock);
}

static void repeat(int id)
{
	const long first = share(options.size, id), end = share(options.size, id + 1);
	struct histogram *mine = &histograms[id];
	struct histogram places;

	for (long i = first; i < end; i++)
		keys[0][i] = input(i);
	for (int pass = 0; pass < NR_PASSES; pass++) {
		const uint32_t *from = keys[pass % 2];

		memset(mine, 0, sizeof(*mine));
		for (long i = first; i < end; i++)
			mine->count[digit(from[i], pass)]++;
		barrier();
		find_places(&places, id);
		for (long batch = 0; batch < NR_BATCHES; batch++)
			move_batch(&places, pass, first + (end - first) * batch / NR_BATCHES,
				   first + (end - first) * (batch + 1) / NR_BATCHES);
		barrier();
	}
}

static void check(void)
{
	const uint32_t *sorted = keys[NR_PASSES % 2];
	uint64_t difference = 0;
	bool ordered = true;

	for (long i = 0; i < options.size; i++) {
		ordered &= i == 0 || sorted[i - 1] <= sorted[i];
		difference += mix(sorted[i]) - mix(input(i));
	}
	verify(ordered, "the keys are in order");
	verify(difference == 0, "the keys are those of the input");
	verify_updates(stats.batches_moved,
		       options.repetitions * options.nr_threads * NR_PASSES * NR_BATCHES,
		       "every batch is counted");
}

const struct workload workload = {
	.size_meaning = "number of keys",
	.min_size = 256,
	.max_size = 1L << 28,
	.presets = { { 16384, 2 }, { 1L << 18, 5 }, { 1L << 18, 50 } },
	.init = init,
	.repeat = repeat,
	.check = check,
};
