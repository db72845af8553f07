// SPDX-License-Identifier: GPL-2.0
/* What the rest of the machine does to a target under observation. */
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernel.h"
#include "soak.h"

#define SECOND_CPU "/sys/devices/system/cpu/cpu1/online"
#define NR_KILLS 4

static const struct victim *subject;

static void cycles_for_ever(void)
{
	close(module.fd);
	link_open(&module);
	for (;;)
		cycle(subject);
}

static void await_release(void)
{
	if (!await_sessions(0))
		ktap_bail("a session outlives its client");
}

static void kill_client(const struct victim *victim)
{
	subject = victim;
	for (int i = 0; i < NR_KILLS; i++) {
		const pid_t client = spawn(cycles_for_ever);

		while (!count_sessions() && waitpid(client, NULL, WNOHANG) != client)
			usleep(1000);
		usleep(random_below(20000));
		REQUIRE(!kill(client, SIGKILL) && reap_in_time(client, "a client") == SIGKILL);
		await_release();
	}
}

static void unload(const struct victim *victim)
{
	struct avio_config config = random_config();

	config.flags |= AVIO_F_FOLLOW;
	cycle_begin(victim, config);
	usleep(random_below(50000));
	REQUIRE(module_unload() && module_load());
	link_close(&module);
	link_open(&module);
	cycle(victim);
}

static bool has_hotplug(void)
{
	return !access(SECOND_CPU, W_OK);
}

static void switch_cpu(const struct victim *victim, const char *state)
{
	struct avio_config config = random_config();
	uint32_t session;

	config.sources = AVIO_SOURCE_ALL;
	session = cycle_begin(victim, config);
	REQUIRE(write_text(SECOND_CPU, state));
	usleep(random_below(50000));
	cycle_end(victim, session);
}

static void hotplug(const struct victim *victim)
{
	switch_cpu(victim, "0");
	cycle(victim);
	switch_cpu(victim, "1");
}

static void compact(const struct victim *victim)
{
	const uint32_t session = cycle_begin(victim, EXACT(AVIO_F_FOLLOW));

	REQUIRE(write_text("/proc/sys/vm/compact_memory", "1"));
	cycle_end(victim, session);
}

static void stop_and_continue(const struct victim *victim)
{
	for (int i = 0; i < NR_KILLS; i++) {
		const uint32_t session = cycle_begin(victim, EXACT(AVIO_F_FOLLOW));

		usleep(random_below(10000));
		kill(-victim->pid, SIGSTOP);
		cycle_end(victim, session);
		cycle(victim);
		kill(-victim->pid, SIGCONT);
	}
}

pid_t start_command(const char *command)
{
	const pid_t pid = fork();

	REQUIRE(pid >= 0);
	if (!pid) {
		dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
		execl("/bin/sh", "sh", "-c", command, NULL);
		_exit(EXIT_FAILURE);
	}
	return pid;
}

/* These have a target of their own, as some scenarios use SIGTRAP. */
static void under_strace(const struct victim *unused)
{
	struct victim victim = victim_start(&storms[0]);
	const pid_t tracer =
		start_command(internf("exec strace -qqf -o /dev/null -p %d", victim.pid));
	const char *status = internf("/proc/%d/status", victim.pid);

	for (uint64_t start = now_ns(); read_number(status, "TracerPid:") <= 0; cycle(&victim))
		check_patience(start, tracer, "strace");
	long_cycle(&victim, true);
	cycle(&victim);
	victim_end(&victim, false);
	REQUIRE(!reap_in_time(tracer, "strace"));
}

static void under_gdb(const struct victim *unused)
{
	struct victim victim = victim_start(&behaviours[0]);
	uint64_t start = now_ns();
	uint32_t session = cycle_begin(&victim, EXACT(0));
	const pid_t debugger = start_command(
		internf("exec gdb -nx -batch -readnever -iex 'set auto-solib-add off' -p %d "
			"-ex 'break store_r' -ex continue -ex 'stepi 20' -ex continue 2>&1",
			victim.pid));
	const char *proc_status = internf("/proc/%d/status", debugger);
	long last_waits = 0;
	int status;

	victim.board->stepped = true;
	while (waitpid(debugger, &status, WNOHANG) != debugger) {
		const long waits = read_number(proc_status, "voluntary_ctxt_switches:");

		/* On a starved host gdb takes minutes, so only its standing still counts. */
		if (waits != last_waits)
			start = now_ns();
		last_waits = waits;
		check_patience(start, debugger, "gdb");
		usleep(100000);
		cycle_end(&victim, session);
		session = cycle_begin(&victim, random_below(2) ? EXACT(0) : random_config());
	}
	cycle_end(&victim, session);
	REQUIRE(!status);
	victim_end(&victim, false);
}

/* The process that runs are forked from is a child too, and has one thread. */
static long threaded_child(pid_t parent)
{
	FILE *children = fopen(internf("/proc/%d/task/%d/children", parent, parent), "re");
	char text[256], *at = children ? fgets(text, sizeof(text), children) : NULL;
	long child = 0;

	while (at && (child = strtol(at, &at, 10)) &&
	       read_number(internf("/proc/%ld/status", child), "Threads:") < 2)
		;
	if (children)
		fclose(children);
	return child;
}

/* The test's loop runs in avioctl's child, which is in a process group of its own. */
static void kill_search(const struct victim *unused)
{
	const pid_t tool = start_command("exec avioctl explore --strategy pct --max-runs 1000000 "
					 "-- build/selftests/search/structures atomic-queue 2>&1");
	const uint64_t start = now_ns();
	long test;

	while (!(test = threaded_child(tool))) {
		check_patience(start, tool, "explore");
		usleep(10000);
	}
	usleep(random_below(300000));
	if (random_below(2)) {
		REQUIRE(!kill((pid_t)test, SIGKILL));
		usleep(random_below(20000));
	}
	REQUIRE(!kill(tool, SIGKILL));
	reap_in_time(tool, "explore");
	await_release();
	while (read_number(internf("/proc/%ld/status", test), "Threads:") > 1) {
		check_patience(start, (pid_t)test, "a test that explore has left");
		usleep(10000);
	}
}

static void random_requests(const struct victim *victim)
{
	send_random_requests(victim);
	await_release();
}

const struct event events[] = {
	{ "SIGKILL of the client", .run = kill_client },
	{ "random and malformed requests", .run = random_requests },
	{ "rmmod", .run = unload },
	{ "SIGSTOP of the target", .run = stop_and_continue },
	{ "each allocation of a request failing", fail_each_request_allocation,
	  .available = can_fail_allocations },
	{ "SIGKILL of a search", .run = kill_search },
	{ "hunts that end amid holds and probes", .run = hunt_and_disturb },
	{ "compaction", .run = compact },
	{ "a target under strace", .run = under_strace },
	{ "the module's allocations failing at random", fail_allocations_at_random,
	  .available = can_fail_allocations },
	{ "other tracers coming and going", .run = beside_tracer },
	{ "a live patch", beside_live_patch, .available = has_test_modules },
	{ "perf record on the target", under_perf, .slow = true },
	{ "uprobes in the target", .run = under_uprobes },
	{ "CPU hotplug", hotplug, true, has_hotplug },
	{ "a target under gdb", under_gdb, .slow = true },
	{},
};
