/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The library that the scheduling commands preload into a program. It stands in front of
 * the C library's locks and heap, tells the scheduler of each call, and then makes the real
 * one. Without a scheduler it only passes calls on.
 */
#ifndef AVIOCTL_SHIM_H
#define AVIOCTL_SHIM_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

#include "avio_sched.h"
#include "glibc.h"
#include "next.h"

#define PAGE_BYTES 4096UL

/* An enum avio_shim_place. Unless it is 0, the thread's accesses are the library's own business. */
extern __thread volatile unsigned char shim_inside __attribute__((tls_model("initial-exec")));
extern unsigned int shim_wanted; /* AVIO_SHIM_*; 0 once the scheduler has let go */

/* core.c */
void shim_know_self(void);
void shim_hello(void);
/* Leaves errno alone, and returns a negative one. */
long shim_call(unsigned int call, uintptr_t a, uintptr_t b, const void *caller);
/* Whether the scheduler is to hear of this call. If so, the thread is now inside. */
bool shim_enter(void);
/* Returns the scheduler's answer. Only a wait for a semaphore can get -EINTR, and is then over. */
long shim_begin(enum avio_call_kind kind, unsigned int flags, const volatile void *object,
		const void *second, const void *caller);
/* Takes the step of a call that has no object. */
void shim_announce(enum avio_call_kind kind, const void *caller);
/* After the real call: passes its result on, and takes the thread outside. */
int shim_end(int result);
/* For pthread_cleanup_push(), in a call that can be cancelled. */
void shim_cancelled(void *unused);

/* cpu.c */
void cpu_pin(pthread_t first_thread);
/* For a process that goes its own way. */
void cpu_unpin(void);

/* locks.c */
bool locks_are_as_known(void);
/* Inside, and stays so. */
int locks_take_mutex(void *object, const void *caller);

/* server.c */
void server_run(void);

#endif
