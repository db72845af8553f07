// SPDX-License-Identifier: GPL-2.0
/* Scenarios for the soak alone: here threads really race with the kernel, and with avio. */
#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <linux/mempolicy.h>
#include <linux/mman.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <unistd.h>

#include "soak.h"

#define NR_THREADS 6
#define NR_ADDITIONS 20
#define HAMMERED_PAGES 8
#define WORDS_PER_PAGE (PAGE / sizeof(long))
#define USER32_CS 0x23
#define USER_CS 0x33

static pthread_mutex_t sum_lock = PTHREAD_MUTEX_INITIALIZER;

static void *add_up(void *sum)
{
	for (int i = 0; i < NR_ADDITIONS; i++) {
		pthread_mutex_lock(&sum_lock);
		++*(long *)sum;
		pthread_mutex_unlock(&sum_lock);
	}
	return NULL;
}

static void thread_storm(void)
{
	pthread_t threads[NR_THREADS];

	hot_words[8] = 0;
	for (int i = 0; i < NR_THREADS; i++)
		REQUIRE(!pthread_create(&threads[i], NULL, add_up, &hot_words[8]));
	for (int i = 0; i < NR_THREADS; i++)
		REQUIRE(!pthread_join(threads[i], NULL));
	REQUIRE(hot_words[8] == NR_THREADS * NR_ADDITIONS);
}

static struct {
	long *memory;
	long nr_rounds;
	bool stops;
} hammer;

/* Each page gets a locked, a plain and a stepped access, and one that straddles into the next. */
static void hammer_pages(void *unused)
{
	long n = 0;

	for (; !__atomic_load_n(&hammer.stops, __ATOMIC_RELAXED); n++) {
		for (int i = 0; i < HAMMERED_PAGES; i++) {
			long *page = hammer.memory + i * WORDS_PER_PAGE;
			long *edge = (long *)((char *)page + PAGE - 4);

			REQUIRE(__atomic_fetch_add(&page[1], 1, __ATOMIC_RELAXED) == n);
			REQUIRE(load_p(edge) == n * 0x100000001);
			store_i(edge, (n + 1) * 0x100000001);
			REQUIRE(i != n % HAMMERED_PAGES || load_stepped(&page[1]) == n + 1);
		}
		__atomic_store_n(&hammer.nr_rounds, n + 1, __ATOMIC_RELAXED);
	}
}

static void while_hammering(long *memory, size_t size, void (*disturb)(void *, size_t))
{
	hammer.memory = memory;
	hammer.nr_rounds = 0;
	hammer.stops = false;
	rival_begin(hammer_pages, NULL);
	for (long i = 1; i <= 3; i++) {
		while (__atomic_load_n(&hammer.nr_rounds, __ATOMIC_RELAXED) < i)
			usleep(is_slow ? 5000 : 100);
		disturb(memory, size);
	}
	__atomic_store_n(&hammer.stops, true, __ATOMIC_RELAXED);
	rival_wait();
	for (int i = 0; i < HAMMERED_PAGES; i++)
		REQUIRE(memory[i * WORDS_PER_PAGE + 1] == hammer.nr_rounds);
	REQUIRE(!munmap(memory, size));
}

static void disturbed_by(void (*disturb)(void *, size_t))
{
	const size_t size = (HAMMERED_PAGES + 1) * PAGE;

	while_hammering(map_pages(size), size, disturb);
	while_hammering(map_shared(size), size, disturb);
}

static void change_protection(void *memory, size_t size)
{
	REQUIRE(!mprotect(memory + PAGE, 2 * PAGE, PROT_READ | PROT_WRITE | PROT_EXEC));
	REQUIRE(!mprotect(memory, size, PROT_READ | PROT_WRITE));
	REQUIRE(!mlock(memory, size) && !munlock(memory, size));
	REQUIRE(write_text("/proc/self/clear_refs", "1") &&
		write_text("/proc/self/clear_refs", "4"));
}

static void protection_storm(void)
{
	disturbed_by(change_protection);
}

static void page_out(void *memory, size_t size)
{
	REQUIRE(!madvise(memory, size, MADV_PAGEOUT));
}

static void swap_storm(void)
{
	disturbed_by(page_out);
}

/* A machine with one node refuses the second. */
static void migrate(void *memory, size_t size)
{
	for (unsigned long nodes = 2; nodes; nodes--)
		REQUIRE(!syscall(SYS_mbind, memory, size, MPOL_BIND, &nodes, 3, MPOL_MF_MOVE) ||
			(nodes == 2 && errno == EINVAL));
}

static void migration_storm(void)
{
	disturbed_by(migrate);
}

