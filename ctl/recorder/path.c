// SPDX-License-Identifier: GPL-2.0
/* A thread's path. A block that is as foreseen costs a comparison and a count. */
#include "recorder.h"

const uint32_t no_block;

static bool has_room(struct thread_log *log)
{
	struct chunk *chunk = log->path;

	if (chunk && chunk->used <= sizeof(chunk->data) - (size_t)2 * MAX_NUMBER_BYTES)
		return true;
	chunk = chunk_take(STREAM_PATH, log->number);
	if (chunk)
		log->path = chunk;
	else
		thread_cut();
	return chunk;
}

/* Cut off at any point, this leaves the start of the true path. */
static void append(struct thread_log *log, uint64_t pc)
{
	struct chunk *chunk = log->path;
	uint8_t *at = put_number(chunk->data + chunk->used, chunk->hits);

	at = put_number(at, fold_sign(pc - log->last_pc) + 1);
	chunk->hits = 0;
	__atomic_store_n(&chunk->used, at - chunk->data, __ATOMIC_RELEASE);
	log->last_pc = pc;
}

__attribute__((noinline)) static void surprise(uint64_t pc)
{
	struct thread_log *log = &thread_log;
	uint32_t *slot = (uint32_t *)log->slot;

	if (!log->events || log->is_busy)
		return;
	log->is_busy = true;
	log->slot = &no_block;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (has_room(log)) {
		append(log, pc);
		if (slot != &no_block)
			*slot = pc;
		log->foreseen = path_table(log->number);
		__atomic_signal_fence(__ATOMIC_SEQ_CST);
		log->slot = log->foreseen + path_slot(pc);
	}
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	log->is_busy = false;
	jitter();
}

/* The function of avio_path.h jumps here, so the return address is the block's. */
EXPORT void avio_record_path(void)
{
	struct thread_log *log = &thread_log;
	/* No block may look like an empty slot. */
	const uint64_t pc = (uintptr_t)CALLER, low = (uint32_t)pc;

	if (__builtin_expect(*log->slot != low || !low, 0))
		return surprise(pc);
	log->path->hits++;
	log->slot = log->foreseen + path_slot(pc);
}
