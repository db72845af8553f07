// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "target.h"

bool serial_only;
int test_socket = -1;

/* clang-format off */
#define FUNCTION(name, body) \
	".pushsection .text\n.balign 64, 0x90\n.globl " #name "\n.type " #name ", @function\n" \
	#name ":\n" body "\nret\n.size " #name ", . - " #name "\n.popsection\n"

asm(FUNCTION(load_p, "mov (%rdi), %rax")
    FUNCTION(store_r, "mov %rsi, (%rdi)")
    FUNCTION(store_i, "mov %rsi, (%rdi)")
    FUNCTION(load_stepped, "movq (%rdi), %mm0; movq %mm0, %rax; emms"));
/* clang-format on */

void unmet(const char *file, int line, const char *condition)
{
	dprintf(STDOUT_FILENO, "# %s:%d: pid %d: not true: %s (errno %d)\n", file, line, getpid(),
		condition, errno);
	_exit(EXIT_FAILURE);
}

/* On a page of its own, which no scenario disturbs. */
static struct PAGE_ALIGNED {
	pthread_t thread;
	sem_t begun, done;
	void (*job)(void *);
	void *arg;
} rival;

static void take(sem_t *semaphore)
{
	while (sem_wait(semaphore))
		REQUIRE(errno == EINTR);
}

static void *serve(void *unused)
{
	for (take(&rival.begun); rival.job; take(&rival.begun)) {
		rival.job(rival.arg);
		sem_post(&rival.done);
	}
	return NULL;
}

void rival_start(void)
{
	sem_init(&rival.begun, 0, 0);
	sem_init(&rival.done, 0, 0);
	REQUIRE(!pthread_create(&rival.thread, NULL, serve, NULL));
}

void rival_begin(void (*job)(void *), void *arg)
{
	rival.job = job;
	rival.arg = arg;
	sem_post(&rival.begun);
}

void rival_wait(void)
{
	take(&rival.done);
}

void rival_stop(void)
{
	rival_begin(NULL, NULL);
	REQUIRE(!pthread_join(rival.thread, NULL));
}

struct store {
	long *word;
	long value;
};

static void do_store(void *arg)
{
	const struct store *store = arg;

	store_r(store->word, store->value);
}

void rival_store(long *word, long value)
{
	rival_begin(do_store, &(struct store){ word, value });
	rival_wait();
}

void keep_update(long *word)
{
	rival_store(word, 100);
	store_i(word, load_p(word) + 1);
	REQUIRE(*(volatile long *)word == 101);
}

void lose_update(long *word)
{
	long stale;

	keep_update(word);
	if (serial_only)
		return;
	stale = load_p(word);
	rival_store(word, 200);
	store_i(word, stale + 1);
	REQUIRE(*(volatile long *)word == 102);
}

void run_on(int cpu)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(cpu, &cpus);
	REQUIRE(!sched_setaffinity(0, sizeof(cpus), &cpus));
}

void pause_for_test(void)
{
	char byte = 0;

	REQUIRE(write(test_socket, &byte, 1) == 1);
	REQUIRE(TEMP_FAILURE_RETRY(read(test_socket, &byte, 1)) == 1);
}

static void *map_anonymous(size_t size, int flags)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);

	REQUIRE(memory != MAP_FAILED);
	return memory;
}

void *map_pages(size_t size)
{
	return map_anonymous(size, MAP_PRIVATE);
}

void *map_shared(size_t size)
{
	return map_anonymous(size, MAP_SHARED);
}

void *map_aligned(size_t size)
{
	char *memory = map_pages(size + HUGE_PAGE);
	const size_t head = -(uintptr_t)memory % HUGE_PAGE;

	REQUIRE(!head || !munmap(memory, head));
	REQUIRE(!munmap(memory + head + size, HUGE_PAGE - head));
	return memory + head;
}

/* Joining opens the pages, so khugepaged could otherwise take a test's one interleaving away. */
void *map_huge_page(void)
{
	char *memory = map_aligned(HUGE_PAGE);

	REQUIRE(!madvise(memory, HUGE_PAGE, MADV_HUGEPAGE));
	*(volatile char *)memory = 1;
	REQUIRE(!madvise(memory, HUGE_PAGE, MADV_NOHUGEPAGE));
	return memory;
}

int scratch_file(const char *directory, size_t size)
{
	char path[256];
	int fd;

	snprintf(path, sizeof(path), "%s/avio-test.XXXXXX", directory);
	fd = mkstemp(path);
	REQUIRE(fd >= 0 && !unlink(path) && !ftruncate(fd, size));
	return fd;
}

int reap(pid_t pid)
{
	int status;

	REQUIRE(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) == pid);
	return status;
}

pid_t spawn(void (*body)(void))
{
	const pid_t pid = fork();

	REQUIRE(pid >= 0);
	if (pid)
		return pid;
	body();
	_exit(EXIT_SUCCESS);
}

bool write_text(const char *path, const char *text)
{
	const int fd = open(path, O_WRONLY | O_CLOEXEC);
	const bool written = fd >= 0 && write(fd, text, strlen(text)) == (ssize_t)strlen(text);

	if (fd >= 0)
		close(fd);
	return written;
}

long read_number(const char *path, const char *key)
{
	/* Not stdio: under avio, each byte that it copied would trap. */
	char text[4096];
	const int fd = open(path, O_RDONLY | O_CLOEXEC);
	const ssize_t size = fd < 0 ? -1 : read(fd, text + 1, sizeof(text) - 2);
	const char *line = text;

	if (fd >= 0)
		close(fd);
	if (size < 0)
		return -1;
	text[0] = '\n';
	text[size + 1] = '\0';
	do
		line = strstr(line + 1, key);
	while (line && line[-1] != '\n');
	return line ? strtol(line + strlen(key), NULL, 10) : -1;
}
