// SPDX-License-Identifier: GPL-2.0
/*
 * hard [racy]: hands a value from one thread to another in ways that open pages, or that go
 * through the kernel or another process. With "racy", the last hand-over has no order.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

struct way {
	void (*release)(void);
	void (*acquire)(void);
};

static volatile long values[16];
static pthread_barrier_t meeting, parting;
static pthread_mutex_t *lock; /* alone on its page */
static pthread_t first;
static int sockets[2], event, file;
static bool is_racy, *is_ready;
static atomic_int *mailbox; /* a request and its reply, shared with a child */
static pthread_mutex_t robust;

static void check(bool ok)
{
	if (!ok)
		abort();
}

static void by_socket(void)
{
	check(send(sockets[0], "", 1, 0) == 1);
}

static void from_socket(void)
{
	check(recv(sockets[1], (char[1]){ 0 }, 1, 0) == 1);
}

static void by_event(void)
{
	check(!eventfd_write(event, 1));
}

static void from_event(void)
{
	check(poll(&(struct pollfd){ event, POLLIN, 0 }, 1, -1) == 1);
}

static void by_file(void)
{
	check(pwrite(file, "", 1, 0) == 1);
}

static void from_file(void)
{
	while (pread(file, (char[1]){ 0 }, 1, 0) != 1)
		usleep(1000);
}

static void by_signal(void)
{
	check(!pthread_kill(first, SIGUSR1));
}

static void from_signal(void)
{
	sigset_t set;
	int number;

	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	check(!sigwait(&set, &number));
}

static void await(atomic_int *word)
{
	while (!*word)
		usleep(1000);
}

static void start_relay(void)
{
	mailbox = mmap(NULL, 2 * sizeof(*mailbox), PROT_READ | PROT_WRITE,
		       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	check(mailbox != MAP_FAILED);
	if (!fork()) {
		await(&mailbox[0]);
		mailbox[1] = 1;
		_exit(0);
	}
	/* Maps the page now, as its first fault would give order of its own. */
	mailbox[0] = 0;
	mailbox[1] = 0;
}

static void by_relay(void)
{
	mailbox[0] = 1;
}

static void from_relay(void)
{
	await(&mailbox[1]);
}

static void *die_holding(void *arg)
{
	pthread_mutex_lock(&robust);
	by_socket();
	*(volatile long *)arg = 1;
	return NULL;
}

/* Only the kernel writes the word of a robust mutex whose owner has died. */
static long inherit(volatile long *value)
{
	pthread_mutexattr_t attr;
	pthread_t owner;

	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
	pthread_mutex_init(&robust, &attr);
	check(!pthread_create(&owner, NULL, die_holding, (void *)value) && !pthread_detach(owner));
	from_socket();
	check(pthread_mutex_lock(&robust) == EOWNERDEAD);
	pthread_mutex_unlock(&robust);
	return *value;
}

static void by_lock(void)
{
	pthread_mutex_lock(lock);
	*is_ready = true;
	pthread_mutex_unlock(lock);
}

static void from_lock(void)
{
	for (bool was_ready = false; !was_ready; usleep(100)) {
		pthread_mutex_lock(lock);
		was_ready = *is_ready;
		*is_ready = false;
		pthread_mutex_unlock(lock);
	}
}

/* Each of these opens the lock's page while the other thread uses it. */
static void by_lock_after_fork(void)
{
	const pid_t child = fork();

	if (!child)
		_exit(0);
	by_lock();
	check(waitpid(child, NULL, 0) == child);
}

static void by_lock_after_madvise(void)
{
	check(!madvise(lock, 1, MADV_COLD));
	by_lock();
}

/* Compaction migrates pages, and swapping drops them. */
static void by_lock_after_paging(void)
{
	const int compact = open("/proc/sys/vm/compact_memory", O_WRONLY);

	check(!madvise(lock, 1, MADV_PAGEOUT) && write(compact, "1", 1) == 1 && !close(compact));
	by_lock();
}

static void by_lock_after_spawn(void)
{
	pid_t child;

	check(!posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){ "true", NULL }, environ));
	by_lock();
	check(waitpid(child, NULL, 0) == child);
}

static const struct way ways[] = {
	{ by_socket, from_socket },
	{ by_event, from_event },
	{ by_file, from_file },
	{ by_signal, from_signal },
	{ by_relay, from_relay },
	{ by_lock_after_fork, from_lock },
	{ by_lock_after_madvise, from_lock },
	{ by_lock_after_spawn, from_lock },
	{ by_lock_after_paging, from_lock },
};

#define NR_WAYS (sizeof(ways) / sizeof(*ways))

static void *give(void *arg)
{
	for (size_t i = 0; i < NR_WAYS; i++) {
		pthread_barrier_wait(&meeting);
		values[i] = 1;
		ways[i].release();
	}
	/* A first write after the fork would copy the page, and so open it. */
	values[NR_WAYS] = 0;
	pthread_barrier_wait(&parting);
	for (int i = 0; i < 2; i++)
		pthread_barrier_wait(&meeting);
	values[NR_WAYS] = 1; /* R */
	if (!is_racy)
		by_lock();
	/* So would this thread's exit. The first barrier would order R for a thread still in it. */
	pthread_barrier_wait(&parting);
	return arg;
}

int main(int argc, char **argv)
{
	pthread_t giver;
	sigset_t set;
	long sum = 0;

	is_racy = argc > 1 && !strcmp(argv[1], "racy");
	first = pthread_self();
	/* So much use by one thread takes the page out of a sampler's sweeps. */
	for (int i = 0; i < 4096; i++)
		values[0] = 0;
	lock = mmap(NULL, 2 * sizeof(*lock), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
		    -1, 0);
	check(lock != MAP_FAILED && !socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	pthread_mutex_init(lock, NULL);
	is_ready = (bool *)(lock + 1);
	event = eventfd(0, 0);
	file = memfd_create("hard", 0);
	sigemptyset(&set);
	sigaddset(&set, SIGUSR1);
	pthread_sigmask(SIG_BLOCK, &set, NULL);
	pthread_barrier_init(&meeting, NULL, 2);
	pthread_barrier_init(&parting, NULL, 2);
	start_relay();
	check(!pthread_create(&giver, NULL, give, NULL));
	for (size_t i = 0; i < NR_WAYS; i++) {
		pthread_barrier_wait(&meeting);
		ways[i].acquire();
		sum += values[i];
	}
	pthread_barrier_wait(&parting);
	for (int i = 0; i < 2; i++)
		pthread_barrier_wait(&meeting);
	if (!is_racy)
		from_lock();
	values[NR_WAYS] = 2; /* I */
	pthread_barrier_wait(&parting);
	pthread_join(giver, NULL);
	/* The second time, no page is new. */
	for (int i = 1; i <= 2; i++)
		sum += inherit(&values[NR_WAYS + i]);
	printf("%ld\n", sum);
	return 0;
}
