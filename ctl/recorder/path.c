// SPDX-License-Identifier: GPL-2.0
/* A thread's path. The program's own hook fills a buffer, and a full one is compressed here. */
#include "recorder.h"

/* A chunk of this many holds several pieces, however badly they compress. */
#define PATH_SPAN 64

/* The compressor's state would be too much for a small stack. */
struct workplace {
	struct path_buffer buffer;
	LZ4_stream_t state;
};

/* Only its count is ever read. */
const uint64_t no_buffer = PATH_BUFFER_BYTES;

/* Until it is set, the hook finds the thread pointer's own large value as the count. */
EXPORT int64_t avio_record_offset;

void path_start(void)
{
	avio_record_offset = (char *)&thread_log.hook_buffer - (char *)__builtin_thread_pointer();
}

/* Cut off at any point, this leaves the start of the true path. */
static bool empty_buffer(struct thread_log *log)
{
	struct workplace *work = (struct workplace *)log->buffer;
	struct chunk *chunk = log->path;
	uint32_t size;

	if (!chunk || chunk->used + MAX_PIECE_BYTES > chunk_room(PATH_SPAN))
		chunk = log->path = chunk_take(STREAM_PATH, log->number, PATH_SPAN);
	if (!chunk)
		return false;
	size = LZ4_compress_fast_extState(&work->state, (const char *)work->buffer.blocks,
					  (char *)chunk->data + chunk->used + sizeof(size),
					  PATH_BUFFER_BYTES, LZ4_COMPRESSBOUND(PATH_BUFFER_BYTES),
					  1);
	__builtin_memcpy(chunk->data + chunk->used, &size, sizeof(size));
	__atomic_store_n(&work->buffer.used, 0, __ATOMIC_RELEASE);
	__atomic_store_n(&chunk->used, chunk->used + sizeof(size) + size, __ATOMIC_RELEASE);
	return true;
}

static bool make_room(struct thread_log *log)
{
	struct chunk *chunk;

	if (log->buffer)
		return log->buffer->used < PATH_BUFFER_BYTES || empty_buffer(log);
	chunk = chunk_take(STREAM_BUFFER, log->number,
			   (sizeof(struct chunk) + sizeof(struct workplace)) / CHUNK_BYTES + 1);
	log->buffer = chunk ? (struct path_buffer *)chunk->data : NULL;
	return chunk;
}

/* The hook jumps here, so the return address is the block's. With jitter, it does so for each. */
EXPORT void avio_record_path(void)
{
	struct thread_log *log = &thread_log;

	if (!log->events || log->is_busy)
		return;
	log->is_busy = true;
	log->hook_buffer = &no_buffer;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (make_room(log)) {
		log->buffer->blocks[log->buffer->used / sizeof(uint16_t)] = (uintptr_t)CALLER;
		__atomic_store_n(&log->buffer->used, log->buffer->used + sizeof(uint16_t),
				 __ATOMIC_RELEASE);
		log->hook_buffer = log->random ? &no_buffer : &log->buffer->used;
	} else {
		thread_cut();
	}
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	log->is_busy = false;
	jitter();
}
