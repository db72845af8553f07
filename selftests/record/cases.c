// SPDX-License-Identifier: GPL-2.0
/*
 * Failures for record and reproduce, one for each kind of call and of ending. The argument names
 * a case. On one CPU under SCHED_FIFO, each fails in every run; a plain scheduled run passes.
 */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <threads.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, other_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile long shared = 1;
static long *volatile pointer = (long *)&shared;
static const char *volatile text = "text";

static void both(void *(*first)(void *), void *(*second)(void *))
{
	pthread_t threads[2];

	pthread_create(&threads[0], NULL, first, (void *)1);
	pthread_create(&threads[1], NULL, second, (void *)2);
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
}

static void *clear(void *arg)
{
	shared = 0;
	pointer = NULL;
	text = NULL;
	return arg;
}

static void *follow_pointer(void *arg)
{
	if (!pointer)
		return arg;
	sched_yield();
	return (void *)*pointer; /* segv */
}

static void *measure_text(void *arg)
{
	if (!text)
		return arg;
	sched_yield();
	return (char *)arg + strlen(text);
}

static void *divide(void *arg)
{
	if (!shared)
		return arg;
	sched_yield();
	return (void *)((long)arg / shared);
}

static void *exit_with_value(void *arg)
{
	if (!shared)
		return arg;
	sched_yield();
	exit((int)(3 - 3 * shared));
}

static void *wait_for_zero(void *arg)
{
	if (!shared)
		return arg;
	sched_yield();
	pthread_mutex_lock(&lock);
	pthread_cond_wait(&changed, &lock);
	pthread_mutex_unlock(&lock);
	return arg;
}

static void *clear_and_signal(void *arg)
{
	pthread_mutex_lock(&lock);
	shared = 0;
	pthread_cond_signal(&changed);
	pthread_mutex_unlock(&lock);
	return arg;
}

static void *hold(void *arg)
{
	pthread_mutex_lock(&lock);
	sched_yield();
	pthread_mutex_unlock(&lock);
	return arg;
}

static void *insist(void *arg)
{
	assert(!pthread_mutex_trylock(&lock));
	pthread_mutex_unlock(&lock);
	return arg;
}

/* Reads under one kind of lock after another, and adds under each. */
static void *use_every_lock(void *arg)
{
	static pthread_mutex_t nested = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
	static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
	static pthread_spinlock_t spin = 1;
	long seen;

	pthread_rwlock_rdlock(&rwlock);
	seen = shared;
	pthread_rwlock_unlock(&rwlock);
	sched_yield();
	pthread_mutex_lock(&nested);
	pthread_mutex_lock(&nested);
	assert(!pthread_mutex_trylock(&nested));
	pthread_spin_lock(&spin);
	pthread_rwlock_wrlock(&rwlock);
	shared = seen + 1;
	pthread_rwlock_unlock(&rwlock);
	pthread_spin_unlock(&spin);
	for (int i = 0; i < 3; i++)
		pthread_mutex_unlock(&nested);
	return arg;
}

static sem_t token;

static void *add_by_token(void *arg)
{
	long seen;

	sem_wait(&token);
	seen = shared;
	sem_post(&token);
	sched_yield();
	sem_wait(&token);
	shared = seen + 1;
	sem_post(&token);
	return arg;
}

static mtx_t c11_lock;

static int add_in_c11(void *arg)
{
	const long seen = shared;

	thrd_yield();
	mtx_lock(&c11_lock);
	shared = seen + 1;
	mtx_unlock(&c11_lock);
	return (int)seen;
}

static void c11(void)
{
	thrd_t threads[2];
	int seen[2];

	mtx_init(&c11_lock, mtx_plain);
	for (int i = 0; i < 2; i++)
		thrd_create(&threads[i], add_in_c11, NULL);
	for (int i = 0; i < 2; i++)
		thrd_join(threads[i], &seen[i]);
	assert(seen[0] != seen[1]);
}

static int ascending(const void *a, const void *b)
{
	return *(const int *)a - *(const int *)b;
}

/* The library calls back, and the sum needs the floating-point unit. */
static void *add_with_library(void *arg)
{
	int numbers[] = { 3, 1, (int)(long)arg * 4 };
	char *digits = calloc(1, 32);
	volatile double scale = 0.5;
	long seen;

	qsort(numbers, 3, sizeof(*numbers), ascending);
	snprintf(digits, 32, "%.0f", numbers[1] * scale - 0.5);
	seen = shared;
	sched_yield();
	if (!strcmp(digits, "1"))
		shared = seen + 1;
	free(digits);
	return arg;
}

