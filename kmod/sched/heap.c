// SPDX-License-Identifier: GPL-2.0
/* The blocks that a scheduled program has freed, and the accesses that misuse them. */
#include "sched.h"

/* A block's share of the tree's nodes. */
#define BLOCK_BYTES 64
/* The target's memory grows by what is kept. */
#define MAX_KEPT_BYTES (64ULL << 20)
/* A string function reads whole vectors, up to this far beyond either end of its string. */
#define OVERREAD 256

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
 * A string function reads whole vectors, and so runs over from a live block into its neighbours.
 * Its read counts only if it is far from the last ones and from the end of a page, where such
 * code aligns its pointer, and if it is at an argument or lies in the freed block alone.
 */
static bool may_overread(const struct avio_task *task, const struct avio_sched_step *step,
			 const struct pt_regs *regs, u64 block_end)
{
	const u64 addr = step->addr[0];

	for (unsigned int i = 0; i < ARRAY_SIZE(task->reads); i++)
		if (addr - task->reads[i] + OVERREAD <= 2 * OVERREAD)
			return true;
	return offset_in_page(addr) >= PAGE_SIZE - OVERREAD ||
	       (addr != regs->di && addr != regs->si && addr + step->size[0] > block_end);
}

/*
 * Whether the step is on a freed block, which is then noted. @scan has the registers if it is
 * a vector read of the C library's, and is otherwise NULL.
 */
bool avio_heap_misuses(struct avio_task *task, const struct avio_sched_step *step,
		       const struct pt_regs *scan)
{
	struct avio_heap *heap = &task->sched->heap;

	for (int i = 0; heap->nr_blocks && i < 2 && step->access[i]; i++) {
		unsigned long end = step->addr[i];
		const void *block = mt_find(&heap->blocks, &end, end);

		if (block && !(scan && may_overread(task, step, scan, end))) {
			heap->misused = xa_to_value(block);
			heap->misused_size = end - heap->misused;
			return true;
		}
	}
	if (scan)
		task->reads[task->nr_reads++ % ARRAY_SIZE(task->reads)] = step->addr[0];
	return false;
}
