// SPDX-License-Identifier: GPL-2.0
/* Each refusal has its errno and an explanation, and only the privileged get in. */
#include <errno.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "client.h"

#define NOBODY 65534
#define KTHREADD 2
#define NO_SUCH 0x7ffffff0

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;
static struct target target;

static void loses_one(void)
{
	rival_start();
	lose_update(words);
}

static int call(enum avio_cmd command, const struct attribute *attrs)
{
	return link_call(&module, command, attrs, NULL, NULL);
}

static int dump(enum avio_cmd command, const struct attribute *attrs)
{
	struct records records = {};
	const int error = link_dump(&module, command, attrs, &records);

	records_free(&records);
	return error;
}

static void test_configurations(void)
{
	static const struct {
		struct avio_config config;
		const char *hint, *what;
	} bad[] = {
		{ { 1U << 31, 1, .budget_ppm = 1 }, "unknown flags", "an unknown flag" },
		{ { 0, 0, .budget_ppm = 1 }, "sources", "no source" },
		{ { 0, 8, .budget_ppm = 1 }, "sources", "an unknown source" },
		{ { 0, 1, .budget_ppm = 0 }, "budget", "a budget of nothing" },
		{ { 0, 1, .budget_ppm = ~0U }, "budget", "a huge budget" },
		{ { 0, 1, 1, .allowance_ns = ~0ULL }, "allowance", "a huge allowance" },
		{ { 0, 1, 1, .memory_bytes = 1 }, "1 MiB", "a tiny memory cap" },
		{ { 0, 1, 1, .memory_bytes = ~0ULL }, "half", "a huge memory cap" },
		{ { AVIO_F_BACKGROUND | AVIO_F_TRACE, 1, .budget_ppm = 1 },
		  "background",
		  "an unread trace" },
		{ { AVIO_F_NO_ATOMICITY, 1, .budget_ppm = 1 }, "detector", "no detector" },
		{ { AVIO_F_PMU_EVENT, 1, .budget_ppm = 1 }, "pmu", "an event without its source" },
		{ { AVIO_F_WIDEN, 1, .budget_ppm = 1 }, "hunt", "widening without a hunt" },
	};
	const struct avio_config tracepoint = { AVIO_F_PMU_EVENT, AVIO_SOURCE_ALL, 1,
						.pmu_type = 2 };
	uint32_t session;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		check_refused(attach(target.pid, bad[i].config, &session), EINVAL, bad[i].hint,
			      bad[i].what);
	check_refused(attach(target.pid, tracepoint, &session), EOPNOTSUPP, "event",
		      "an event that is no counter");
}

static void test_attach(void)
{
	const struct attribute pid = ATTR_U32(AVIO_A_PID, target.pid);
	const struct {
		struct avio_config config;
		uint64_t newer;
	} longer = { EXACT(0), 1 };
	const struct attribute config = ATTR(AVIO_A_CONFIG, &longer, sizeof(longer.config));
	static const struct avio_pattern stateless;
	uint32_t session;

	check_refused(call(AVIO_CMD_ATTACH, ATTRS(pid)), EINVAL, "configuration", "a bare attach");
	check_refused(call(AVIO_CMD_ATTACH, ATTRS(pid, ATTR(AVIO_A_CONFIG, &longer, 4))), EINVAL,
		      "short", "a short configuration");
	check_refused(call(AVIO_CMD_ATTACH,
			   ATTRS(pid, ATTR(AVIO_A_CONFIG, &longer, sizeof(longer)))),
		      EINVAL, "older than its client", "a newer client's setting");
	check_refused(call(AVIO_CMD_ATTACH,
			   ATTRS(pid, config, ATTR(AVIO_A_PATTERNS, &stateless, 3))),
		      EINVAL, "whole number", "a torn pattern");
	check_refused(
		call(AVIO_CMD_ATTACH,
		     ATTRS(pid, config, ATTR(AVIO_A_PATTERNS, &stateless, sizeof(stateless)))),
		EINVAL, "states", "a pattern without states");
	check_refused(call(AVIO_CMD_ATTACH, ATTRS(ATTR(AVIO_A_PID, "", 1), config)), EINVAL,
		      "ttribute", "a pid of one byte");
	check_refused(attach(NO_SUCH, EXACT(0), &session), ESRCH, "no such process",
		      "an unused pid");
	check_refused(attach(KTHREADD, EXACT(0), &session), ESRCH, "kernel thread",
		      "a kernel thread");
	check_refused(attach(target.pid, EXACT(0), &session), EBUSY, "already", "a second attach");
}

