// SPDX-License-Identifier: GPL-2.0
/* The kernel at work on armed memory. Each scenario then loses an update there. */
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "target.h"

#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

#define AFTER_EXEC "--after-exec"

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

static void system_calls(void)
{
	const struct iovec from = { &words[2], sizeof(long) }, to = { &words[3], sizeof(long) };
	int ends[2];

	words[1] = 42;
	words[2] = 0;
	words[3] = 0;
	REQUIRE(!pipe(ends) && write(ends[1], &words[1], sizeof(long)) == sizeof(long));
	REQUIRE(read(ends[0], &words[2], sizeof(long)) == sizeof(long) && words[2] == 42);
	REQUIRE(process_vm_writev(gettid(), &from, 1, &to, 1, 0) == sizeof(long) && words[3] == 42);
	close(ends[0]);
	close(ends[1]);
	lose_update(words);
}

static void wake_waiter(void *arg)
{
	while (syscall(SYS_futex, arg, FUTEX_WAKE, 1) != 1)
		usleep(1000);
}

static void futexes(void)
{
	int *futex = (int *)&words[1];

	*futex = 1;
	REQUIRE(syscall(SYS_futex, futex, FUTEX_WAIT, 2, NULL) == -1 && errno == EAGAIN);
	rival_begin(wake_waiter, futex);
	REQUIRE(!TEMP_FAILURE_RETRY(syscall(SYS_futex, futex, FUTEX_WAIT, 1, NULL)));
	rival_wait();
	*futex = 0;
	REQUIRE(!syscall(SYS_futex, futex, FUTEX_LOCK_PI, 0, NULL) && *futex == gettid());
	REQUIRE(!syscall(SYS_futex, futex, FUTEX_UNLOCK_PI) && !*futex);
	lose_update(words);
}

static void in_forked_child(void)
{
	REQUIRE(words[1] == 7);
	words[1] = 8;
	rival_start();
	lose_update(words);
}

static void forks(void)
{
	words[1] = 7;
	REQUIRE(!reap(spawn(in_forked_child)) && words[1] == 7);
	lose_update(words);
}

static void waits(void)
{
	for (;;)
		pause();
}

/* The child keeps its share, so each first write must copy: the thread's own, and the kernel's. */
static void copy_on_write(void)
{
	const int zero = open("/dev/zero", O_RDONLY);
	char *memory = map_pages(3 * PAGE);
	pid_t child;

	for (unsigned int i = 0; i < 3; i++)
		memory[i * PAGE] = 1;
	child = spawn(waits);
	*(volatile char *)memory = 2;
	REQUIRE(read(zero, memory + PAGE, 1) == 1 && !memory[PAGE] && memory[0] == 2);
	lose_update((long *)(memory + 2 * PAGE));
	REQUIRE(!kill(child, SIGKILL) && reap(child) == SIGKILL);
	REQUIRE(!munmap(memory, 3 * PAGE) && !close(zero));
}

static _Noreturn void exec_self(void)
{
	execl("/proc/self/exe", "target", AFTER_EXEC, serial_only ? "serial" : NULL, NULL);
	_exit(EXIT_FAILURE);
}

void resume_after_exec(int argc, char **argv)
{
	if (argc < 2 || strcmp(argv[1], AFTER_EXEC) != 0)
		return;
	serial_only = argc > 2;
	rival_start();
	lose_update(words);
	_exit(EXIT_SUCCESS);
}

