// SPDX-License-Identifier: GPL-2.0
/*
 * Signals, the target's own faults, and instructions that are hard to trap. Emulation
 * must grant nothing that the CPU would refuse, and refuse it in the same words.
 */
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include "target.h"

#define TRAP_FLAG 0x100
#define KERNEL_TEXT 0xffffffff81000000UL
#define NOT_CANONICAL 0x4000000000000000UL

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static sigjmp_buf escape;
static siginfo_t caught;

static void handle(int signal, void (*handler)(int, siginfo_t *, void *))
{
	const struct sigaction action = { .sa_sigaction = handler,
					  .sa_flags = SA_SIGINFO | SA_ONSTACK };

	REQUIRE(!sigaction(signal, &action, NULL));
}

static void lose_in_handler(int signal, siginfo_t *info, void *context)
{
	lose_update(words);
}

static void signals(void)
{
	stack_t stack = { .ss_sp = map_pages(16 * PAGE), .ss_size = 16 * PAGE };

	handle(SIGUSR1, lose_in_handler);
	REQUIRE(!raise(SIGUSR1) && !sigaltstack(&stack, NULL) && !raise(SIGUSR1));
	stack.ss_flags = SS_DISABLE;
	REQUIRE(!sigaltstack(&stack, NULL) && !munmap(stack.ss_sp, stack.ss_size));
}

