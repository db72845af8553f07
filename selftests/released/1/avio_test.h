/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * Unit tests of concurrent code that `avioctl explore` can run many times in one
 * process. For C and C++; link with -pthread.
 *
 *	struct avio_test test;
 *
 *	avio_test_init(&test);
 *	avio_test_thread(&test, producer, &queue);
 *	avio_test_thread(&test, consumer, &queue);
 *	while (avio_test_next(&test)) {
 *		queue_init(&queue);
 *		avio_test_run(&test);
 *		AVIO_ALWAYS(queue_length(&queue) + nr_taken == 1);
 *		AVIO_SOMETIMES(nr_taken == 1);
 *	}
 *
 * Under avio each pass has another schedule, so it must start from the same state.
 * Without avio there is one pass, with ordinary threads.
 */
#ifndef AVIO_TEST_H
#define AVIO_TEST_H

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define AVIO_TEST_MAX_THREADS 16

/* Must hold in every schedule. Aborts if it does not, with or without avio or NDEBUG. */
#define AVIO_ALWAYS(condition) \
	((condition) ? (void)0 : avio_test_fail_(AVIO_HERE_ ": assertion failed: " #condition))

/* Must hold in at least one schedule of an exhaustive search. Without avio it does nothing. */
#define AVIO_SOMETIMES(condition) \
	((void)avio_test_call_(AVIO_CALL_CLAIM_, !!(condition), AVIO_HERE_ ": " #condition))

/* The fields, and the names that end in an underscore, are private. */
struct avio_test_thread_ {
	void (*function)(void *arg);
	void *arg;
	long number;
	pthread_t id;
};

struct avio_test {
	struct avio_test_thread_ threads[AVIO_TEST_MAX_THREADS];
	int nr_threads;
	int begun, has_workers, may_run;
};

#define AVIO_QUOTE_(text) #text
#define AVIO_LINE_(line) AVIO_QUOTE_(line)
#define AVIO_HERE_ __FILE__ ":" AVIO_LINE_(__LINE__)

enum { AVIO_CALL_HELLO_, AVIO_CALL_NEXT_, AVIO_CALL_WORK_, AVIO_CALL_RUN_, AVIO_CALL_CLAIM_ };

/* A futex operation that only avio's scheduler knows. Negative without it. */
static inline long avio_test_call_(long call, long number, const char *text)
{
#if defined(__linux__) && defined(__x86_64__) && !defined(__ILP32__)
	long result = 202;

	__asm__ __volatile__("mov %[number], %%r10\n\tmov %[text], %%r8\n\tsyscall"
			     : "+a"(result)
			     : "D"(0L), "S"(0x61760000L),
			       "d"(call), [number] "r"(number), [text] "r"(text)
			     : "rcx", "r8", "r10", "r11", "memory", "cc");
	return result;
#else
	(void)call, (void)number, (void)text;
	return -1;
#endif
}

__attribute__((noreturn)) static inline void avio_test_fail_(const char *message)
{
	fprintf(stderr, "%s\n", message);
	abort();
}

static inline void *avio_test_once_(void *arg)
{
	const struct avio_test_thread_ *thread = (const struct avio_test_thread_ *)arg;

	thread->function(thread->arg);
	return arg;
}

static inline void *avio_test_work_(void *arg)
{
	const struct avio_test_thread_ thread = *(const struct avio_test_thread_ *)arg;

	while (avio_test_call_(AVIO_CALL_WORK_, thread.number, "") == 1)
		thread.function(thread.arg);
	return arg;
}

static inline void avio_test_start_(struct avio_test *test, void *(*start)(void *))
{
	for (int i = 0; i < test->nr_threads; i++) {
		if (pthread_create(&test->threads[i].id, NULL, start, &test->threads[i]))
			avio_test_fail_("avio_test: cannot start a thread");
	}
}

static inline void avio_test_join_(struct avio_test *test)
{
	for (int i = 0; i < test->nr_threads; i++)
		pthread_join(test->threads[i].id, NULL);
	test->has_workers = 0;
}

static inline void avio_test_init(struct avio_test *test)
{
	test->nr_threads = 0;
	test->begun = 0;
	test->has_workers = 0;
	test->may_run = 0;
}

/* Registers a thread, before the loop. Reports number the threads from 0 in this order. */
static inline void avio_test_thread(struct avio_test *test, void (*function)(void *), void *arg)
{
	struct avio_test_thread_ *thread = &test->threads[test->nr_threads];

	if (test->begun || test->nr_threads == AVIO_TEST_MAX_THREADS)
		avio_test_fail_("avio_test: register at most 16 threads, all before the loop");
	thread->function = function;
	thread->arg = arg;
	thread->number = test->nr_threads++;
}

/* Ends a pass, and returns whether another starts. */
static inline int avio_test_next(struct avio_test *test)
{
	const int first = !test->begun;

	if (test->may_run || !test->nr_threads)
		avio_test_fail_(
			"avio_test: register a thread, and call avio_test_run() in each pass");
	test->begun = 1;
	if (first && avio_test_call_(AVIO_CALL_HELLO_, 0, "") == 1) {
		avio_test_start_(test, avio_test_work_);
		test->has_workers = 1;
	}
	if (test->has_workers && avio_test_call_(AVIO_CALL_NEXT_, 0, "") != 1)
		avio_test_join_(test);
	test->may_run = first || test->has_workers;
	return test->may_run;
}

/* Runs each thread's function once, and waits for them all. */
static inline void avio_test_run(struct avio_test *test)
{
	long result = -1;

	if (!test->may_run)
		avio_test_fail_("avio_test: call avio_test_run() once after each avio_test_next()");
	test->may_run = 0;
	if (test->has_workers)
		result = avio_test_call_(AVIO_CALL_RUN_, test->nr_threads, "");
	/* avio has let go: 0 if that was after the threads had started. */
	if (test->has_workers && result != 1)
		avio_test_join_(test);
	if (result < 0) {
		avio_test_start_(test, avio_test_once_);
		avio_test_join_(test);
	}
}

#ifdef __cplusplus
/* Registers a lambda or other function object, which must outlive the loop. */
template <typename Callable>
inline void avio_test_thread(struct avio_test *test, Callable &callable)
{
	avio_test_thread(
		test, [](void *arg) { (*static_cast<Callable *>(arg))(); },
		const_cast<void *>(static_cast<const void *>(&callable)));
}
#endif

#endif /* AVIO_TEST_H */
