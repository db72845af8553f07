/* SPDX-License-Identifier: GPL-2.0 */
/* What glibc's locks say of themselves. The shim and the recorder must read them alike. */
#ifndef AVIOCTL_SHIM_GLIBC_H
#define AVIOCTL_SHIM_GLIBC_H

#include <pthread.h>
#include <stdbool.h>
#include <unistd.h>

/* In a mutex's __kind. */
#define MUTEX_TYPE 3
#define MUTEX_ROBUST 16
#define MUTEX_PROTECT 64
#define MUTEX_SHARED 128

/* In a condition variable's __wrefs. */
#define COND_SHARED 1
#define COND_MONOTONIC 2

/* Its holder has taken it more than once. */
static inline bool mutex_is_nested(const pthread_mutex_t *mutex)
{
	return (mutex->__data.__kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
	       mutex->__data.__count > 1;
}

/* This thread holds it for writing. */
static inline bool rwlock_is_writing(const pthread_rwlock_t *rwlock)
{
	return rwlock->__data.__cur_writer && rwlock->__data.__cur_writer == gettid();
}

static inline bool cond_is_shared(const void *cond)
{
	return ((const pthread_cond_t *)cond)->__data.__wrefs & COND_SHARED;
}

static inline bool deadline_is_valid(clockid_t clock, const struct timespec *until)
{
	return until->tv_nsec >= 0 && until->tv_nsec <= 999999999 &&
	       (clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC);
}

#endif
