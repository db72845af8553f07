// SPDX-License-Identifier: GPL-2.0
/* Sessions begin and end in every way, and their targets run on untouched. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client.h"

#define NR_TARGETS 4
/* The kernel's defaults for a rate limit. */
#define LOG_BURST 10
#define LOG_INTERVAL_NS (5 * NS_PER_S)
#define NR_SITES 64

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static unsigned int nr_to_lose;

static void loses_some(void)
{
	rival_start();
	for (unsigned int i = 0; i < nr_to_lose; i++)
		lose_update(words);
}

static void test_several(void)
{
	struct target targets[NR_TARGETS];

	for (nr_to_lose = 0; nr_to_lose < NR_TARGETS; nr_to_lose++)
		targets[nr_to_lose] = target_attach(loses_some, EXACT(0));
	for (int i = 0; i < NR_TARGETS; i++)
		target_resume(&targets[i]);
	for (int i = 0; i < NR_TARGETS; i++) {
		const bool ok = target_finish(&targets[i]);
		const struct results results = collect(targets[i].session, NULL);

		check_lost(ok, &results, i,
			   internf("of four targets at once, number %d has its own", i));
	}
}

static bool stops;

/* Keeps a trap, or a single step, in flight. */
static void keep_busy(void *unused)
{
	for (long n = 1; !__atomic_load_n(&stops, __ATOMIC_RELAXED); n++) {
		static long own[PAGE / sizeof(long)] PAGE_ALIGNED;

		store_r(own, n);
		REQUIRE(load_stepped(own) == n);
	}
}

/* Without the hooks, a page that had been left armed would kill it. */
static void outlives_avio(void)
{
	rival_start();
	lose_update(words);
	rival_begin(keep_busy, NULL);
	pause_for_test();
	__atomic_store_n(&stops, true, __ATOMIC_RELAXED);
	rival_wait();
	lose_update(words);
}

static void test_detach(void)
{
	struct target target = target_attach(outlives_avio, EXACT(0));
	struct results before, after;
	bool ok = target_advance(&target);

	REQUIRE(!session_command(AVIO_CMD_DETACH, target.session));
	REQUIRE(!read_results(target.session, NULL, &before));
	ok &= target_finish(&target);
	after = collect(target.session, NULL);
	check_lost(ok, &after, 1, "after a detach the target runs on, and results are kept");
	ktap_check(after.status.state == AVIO_STATE_DETACHED &&
			   COUNTER(after, ACCESSES) == COUNTER(before, ACCESSES),
		   "nothing more is observed");

	target = target_attach(outlives_avio, EXACT(0));
	ok = target_advance(&target);
	collect(target.session, NULL);
	REQUIRE(!attach(target.pid, EXACT(0), &target.session));
	ok &= target_finish(&target);
	after = collect(target.session, NULL);
	check_lost(ok, &after, 1, "a target can be attached again at once");
}

static pid_t victim;
static uint32_t client_flags;

static void client(void)
{
	uint32_t session;

	link_open(&module);
	REQUIRE(!attach(victim, EXACT(client_flags), &session));
	pause_for_test();
}

static struct target start_client(const struct target *target, uint32_t flags)
{
	struct target other;

	victim = target->pid;
	client_flags = flags;
	other = target_start(client);
	REQUIRE(target_advance(&other));
	return other;
}

static void kill_target(const struct target *target)
{
	REQUIRE(!kill(target->pid, SIGKILL) && reap(target->pid) == SIGKILL);
	close(target->socket);
}

static void test_killed_client(void)
{
	const unsigned int nr_before = count_sessions();
	struct target target = target_start(outlives_avio);
	struct target other = start_client(&target, 0);

	REQUIRE(target_advance(&target) && count_sessions() == nr_before + 1);
	kill_target(&other);
	ktap_check(await_sessions(nr_before), "a killed client's session is released");
	ktap_check(target_finish(&target), "its target runs on");

	target = target_start(outlives_avio);
	other = start_client(&target, AVIO_F_HOLD_THREADED);
	target_resume(&target);
	while (read_number(internf("/proc/%d/status", target.pid), "Threads:") < 2)
		usleep(1000);
	kill_target(&other);
	ktap_check(target_await(&target) && target_finish(&target) && await_sessions(nr_before),
		   "so does one that the client was holding");
}

static void test_killed_target(void)
{
	const struct target target = target_attach(outlives_avio, EXACT(0));
	const bool ok = target_advance(&target);
	struct results results;

	kill_target(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, "a killed target's results are kept");
}

/* The kernel holds a lock there that interrupts take too, and a new record needs one of avio's. */
static void test_signal_makes_no_record(void)
{
	struct target target = target_start(outlives_avio);
	struct records records = {};
	int status;

	REQUIRE(target_advance(&target) && !kill(target.pid, SIGSTOP));
	REQUIRE(waitpid(target.pid, &status, WUNTRACED) == target.pid);
	REQUIRE(!attach(target.pid, EXACT(AVIO_F_RACE), &target.session));
	kill_target(&target);
	REQUIRE(!link_dump(
		&module, AVIO_CMD_RESULTS,
		ATTRS(ATTR_U32(AVIO_A_SESSION, target.session),
		      ATTR_U32(AVIO_A_RECORD_MASK, 1 << AVIO_REC_PROCESS | 1 << AVIO_REC_THREAD)),
		&records));
	ktap_eq(records.n, 1,
		"a signal to threads that were never seen leaves only the process's record");
	records_free(&records);
	collect(target.session, NULL);
}

static void on_signal(int signal)
{
}

static void loses_one(void)
{
	rival_start();
	lose_update(words);
}

