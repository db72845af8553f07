// SPDX-License-Identifier: GPL-2.0
/*
 * Locks, semaphores, barriers and condition variables. A call that takes something reads the
 * clock after it, and one that gives something up reads it before. So the clock's order is one
 * in which the calls could be made again. Each event that is a step here is one in the shim.
 */
#include <semaphore.h>
#include <threads.h>

#include "recorder.h"
#include "shim/glibc.h"

#define TAKE(kind, object, call) (jitter(), took(kind, object, call, CALLER))
#define GIVE(kind, object, call) (jitter(), note(kind, object, 0, CALLER), call)

static int took(enum event_kind kind, const volatile void *object, int result, const void *caller)
{
	note(kind, object, result, caller);
	return result;
}

static int locked(void *mutex, int result, bool refused, const void *caller)
{
	const bool again = refused || (!result && mutex_is_nested(mutex));

	return took(again ? EVENT_IDLE : EVENT_LOCK, mutex, result, caller);
}

static int tried(void *mutex, int result, const void *caller)
{
	return took(!result && mutex_is_nested(mutex) ? EVENT_RETAKE : EVENT_LOCK, mutex, result,
		    caller);
}

#define TRY(mutex, call) (jitter(), tried(mutex, call, CALLER))

static enum event_kind unlocking(const void *mutex)
{
	return mutex_is_nested(mutex) ? EVENT_IDLE : EVENT_UNLOCK;
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
	const int result = (jitter(), NEXT(pthread_mutex_lock)(mutex));

	return locked(mutex, result, result == EDEADLK, CALLER);
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
	return TRY(mutex, NEXT(pthread_mutex_trylock)(mutex));
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *abstime)
{
	return TRY(mutex, NEXT(pthread_mutex_timedlock)(mutex, abstime));
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clockid,
				   const struct timespec *abstime)
{
	return TRY(mutex, NEXT(pthread_mutex_clocklock)(mutex, clockid, abstime));
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	return GIVE(unlocking(mutex), mutex, NEXT(pthread_mutex_unlock)(mutex));
}

EXPORT int mtx_lock(mtx_t *mutex)
{
	const int result = (jitter(), NEXT(mtx_lock)(mutex));

	return locked(mutex, result, result, CALLER);
}

EXPORT int mtx_trylock(mtx_t *mutex)
{
	return TRY(mutex, NEXT(mtx_trylock)(mutex));
}

EXPORT int mtx_timedlock(mtx_t *mutex, const struct timespec *time_point)
{
	return TRY(mutex, NEXT(mtx_timedlock)(mutex, time_point));
}

EXPORT int mtx_unlock(mtx_t *mutex)
{
	return GIVE(unlocking(mutex), mutex, NEXT(mtx_unlock)(mutex));
}

EXPORT int pthread_spin_lock(pthread_spinlock_t *lock)
{
	return TAKE(EVENT_SPIN_LOCK, lock, NEXT(pthread_spin_lock)(lock));
}

EXPORT int pthread_spin_trylock(pthread_spinlock_t *lock)
{
	return TAKE(EVENT_SPIN_LOCK, lock, NEXT(pthread_spin_trylock)(lock));
}

EXPORT int pthread_spin_unlock(pthread_spinlock_t *lock)
{
	return GIVE(EVENT_UNLOCK, lock, NEXT(pthread_spin_unlock)(lock));
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
	return TAKE(EVENT_READ_LOCK, rwlock, NEXT(pthread_rwlock_rdlock)(rwlock));
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock)
{
	return TAKE(EVENT_READ_LOCK, rwlock, NEXT(pthread_rwlock_tryrdlock)(rwlock));
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *abstime)
{
	return TAKE(EVENT_READ_LOCK, rwlock, NEXT(pthread_rwlock_timedrdlock)(rwlock, abstime));
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clockid,
				      const struct timespec *abstime)
{
	return TAKE(EVENT_READ_LOCK, rwlock,
		    NEXT(pthread_rwlock_clockrdlock)(rwlock, clockid, abstime));
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
	return TAKE(EVENT_WRITE_LOCK, rwlock, NEXT(pthread_rwlock_wrlock)(rwlock));
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock)
{
	return TAKE(EVENT_WRITE_LOCK, rwlock, NEXT(pthread_rwlock_trywrlock)(rwlock));
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *abstime)
{
	return TAKE(EVENT_WRITE_LOCK, rwlock, NEXT(pthread_rwlock_timedwrlock)(rwlock, abstime));
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clockid,
				      const struct timespec *abstime)
{
	return TAKE(EVENT_WRITE_LOCK, rwlock,
		    NEXT(pthread_rwlock_clockwrlock)(rwlock, clockid, abstime));
}

