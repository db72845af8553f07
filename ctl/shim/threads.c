// SPDX-License-Identifier: GPL-2.0
/* Starting, joining and signalling threads. */
#include <pthread.h>
#include <signal.h>
#include <threads.h>
#include <unistd.h>

#include "shim.h"

/* Unlike shim_enter(), this holds for the first thread while it is alone. */
static bool enter_at_length(void)
{
	if (!shim_wanted || shim_inside)
		return false;
	shim_inside = AVIO_INSIDE_AT_LENGTH;
	return true;
}

/* `thread` is one that has just been started; or NULL. */
static int leave(bool entered, int error, const pthread_t *thread)
{
	if (!entered)
		return error;
	shim_inside = AVIO_INSIDE;
	if (shim_call(AVIO_SHIM_END, 0, 0, NULL) > 0 && !error && thread)
		cpu_pin(*thread);
	shim_inside = AVIO_OUTSIDE;
	return error;
}

static bool enter_to_create(const void *caller)
{
	if (shim_wanted & AVIO_SHIM_CREATIONS)
		shim_announce(AVIO_CALL_CREATE, caller);
	return enter_at_length();
}

EXPORT int pthread_create(pthread_t *newthread, const pthread_attr_t *attr,
			  void *(*start_routine)(void *), void *arg)
{
	const bool entered = enter_to_create(CALLER);

	return leave(entered, NEXT(pthread_create)(newthread, attr, start_routine, arg), newthread);
}

EXPORT int thrd_create(thrd_t *thr, thrd_start_t func, void *arg)
{
	const bool entered = enter_to_create(CALLER);

	return leave(entered, NEXT(thrd_create)(thr, func, arg), thr);
}

EXPORT int pthread_detach(pthread_t th)
{
	const bool entered = enter_at_length();

	return leave(entered, NEXT(pthread_detach)(th), NULL);
}

static int joined(pthread_t thread, int error)
{
	if (!error && shim_wanted)
		shim_call(AVIO_SHIM_JOINED, thread, 0, NULL);
	return error;
}

static int join_inside(pthread_t thread, void **value)
{
	int error;

	pthread_cleanup_push(shim_cancelled, NULL);
	error = NEXT(pthread_join)(thread, value);
	pthread_cleanup_pop(false);
	return leave(true, joined(thread, error), NULL);
}

EXPORT int pthread_join(pthread_t th, void **thread_return)
{
	return enter_at_length() ? join_inside(th, thread_return) :
				   NEXT(pthread_join)(th, thread_return);
}

EXPORT int thrd_join(thrd_t thr, int *res)
{
	return joined(thr, NEXT(thrd_join)(thr, res));
}

EXPORT int pthread_timedjoin_np(pthread_t th, void **thread_return, const struct timespec *abstime)
{
	return joined(th, NEXT(pthread_timedjoin_np)(th, thread_return, abstime));
}

/* What follows depends on how far every other thread has got. */
static void before_signal(const void *caller)
{
	shim_announce(AVIO_CALL_KILL, caller);
}

EXPORT int pthread_tryjoin_np(pthread_t th, void **thread_return)
{
	before_signal(CALLER);
	return joined(th, NEXT(pthread_tryjoin_np)(th, thread_return));
}

EXPORT int pthread_kill(pthread_t threadid, int signo)
{
	if (!pthread_equal(threadid, pthread_self()))
		before_signal(CALLER);
	return NEXT(pthread_kill)(threadid, signo);
}

EXPORT int pthread_sigqueue(pthread_t threadid, int signo, const union sigval value)
{
	before_signal(CALLER);
	return NEXT(pthread_sigqueue)(threadid, signo, value);
}

EXPORT int pthread_cancel(pthread_t th)
{
	before_signal(CALLER);
	return NEXT(pthread_cancel)(th);
}

EXPORT int kill(pid_t pid, int sig)
{
	if (pid <= 0 || pid == getpid())
		before_signal(CALLER);
	return NEXT(kill)(pid, sig);
}
