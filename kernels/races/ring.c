// SPDX-License-Identifier: GPL-2.0
/*
 * The one producer of a lock-free ring hands a slot over, and then fills it. A later push may
 * order that write before the consumer's read, but nothing follows the last.
 */
#include <stdatomic.h>

#include "timing.h"

#define NR_SLOTS 4
#define NR_ITEMS 18

struct ring {
	atomic_uint head, tail;
	long slots[NR_SLOTS];
};

long total;

static void push(struct ring *ring, long item)
{
	const unsigned int head = atomic_load_explicit(&ring->head, memory_order_relaxed);

	while (head - atomic_load_explicit(&ring->tail, memory_order_acquire) == NR_SLOTS)
		sched_yield();
#ifdef FIXED
	ring->slots[head % NR_SLOTS] = item;
	atomic_store_explicit(&ring->head, head + 1, memory_order_release);
#else
	atomic_store_explicit(&ring->head, head + 1, memory_order_release);
	ring->slots[head % NR_SLOTS] = item; /* R */
#endif
}

static long pop(struct ring *ring)
{
	const unsigned int tail = atomic_load_explicit(&ring->tail, memory_order_relaxed);
	long item;

	while (atomic_load_explicit(&ring->head, memory_order_acquire) == tail)
		sched_yield();
	item = ring->slots[tail % NR_SLOTS]; /* I */
	atomic_store_explicit(&ring->tail, tail + 1, memory_order_release);
	return item;
}

static void *produce(void *ring)
{
	meet();
	for (int i = 1; i <= NR_ITEMS; i++)
		push(ring, i);
	return NULL;
}

static void *consume(void *ring)
{
	meet();
	for (int i = 0; i < NR_ITEMS; i++)
		total += pop(ring);
	return NULL;
}

int main(void)
{
	struct ring *ring = allocate(sizeof(*ring));

	*ring = (struct ring){ 0 };
	run_pair(produce, consume, ring);
	free(ring);
	return 0;
}