/* Of those who hold it, only a writer sees a writer there. */
EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *rwlock)
{
	return GIVE(rwlock->__data.__cur_writer ? EVENT_UNLOCK : EVENT_READ_UNLOCK, rwlock,
		    NEXT(pthread_rwlock_unlock)(rwlock));
}

EXPORT int sem_wait(sem_t *sem)
{
	const int result = (jitter(), NEXT(sem_wait)(sem));

	return took(result ? EVENT_IDLE : EVENT_SEM_WAIT, sem, result, CALLER);
}

EXPORT int sem_trywait(sem_t *sem)
{
	return TAKE(EVENT_SEM_WAIT, sem, NEXT(sem_trywait)(sem));
}

EXPORT int sem_timedwait(sem_t *sem, const struct timespec *abstime)
{
	return TAKE(EVENT_SEM_WAIT, sem, NEXT(sem_timedwait)(sem, abstime));
}

EXPORT int sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *abstime)
{
	return TAKE(EVENT_SEM_WAIT, sem, NEXT(sem_clockwait)(sem, clock, abstime));
}

EXPORT int sem_post(sem_t *sem)
{
	return GIVE(EVENT_SEM_POST, sem, NEXT(sem_post)(sem));
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	return took(EVENT_PASSED, barrier,
		    GIVE(EVENT_BARRIER, barrier, NEXT(pthread_barrier_wait)(barrier)), CALLER);
}

/* Returns whether it is a wait that the shim would take over. */
static bool begin_wait(void *cond, void *mutex, clockid_t clock, const struct timespec *until,
		       const void *caller)
{
	if (cond_is_shared(cond) || (until && !deadline_is_valid(clock, until)))
		return false;
	jitter();
	note(EVENT_WAIT, cond, 0, caller);
	note(EVENT_RELEASE, mutex, 0, caller);
	return true;
}

static int end_wait(bool begun, void *cond, void *mutex, int result, const void *caller)
{
	note(begun ? EVENT_WOKEN : EVENT_IDLE, cond, result, caller);
	if (begun)
		note(EVENT_LOCK, mutex, 0, caller);
	return result;
}

#define WAIT(cond, mutex, clock, until, call)                                      \
	({                                                                         \
		const bool begun_ = begin_wait(cond, mutex, clock, until, CALLER); \
		end_wait(begun_, cond, mutex, call, CALLER);                       \
	})

EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return WAIT(cond, mutex, 0, NULL, NEXT(pthread_cond_wait)(cond, mutex));
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
				  const struct timespec *abstime)
{
	return WAIT(cond, mutex, CLOCK_REALTIME, abstime,
		    NEXT(pthread_cond_timedwait)(cond, mutex, abstime));
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock_id,
				  const struct timespec *abstime)
{
	return WAIT(cond, mutex, clock_id, abstime,
		    NEXT(pthread_cond_clockwait)(cond, mutex, clock_id, abstime));
}

EXPORT int pthread_cond_signal(pthread_cond_t *cond)
{
	return GIVE(EVENT_SIGNAL, cond, NEXT(pthread_cond_signal)(cond));
}

EXPORT int pthread_cond_broadcast(pthread_cond_t *cond)
{
	return GIVE(EVENT_BROADCAST, cond, NEXT(pthread_cond_broadcast)(cond));
}

EXPORT int cnd_wait(cnd_t *cond, mtx_t *mutex)
{
	return WAIT(cond, mutex, 0, NULL, NEXT(cnd_wait)(cond, mutex));
}

EXPORT int cnd_timedwait(cnd_t *cond, mtx_t *mutex, const struct timespec *time_point)
{
	return WAIT(cond, mutex, CLOCK_REALTIME, time_point,
		    NEXT(cnd_timedwait)(cond, mutex, time_point));
}

EXPORT int cnd_signal(cnd_t *cond)
{
	return GIVE(EVENT_SIGNAL, cond, NEXT(cnd_signal)(cond));
}

EXPORT int cnd_broadcast(cnd_t *cond)
{
	return GIVE(EVENT_BROADCAST, cond, NEXT(cnd_broadcast)(cond));
}
