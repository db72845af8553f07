// SPDX-License-Identifier: GPL-2.0
/*
 * A donor is a real run of the program up to its first pthread_create(). From there `avioctl
 * reproduce` executes its threads itself, and has the donor make only the C library's calls.
 */
#include <assert.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

#include "recorder.h"

#define POLL_US 200
/* Below the frames of a thread that sleeps. */
#define SPARE_STACK 1024
#define STACK_BYTES (512 << 10)

static void *volatile new_stack;

static void *sleep_for_ever(void *unused)
{
	new_stack = (char *)__builtin_frame_address(0) - SPARE_STACK;
	for (;;)
		syscall(SYS_pause);
	return NULL;
}

/* A real thread gives an executed one its stack, its thread-local storage and its pthread_t. */
static void *spawn(pthread_t *thread, const pthread_attr_t *attributes)
{
	new_stack = NULL;
	if (NEXT(pthread_create)(thread, attributes, sleep_for_ever, NULL))
		return NULL;
	while (!new_stack)
		sched_yield();
	return new_stack;
}

static void trap(void)
{
	__builtin_trap();
}

/* avioctl cannot make the first thread's stack grow from outside. */
__attribute__((noinline)) static void grow_stack(void)
{
	volatile char room[STACK_BYTES];

	for (size_t at = sizeof(room); at; at -= CHUNK_BYTES)
		room[at - 1] = 0;
}

#define AS(role, function)                         \
	{                                          \
		(uintptr_t)(function), ROLE_##role \
	}

int donor_offer(const pthread_t *thread, const void *attributes, void *function, void *argument)
{
	const struct donor_offer offer = {
		(uintptr_t)thread,
		(uintptr_t)attributes,
		(uintptr_t)function,
		(uintptr_t)argument,
		getauxval(AT_ENTRY),
		{
			AS(PATH, avio_record_path),
			AS(TRAP, trap),
			AS(SPAWN, spawn),
			AS(PAUSE, sched_yield),
			AS(PAUSE, thrd_yield),
			AS(PAUSE, sleep),
			AS(PAUSE, usleep),
			AS(PAUSE, nanosleep),
			AS(PAUSE, clock_nanosleep),
			AS(PAUSE, thrd_sleep),
			AS(COPY, memcpy),
			AS(COPY, memmove),
			AS(FILL, memset),
			AS(EXIT, exit),
			AS(EXIT, _exit),
			AS(ABORT, abort),
			AS(ABORT, __assert_fail),
			AS(END_THREAD, pthread_exit),
			AS(END_THREAD, thrd_exit),
			AS(SYSCALL, syscall),
			AS(C11, thrd_create),
			AS(C11, thrd_join),
		},
	};
	uintptr_t result = (uintptr_t)&offer;

	grow_stack();
	__atomic_store_n(&arena->donor_pid, getpid(), __ATOMIC_SEQ_CST);
	while (!__atomic_load_n(&arena->donor_is_traced, __ATOMIC_SEQ_CST))
		usleep(POLL_US);
	__asm__ volatile("int3" : "+a"(result) : : "memory");
	return (int)result;
}
