// SPDX-License-Identifier: GPL-2.0
/*
 * Condition variables. glibc's takes its mutex back inside the call, and a signal can wait for
 * a waiter to move, so neither would be one step. A scheduled thread waits in a queue here
 * instead. A signal looks at that queue first, and then goes to the real variable.
 */
#include <pthread.h>
#include <semaphore.h>
#include <threads.h>

#include "shim.h"

struct waiter {
	struct waiter *next;
	const pthread_cond_t *cond;
	pthread_mutex_t *mutex;
	const void *caller;
	uint32_t rank; /* as in struct avio_wake */
	sem_t woken;
};

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static struct waiter *queue; /* in the order of waking */

static void enqueue(struct waiter *waiter)
{
	struct waiter **link = &queue;

	NEXT(pthread_mutex_lock)(&queue_lock);
	while (*link && (!waiter->rank || ((*link)->rank && (*link)->rank <= waiter->rank)))
		link = &(*link)->next;
	waiter->next = *link;
	*link = waiter;
	NEXT(pthread_mutex_unlock)(&queue_lock);
}

/* Returns false if it has been woken. */
static bool withdraw(const struct waiter *waiter)
{
	struct waiter **link = &queue;
	bool found;

	NEXT(pthread_mutex_lock)(&queue_lock);
	while (*link && *link != waiter)
		link = &(*link)->next;
	found = *link;
	if (found)
		*link = waiter->next;
	NEXT(pthread_mutex_unlock)(&queue_lock);
	return found;
}

/* Returns whether there was one to wake. */
static bool wake(const pthread_cond_t *cond, bool all)
{
	bool any = false;

	if (!__atomic_load_n(&queue, __ATOMIC_ACQUIRE))
		return false;
	NEXT(pthread_mutex_lock)(&queue_lock);
	for (struct waiter **link = &queue, *waiter; (waiter = *link) && (all || !any);) {
		if (waiter->cond != cond) {
			link = &waiter->next;
			continue;
		}
		*link = waiter->next;
		NEXT(sem_post)(&waiter->woken);
		any = true;
	}
	NEXT(pthread_mutex_unlock)(&queue_lock);
	return any;
}

static int relock(const struct waiter *waiter)
{
	shim_call(AVIO_SHIM_END, 0, 0, NULL);
	return shim_end(locks_take_mutex(waiter->mutex, waiter->caller));
}

/* A cancelled thread has its mutex back, and takes no signal with it. */
static void cancelled(void *arg)
{
	const struct waiter *waiter = arg;

	if (!withdraw(waiter))
		wake(waiter->cond, false);
	relock(waiter);
}

static int sleep_in(struct waiter *waiter, clockid_t clock, const struct timespec *until)
{
	const int saved = errno;
	int result;

	pthread_cleanup_push(cancelled, waiter);
	do
		result = until ? NEXT(sem_clockwait)(&waiter->woken, clock, until) :
				 NEXT(sem_wait)(&waiter->woken);
	while (result && errno == EINTR);
	pthread_cleanup_pop(false);
	errno = saved;
	return result && withdraw(waiter) ? ETIMEDOUT : 0;
}

/* Inside. */
static int wait_in_queue(void *cond, void *mutex, clockid_t clock, const struct timespec *until,
			 const void *caller)
{
	struct waiter waiter = { .cond = cond, .mutex = mutex, .caller = caller };
	long answer;
	int result;

	if (until && !deadline_is_valid(clock, until))
		return shim_end(EINVAL);
	answer = shim_begin(AVIO_CALL_COND_WAIT, 0, cond, mutex, caller);
	waiter.rank = answer > 0 ? answer - 1 : 0;
	sem_init(&waiter.woken, 0, waiter.rank == AVIO_WAKE_AT_ONCE);
	if (waiter.rank != AVIO_WAKE_AT_ONCE)
		enqueue(&waiter);
	result = NEXT(pthread_mutex_unlock)(mutex);
	if (result) {
		withdraw(&waiter);
		return shim_end(result);
	}
	result = sleep_in(&waiter, clock, until);
	return relock(&waiter) ?: result;
}

/* If so, the thread is now inside. Other processes know nothing of the queue. */
static bool queues(const void *cond)
{
	if (!shim_enter())
		return false;
	shim_inside = !cond_is_shared(cond);
	return shim_inside;
}

EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return queues(cond) ? wait_in_queue(cond, mutex, 0, NULL, CALLER) :
			      NEXT(pthread_cond_wait)(cond, mutex);
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
				  const struct timespec *abstime)
{
	if (!queues(cond))
		return NEXT(pthread_cond_timedwait)(cond, mutex, abstime);
	return wait_in_queue(cond, mutex,
			     cond->__data.__wrefs & COND_MONOTONIC ? CLOCK_MONOTONIC :
								     CLOCK_REALTIME,
			     abstime, CALLER);
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock_id,
				  const struct timespec *abstime)
{
	return queues(cond) ? wait_in_queue(cond, mutex, clock_id, abstime, CALLER) :
			      NEXT(pthread_cond_clockwait)(cond, mutex, clock_id, abstime);
}

static int signal_to(void *cond, bool all, const void *caller)
{
	const bool told = shim_enter();
	int result = 0;

	if (told)
		shim_begin(AVIO_CALL_COND_SIGNAL, 0, cond, NULL, caller);
	if (!wake(cond, all) || all)
		result = all ? NEXT(pthread_cond_broadcast)(cond) : NEXT(pthread_cond_signal)(cond);
	return told ? shim_end(result) : result;
}

EXPORT int pthread_cond_signal(pthread_cond_t *cond)
{
	return signal_to(cond, false, CALLER);
}

EXPORT int pthread_cond_broadcast(pthread_cond_t *cond)
{
	return signal_to(cond, true, CALLER);
}

static int as_c11(int error)
{
	return !error ? thrd_success : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

EXPORT int cnd_wait(cnd_t *cond, mtx_t *mutex)
{
	return queues(cond) ? as_c11(wait_in_queue(cond, mutex, 0, NULL, CALLER)) :
			      NEXT(cnd_wait)(cond, mutex);
}

EXPORT int cnd_timedwait(cnd_t *cond, mtx_t *mutex, const struct timespec *time_point)
{
	if (!queues(cond))
		return NEXT(cnd_timedwait)(cond, mutex, time_point);
	return as_c11(wait_in_queue(cond, mutex, CLOCK_REALTIME, time_point, CALLER));
}

EXPORT int cnd_signal(cnd_t *cond)
{
	return as_c11(signal_to(cond, false, CALLER));
}

EXPORT int cnd_broadcast(cnd_t *cond)
{
	return as_c11(signal_to(cond, true, CALLER));
}
