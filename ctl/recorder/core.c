// SPDX-License-Identifier: GPL-2.0
/* The arena, the clocks, and a thread's log of events. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "recorder.h"

/*
 * Objects whose addresses hash alike share a clock. Each still gets rising values, and there is
 * no table to fill up or to clean when an object goes. A clock has a cache line to itself.
 */
#define CLOCK_BITS 10
#define MAX_EVENT_BYTES (1 + 4 * MAX_NUMBER_BYTES)
#define TABLE_BYTES (PATH_SLOTS * sizeof(uint32_t))

__thread struct thread_log thread_log = { .slot = &no_block };
struct arena *arena;
struct arena_process *process;

static uint32_t process_number;
static char *tables;
static struct {
	_Alignas(64) uint64_t value;
} clocks[1 << CLOCK_BITS];

struct chunk *chunk_take(enum stream stream, uint32_t thread)
{
	const uint64_t index = __atomic_add_fetch(&arena->nr_taken, 1, __ATOMIC_RELAXED);
	struct chunk *chunk;

	if (index >= arena->nr_chunks)
		return NULL;
	chunk = (struct chunk *)arena + index;
	chunk->process = process_number;
	chunk->thread = thread;
	__atomic_store_n(&chunk->stream, stream, __ATOMIC_RELEASE);
	return chunk;
}

uint32_t *path_table(uint32_t thread)
{
	return (uint32_t *)(tables + thread * TABLE_BYTES);
}

void thread_cut(void)
{
	thread_log.slot = &no_block;
	thread_log.events = NULL;
	thread_log.is_known = true;
	__atomic_add_fetch(&arena->nr_cut, 1, __ATOMIC_RELAXED);
}

void note_at(enum event_kind kind, const volatile void *object, uint64_t clock, int result,
	     const void *caller)
{
	struct thread_log *log = &thread_log;
	struct chunk *chunk = log->events;
	uint8_t *at;

	if (!chunk || log->is_busy)
		return;
	log->is_busy = true;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (chunk->used > sizeof(chunk->data) - MAX_EVENT_BYTES)
		chunk = log->events = chunk_take(STREAM_EVENTS, log->number);
	if (chunk) {
		at = chunk->data + chunk->used;
		*at++ = kind;
		at = put_number(at, fold_sign((int64_t)result));
		at = put_number(at, fold_sign((uintptr_t)caller - log->last_caller));
		at = put_number(at, fold_sign((uintptr_t)object - log->last_object));
		at = put_number(at, clock);
		__atomic_store_n(&chunk->used, at - chunk->data, __ATOMIC_RELEASE);
		log->last_caller = (uintptr_t)caller;
		log->last_object = (uintptr_t)object;
	} else {
		thread_cut();
	}
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	log->is_busy = false;
}

void note(enum event_kind kind, const volatile void *object, int result, const void *caller)
{
	uint64_t *clock =
		&clocks[(uintptr_t)object * 0x9e3779b97f4a7c15ULL >> (64 - CLOCK_BITS)].value;

	if (thread_log.events) {
		note_at(kind, object, __atomic_add_fetch(clock, 1, __ATOMIC_SEQ_CST), result,
			caller);
	} else if (process && !thread_log.is_known) {
		thread_log.is_known = true;
		__atomic_add_fetch(&arena->nr_strangers, 1, __ATOMIC_RELAXED);
	}
}

/* The program may later close every descriptor, or give up the right to open this one. */
static void map_arena(void)
{
	const char *path = getenv(ARENA_VARIABLE);
	const int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
	void *memory = MAP_FAILED;
	struct stat st;

	if (fd < 0)
		return;
	if (!fstat(fd, &st))
		memory = mmap(NULL, st.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	if (memory == MAP_FAILED)
		return;
	madvise(memory, st.st_size, MADV_DONTDUMP);
	arena = memory;
	__atomic_add_fetch(&arena->nr_loaded, 1, __ATOMIC_RELAXED);
}

/* The child of a fork is a process of its own, once it starts a thread. */
static void forked(void)
{
	thread_log = (struct thread_log){ .slot = &no_block };
	process = NULL;
	process_number = 0;
	if (tables)
		munmap(tables, MAX_THREADS * TABLE_BYTES);
	tables = NULL;
}

/* Another library's constructor may start a thread before this one's has run. */
__attribute__((constructor)) static void start(void)
{
	const int error = errno;
	static bool started;

	if (started)
		return;
	started = true;
	shim_resolve_all();
	map_arena();
	pthread_atfork(NULL, NULL, forked);
	errno = error;
}

bool process_begin(void)
{
	struct chunk *chunk;
	void *memory;

	start();
	if (!arena || process_number)
		return false;
	process_number = __atomic_add_fetch(&arena->nr_processes, 1, __ATOMIC_RELAXED);
	if (arena->donor)
		return arena->donor == process_number;
	memory = mmap(NULL, MAX_THREADS * TABLE_BYTES, PROT_READ | PROT_WRITE,
		      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	chunk = memory == MAP_FAILED ? NULL : chunk_take(STREAM_PROCESS, 0);
	if (!chunk) {
		thread_cut();
		return false;
	}
	madvise(memory, MAX_THREADS * TABLE_BYTES, MADV_NOHUGEPAGE);
	tables = memory;
	process = (struct arena_process *)chunk->data;
	process->pid = getpid();
	ending_note_maps();
	ending_watch();
	return false;
}
