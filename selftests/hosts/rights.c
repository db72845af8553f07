// SPDX-License-Identifier: GPL-2.0
/* avio shows no more than a debugger of the caller's would see. Needs pretend.ko. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#include "client.h"
#include "kernel.h"

#define PTRACE_SCOPE "/proc/sys/kernel/yama/ptrace_scope"
#define NOBODY 65534
#define STACK_SIZE (8 * PAGE)

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static struct target target;

static void loses_one(void)
{
	rival_start();
	lose_update(words);
}

static void (*init)(void);

static void starts_init(void)
{
	REQUIRE(!unshare(CLONE_NEWPID) && !reap(spawn(init)));
}

static void cannot_reach_the_host(void)
{
	struct avio_rec_session status;

	link_open(&module);
	REQUIRE(!count_sessions() && read_status(target.session, &status) == -ENOENT);
	REQUIRE(session_command(AVIO_CMD_DETACH, target.session) == -ENOENT);
	REQUIRE(session_command(AVIO_CMD_RELEASE, target.session) == -ENOENT);
	REQUIRE(name_words(target.session, words, 1) == -ENOENT);
}

static void keeps_a_session(void)
{
	const int to_test = test_socket;
	struct target inner;

	link_open(&module);
	inner = target_attach(loses_one, EXACT(0));
	test_socket = to_test;
	pause_for_test();
	REQUIRE(target_finish(&inner) && collect(inner.session, NULL).nr_lost == 1);
}

static void test_namespaces(void)
{
	struct avio_rec_session status;
	struct target container;

	target = target_attach(loses_one, EXACT(0));
	init = cannot_reach_the_host;
	ktap_check(!reap(spawn(starts_init)), "a container can neither see nor touch the host's");

	init = keeps_a_session;
	container = target_start(starts_init);
	REQUIRE(target_advance(&container));
	ktap_check(count_sessions() == 2 && !read_status(target.session + 1, &status) &&
			   read_number(internf("/proc/%u/status", status.pid), "Pid:") >
				   container.pid,
		   "the host sees a container's session, under the host's pid");
	init = cannot_reach_the_host;
	ktap_check(!reap(spawn(starts_init)), "another container does not");
	REQUIRE(target_finish(&container) && target_finish(&target));
	collect(target.session, NULL);
}

static void execs(void)
{
	execl("/proc/self/exe", "rights", "loses-one", NULL);
	REQUIRE(!"exec");
}

static void test_yama(void)
{
	const char *reset = internf("clear=%#lx", kernel_symbol("ptrace_scope"));
	const long scope = read_number(PTRACE_SCOPE, "");
	struct results results;
	struct target late;
	bool ok;

	REQUIRE(write_text(PTRACE_SCOPE, "2"));
	results = observe(execs, EXACT(0), &ok);
	check_lost(ok, &results, 1, "Yama's scope 2 lets CAP_SYS_PTRACE in, also after exec");

	target = target_attach(execs, EXACT(0));
	late = target_start(loses_one);
	REQUIRE(write_text(PTRACE_SCOPE, "3"));
	check_refused(attach(late.pid, EXACT(0), &late.session), EPERM, "ptrace_scope",
		      "an attach at scope 3");
	ok = target_finish(&target) && target_finish(&late);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 0, "a program that starts then is not observed");
	ktap_eq(COUNTER(results, SKIPPED_PROCESSES), 1, "and counts as skipped");

	/* The kernel offers no way back from 3. */
	REQUIRE(!load_test_module("pretend", reset));
	unload_test_module("pretend");
	REQUIRE(write_text(PTRACE_SCOPE, internf("%ld", scope)));
}

static int program;

static void runs_the_program(void)
{
	void *code = mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, program, 0);

	REQUIRE(code != MAP_FAILED);
	loses_one();
	pause_for_test();
}

/* Asks for each of the target's files. Exits with 0 if the program was among those it got. */
static void opens_the_program(void)
{
	struct stat wanted, got;
	uint32_t fd;

	keep_capabilities(1U << CAP_SYS_PTRACE);
	link_open(&module);
	REQUIRE(!fstat(program, &wanted));
	for (uint32_t id = 1; id < 32; id++)
		if (!link_call_u32(&module, AVIO_CMD_OPEN,
				   ATTRS(ATTR_U32(AVIO_A_SESSION, target.session),
					 ATTR_U32(AVIO_A_PROCESS, 1), ATTR_U32(AVIO_A_MODULE, id)),
				   AVIO_A_FD, &fd) &&
		    !fstat((int)fd, &got) && got.st_ino == wanted.st_ino &&
		    got.st_dev == wanted.st_dev)
			return;
	_exit(EXIT_FAILURE);
}

static void test_file_mode(void)
{
	program = scratch_file("/tmp", PAGE);
	target = target_attach(runs_the_program, EXACT(0));
	REQUIRE(target_advance(&target) && !fchown(program, NOBODY, NOBODY));
	REQUIRE(!fchmod(program, 0755));
	ktap_check(!reap(spawn(opens_the_program)), "a readable program is handed over");
	REQUIRE(!fchmod(program, 0711));
	ktap_check(reap(spawn(opens_the_program)), "one that the caller may only run is not");
	REQUIRE(target_finish(&target) && !close(program));
	collect(target.session, NULL);
}

static void *(*map)(size_t size);
static long *mapped;

static void *map_secret(size_t size)
{
	const int fd = syscall(SYS_memfd_secret, 0);
	void *memory;

	REQUIRE(fd >= 0 && !ftruncate(fd, size));
	memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	REQUIRE(memory != MAP_FAILED && !close(fd));
	return memory;
}

static void loses_in_mapping(void)
{
	rival_start();
	lose_update(map(PAGE));
}

static void loses_in_named(void)
{
	*mapped = 1;
	rival_start();
	pause_for_test();
	lose_update(mapped);
}

static void lose_word(void)
{
	lose_update(words);
}

static void loses_on_mapped_stack(void)
{
	static ucontext_t outer, inner;

	rival_start();
	REQUIRE(!getcontext(&inner));
	inner.uc_stack = (stack_t){ .ss_sp = map(STACK_SIZE), .ss_size = STACK_SIZE };
	inner.uc_link = &outer;
	makecontext(&inner, lose_word, 0);
	REQUIRE(!swapcontext(&outer, &inner));
}

static void test_memory(void *(*how)(size_t size), bool is_secret)
{
	const char *kind = is_secret ? "secret memory is not" : "ordinary memory is";
	struct results results;
	bool ok;

	map = how;
	results = observe(loses_in_mapping, EXACT(0), &ok);
	check_lost(ok, &results, !is_secret, internf("%s armed", kind));

	results = observe(loses_on_mapped_stack, EXACT(0), &ok);
	ktap_check(ok && results.nr_lost == 1 && results.has_p_stack == !is_secret,
		   "%s copied as a stack", kind);

	mapped = map(PAGE);
	target =
		target_attach(loses_in_named,
			      (struct avio_config){ AVIO_F_EXACT | AVIO_F_QUIET | AVIO_F_NAMED_ONLY,
						    .sources = AVIO_SOURCE_WATCH });
	REQUIRE(target_advance(&target));
	name_words(target.session, mapped, 1);
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, !is_secret, internf("%s watched", kind));
}

int main(int argc, char **argv)
{
	if (argc > 1) {
		loses_one();
		return 0;
	}
	link_open(&module);
	test_namespaces();
	test_yama();
	test_file_mode();
	test_memory(map_shared, false);
	test_memory(map_secret, true);
	return ktap_done();
}
