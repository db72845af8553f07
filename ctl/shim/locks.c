// SPDX-License-Identifier: GPL-2.0
/* Mutexes, spin locks, read-write locks, semaphores and barriers. */
#include <pthread.h>
#include <semaphore.h>
#include <threads.h>
#include <unistd.h>

#include "shim.h"

/* A call that is one step, and may have to wait inside. */
#define STEP(kind, object, call)                                   \
	({                                                         \
		const bool told_ = shim_enter();                   \
		if (told_)                                         \
			shim_begin(kind, 0, object, NULL, CALLER); \
		told_ ? shim_end(call) : (call);                   \
	})

static uint32_t word_of(const volatile void *object)
{
	return *(const volatile uint32_t *)object;
}

/* The scheduler reads these words. With a C library that keeps them otherwise, the shim stays out. */
bool locks_are_as_known(void)
{
	pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
	pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
	pthread_spinlock_t spin;
	bool known = true;
	sem_t sem;

	pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
	sem_init(&sem, 0, 1);
	for (int taken = 0; taken < 2; taken++) {
		known &= avio_call_can_go(AVIO_CALL_LOCK, word_of(&mutex)) != taken &&
			 avio_call_can_go(AVIO_CALL_SPIN_LOCK, word_of(&spin)) != taken &&
			 avio_call_can_go(AVIO_CALL_READ_LOCK, word_of(&rwlock)) != taken &&
			 avio_call_can_go(AVIO_CALL_WRITE_LOCK, word_of(&rwlock)) != taken &&
			 avio_call_can_go(AVIO_CALL_SEM_WAIT, word_of(&sem)) != taken;
		if (taken)
			break;
		known &= !pthread_mutex_trylock(&mutex) && !pthread_spin_trylock(&spin) &&
			 !pthread_rwlock_trywrlock(&rwlock) && !sem_trywait(&sem);
	}
	pthread_mutex_unlock(&mutex);
	pthread_spin_unlock(&spin);
	pthread_rwlock_unlock(&rwlock);
	return known;
}

/* It has the mutex already, and the call will count that or refuse. */
static bool relocks(const pthread_mutex_t *mutex)
{
	const int type = mutex->__data.__kind & MUTEX_TYPE;

	return (type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK) &&
	       mutex->__data.__owner == gettid();
}

int locks_take_mutex(void *object, const void *caller)
{
	pthread_mutex_t *mutex = object;
	/* Another process or the kernel may release these, and the scheduler would not hear of it. */
	const bool elsewhere = mutex->__data.__kind & (MUTEX_ROBUST | MUTEX_PROTECT | MUTEX_SHARED);

	if (!relocks(mutex))
		shim_begin(AVIO_CALL_LOCK, elsewhere ? 0 : AVIO_STEP_ACQUIRE, mutex, NULL, caller);
	return NEXT(pthread_mutex_lock)(mutex);
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
	return shim_enter() ? shim_end(locks_take_mutex(mutex, CALLER)) :
			      NEXT(pthread_mutex_lock)(mutex);
}

/* Begins the step, unless the mutex will stay taken. Returns whether the thread is inside. */
static bool releases(const pthread_mutex_t *mutex, const void *caller)
{
	if (!shim_enter())
		return false;
	if (!mutex_is_nested(mutex))
		shim_begin(AVIO_CALL_UNLOCK, 0, mutex, NULL, caller);
	return true;
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	return releases(mutex, CALLER) ? shim_end(NEXT(pthread_mutex_unlock)(mutex)) :
					 NEXT(pthread_mutex_unlock)(mutex);
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
	return STEP(AVIO_CALL_LOCK, mutex, NEXT(pthread_mutex_trylock)(mutex));
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *abstime)
{
	return STEP(AVIO_CALL_LOCK, mutex, NEXT(pthread_mutex_timedlock)(mutex, abstime));
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clockid,
				   const struct timespec *abstime)
{
	return STEP(AVIO_CALL_LOCK, mutex, NEXT(pthread_mutex_clocklock)(mutex, clockid, abstime));
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex)
{
	return STEP(AVIO_CALL_DESTROY, mutex, NEXT(pthread_mutex_destroy)(mutex));
}

/* C11's mutex is the same structure, but glibc does not reach it through the names above. */
EXPORT int mtx_lock(mtx_t *mutex)
{
	if (!shim_enter())
		return NEXT(mtx_lock)(mutex);
	return shim_end(locks_take_mutex(mutex, CALLER)) ? thrd_error : thrd_success;
}

EXPORT int mtx_unlock(mtx_t *mutex)
{
	return releases((pthread_mutex_t *)mutex, CALLER) ? shim_end(NEXT(mtx_unlock)(mutex)) :
							    NEXT(mtx_unlock)(mutex);
}

EXPORT int mtx_trylock(mtx_t *mutex)
{
	return STEP(AVIO_CALL_LOCK, mutex, NEXT(mtx_trylock)(mutex));
}

EXPORT int mtx_timedlock(mtx_t *mutex, const struct timespec *time_point)
{
	return STEP(AVIO_CALL_LOCK, mutex, NEXT(mtx_timedlock)(mutex, time_point));
}

