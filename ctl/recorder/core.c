// SPDX-License-Identifier: GPL-2.0
/* The arena, the clocks, and a thread's log of events. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "recorder.h"

/*
 * Objects whose addresses hash alike share a clock. Each still gets rising values, and there is
 * no table to fill up or to clean when an object goes. A clock has a cache line to itself.
 */
#define CLOCK_BITS 10

__thread struct thread_log thread_log = { .hook_buffer = &no_buffer };
struct arena *arena;
struct arena_process *process;

static uint32_t process_number;
static volatile bool is_over;
static struct {
	_Alignas(64) uint64_t value;
} clocks[1 << CLOCK_BITS];

struct chunk *chunk_take(enum stream stream, uint32_t thread, uint32_t span)
{
	const uint64_t index = 1 + __atomic_fetch_add(&arena->nr_taken, span, __ATOMIC_RELAXED);
	struct chunk *chunk;

	if (index + span > arena->nr_chunks)
		return NULL;
	chunk = (struct chunk *)((char *)arena + index * CHUNK_BYTES);
	chunk->process = process_number;
	chunk->thread = thread;
	chunk->span = span;
	__atomic_store_n(&chunk->stream, stream, __ATOMIC_RELEASE);
	return chunk;
}

void thread_cut(void)
{
	thread_log.hook_buffer = &no_buffer;
	thread_log.events = NULL;
	thread_log.is_known = true;
	__atomic_add_fetch(&arena->nr_cut, 1, __ATOMIC_RELAXED);
}

void note_at(enum event_kind kind, const volatile void *object, uint64_t clock, int result,
	     const void *caller)
{
	const struct logged_event event = { (uintptr_t)caller, (uintptr_t)object, clock, result,
					    kind };
	struct thread_log *log = &thread_log;
	struct chunk *chunk = log->events;
	uint8_t *at;

	if (!chunk || log->is_busy || is_over)
		return;
	log->is_busy = true;
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (chunk->used > chunk_room(1) - MAX_EVENT_BYTES)
		chunk = log->events = chunk_take(STREAM_EVENTS, log->number, 1);
	if (chunk) {
		at = put_event(chunk->data + chunk->used, &event, &log->last);
		__atomic_store_n(&chunk->used, at - chunk->data, __ATOMIC_RELEASE);
		log->last = event;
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
		note_at(kind, object,
			event_kind_releases(kind) ? __atomic_load_n(clock, __ATOMIC_SEQ_CST) :
						    __atomic_add_fetch(clock, 1, __ATOMIC_SEQ_CST),
			result, caller);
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
	thread_log = (struct thread_log){ .hook_buffer = &no_buffer };
	process = NULL;
	process_number = 0;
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
	path_start();
	pthread_atfork(NULL, NULL, forked);
	errno = error;
}

/* The shim takes the process to end here, before the other libraries' destructors have run. */
__attribute__((destructor)) static void end(void)
{
	is_over = true;
}

bool process_begin(void)
{
	struct chunk *chunk;

	start();
	if (!arena || process_number)
		return false;
	process_number = __atomic_add_fetch(&arena->nr_processes, 1, __ATOMIC_RELAXED);
	if (arena->donor)
		return arena->donor == process_number;
	chunk = chunk_take(STREAM_PROCESS, 0, 1);
	if (!chunk) {
		thread_cut();
		return false;
	}
	process = (struct arena_process *)chunk->data;
	process->pid = getpid();
	process->entry = getauxval(AT_ENTRY);
	ending_note_maps();
	ending_watch();
	return false;
}