static void note_and_escape(int signal, siginfo_t *info, void *context)
{
	REQUIRE(!(((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] & TRAP_FLAG));
	caught = *info;
	siglongjmp(escape, 1);
}

/* Copies one word with one instruction, which traps on whichever operand is armed. */
static void copy_word(void *to, const void *from)
{
	asm volatile("movsq" : "+D"(to), "+S"(from) : : "memory");
}

static bool refused(void *to, const void *from, int signal, int code, const void *addr)
{
	if (!sigsetjmp(escape, 1)) {
		handle(signal, note_and_escape);
		copy_word(to, from);
		caught.si_signo = 0;
	}
	REQUIRE(!sigaction(signal, &(struct sigaction){ .sa_handler = SIG_DFL }, NULL));
	return caught.si_signo == signal && caught.si_code == code && caught.si_addr == addr;
}

static void forbidden_memory(void)
{
	char *memory = map_pages(2 * PAGE), *second = memory + PAGE;
	void *kernel = (void *)KERNEL_TEXT;

	words[1] = -1;
	*memory = 0;
	*second = 1;
	REQUIRE(!mprotect(second, PAGE, PROT_READ));
	REQUIRE(refused(second, &words[1], SIGSEGV, SEGV_ACCERR, second));
	REQUIRE(refused(second - 4, &words[1], SIGSEGV, SEGV_ACCERR, second));
	REQUIRE(*second == 1 && !second[-1] && !second[-4]);
	REQUIRE(!mprotect(second, PAGE, PROT_NONE));
	REQUIRE(refused(&words[1], second, SIGSEGV, SEGV_ACCERR, second));
	REQUIRE(refused(&words[1], second - 4, SIGSEGV, SEGV_ACCERR, second));
	REQUIRE(refused(NULL, &words[1], SIGSEGV, SEGV_MAPERR, NULL));
	REQUIRE(refused(&words[1], kernel, SIGSEGV, SEGV_MAPERR, kernel));
	REQUIRE(refused(kernel, &words[1], SIGSEGV, SEGV_MAPERR, kernel));
	REQUIRE(refused((void *)NOT_CANONICAL, &words[1], SIGSEGV, SI_KERNEL, NULL));
	REQUIRE(words[1] == -1 && !munmap(memory, 2 * PAGE));
	lose_update(words);
}

static void protection_keys(void)
{
	const int key = pkey_alloc(0, 0);
	long *locked = map_pages(PAGE);

	*locked = 5;
	words[1] = -1;
	/* A CPU without them has nothing to bypass. */
	if (key >= 0) {
		REQUIRE(!pkey_mprotect(locked, PAGE, PROT_READ | PROT_WRITE, key));
		REQUIRE(!pkey_set(key, PKEY_DISABLE_WRITE));
		REQUIRE(refused(locked, &words[1], SIGSEGV, SEGV_PKUERR, locked));
		REQUIRE(!pkey_set(key, PKEY_DISABLE_ACCESS));
		REQUIRE(refused(&words[1], locked, SIGSEGV, SEGV_PKUERR, locked));
		REQUIRE(!pkey_set(key, 0) && *locked == 5 && words[1] == -1 && !pkey_free(key));
	}
	REQUIRE(!munmap(locked, PAGE));
	lose_update(words);
}

static void truncated_file(void)
{
	const int fd = scratch_file("/dev/shm", PAGE);
	long *word = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	REQUIRE(word != MAP_FAILED);
	keep_update(word);
	REQUIRE(!ftruncate(fd, 0) && refused(word, &words[1], SIGBUS, BUS_ADRERR, word));
	REQUIRE(!ftruncate(fd, PAGE) && !load_p(word));
	lose_update(word);
	REQUIRE(!munmap(word, PAGE) && !close(fd));
}

static void unprotect(int signal, siginfo_t *info, void *context)
{
	words[1]++;
	REQUIRE(!mprotect(info->si_addr, PAGE, PROT_READ | PROT_WRITE));
}

/* As a garbage collector does. */
static void write_barrier(void)
{
	long *word = map_pages(PAGE);

	words[1] = 0;
	handle(SIGSEGV, unprotect);
	for (long i = 1; i <= 3; i++) {
		REQUIRE(!mprotect(word, PAGE, PROT_READ));
		store_r(word, i);
		REQUIRE(load_p(word) == i && load_p(&words[1]) == i);
	}
	signal(SIGSEGV, SIG_DFL);
	lose_update(word);
	REQUIRE(!munmap(word, PAGE));
}

static void count_trap(int signal, siginfo_t *info, void *context)
{
	words[1]++;
}

static void own_single_steps(void)
{
	words[1] = 0;
	words[2] = 0;
	handle(SIGTRAP, count_trap);
	/* A trap follows each of the five instructions after the first popf. */
	asm volatile("lea -128(%%rsp), %%rsp; pushf; orq %1, (%%rsp); popf\n"
		     "incq %0; incq %0; pushf; xorq %1, (%%rsp); popf; lea 128(%%rsp), %%rsp"
		     : "+m"(words[2])
		     : "i"(TRAP_FLAG)
		     : "memory", "cc");
	signal(SIGTRAP, SIG_DFL);
	REQUIRE(words[1] == 5 && words[2] == 2);
	lose_update(words);
}

bool sets_trap_flag(const struct scenario *scenario)
{
	return scenario->run == own_single_steps;
}

/* Neither emulated nor stepped, and on two armed pages at once. */
static void flags_across_pages(void)
{
	char *stack = map_pages(2 * PAGE);
	unsigned long flags;

	stack[0] = 1;
	stack[PAGE] = 1;
	asm volatile("xchg %%rsp, %0; pushf; popf; xchg %%rsp, %0"
		     :
		     : "r"(stack + PAGE + 4)
		     : "memory");
	memcpy(&flags, stack + PAGE - 4, sizeof(flags));
	REQUIRE((flags & 2) && !(flags & TRAP_FLAG) && !munmap(stack, 2 * PAGE));
	lose_update(words);
}

static void stepped_across_pages(void)
{
	char *memory = map_pages(2 * PAGE);
	long *word = (long *)(memory + PAGE - 4);

	store_r(word, 0x1122334455667788);
	REQUIRE(load_stepped(word) == 0x1122334455667788);
	lose_update(word);
	REQUIRE(!munmap(memory, 2 * PAGE));
}

const struct scenario faults[] = {
	{ "signal handlers, on an alternate stack too", signals, 2 },
	{ "accesses to forbidden memory", forbidden_memory, 1 },
	{ "protection keys", protection_keys, 1 },
	{ "SIGBUS from a truncated file", truncated_file, 1 },
	{ "a SIGSEGV handler that repairs and retries", write_barrier, 1 },
	{ "the target's own trap flag", own_single_steps, 1 },
	{ "pushf across two pages", flags_across_pages, 1 },
	{ "a stepped access across two pages", stepped_across_pages, 1 },
	{},
};