static void signal_parent(void *parent)
{
	while (!__atomic_load_n(&stops, __ATOMIC_RELAXED)) {
		syscall(SYS_tgkill, getpid(), (pid_t)(intptr_t)parent, SIGUSR1);
		usleep(2000);
	}
}

static void forks_under_signals(void)
{
	signal(SIGUSR1, on_signal);
	rival_start();
	rival_begin(signal_parent, (void *)(intptr_t)gettid());
	for (unsigned int i = 0; i < nr_to_lose; i++)
		REQUIRE(!reap(spawn(loses_one)));
	__atomic_store_n(&stops, true, __ATOMIC_RELAXED);
	rival_wait();
}

static void test_following(void)
{
	struct results results;
	bool ok;

	nr_to_lose = 8;
	results = observe(forks_under_signals, EXACT(AVIO_F_FOLLOW), &ok);
	check_lost(ok, &results, nr_to_lose, "every child is followed, whatever signals arrive");
	nr_to_lose = 1;
	results = observe(forks_under_signals, EXACT(0), &ok);
	check_lost(ok, &results, 0, "none is unless asked for");
}

static void forks_in_two_rounds(void)
{
	for (int round = 0; round < 2; round++) {
		for (int i = 0; i < 10; i++)
			REQUIRE(!reap(spawn(loses_one)));
		pause_for_test();
	}
}

static unsigned int count_wakes(void)
{
	struct pollfd fd = { .fd = module.fd, .events = POLLIN };
	unsigned int nr = 0;
	char byte;

	while (poll(&fd, 1, nr ? 200 : 30000) == 1 && recv(module.fd, &byte, 1, 0) == 1)
		nr++;
	return nr;
}

/* A socket that is full of them drops the answer to the next request. */
static void test_wakes(void)
{
	const struct target target = target_attach(forks_in_two_rounds, EXACT(AVIO_F_FOLLOW));
	struct avio_rec_session status;

	REQUIRE(target_advance(&target));
	ktap_eq(count_wakes(), 1, "a busy client is woken once for many notices");
	REQUIRE(!read_status(target.session, &status) && target_advance(&target));
	ktap_eq(count_wakes(), 1, "and again once it has looked");
	REQUIRE(target_finish(&target));
	collect(target.session, NULL);
}

static void repeats_one_finding(void)
{
	prctl(PR_SET_NAME, "a\nb\033c");
	pause_for_test();
	rival_start();
	for (int i = 0; i < 3; i++) {
		const long stale = load_p(&words[i]);

		rival_store(&words[i], 1);
		store_i(&words[i], stale);
	}
}

static void makes_many_findings(void)
{
	rival_start();
#pragma GCC unroll 64
	for (int i = 0; i < NR_SITES; i++) {
		load_p(&words[i]);
		rival_store(&words[i], 1);
		asm volatile("movq $2, %0" : "=m"(words[i]));
	}
}

/* Counts the lines with @text that the log has gained. */
static unsigned int count_logged(int log, const char *text)
{
	unsigned int nr = 0;
	char line[1024];
	ssize_t size;

	while ((size = read(log, line, sizeof(line) - 1)) > 0) {
		line[size] = '\0';
		nr += !!strstr(line, text);
	}
	return nr;
}

static unsigned int log_of(struct target target, int log, const char *comm, struct results *results)
{
	struct avio_config config = EXACT(AVIO_F_NAMED_ONLY);

	config.flags &= ~AVIO_F_QUIET;
	REQUIRE(!attach(target.pid, config, &target.session));
	REQUIRE(!name_words(target.session, words, NR_SITES) && target_finish(&target));
	*results = collect(target.session, NULL);
	return count_logged(log, internf("%s[%d]: atomicity violation, case 6", comm, target.pid));
}

/* The module has just been loaded, so the rate limit is not in use. */
static void test_log(void)
{
	const int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
	const struct target target = target_start(repeats_one_finding);
	struct results results;
	unsigned int nr;

	REQUIRE(log >= 0 && lseek(log, 0, SEEK_END) >= 0 && target_advance(&target));
	nr = log_of(target, log, "avio: a?b?c", &results);
	ktap_check(nr == 1 && results.nr_lost == 3,
		   "a finding seen three times is logged once, under a harmless name");
	nr = log_of(target_start(makes_many_findings), log, "", &results);
	ktap_check(results.status.nr_findings == NR_SITES && nr > 0 &&
			   nr <= LOG_BURST * (results.status.elapsed_ns / LOG_INTERVAL_NS + 2),
		   "a burst of findings is all kept, but the log is rate-limited");
	close(log);
}

static void test_unload(void)
{
	const struct target first = target_attach(outlives_avio, EXACT(0));
	const struct target second = target_start(outlives_avio);
	const struct target other = start_client(&second, AVIO_F_BACKGROUND);
	const unsigned int nr = count_sessions();

	REQUIRE(target_finish(&other) && target_advance(&first) && target_advance(&second));
	ktap_eq(count_sessions(), nr, "a background session outlives its client");
	ktap_check(module_unload(), "the module unloads under two busy targets");
	ktap_check(target_finish(&first) & target_finish(&second), "both run on");
	link_close(&module);
	ktap_check(!!link_try_open(&module), "a client is told that it is gone");
	link_close(&module);
	REQUIRE(module_load());
	link_open(&module);
}

int main(void)
{
	link_open(&module);
	test_several();
	test_detach();
	test_killed_client();
	test_killed_target();
	test_signal_makes_no_record();
	test_following();
	test_wakes();
	test_unload();
	test_log();
	return ktap_done();
}