/* It gives up, with one of these, on pages that are in use. */
static void collapse(void *memory, size_t size)
{
	REQUIRE(!madvise(memory, size, MADV_HUGEPAGE));
	REQUIRE(!madvise(memory, size, MADV_COLLAPSE) || errno == EAGAIN || errno == ENOMEM ||
		errno == EINVAL || errno == EBUSY);
	REQUIRE(!madvise(memory + size - PAGE, PAGE, MADV_DONTNEED));
}

static void collapse_storm(void)
{
	long *memory = map_aligned(HUGE_PAGE);

	REQUIRE(!madvise(memory, HUGE_PAGE, MADV_NOHUGEPAGE));
	while_hammering(memory, HUGE_PAGE, collapse);
}

static void reads_hammered(void)
{
	for (int i = 0; i < HAMMERED_PAGES; i++)
		REQUIRE(load_p(&hammer.memory[i * WORDS_PER_PAGE + 1]) > 0);
}

static void fork_once(void *memory, size_t size)
{
	REQUIRE(!reap(spawn(reads_hammered)));
}

static void fork_storm(void)
{
	disturbed_by(fork_once);
}

static void write_back(void *memory, size_t size)
{
	REQUIRE(!msync(memory, size, MS_SYNC));
	page_out(memory, size);
}

static void file_storm(void)
{
	const size_t size = (HAMMERED_PAGES + 1) * PAGE;
	const int fd = scratch_file("/var/tmp", size);

	for (int type = MAP_PRIVATE; type >= MAP_SHARED; type--) {
		long *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, type, fd, 0);

		REQUIRE(memory != MAP_FAILED);
		while_hammering(memory, size, write_back);
	}
	close(fd);
}

static void on_alarm(int signal)
{
	__atomic_add_fetch(&hot_words[9], 1, __ATOMIC_RELAXED);
}

/* One signal at a time, as a repeating timer could starve a slow target. */
static void copy_under_signals(void *memory, size_t size)
{
	static char from[600], to[600];
	const long before = hot_words[9];

	REQUIRE(!setitimer(ITIMER_REAL, &(struct itimerval){ .it_value.tv_usec = 500 }, NULL));
	for (size_t n = 1; __atomic_load_n(&hot_words[9], __ATOMIC_RELAXED) == before; n += 37) {
		const size_t length = n % (sizeof(from) - 8);

		memset(from, 'a' + n % 26, length);
		from[length] = '\0';
		memcpy(to + n % 8, from, length + 1);
		REQUIRE(strlen(to + n % 8) == length && !strcmp(to + n % 8, from));
	}
}

static void signal_storm(void)
{
	static char stack[16 * PAGE];
	const struct sigaction action = { .sa_handler = on_alarm, .sa_flags = SA_ONSTACK };

	REQUIRE(!sigaltstack(&(stack_t){ .ss_sp = stack, .ss_size = sizeof(stack) }, NULL));
	REQUIRE(!sigaction(SIGALRM, &action, NULL));
	disturbed_by(copy_under_signals);
}

static void direct_io(void)
{
	const int direct = open("/proc/self/exe", O_RDONLY | O_DIRECT);
	const int plain = open("/proc/self/exe", O_RDONLY);
	char *memory = map_pages(4 * PAGE), *expected = memory + 2 * PAGE;

	memory[0] = 1;
	memory[PAGE] = 1;
	REQUIRE(read(direct, memory, 2 * PAGE) == 2 * PAGE);
	REQUIRE(read(plain, expected, 2 * PAGE) == 2 * PAGE && !memcmp(memory, expected, 2 * PAGE));
	REQUIRE(!munmap(memory, 4 * PAGE) && !close(direct) && !close(plain));
}

/* One read into pinned pages, and one by a worker that shares the address space. */
static void uring_reads(void)
{
	struct io_uring_params params = {};
	const int ring = syscall(SYS_io_uring_setup, 2, &params), fd = scratch_file("/dev/shm", 0);
	char *queue =
		mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQ_RING);
	struct io_uring_sqe *entries =
		mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
	long *memory = map_pages(2 * PAGE);
	const struct iovec pinned = { memory, PAGE };

	REQUIRE(queue != MAP_FAILED && entries != MAP_FAILED);
	REQUIRE(write(fd, &(long){ 77 }, sizeof(long)) == sizeof(long));
	for (unsigned int i = 0; i < 2; i++) {
		memory[i * WORDS_PER_PAGE] = 1;
		entries[i] = (struct io_uring_sqe){
			.opcode = i ? IORING_OP_READ : IORING_OP_READ_FIXED,
			.flags = i ? IOSQE_ASYNC : 0,
			.fd = fd,
			.addr = (uintptr_t)&memory[i * WORDS_PER_PAGE],
			.len = sizeof(long),
		};
		((unsigned int *)(queue + params.sq_off.array))[i] = i;
	}
	REQUIRE(!syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &pinned, 1));
	__atomic_store_n((unsigned int *)(queue + params.sq_off.tail), 2, __ATOMIC_RELEASE);
	REQUIRE(syscall(SYS_io_uring_enter, ring, 2, 0, 0, NULL, 0) == 2);
	while (__atomic_load_n((unsigned int *)(queue + params.cq_off.tail), __ATOMIC_ACQUIRE) < 2)
		usleep(100);
	REQUIRE(load_p(memory) == 77 && load_p(memory + WORDS_PER_PAGE) == 77);
	REQUIRE(!munmap(memory, 2 * PAGE) && !munmap(entries, PAGE) && !munmap(queue, PAGE));
	REQUIRE(!close(ring) && !close(fd));
	/* Rings are freed in the background, and must not pile up. */
	usleep(20000);
}