static int watch(const struct avio_range *ranges, size_t nr)
{
	return call(AVIO_CMD_WATCH,
		    ATTRS(ATTR_U32(AVIO_A_SESSION, target.session), ATTR_U32(AVIO_A_PROCESS, 1),
			  ATTR(AVIO_A_RANGES, ranges, nr * sizeof(*ranges))));
}

static void test_commands(void)
{
	const struct attribute session = ATTR_U32(AVIO_A_SESSION, target.session);
	const struct attribute process = ATTR_U32(AVIO_A_PROCESS, 1);
	struct avio_range ranges[AVIO_MAX_RANGES + 1];

	check_refused(call(AVIO_CMD_DETACH, NULL), EINVAL, "session", "a detach of nothing");
	check_refused(session_command(AVIO_CMD_RELEASE, NO_SUCH), ENOENT, "no such session",
		      "an unknown session");
	check_refused(dump(AVIO_CMD_RESULTS, ATTRS(ATTR_U32(AVIO_A_SESSION, NO_SUCH))), ENOENT,
		      "no such session", "a dump of one");
	check_refused(dump(AVIO_CMD_EVENTS, NULL), EINVAL, "session", "a dump of nothing");
	check_refused(call(AVIO_CMD_WATCH, ATTRS(session)), ENOENT, "process",
		      "an unknown process");
	check_refused(call(AVIO_CMD_INTEND, ATTRS(session, process)), EINVAL, "array",
		      "a lack of rules");
	check_refused(call(AVIO_CMD_FOCUS, ATTRS(session, process)), EINVAL, "does not hunt",
		      "verdicts without a hunt");
	check_refused(call(AVIO_CMD_RESUME, ATTRS(session)), EINVAL, "thread", "resuming nothing");
	check_refused(call(AVIO_CMD_RESUME, ATTRS(session, ATTR_U32(AVIO_A_TID, target.pid))),
		      ESRCH, "held", "resuming a free thread");
	check_refused(call(AVIO_CMD_OPEN,
			   ATTRS(session, process, ATTR_U32(AVIO_A_MODULE, NO_SUCH))),
		      ENOENT, "module", "an unknown module");
	check_refused(call(AVIO_CMD_FORGET, ATTRS(session, process)), EBUSY, "not ended",
		      "forgetting a live process");
	check_refused(watch(&(struct avio_range){ 0xffffffff81000000, .size = 8 }, 1), EINVAL,
		      "user memory", "a range in the kernel");
	check_refused(watch(&(struct avio_range){ PAGE, .size = ~0ULL }, 1), EINVAL, "user memory",
		      "a range that wraps");
	check_refused(watch(&(struct avio_range){ PAGE, 8, .group = 99 }, 1), EINVAL, "group",
		      "an unknown group");
	for (size_t i = 0; i < ARRAY_SIZE(ranges); i++)
		ranges[i] = (struct avio_range){ PAGE + 8 * i, .size = 8 };
	check_refused(watch(ranges, ARRAY_SIZE(ranges)), E2BIG, "at most", "a 65th range");
}

static void test_focus(void)
{
	static const uint64_t probes[AVIO_MAX_PROBES / 4];
	const struct avio_verdict unknown = { .pair = NO_SUCH, .weight = 1 };
	const struct target hunted = target_attach(loses_one, EXACT(AVIO_F_HUNT));
	const struct attribute session = ATTR_U32(AVIO_A_SESSION, hunted.session);
	const struct attribute process = ATTR_U32(AVIO_A_PROCESS, 1);
	const struct attribute quarter = ATTR(AVIO_A_PROBES, probes, sizeof(probes));

	check_refused(call(AVIO_CMD_FOCUS, ATTRS(session, process,
						 ATTR(AVIO_A_VERDICTS, &unknown, sizeof(unknown)))),
		      ENOENT, "no such pair", "a verdict on an unknown pair");
	check_refused(call(AVIO_CMD_FOCUS,
			   ATTRS(session, process, ATTR(AVIO_A_VERDICTS, &unknown, 3))),
		      EINVAL, "whole number", "a torn verdict");
	for (int i = 0; i < 4; i++)
		REQUIRE(!call(AVIO_CMD_FOCUS, ATTRS(session, process, quarter)));
	check_refused(call(AVIO_CMD_FOCUS, ATTRS(session, process, quarter)), E2BIG, "fewer",
		      "too many probes");
	REQUIRE(target_finish(&hunted));
	collect(hunted.session, NULL);
}

