// SPDX-License-Identifier: GPL-2.0
/* Named words in the debug registers, and what happens when others want those too. */
#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"

#define NR_REGISTERS 4
/* Register 0, enabled, on writes to eight bytes. */
#define DR7_WRITES_0 0x90001

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static long *const debugged = &words[16];

/* Not exact, which would prefer pages, but with a budget that never runs out. */
static struct avio_config named(uint32_t sources)
{
	return (struct avio_config){ .flags = AVIO_F_NAMED_ONLY | AVIO_F_QUIET,
				     .sources = sources,
				     .budget_ppm = AVIO_MAX_BUDGET_PPM,
				     .allowance_ns = 1000 * NS_PER_S };
}

static void on_present_threads(void)
{
	rival_start();
	words[0] = 1;
	pause_for_test();
	lose_update(words);
	lose_update(&words[8]);
	store_r(debugged, 1);
}

static void on_future_threads(void)
{
	rival_start();
	pause_for_test();
	rival_stop();
	rival_start();
	lose_update(words);
}

/* The rival's CPU sees one instruction hit the first register, and later the second. */
static void on_a_second_word(void)
{
	long stale;

	run_on(1);
	rival_start();
	run_on(0);
	pause_for_test();
	rival_store(&words[0], 1);
	stale = load_p(&words[1]);
	rival_store(&words[1], 200);
	store_i(&words[1], stale + 1);
}

static void without_free_registers(void)
{
	for (int i = 0; i < NR_REGISTERS; i++) {
		struct perf_event_attr attr = { .type = PERF_TYPE_BREAKPOINT,
						.size = sizeof(attr),
						.bp_type = HW_BREAKPOINT_W,
						.bp_addr = PAGE + 8 * i,
						.bp_len = 8 };

		REQUIRE(syscall(SYS_perf_event_open, &attr, 0, -1, -1, 0) >= 0);
	}
	on_present_threads();
}

static struct target start(void (*body)(void), struct avio_config config)
{
	const struct target target = target_attach(body, config);

	REQUIRE(target_advance(&target));
	return target;
}

static struct results watch(void (*body)(void), uint32_t sources, unsigned int nr_words,
			    const char *name)
{
	const struct target target = start(body, named(sources));
	struct results results;
	bool ok;

	REQUIRE(!name_words(target.session, words, nr_words));
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, name);
	return results;
}

static bool is_watched(const struct results *results, enum avio_role role, uint32_t kind,
		       uint64_t value)
{
	const struct avio_finding_access *access = &results->lost[role];

	return access->flags == (AVIO_ACCESS_WATCHED | kind) && access->addr == (uintptr_t)words &&
	       access->size == sizeof(long) && access->value == value;
}

static void test_threads(void)
{
	const struct results results =
		watch(on_present_threads, AVIO_SOURCE_WATCH, 1,
		      "a watchpoint finds the three instructions, and ignores other words");

	ktap_check(is_watched(&results, AVIO_P, AVIO_ACCESS_READ, 101) &&
			   is_watched(&results, AVIO_R, AVIO_ACCESS_WRITE, 200) &&
			   is_watched(&results, AVIO_I, AVIO_ACCESS_WRITE, 102),
		   "each has its kind, address, size and value");
	ktap_check(COUNTER(results, WATCH_HITS) == 8 && !COUNTER(results, ARMED),
		   "each access is one hit, and no page is armed");
	watch(on_future_threads, AVIO_SOURCE_WATCH, 1, "it follows threads that start later");
	watch(on_a_second_word, AVIO_SOURCE_WATCH, 2,
	      "two runs of an instruction are not taken for one");
}

static void test_fallback(void)
{
	const uint32_t both = AVIO_SOURCE_WATCH | AVIO_SOURCE_PAGE;
	struct results results =
		watch(on_present_threads, both, NR_REGISTERS, "four words can be named");

	ktap_check(results.lost[AVIO_I].flags & AVIO_ACCESS_WATCHED, "the registers serve them");
	results = watch(on_present_threads, both, NR_REGISTERS + 1, "so can five");
	ktap_check(!COUNTER(results, WATCH_HITS), "pages serve them");
	results = watch(without_free_registers, both, 1,
			"pages serve when the target has taken every register");
	ktap_check(COUNTER(results, WATCH_REFUSED) > 0, "the refusal is counted");
}

static long debug_register(enum __ptrace_request request, pid_t pid, int number, uintptr_t value)
{
	return ptrace(request, pid, offsetof(struct user, u_debugreg) + number * sizeof(long),
		      value);
}

/* As gdb's "watch" does it. */
static void test_debugger(struct avio_config config, const char *source)
{
	const struct target target = start(on_present_threads, config);
	const pid_t pid = target.pid;
	struct user_regs_struct regs;
	struct results results;
	bool ok;

	REQUIRE(!name_words(target.session, words, 1));
	REQUIRE(!ptrace(PTRACE_SEIZE, pid, 0, 0) && !ptrace(PTRACE_INTERRUPT, pid, 0, 0));
	REQUIRE(WIFSTOPPED(reap(pid)));
	ok = !debug_register(PTRACE_POKEUSER, pid, 0, (uintptr_t)debugged) &&
	     !debug_register(PTRACE_POKEUSER, pid, 7, DR7_WRITES_0);
	REQUIRE(!ptrace(PTRACE_CONT, pid, 0, 0));
	target_resume(&target);
	ok &= reap(pid) == W_STOPCODE(SIGTRAP) && !ptrace(PTRACE_GETREGS, pid, 0, &regs) &&
	      regs.rip == (uintptr_t)store_r + 3 &&
	      (debug_register(PTRACE_PEEKUSER, pid, 6, 0) & 0x400f) == 1;
	ktap_check(ok, "beside %s, a debugger's watchpoint stops the target once, in its place",
		   source);
	REQUIRE(!ptrace(PTRACE_DETACH, pid, 0, 0));
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, "avio still finds the lost update");
}

int main(void)
{
	link_open(&module);
	test_threads();
	test_fallback();
	test_debugger(named(AVIO_SOURCE_WATCH), "a watchpoint");
	test_debugger(EXACT(AVIO_F_NAMED_ONLY), "an armed page");
	return ktap_done();
}
