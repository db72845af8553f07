// SPDX-License-Identifier: GPL-2.0
/*
 * Runs a bug program's threads in a chosen schedule.
 *
 * The hand-overs that force a schedule are raw system calls on eventfds. They
 * touch no shared memory, so avio has nothing to report about them, and race
 * detectors do not take them for synchronisation that would excuse the bug.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <poll.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "harness.h"

#define MAX_THREADS 4
#define ROUND_PAUSE_US 1000
#define HANG_SECONDS 2
#define EXIT_TROUBLE 2

enum schedule { FORCED, BENIGN, FREE };

struct actor {
	pthread_t thread;
	int turn_fd; /* an intruder waits here for its turn */
};

bool correct;
long nr_calls = 1;

/* All of these are settled before the first thread starts. */
static enum schedule schedule;
static long nr_rounds, nr_seconds;
static bool wait_first, long_lived, yields;
static struct actor actors[MAX_THREADS];
static int yield_fd; /* the victim waits here during an intruder's turn */

static pthread_barrier_t round_edge;
static atomic_long nr_bites;

static __thread bool window_armed; /* the victim has yet to let the intruders in */
static __thread bool has_turn; /* the victim is waiting for this intruder */

__attribute__((weak)) struct traits traits = { .nr_threads = 2 };

__attribute__((weak)) void setup(void)
{
}

__attribute__((weak)) void check(void)
{
}

void expect(bool ok, const char *damage)
{
	if (!ok && atomic_fetch_add(&nr_bites, 1) == 0)
		warnx("%s", damage);
}

void *zalloc(size_t size)
{
	void *block = calloc(1, size);

	if (!block)
		err(EXIT_TROUBLE, "calloc");
	return block;
}

static void transfer(long call, int fd)
{
	uint64_t token = 1;

	while (syscall(call, fd, &token, sizeof(token)) < 0)
		if (errno != EINTR)
			err(EXIT_TROUBLE, "eventfd");
}

static void let_intruders_in(void)
{
	for (int i = 1; i < traits.nr_threads; i++) {
		transfer(SYS_write, actors[i].turn_fd);
		transfer(SYS_read, yield_fd);
	}
}

static void end_turn(void)
{
	if (has_turn)
		transfer(SYS_write, yield_fd);
	has_turn = false;
}

void window(void)
{
	if (window_armed) {
		window_armed = false;
		let_intruders_in();
	}
	if (yields)
		sched_yield();
}

/*
 * The linker's --wrap sends the program's blocking calls here. An intruder that is
 * about to block ends its turn first, so a twin that holds a lock across its
 * window gets the same pressure as the bug, and needs no time-out.
 */
int real_mutex_lock(pthread_mutex_t *mutex) __asm__("__real_pthread_mutex_lock");
int wrap_mutex_lock(pthread_mutex_t *mutex) __asm__("__wrap_pthread_mutex_lock");

int wrap_mutex_lock(pthread_mutex_t *mutex)
{
	if (has_turn && pthread_mutex_trylock(mutex) == 0)
		return 0;
	end_turn();
	return real_mutex_lock(mutex);
}

int real_sem_wait(sem_t *sem) __asm__("__real_sem_wait");
int wrap_sem_wait(sem_t *sem) __asm__("__wrap_sem_wait");

int wrap_sem_wait(sem_t *sem)
{
	if (has_turn && sem_trywait(sem) == 0)
		return 0;
	end_turn();
	return real_sem_wait(sem);
}

static void play_victim(void)
{
	window_armed = schedule == FORCED;
	if (window_armed && traits.hangs && !correct)
		alarm(HANG_SECONDS);
	for (long i = 0; i < nr_calls; i++)
		victim();
	if (window_armed)
		errx(EXIT_TROUBLE, "the victim never reached its window");
	if (schedule == BENIGN)
		let_intruders_in();
}

static void play_intruder(const struct actor *self)
{
	if (schedule != FREE) {
		transfer(SYS_read, self->turn_fd);
		has_turn = true;
	}
	for (long i = 0; i < nr_calls; i++)
		intruder();
	end_turn();
}

static void play(const struct actor *self)
{
	if (self == &actors[0])
		play_victim();
	else
		play_intruder(self);
}

/* Long-lived threads end with the process: a stop flag would be a finding of its own. */
static void *actor_main(void *self)
{
	if (!long_lived) {
		play(self);
		return NULL;
	}
	pthread_setname_np(pthread_self(), self == &actors[0] ? "victim" : "intruder");
	pthread_barrier_wait(&round_edge);
	for (;;) {
		pthread_barrier_wait(&round_edge);
		play(self);
		pthread_barrier_wait(&round_edge);
	}
}

static int new_eventfd(void)
{
	const int fd = eventfd(0, EFD_CLOEXEC | EFD_SEMAPHORE);

	if (fd < 0)
		err(EXIT_TROUBLE, "eventfd");
	return fd;
}

static void start_threads(void)
{
	if (schedule != FREE) {
		yield_fd = new_eventfd();
		for (int i = 1; i < traits.nr_threads; i++)
			actors[i].turn_fd = new_eventfd();
	}
	for (int i = 0; i < traits.nr_threads; i++) {
		errno = pthread_create(&actors[i].thread, NULL, actor_main, &actors[i]);
		if (errno)
			err(EXIT_TROUBLE, "pthread_create");
	}
}

/*
 * A free run should pass unless a tool steers it. On one CPU only a preemption
 * inside the window can fail it, which under emulation is one run in a hundred.
 * So where it is allowed, threads also run first in, first out, until they block.
 * Every schedule remains possible for a tool that holds threads.
 */