static bool is_denied(int error)
{
	return error == -EPERM && strstr(module.error, "CAP_SYS_PTRACE");
}

/* Each command is either a call or a dump, and the other form is not supported. */
static void try_everything(void)
{
	const struct attribute *attrs = ATTRS(ATTR_U32(AVIO_A_SESSION, target.session));
	uint32_t session;

	for (int command = AVIO_CMD_INFO; command < __AVIO_CMD_MAX; command++) {
		const int error = call(command, attrs);

		if (command != AVIO_CMD_WAKE)
			REQUIRE(is_denied(error == -EOPNOTSUPP ? dump(command, attrs) : error));
	}
	REQUIRE(is_denied(attach(getpid(), EXACT(0), &session)));
}

static void open_and_try_everything(void)
{
	const char *why = link_try_open(&module);

	REQUIRE(why && strstr(why, "CAP_SYS_PTRACE"));
	try_everything();
}

static void as_nobody(void)
{
	REQUIRE(!setuid(NOBODY));
	open_and_try_everything();
}

static void with_inherited_socket(void)
{
	link_open(&module);
	REQUIRE(!setuid(NOBODY));
	try_everything();
}

static void as_root_of_a_namespace(void)
{
	REQUIRE(!unshare(CLONE_NEWUSER | CLONE_NEWNET));
	open_and_try_everything();
}

static void without_the_capability(void)
{
	keep_capabilities(~(1U << CAP_SYS_PTRACE));
	open_and_try_everything();
}

static void with_only_the_capability(void)
{
	struct results results;
	bool ok;

	keep_capabilities(1U << CAP_SYS_PTRACE);
	link_open(&module);
	results = observe(loses_one, EXACT(0), &ok);
	REQUIRE(ok && results.nr_lost == 1);
}

/* In here the first child has the pid that kthreadd has outside. */
static void as_init(void)
{
	const pid_t outside = target.pid;
	struct results results;
	uint32_t session;

	link_open(&module);
	target = target_attach(loses_one, EXACT(0));
	REQUIRE(target.pid == KTHREADD && attach(outside, EXACT(0), &session) == -ESRCH);
	REQUIRE(target_finish(&target));
	results = collect(target.session, NULL);
	REQUIRE(results.status.pid == KTHREADD && results.nr_lost == 1);
	REQUIRE(results.lost[AVIO_P].tid == KTHREADD && results.lost[AVIO_R].tid == KTHREADD + 1);
}

static void reuses_a_pid(void)
{
	struct target heir;
	struct results results;

	link_open(&module);
	target = target_attach(loses_one, EXACT(0));
	REQUIRE(target_finish(&target) && write_text("/proc/sys/kernel/ns_last_pid", "1"));
	heir = target_attach(loses_one, EXACT(0));
	REQUIRE(heir.pid == target.pid && target_finish(&heir));
	results = collect(target.session, NULL);
	REQUIRE(results.nr_lost == 1);
	results = collect(heir.session, NULL);
	REQUIRE(results.nr_lost == 1);
}

static void (*init)(void);

static void starts_init(void)
{
	REQUIRE(!unshare(CLONE_NEWPID) && !reap(spawn(init)));
}

static void test_guards(void)
{
	ktap_check(!reap(spawn(as_nobody)), "an unprivileged user can neither attach nor read");
	ktap_check(!reap(spawn(with_inherited_socket)),
		   "not even through a socket that root opened");
	ktap_check(!reap(spawn(as_root_of_a_namespace)), "nor can root of a user namespace");
	ktap_check(!reap(spawn(without_the_capability)), "nor root without CAP_SYS_PTRACE");
	ktap_check(!reap(spawn(with_only_the_capability)), "that capability is enough");
	init = as_init;
	ktap_check(!reap(spawn(starts_init)), "pids are those of the caller's namespace");
	init = reuses_a_pid;
	ktap_check(!reap(spawn(starts_init)), "a session does not follow its pid to a new process");
}

int main(void)
{
	struct results results;
	bool ok;

	link_open(&module);
	target = target_attach(loses_one, EXACT(0));
	test_configurations();
	test_attach();
	test_commands();
	test_focus();
	test_guards();
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	check_lost(ok, &results, 1, "the session is none the worse for all this");
	return ktap_done();
}
