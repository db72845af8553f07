// SPDX-License-Identifier: GPL-2.0
/*
 * A forking service. Its master has one thread; each worker has two, which take turns.
 *
 *   forker WORK serve      two workers, until it is killed
 *   forker WORK daemon     the same, after its first process has exited
 *   forker WORK batches    for each number on standard input, that many workers of one round each
 *
 * With the WORK "balance" or "stock", each round loses an update of that variable. "correct" is
 * their twin, which keeps the lock.
 */
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define NR_WORKERS 2
#define PAUSE_US 20000

static volatile long balance, stock;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t turn;
static void (*add)(void);

static void let_other_run(void)
{
	pthread_barrier_wait(&turn);
	pthread_barrier_wait(&turn);
}

static void add_to_balance(void)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = balance;
	pthread_mutex_unlock(&lock);
	let_other_run();
	pthread_mutex_lock(&lock);
	balance = seen + 1;
	pthread_mutex_unlock(&lock);
}

static void add_to_stock(void)
{
	long seen;

	pthread_mutex_lock(&lock);
	seen = stock;
	pthread_mutex_unlock(&lock);
	let_other_run();
	pthread_mutex_lock(&lock);
	stock = seen + 1;
	pthread_mutex_unlock(&lock);
}

static void add_correctly(void)
{
	pthread_mutex_lock(&lock);
	balance = balance + 1;
	pthread_mutex_unlock(&lock);
	let_other_run();
}

static void *take(void *unused)
{
	for (;;) {
		pthread_barrier_wait(&turn);
		pthread_mutex_lock(&lock);
		balance -= 3;
		stock -= 3;
		pthread_mutex_unlock(&lock);
		pthread_barrier_wait(&turn);
	}
	return unused;
}

static void start_worker(bool forever)
{
	const pid_t master = getpid();
	pthread_t thread;

	if (fork())
		return;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != master ||
	    pthread_barrier_init(&turn, NULL, 2) || pthread_create(&thread, NULL, take, NULL))
		_exit(1);
	add();
	if (!forever)
		_exit(0);
	for (;;) {
		usleep(PAUSE_US);
		add();
	}
}

static int run_batches(void)
{
	char line[32];

	while (fgets(line, sizeof(line), stdin)) {
		for (long n = strtol(line, NULL, 10); n > 0; n--) {
			int status;

			start_worker(false);
			if (wait(&status) < 0 || status)
				return 1;
		}
		puts("done");
		fflush(stdout);
	}
	return 0;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;
	add = !strcmp(argv[1], "balance") ? add_to_balance :
	      !strcmp(argv[1], "stock")	  ? add_to_stock :
					    add_correctly;
	if (!strcmp(argv[2], "batches"))
		return run_batches();
	if (!strcmp(argv[2], "daemon") && daemon(0, 0))
		return 1;
	for (int i = 0; i < NR_WORKERS; i++)
		start_worker(true);
	for (;;)
		pause();
}