static void share_one_cpu(void)
{
	const struct sched_param lowest = { .sched_priority = 1 }, none = { 0 };
	const int cpu = sched_getcpu();
	cpu_set_t set;

	if (cpu < 0)
		return;
	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	sched_setaffinity(0, sizeof(set), &set);
	if (sched_setscheduler(0, SCHED_FIFO, &lowest))
		sched_setscheduler(0, SCHED_BATCH, &none);
}

static void run_once(void)
{
	setup();
	start_threads();
	for (int i = 0; i < traits.nr_threads; i++)
		pthread_join(actors[i].thread, NULL);
	check();
}

/* Returns on SIGUSR1 or a line of input. The end of the input is neither. */
static void wait_for_go(const sigset_t *usr1)
{
	struct pollfd fds[] = {
		{ .fd = signalfd(-1, usr1, SFD_CLOEXEC), .events = POLLIN },
		{ .fd = STDIN_FILENO, .events = POLLIN },
	};
	char c = 0;

	if (fds[0].fd < 0)
		err(EXIT_TROUBLE, "signalfd");
	printf("ready %d\n", getpid());
	fflush(stdout);
	while (c != '\n' && !fds[0].revents) {
		if (poll(fds, 2, -1) < 0 && errno != EINTR)
			err(EXIT_TROUBLE, "poll");
		if (fds[1].revents && read(STDIN_FILENO, &c, 1) <= 0)
			fds[1].fd = -1;
	}
	close(fds[0].fd);
}

static double now(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_MONOTONIC, &ts);
	return (double)ts.tv_sec + (double)ts.tv_nsec / 1e9;
}

static void run_rounds(void)
{
	sigset_t usr1;
	double end;

	sigemptyset(&usr1);
	sigaddset(&usr1, SIGUSR1);
	pthread_sigmask(SIG_BLOCK, &usr1, NULL);
	pthread_barrier_init(&round_edge, NULL, traits.nr_threads + 1);
	setup();
	start_threads();
	pthread_barrier_wait(&round_edge);
	if (wait_first)
		wait_for_go(&usr1);

	end = now() + (double)nr_seconds;
	for (long round = 1;; round++) {
		pthread_barrier_wait(&round_edge);
		pthread_barrier_wait(&round_edge);
		check();
		if (round == nr_rounds || (nr_seconds && now() >= end))
			return;
		usleep(ROUND_PAUSE_US);
		setup();
	}
}

static long parse_count(const char *option, const char *text)
{
	char *end;
	const long count = strtol(text, &end, 10);

	if (*end || count < 1 || count > INT32_MAX)
		errx(EXIT_TROUBLE, "%s needs a number from 1 to %d", option, INT32_MAX);
	return count;
}

static void usage(void)
{
	printf("usage: %s [OPTIONS]\n"
	       "With no option, forces the buggy interleaving once. Exits 1 if the bug bit.\n"
	       "  --correct    run the correct twin\n"
	       "  --benign     force a schedule in which the bug does not fire\n"
	       "  --free       force nothing\n"
	       "  --yield      force nothing, but offer the CPU to others in the window\n"
	       "  --rounds N   repeat N times with the same threads\n"
	       "  --seconds S  repeat for S seconds\n"
	       "  --wait       print \"ready PID\", then wait for SIGUSR1 or a line of input\n"
	       "  --calls N    increments for each thread in a round (counter programs)\n",
	       program_invocation_short_name);
}

static void choose_schedule(enum schedule chosen)
{
	if (schedule != FORCED && schedule != chosen)
		errx(EXIT_TROUBLE, "--benign and --free exclude each other; choose one");
	schedule = chosen;
}

static void parse_options(int argc, char **argv)
{
	static const struct option options[] = {
		{ "correct", no_argument, NULL, 'c' },
		{ "benign", no_argument, NULL, 'b' },
		{ "free", no_argument, NULL, 'f' },
		{ "yield", no_argument, NULL, 'y' },
		{ "rounds", required_argument, NULL, 'r' },
		{ "seconds", required_argument, NULL, 's' },
		{ "wait", no_argument, NULL, 'w' },
		{ "calls", required_argument, NULL, 'n' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	opterr = 0;
	while ((option = getopt_long(argc, argv, "", options, NULL)) != -1) {
		switch (option) {
		case 'c':
			correct = true;
			break;
		case 'b':
			choose_schedule(BENIGN);
			break;
		case 'y':
		case 'f':
			yields |= option == 'y';
			choose_schedule(FREE);
			break;
		case 'r':
			nr_rounds = parse_count("--rounds", optarg);
			break;
		case 's':
			nr_seconds = parse_count("--seconds", optarg);
			break;
		case 'w':
			wait_first = true;
			break;
		case 'n':
			nr_calls = parse_count("--calls", optarg);
			break;
		case 'h':
			usage();
			exit(0);
		default:
			errx(EXIT_TROUBLE, "bad option %s; see --help", argv[optind - 1]);
		}
	}
	if (optind < argc)
		errx(EXIT_TROUBLE, "unexpected argument %s; see --help", argv[optind]);
	if (nr_calls > 1 && !traits.repeatable)
		errx(EXIT_TROUBLE, "only the counter programs take --calls; use --rounds");
	long_lived = nr_rounds || nr_seconds || wait_first;
	if (!nr_rounds && !nr_seconds)
		nr_rounds = 1;
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	if (schedule == FREE && nr_calls == 1)
		share_one_cpu();
	if (long_lived)
		run_rounds();
	else
		run_once();
	return atomic_load(&nr_bites) != 0;
}