/* The kernel wakes the waiter of higher priority, where avio's queue has the older one. */
static void *wait_in_line(void *arg)
{
	pthread_setschedparam(pthread_self(), SCHED_FIFO,
			      &(struct sched_param){ .sched_priority = (int)(long)arg });
	pthread_mutex_lock(&lock);
	shared++;
	pthread_cond_wait(&changed, &lock);
	assert(arg == (void *)1 || shared > 3);
	shared++;
	pthread_cond_signal(&changed);
	pthread_mutex_unlock(&lock);
	return arg;
}

static void *signal_when_both_wait(void *arg)
{
	pthread_mutex_lock(&lock);
	while (shared < 3) {
		pthread_mutex_unlock(&lock);
		usleep(1000);
		pthread_mutex_lock(&lock);
	}
	pthread_cond_signal(&changed);
	pthread_mutex_unlock(&lock);
	return arg;
}

static void wake_order(void)
{
	pthread_t signaller;

	pthread_create(&signaller, NULL, signal_when_both_wait, NULL);
	both(wait_in_line, wait_in_line);
	pthread_join(signaller, NULL);
}

/* A plain scheduled run fails too, but at the other assertion. */
static void *fail_either_way(void *arg)
{
	const long first = shared;

	sched_yield();
	assert(shared == first); /* recorded */
	assert(!first);
	return arg;
}

/* Input that is not recorded chooses the lock, or only a branch. */
static void *lock_by_input(void *arg)
{
	if (getenv("OTHER_LOCK")) {
		pthread_mutex_lock(&other_lock); /* other lock */
		pthread_mutex_unlock(&other_lock);
		return arg;
	}
	if (getenv("OTHER_BRANCH")) /* other branch */
		shared = 100;
	else
		shared = 3;
	pthread_mutex_lock(&lock);
	shared--;
	pthread_mutex_unlock(&lock);
	return arg;
}

/* One value of those that the other thread writes gets through. Each operation is on the way. */
static void *compute(void *arg)
{
	int64_t wide;
	int32_t word;
	uint8_t byte;

	for (int i = 0; i < 5; i++)
		sched_yield();
	wide = shared;
	word = (int32_t)wide;
	byte = (uint8_t)(word * 37);
	word = (word << 3 ^ word >> 1) - 100;
	wide = (wide + word) / 3 + (uint32_t)word % 7U - (int8_t)byte;
	wide = word < 0 && byte > 100 ? -wide : wide | 64;
	assert(wide != -24);
	return arg;
}

static void *count_up(void *arg)
{
	for (int i = 0; i < 9; i++) {
		shared = i + 2;
		sched_yield();
	}
	return arg;
}

/* The other thread's calls come between the read and the end, and need not. */
static void *abort_late(void *arg)
{
	const long seen = shared;

	sched_yield();
	if (shared != seen) {
		sched_yield();
		abort();
	}
	return arg;
}

static void *clear_and_go_on(void *arg)
{
	shared = 0;
	sched_yield();
	return hold(arg);
}

static void *kill_at_last(void *arg)
{
	for (int i = 0; i < 1000; i++)
		hold(arg);
	if (arg == (void *)2)
		raise(SIGKILL);
	return arg;
}

static void *lose_many(void *arg)
{
	const long seen = shared;

	for (int i = 0; i < 1000; i++)
		hold(arg);
	shared = seen + 1;
	return arg;
}

static const struct {
	const char *name;
	void *(*first)(void *), *(*second)(void *);
	long sum; /* that `shared` is to have in the end; or 0 */
	void (*run)(void);
} cases[] = {
	{ .name = "segv", follow_pointer, clear },
	{ .name = "segv-in-library", measure_text, clear },
	{ .name = "fpe", divide, clear },
	{ .name = "status", exit_with_value, clear },
	{ .name = "hang", wait_for_zero, clear_and_signal },
	{ .name = "trylock", hold, insist },
	{ .name = "locks", use_every_lock, use_every_lock, 3 },
	{ .name = "semaphore", add_by_token, add_by_token, 3 },
	{ .name = "library", add_with_library, add_with_library, 3 },
	{ .name = "either-way", fail_either_way, clear },
	{ .name = "input", lock_by_input, lock_by_input, 99 },
	{ .name = "arithmetic", compute, count_up },
	{ .name = "abort", abort_late, clear_and_go_on },
	{ .name = "killed", kill_at_last, kill_at_last },
	{ .name = "many", lose_many, lose_many, 3 },
	{ .name = "c11", .run = c11 },
	{ .name = "wake-order", .run = wake_order },
};

int main(int argc, char **argv)
{
	sem_init(&token, 0, 1);
	for (size_t i = 0; argc == 2 && i < sizeof(cases) / sizeof(*cases); i++) {
		if (strcmp(argv[1], cases[i].name) != 0)
			continue;
		if (cases[i].run)
			cases[i].run();
		else
			both(cases[i].first, cases[i].second);
		return cases[i].sum && shared != cases[i].sum && !getenv("OTHER_BRANCH");
	}
	return 2;
}
