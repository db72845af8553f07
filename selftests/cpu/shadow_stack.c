// SPDX-License-Identifier: GPL-2.0
/* A target with a shadow stack is observed, and keeps both its returns and their protection. */
#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "client.h"

/* From asm/prctl.h and asm-generic/siginfo.h of Linux 6.6. */
#define SHSTK_ENABLE 0x5001
#define SHSTK_FEATURE 1
#define CONTROL_PROTECTION 10

#define NR_CALLS 10
#define STACK_WORDS (4 * PAGE / sizeof(long))

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static long stack[STACK_WORDS] PAGE_ALIGNED;
static void (*volatile pointers[PAGE / sizeof(void *)])(void) PAGE_ALIGNED;

/* Calls *@pointer with the stack at @top. Both call and ret then access memory that avio can arm. */
void call_on(void (*volatile *pointer)(void), long *top);
void just_return(void);
/* Returns to an address that no call pushed. */
void return_elsewhere(void);

/* clang-format off */
asm(".pushsection .text\n"
    "call_on: push %rbx; mov %rsp, %rbx; mov %rsi, %rsp; call *(%rdi)\n"
    "1: mov %rbx, %rsp; pop %rbx; ret\n"
    "just_return: ret\n"
    "return_elsewhere: movq $2f, (%rsp); ret\n"
    "2: mov $60, %eax; mov $2, %edi; syscall\n"
    ".popsection");
/* clang-format on */

/* Without a shadow stack the instruction does nothing. */
static inline __attribute__((always_inline)) uintptr_t shadow_pointer(void)
{
	uintptr_t pointer = 0;

	asm volatile("rdsspq %0" : "+r"(pointer));
	return pointer;
}

static void (*protected_body)(void);

/* The new shadow stack is empty, so this can neither be a call to the C library nor return. */
static void with_shadow_stack(void)
{
	long error = SYS_arch_prctl;

	asm volatile("syscall"
		     : "+a"(error)
		     : "D"(SHSTK_ENABLE), "S"(SHSTK_FEATURE)
		     : "rcx", "r11", "memory");
	errno = (int)-error;
	REQUIRE(!error && shadow_pointer());
	rival_start();
	protected_body();
	_exit(EXIT_SUCCESS);
}

static void check_thread(void *unused)
{
	REQUIRE(shadow_pointer());
}

static void on_signal(int number)
{
	lose_update(words);
}

static void loses_update(void)
{
	lose_update(words);
}

static void uses_threads_signals_and_fork(void)
{
	const struct sigaction action = { .sa_handler = on_signal };

	rival_begin(check_thread, NULL);
	rival_wait();
	REQUIRE(!sigaction(SIGUSR1, &action, NULL) && !raise(SIGUSR1));
	REQUIRE(!reap(spawn(just_return)));
}

/* Both threads touch the pages, which makes avio keep them armed. */
static void share_pages(void (*function)(void))
{
	rival_store((long *)&pointers[1], 0);
	rival_store(&stack[STACK_WORDS - 2], 0);
	pointers[0] = function;
	stack[STACK_WORDS - 2] = 0;
}

static void calls_through_armed_pages(void)
{
	const uintptr_t before = shadow_pointer();

	share_pages(just_return);
	for (int i = 0; i < NR_CALLS; i++)
		call_on(pointers, stack + STACK_WORDS);
	REQUIRE(before && shadow_pointer() == before);
	lose_update(words);
}

static void exit_if_protected(int number, siginfo_t *info, void *context)
{
	_exit(info->si_code == CONTROL_PROTECTION ? EXIT_SUCCESS : EXIT_FAILURE);
}

static void forges_return(void)
{
	const struct sigaction action = { .sa_sigaction = exit_if_protected,
					  .sa_flags = SA_SIGINFO };

	REQUIRE(!sigaction(SIGSEGV, &action, NULL));
	lose_update(words);
	share_pages(return_elsewhere);
	call_on(pointers, stack + STACK_WORDS);
	_exit(EXIT_FAILURE);
}

static struct results test_body(void (*body)(void), const char *name)
{
	struct results results;
	bool ok;

	protected_body = body;
	ktap_eq(reap(spawn(with_shadow_stack)), 0, "without avio, %s", name);
	results = observe(with_shadow_stack, EXACT(AVIO_F_FOLLOW), &ok);
	check_lost(ok, &results, 1, "under avio too, which finds the lost update");
	return results;
}

int main(void)
{
	struct results results;

	link_open(&module);
	test_body(loses_update, "a target runs with a shadow stack");
	test_body(uses_threads_signals_and_fork, "so do its threads, signal handlers and children");
	results = test_body(calls_through_armed_pages, "calls and returns keep it in balance");
	ktap_check(COUNTER(results, STEPPED) >= 2 * NR_CALLS,
		   "the CPU runs each call and return that touches an armed page");
	results = test_body(forges_return, "a forged return is a control-protection fault");
	ktap_check(COUNTER(results, STEPPED) >= 2, "that return was on an armed page");
	return ktap_done();
}
