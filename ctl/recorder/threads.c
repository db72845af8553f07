// SPDX-License-Identifier: GPL-2.0
/* Starting and joining threads. A thread's number is its place in the order of creation. */
#include <threads.h>

#include "recorder.h"

/* The parent leaves this at the end of the child's first chunk, and so needs no heap. */
struct beginning {
	void *(*function)(void *);
	void *argument;
};

static struct beginning *beginning_in(struct chunk *chunk)
{
	return (struct beginning *)(chunk->data + chunk_room(1)) - 1;
}

static void begin_log(struct chunk *chunk)
{
	thread_log.number = chunk->thread;
	thread_log.events = chunk;
	thread_log.is_known = true;
	thread_log.random = arena->jitter ? (arena->jitter * (2 * chunk->thread + 1)) | 1 : 0;
}

/* A C11 thread returns its int in the same register. */
static void *run_thread(void *chunk)
{
	const struct beginning beginning = *beginning_in(chunk);

	begin_log(chunk);
	note(EVENT_START, (void *)pthread_self(), 0, NULL);
	jitter();
	return beginning.function(beginning.argument);
}

/* Returns the argument for run_thread(); or NULL, if the new thread is not to be logged. */
static struct chunk *note_creation(void *function, void *argument, const void *caller)
{
	struct chunk *chunk;
	uint32_t number;

	if (!process)
		return NULL;
	if (!process->nr_threads) {
		process->nr_threads = 1;
		chunk = chunk_take(STREAM_EVENTS, 0, 1);
		if (chunk)
			begin_log(chunk);
		else
			thread_cut();
	}
	jitter();
	if (!thread_log.events)
		return NULL;
	number = __atomic_fetch_add(&process->nr_threads, 1, __ATOMIC_SEQ_CST);
	chunk = number < MAX_THREADS ? chunk_take(STREAM_EVENTS, number, 1) : NULL;
	if (!chunk) {
		thread_cut();
		return NULL;
	}
	note_at(EVENT_CREATE, NULL, number, 0, caller);
	*beginning_in(chunk) = (struct beginning){ function, argument };
	return chunk;
}

EXPORT int pthread_create(pthread_t *newthread, const pthread_attr_t *attr,
			  void *(*start_routine)(void *), void *arg)
{
	struct chunk *chunk;

	if (process_begin())
		return donor_offer(newthread, attr, start_routine, arg);
	chunk = note_creation(start_routine, arg, CALLER);
	return chunk ? NEXT(pthread_create)(newthread, attr, run_thread, chunk) :
		       NEXT(pthread_create)(newthread, attr, start_routine, arg);
}

EXPORT int thrd_create(thrd_t *thr, thrd_start_t func, void *arg)
{
	struct chunk *chunk;

	if (process_begin())
		return donor_offer(thr, NULL, func, arg);
	chunk = note_creation(func, arg, CALLER);
	return chunk ? NEXT(thrd_create)(thr, (thrd_start_t)(void *)run_thread, chunk) :
		       NEXT(thrd_create)(thr, func, arg);
}

static int joined(pthread_t thread, int error, const void *caller)
{
	note(error ? EVENT_IDLE : EVENT_JOIN, (void *)thread, error, caller);
	return error;
}

EXPORT int pthread_join(pthread_t th, void **thread_return)
{
	return joined(th, NEXT(pthread_join)(th, thread_return), CALLER);
}

EXPORT int pthread_tryjoin_np(pthread_t th, void **thread_return)
{
	return joined(th, NEXT(pthread_tryjoin_np)(th, thread_return), CALLER);
}

EXPORT int pthread_timedjoin_np(pthread_t th, void **thread_return, const struct timespec *abstime)
{
	return joined(th, NEXT(pthread_timedjoin_np)(th, thread_return, abstime), CALLER);
}

EXPORT int thrd_join(thrd_t thr, int *res)
{
	return joined(thr, NEXT(thrd_join)(thr, res), CALLER);
}
