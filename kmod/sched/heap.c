// SPDX-License-Identifier: GPL-2.0
/* The blocks that a scheduled program has freed, and the accesses that misuse them. */
#include "sched.h"

/* A block's share of the tree's nodes. */
#define BLOCK_BYTES 64
/* The target's memory grows by what is kept. */
#define MAX_KEPT_BYTES (64ULL << 20)
/* A string function reads whole vectors, up to this far beyond either end of its string. */
#define OVERREAD 256
#define VECTOR_BYTES 16

void avio_heap_clear(struct avio_sched *sched)
{
	struct avio_heap *heap = &sched->heap;

	mtree_destroy(&heap->blocks);
	avio_unreserve(sched->session, heap->nr_blocks * BLOCK_BYTES);
	heap->nr_blocks = 0;
	heap->bytes = 0;
	heap->misused = 0;
	heap->misused_size = 0;
}

/* Returns whether the block is now watched, and so must not be handed out again. */
bool avio_heap_keep(struct avio_sched *sched, u64 addr, u64 size)
{
	struct avio_heap *heap = &sched->heap;

	if (heap->nr_blocks < AVIO_MAX_KEPT_BLOCKS && size <= MAX_KEPT_BYTES - heap->bytes &&
	    avio_reserve(sched->session, BLOCK_BYTES)) {
		if (!mtree_insert_range(&heap->blocks, addr, addr + size - 1, xa_mk_value(addr),
					AVIO_GFP)) {
			heap->nr_blocks++;
			heap->bytes += size;
			return true;
		}
		avio_unreserve(sched->session, BLOCK_BYTES);
	}
	sched->arb.limits |= AVIO_LIMIT_HEAP;
	return false;
}

bool avio_heap_has_freed(struct avio_sched *sched, u64 start, u64 end)
{
	unsigned long index = start;

	return sched->heap.nr_blocks && mt_find(&sched->heap.blocks, &index, end - 1);
}

/*
 * The first read of a string function is at its argument, unless that is near the end of a
 * page. Any later one may have run on from a live neighbour of the freed block.
 */
static bool may_overread(const struct avio_task *task, u64 addr)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(task->reads); i++)
		if (addr - task->reads[i] + OVERREAD <= 2 * OVERREAD)
			return true;
	return offset_in_page(addr) >= PAGE_SIZE - OVERREAD;
}

/* Whether the step is on a freed block, which is then noted. @scans: it is the C library's. */
bool avio_heap_misuses(struct avio_task *task, const struct avio_sched_step *step, bool scans)
{
	struct avio_heap *heap = &task->sched->heap;

	for (int i = 0; heap->nr_blocks && i < 2 && step->access[i]; i++) {
		const bool is_scan = scans && step->access[i] == AVIO_STEP_READS &&
				     step->size[i] >= VECTOR_BYTES;
		unsigned long index = step->addr[i];
		const void *block = mt_find(&heap->blocks, &index, index);

		if (block && !(is_scan && may_overread(task, step->addr[i]))) {
			heap->misused = xa_to_value(block);
			heap->misused_size = index - heap->misused;
			return true;
		}
	}
	if (scans && step->access[0] == AVIO_STEP_READS && step->size[0] >= VECTOR_BYTES)
		task->reads[task->nr_reads++ % ARRAY_SIZE(task->reads)] = step->addr[0];
	return false;
}