/*
 * Each ends in ret: a load through rdi, one through rsi, and a move of rdx. They differ in one
 * byte only, because QEMU reads code bytewise and would run a mixture of two, even without avio.
 */
static const uint32_t variants[] = { 0xc3078b48, 0xc3068b48, 0xc3c28b48 };

static void rewrite(void *code)
{
	for (unsigned int n = 0; !__atomic_load_n(&hammer.stops, __ATOMIC_RELAXED); n++)
		__atomic_store_n((uint32_t *)code, variants[n % ARRAY_SIZE(variants)],
				 __ATOMIC_RELAXED);
}

static void changing_code(void)
{
	static long first PAGE_ALIGNED = 11, second PAGE_ALIGNED = 22;
	uint32_t *code = map_pages(PAGE);

	*code = variants[0];
	REQUIRE(!mprotect(code, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC));
	hammer.stops = false;
	rival_begin(rewrite, code);
	for (int i = 0; i < 200; i++) {
		const long value = ((long (*)(long *, long *, long))code)(&first, &second, 33);

		REQUIRE(value == 11 || value == 22 || value == 33);
	}
	__atomic_store_n(&hammer.stops, true, __ATOMIC_RELAXED);
	rival_wait();
	REQUIRE(first == 11 && second == 22 && !munmap(code, PAGE));
}

/* In 64-bit mode the same bytes would mean another address. QEMU 7.2 cannot do lret here. */
static void compatibility_mode(void)
{
	static int count;
	const int before = count;

	asm volatile(".pushsection .rodata; 3: .long 1f; .word %c1; .popsection\n"
		     "mov %%rsp, %%r12; ljmpl *3b\n"
		     ".code32\n1: incl %%ss:%c0; ljmp %2, $2f\n"
		     ".code64\n2: mov %%r12, %%rsp"
		     :
		     : "i"(&count), "i"(USER32_CS), "i"(USER_CS)
		     : "rax", "rbx", "rcx", "rdx", "rsi", "rdi", "r12", "memory", "cc");
	REQUIRE(count == before + 1);
}

/* Returns a hash of what it printed. */
static uint64_t run_program(const char *program, const char *argument)
{
	static char output[64 * 1024];
	const int fd = scratch_file("/dev/shm", 0);
	const pid_t child = fork();
	ssize_t size;

	if (!child) {
		dup2(fd, STDOUT_FILENO);
		execlp(program, program, argument, NULL);
		_exit(EXIT_FAILURE);
	}
	board->child = child;
	REQUIRE(child > 0 && !reap(child));
	board->child = 0;
	size = pread(fd, output, sizeof(output), 0);
	REQUIRE(size >= 0 && !close(fd));
	return hash_bytes(output, size);
}

static void i386_program(void)
{
	run_program("build/selftests/soak/i386", NULL);
}

static void go_program(void)
{
	static uint64_t first;
	const uint64_t hash = run_program("shfmt", "scripts/avio-vm");

	first = first ?: hash;
	REQUIRE(hash == first && hash != hash_bytes("", 0));
}

const struct scenario storms[] = {
	{ "a storm of threads", .run = thread_storm },
	{ "a target that execs itself", .run = exec_again },
	{ "fork under busy threads", .run = fork_storm },
	{ "mprotect and mlock under busy threads", .run = protection_storm },
	{ "swap", .run = swap_storm },
	{ "migration", .run = migration_storm },
	{ "huge-page collapse", .run = collapse_storm },
	{ "write-back of mapped files", .run = file_storm },
	{ "timer signals amid vector code", .run = signal_storm },
	{ "O_DIRECT", .run = direct_io },
	{ "io_uring", .run = uring_reads },
	{ "code that changes", .run = changing_code },
	{ "32-bit code in a 64-bit process", .run = compatibility_mode },
	{ "a 32-bit program", .run = i386_program },
	{},
};

const struct scenario slow_storms[] = {
	{ "a Go program", .run = go_program },
	{},
};