static void vforks(void)
{
	/* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
	const pid_t child = vfork();

	if (!child)
		exec_self();
	/* NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
	REQUIRE(child > 0 && !reap(child));
	lose_update(words);
}

static void exec_job(void *unused)
{
	exec_self();
}

static void rival_execs(void)
{
	rival_start();
	rival_begin(exec_job, NULL);
	waits();
}

static void execs(void)
{
	REQUIRE(execl("/dev/null", "null", NULL) == -1 && errno == EACCES);
	lose_update(words);
	REQUIRE(!reap(spawn(rival_execs)));
}

static void *outlive_leader(void *leader)
{
	REQUIRE(!pthread_join((pthread_t)leader, NULL));
	lose_update(words);
	_exit(EXIT_SUCCESS);
}

static void leader_exits(void)
{
	pthread_t thread;

	rival_start();
	REQUIRE(!pthread_create(&thread, NULL, outlive_leader, (void *)pthread_self()));
	syscall(SYS_exit, 0);
}

static void count_for_ever(void *word)
{
	for (;;)
		__atomic_add_fetch((long *)word, 1, __ATOMIC_RELAXED);
}

static void exits_while_trapping(void)
{
	words[1] = 0;
	rival_start();
	rival_begin(count_for_ever, &words[1]);
	while (__atomic_load_n(&words[1], __ATOMIC_RELAXED) < 100)
		sched_yield();
	_exit(3);
}

static void exits(void)
{
	REQUIRE(!reap(spawn(leader_exits)));
	REQUIRE(reap(spawn(exits_while_trapping)) == W_EXITCODE(3, 0));
	lose_update(words);
}

/* From two pages, which moves entries, to whole tables. */
static void remaps(void)
{
	for (size_t size = 2 * PAGE; size <= HUGE_PAGE; size *= 256) {
		long *old = map_aligned(size), *new = map_aligned(2 * size);

		REQUIRE(!madvise(old, size, MADV_NOHUGEPAGE));
		old[1] = 5;
		keep_update(old);
		REQUIRE(mremap(old, size, 2 * size, MREMAP_MAYMOVE | MREMAP_FIXED, new) == new);
		REQUIRE(new[0] == 101 && new[1] == 5 && !new[size / sizeof(long)]);
		lose_update(new);
		REQUIRE(!munmap(new, 2 * size));
	}
}

static void protects(void)
{
	long *word = map_pages(PAGE);

	*word = 0xc3; /* ret */
	REQUIRE(!mprotect(word, PAGE, PROT_READ) && load_p(word) == 0xc3);
	REQUIRE(!mprotect(word, PAGE, PROT_NONE) && !mprotect(word, PAGE, PROT_READ | PROT_WRITE));
	REQUIRE(load_p(word) == 0xc3 && !mprotect(word, PAGE, PROT_READ | PROT_EXEC));
	((void (*)(void))word)();
	REQUIRE(!mprotect(word, PAGE, PROT_READ | PROT_WRITE));
	lose_update(word);
	REQUIRE(!munmap(word, PAGE));
}

static void advises(void)
{
	long *word = map_pages(PAGE);

	*word = 9;
	REQUIRE(!madvise(word, PAGE, MADV_COLD) && !madvise(word, PAGE, MADV_PAGEOUT));
	REQUIRE(load_p(word) == 9 && !madvise(word, PAGE, MADV_DONTNEED) && !load_p(word));
	REQUIRE(!madvise(word, PAGE, MADV_FREE));
	lose_update(word);
	REQUIRE(!munmap(word, PAGE));
}

static long *inherited;

static void uses_inherited(void)
{
	REQUIRE(load_p(inherited) == 101);
}

static void take_fork_event(void *fd)
{
	struct uffd_msg message;

	REQUIRE(read((int)(intptr_t)fd, &message, sizeof(message)) == sizeof(message));
	REQUIRE(message.event == UFFD_EVENT_FORK && !close(message.arg.fork.ufd));
}

/* In these two cases fork copies entries without telling an MMU notifier. */
static void forks_with_guard_region(void)
{
	char *memory = map_shared(2 * PAGE);

	inherited = (long *)memory;
	/* Shared mappings can have one from Linux 6.15 on. */
	REQUIRE(!madvise(memory + PAGE, PAGE, MADV_GUARD_INSTALL) || errno == EINVAL);
	keep_update(inherited);
	REQUIRE(!reap(spawn(uses_inherited)));
	lose_update(inherited);
	REQUIRE(!munmap(memory, 2 * PAGE));
}

static void forks_with_userfaultfd(void)
{
	const int fd = syscall(SYS_userfaultfd, 0);
	struct uffdio_api api = { .api = UFFD_API, .features = UFFD_FEATURE_EVENT_FORK };
	struct uffdio_register range = { .range.len = PAGE, .mode = UFFDIO_REGISTER_MODE_WP };
	pid_t child;

	inherited = map_shared(PAGE);
	keep_update(inherited);
	range.range.start = (uintptr_t)inherited;
	REQUIRE(!ioctl(fd, UFFDIO_API, &api) && !ioctl(fd, UFFDIO_REGISTER, &range));
	rival_begin(take_fork_event, (void *)(intptr_t)fd);
	child = spawn(uses_inherited);
	rival_wait();
	REQUIRE(!reap(child) && !close(fd) && !munmap(inherited, PAGE));
	lose_update(words);
}

const struct scenario behaviours[] = {
	{ "system calls", system_calls, 1 },
	{ "futexes", futexes, 1 },
	{ "fork", forks, 2 },
	{ "copy on write", copy_on_write, 1 },
	{ "vfork and exec", vforks, 2 },
	{ "a failed exec, and one by a second thread", execs, 2 },
	{ "exit of the first thread, and of a busy process", exits, 2 },
	{ "mremap", remaps, 2 },
	{ "mprotect", protects, 1 },
	{ "madvise", advises, 1 },
	{ "fork of shared memory with a guard region", forks_with_guard_region, 1 },
	{ "fork of memory under a userfaultfd", forks_with_userfaultfd, 1 },
	{},
};
