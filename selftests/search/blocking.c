// SPDX-License-Identifier: GPL-2.0
/*
 * Ordinary pthread programs, one for each way to wait or to fail. With a second argument,
 * the waiting cases lose their synchronisation's last link and have an order violation.
 */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cases.h"

#define MANY_THREADS 100

static bool broken;
static volatile int data, flag;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static pthread_spinlock_t spinlock;
static sem_t semaphore;
static int pipe_fds[2];

static void *call(void *function)
{
	((void (*)(void))function)();
	return NULL;
}

static pthread_t start(void (*function)(void))
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, call, (void *)function))
		exit(2);
	return thread;
}

static void (*announce)(void);

static void publish(void)
{
	if (broken)
		announce();
	data = 1;
	if (!broken)
		announce();
}

/* The main thread waits first, so that the plain schedule has it block. */
static void hand_over(void (*wait)(void), void (*post)(void))
{
	pthread_t thread;

	announce = post;
	thread = start(publish);
	wait();
	assert(data == 1);
	pthread_join(thread, NULL);
}

#define WAY_TO_WAIT(name)                            \
	static void name##_case(void)                \
	{                                            \
		hand_over(name##_wait, name##_post); \
	}

static void cond_wait(void)
{
	pthread_mutex_lock(&mutex);
	while (!flag)
		pthread_cond_wait(&cond, &mutex);
	pthread_mutex_unlock(&mutex);
}

static void cond_post(void)
{
	pthread_mutex_lock(&mutex);
	flag = 1;
	pthread_cond_signal(&cond);
	pthread_mutex_unlock(&mutex);
}

static void semaphore_wait(void)
{
	sem_wait(&semaphore);
}

static void semaphore_post(void)
{
	sem_post(&semaphore);
}

static void barrier_wait(void)
{
	pthread_barrier_wait(&barrier);
}

static void spin_wait(void)
{
	while (!flag)
		;
}

static void spin_post(void)
{
	flag = 1;
}

static void counting_wait(void)
{
	for (volatile long laps = 0; !flag;)
		laps++;
}

static void polling_wait(void)
{
	while (!flag)
		usleep(100);
}

static void pipe_wait(void)
{
	char byte;

	if (read(pipe_fds[0], &byte, 1) != 1)
		exit(2);
}

static void pipe_post(void)
{
	if (write(pipe_fds[1], "", 1) != 1)
		exit(2);
	/* A shared access, so that the reader can come before what follows. */
	flag = 1;
}

#define barrier_post barrier_wait
#define counting_post spin_post
#define polling_post spin_post

WAY_TO_WAIT(cond)
WAY_TO_WAIT(semaphore)
WAY_TO_WAIT(barrier)
WAY_TO_WAIT(spin)
WAY_TO_WAIT(counting)
WAY_TO_WAIT(polling)
WAY_TO_WAIT(pipe)

static void both(void (*first)(void), void (*second)(void))
{
	const pthread_t threads[] = { start(first), start(second) };

	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
}

static void add_under_spinlock(void)
{
	if (!broken)
		pthread_spin_lock(&spinlock);
	data++;
	if (!broken)
		pthread_spin_unlock(&spinlock);
}

static void spinlock_case(void)
{
	both(add_under_spinlock, add_under_spinlock);
	assert(data == 2);
}

static void set_data(void)
{
	data = 1;
}

static void sleep_and_read(void)
{
	usleep(50000);
	assert(data == 1);
}

/* A sleep is no synchronisation. */
static void sleep_case(void)
{
	both(set_data, sleep_and_read);
}

static void wait_briefly(void)
{
	struct timespec until;

	clock_gettime(CLOCK_REALTIME, &until);
	until.tv_sec += (until.tv_nsec + 50000000) / 1000000000;
	until.tv_nsec = (until.tv_nsec + 50000000) % 1000000000;
	assert(sem_timedwait(&semaphore, &until) == 0);
}

/* Nor is a time-out a promise. */
static void timeout_case(void)
{
	both(wait_briefly, semaphore_post);
}

static void add_late(void)
{
	usleep(300000);
	data++;
}

static void add(void)
{
	data++;
}

/* The remote access comes long after the window. */
static void late_case(void)
{
	both(add, add_late);
	assert(data == 2);
}

static void add_after_post(void)
{
	sem_wait(&semaphore);
	data++;
}

static void add_and_post(void)
{
	data++;
	sem_post(&semaphore);
}

static void ordered_case(void)
{
	both(add_and_post, add_after_post);
	assert(data == 2);
}

/* It loses updates, but nobody minds. */
static void statistics_case(void)
{
	both(add, add);
}

static int *volatile pointer;

static void use_pointer(void)
{
	if (pointer)
		data = *pointer;
}

static void clear_pointer(void)
{
	pointer = NULL;
}

static void crash_case(void)
{
	static int target;

	pointer = &target;
	both(use_pointer, clear_pointer);
}

static void check_flag(void)
{
	assert(!flag);
}

/* The thread is not joined, and has not run when main() returns. */
static void unjoined_case(void)
{
	start(check_flag);
	flag = 1;
}

static void wait_unless_set(void)
{
	if (flag)
		return;
	pthread_mutex_lock(&mutex);
	pthread_cond_wait(&cond, &mutex);
	pthread_mutex_unlock(&mutex);
}

static void lost_wakeup_case(void)
{
	both(wait_unless_set, cond_post);
}

static void spin_for_ever_case(void)
{
	both(spin_wait, set_data);
}

static void sleep_for_ever(void)
{
	sleep(3600);
	abort();
}

static void watchdog_case(void)
{
	start(sleep_for_ever);
	spinlock_case();
}

static void add_under_mutex(void)
{
	pthread_mutex_lock(&mutex);
	data++;
	pthread_mutex_unlock(&mutex);
}

static void many_case(void)
{
	pthread_t threads[MANY_THREADS];

	for (int i = 0; i < MANY_THREADS; i++)
		threads[i] = start(broken && i == MANY_THREADS - 1 ? add : add_under_mutex);
	for (int i = 0; i < MANY_THREADS; i++)
		pthread_join(threads[i], NULL);
	assert(data == MANY_THREADS);
}

static const char *path_in(const char *variable)
{
	const char *path = getenv(variable);

	assert(path);
	return path;
}

static void say_ready_and_wait(void)
{
	FILE *file = fopen(path_in("READY_FILE"), "w");

	fprintf(file, "%d\n", getpid());
	fclose(file);
	/* It keeps its turn, as this touches no memory. */
	while (access(path_in("GO_FILE"), F_OK))
		for (int i = 0; i < 10000000; i++)
			__asm__ __volatile__("");
}

static void say_done(void)
{
	unlink(path_in("READY_FILE"));
}

/* The second thread is held for as long as the first waits for a file. */
static void held_case(void)
{
	both(say_ready_and_wait, say_done);
}

int main(int argc, char **argv)
{
	static const struct test_case cases[] = {
		{ "cond", cond_case },
		{ "semaphore", semaphore_case },
		{ "barrier", barrier_case },
		{ "spin", spin_case },
		{ "counting", counting_case },
		{ "polling", polling_case },
		{ "pipe", pipe_case },
		{ "spinlock", spinlock_case },
		{ "sleep", sleep_case },
		{ "timeout", timeout_case },
		{ "late", late_case },
		{ "ordered", ordered_case },
		{ "statistics", statistics_case },
		{ "crash", crash_case },
		{ "unjoined", unjoined_case },
		{ "lost-wakeup", lost_wakeup_case },
		{ "spin-for-ever", spin_for_ever_case },
		{ "watchdog", watchdog_case },
		{ "many", many_case },
		{ "held", held_case },
		{ NULL, NULL },
	};

	broken = argc > 2;
	if (pipe(pipe_fds) || sem_init(&semaphore, 0, 0) ||
	    pthread_barrier_init(&barrier, NULL, 2) ||
	    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE))
		return 2;
	return run_case(cases, argc, argv);
}