EXPORT int pthread_spin_lock(pthread_spinlock_t *lock)
{
	if (!shim_enter())
		return NEXT(pthread_spin_lock)(lock);
	shim_begin(AVIO_CALL_SPIN_LOCK, AVIO_STEP_ACQUIRE, lock, NULL, CALLER);
	return shim_end(NEXT(pthread_spin_lock)(lock));
}

EXPORT int pthread_spin_trylock(pthread_spinlock_t *lock)
{
	return STEP(AVIO_CALL_SPIN_LOCK, lock, NEXT(pthread_spin_trylock)(lock));
}

EXPORT int pthread_spin_unlock(pthread_spinlock_t *lock)
{
	return STEP(AVIO_CALL_UNLOCK, lock, NEXT(pthread_spin_unlock)(lock));
}

/* Where a waiting writer keeps readers out, it must really wait. */
static bool is_plain(const pthread_rwlock_t *rwlock)
{
	return !rwlock->__data.__shared &&
	       rwlock->__data.__flags != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

static int take_rwlock(pthread_rwlock_t *rwlock, enum avio_call_kind kind,
		       int (*take)(pthread_rwlock_t *), const void *caller)
{
	if (!shim_enter())
		return take(rwlock);
	shim_begin(kind, is_plain(rwlock) && !rwlock_is_writing(rwlock) ? AVIO_STEP_ACQUIRE : 0,
		   rwlock, NULL, caller);
	return shim_end(take(rwlock));
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
	return take_rwlock(rwlock, AVIO_CALL_READ_LOCK, NEXT(pthread_rwlock_rdlock), CALLER);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
	return take_rwlock(rwlock, AVIO_CALL_WRITE_LOCK, NEXT(pthread_rwlock_wrlock), CALLER);
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *rwlock)
{
	return STEP(rwlock_is_writing(rwlock) ? AVIO_CALL_UNLOCK : AVIO_CALL_READ_UNLOCK, rwlock,
		    NEXT(pthread_rwlock_unlock)(rwlock));
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock)
{
	return STEP(AVIO_CALL_READ_LOCK, rwlock, NEXT(pthread_rwlock_tryrdlock)(rwlock));
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock)
{
	return STEP(AVIO_CALL_WRITE_LOCK, rwlock, NEXT(pthread_rwlock_trywrlock)(rwlock));
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *abstime)
{
	return STEP(AVIO_CALL_READ_LOCK, rwlock, NEXT(pthread_rwlock_timedrdlock)(rwlock, abstime));
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *abstime)
{
	return STEP(AVIO_CALL_WRITE_LOCK, rwlock,
		    NEXT(pthread_rwlock_timedwrlock)(rwlock, abstime));
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clockid,
				      const struct timespec *abstime)
{
	return STEP(AVIO_CALL_READ_LOCK, rwlock,
		    NEXT(pthread_rwlock_clockrdlock)(rwlock, clockid, abstime));
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clockid,
				      const struct timespec *abstime)
{
	return STEP(AVIO_CALL_WRITE_LOCK, rwlock,
		    NEXT(pthread_rwlock_clockwrlock)(rwlock, clockid, abstime));
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *rwlock)
{
	return STEP(AVIO_CALL_DESTROY, rwlock, NEXT(pthread_rwlock_destroy)(rwlock));
}

/* glibc keeps 0 in the third word of a semaphore that no other process can post. */
static bool is_private(const sem_t *sem)
{
	return !word_of(sem->__size + sizeof(uint64_t));
}

/* A thread can be cancelled while it waits for a semaphore, also in the scheduler. */
static int wait_for(sem_t *sem, clockid_t clock, const struct timespec *until, const void *caller)
{
	const unsigned int flags = !until && is_private(sem) ? AVIO_STEP_ACQUIRE : 0;
	int result, type;

	pthread_cleanup_push(shim_cancelled, NULL);
	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	result = shim_begin(AVIO_CALL_SEM_WAIT, flags, sem, NULL, caller) == -EINTR ? -1 : 0;
	pthread_setcanceltype(type, NULL);
	if (result)
		errno = EINTR;
	else
		result = until ? NEXT(sem_clockwait)(sem, clock, until) : NEXT(sem_wait)(sem);
	pthread_cleanup_pop(false);
	return shim_end(result);
}

EXPORT int sem_wait(sem_t *sem)
{
	return shim_enter() ? wait_for(sem, 0, NULL, CALLER) : NEXT(sem_wait)(sem);
}

EXPORT int sem_timedwait(sem_t *sem, const struct timespec *abstime)
{
	return shim_enter() ? wait_for(sem, CLOCK_REALTIME, abstime, CALLER) :
			      NEXT(sem_timedwait)(sem, abstime);
}

EXPORT int sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *abstime)
{
	return shim_enter() ? wait_for(sem, clock, abstime, CALLER) :
			      NEXT(sem_clockwait)(sem, clock, abstime);
}

EXPORT int sem_trywait(sem_t *sem)
{
	return STEP(AVIO_CALL_SEM_WAIT, sem, NEXT(sem_trywait)(sem));
}

EXPORT int sem_post(sem_t *sem)
{
	return STEP(AVIO_CALL_SEM_POST, sem, NEXT(sem_post)(sem));
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	return STEP(AVIO_CALL_BARRIER, barrier, NEXT(pthread_barrier_wait)(barrier));
}
