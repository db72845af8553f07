// SPDX-License-Identifier: GPL-2.0
/* A single step and a watchpoint's hit arrive as one exception, and each goes to its owner. */
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>

#include "watched.h"

#define MAX_STEPS 100
/* The length of the instruction that store_i() begins with. */
#define STORE_BYTES 3

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

/* Steps begin at the int3: Bochs would end one over a system call inside the kernel. */
static void loses_update(void)
{
	long stale;

	rival_start();
	words[0] = 1;
	pause_for_test();
	stale = load_p(words);
	rival_store(words, 100);
	asm volatile("int3");
	store_i(words, stale + 1);
	store_i(words, stale + 2);
	pause_for_test();
}

/* Returns where the thread has stopped, or 0 if it did anything else. */
static uintptr_t step(pid_t pid)
{
	struct user_regs_struct regs;

	if (ptrace(PTRACE_SINGLESTEP, pid, 0, 0) || reap(pid) != W_STOPCODE(SIGTRAP) ||
	    ptrace(PTRACE_GETREGS, pid, 0, &regs))
		return 0;
	return regs.rip;
}

static bool step_through_store(pid_t pid)
{
	uintptr_t ip = 1;

	for (int i = 0; i < MAX_STEPS && ip && ip != (uintptr_t)store_i; i++)
		ip = step(pid);
	return ip == (uintptr_t)store_i && step(pid) == ip + STORE_BYTES;
}

int main(void)
{
	struct target target;
	struct results results;
	bool ok;

	link_open(&module);
	target = target_watch(loses_update, words);
	REQUIRE(!ptrace(PTRACE_SEIZE, target.pid, 0, 0));
	target_resume(&target);
	REQUIRE(reap(target.pid) == W_STOPCODE(SIGTRAP));
	ktap_check(step_through_store(target.pid),
		   "a step over a watched store stops right after it");
	ktap_check(step_through_store(target.pid), "and so does the next");
	REQUIRE(!ptrace(PTRACE_DETACH, target.pid, 0, 0));
	ok = target_await(&target) && target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, "avio finds the update that was lost under single steps");
	ktap_eq(COUNTER(results, WATCH_HITS), 4, "each access is one hit");
	return ktap_done();
}
