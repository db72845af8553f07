// SPDX-License-Identifier: GPL-2.0
/* A standing session, through netlink. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "client.h"

#define POLL_US 10000
#define MAX_POLLS 3000

static uint32_t session;

static int attach_empty(struct avio_config config)
{
	return link_call_u32(&module, AVIO_CMD_ATTACH,
			     ATTRS(ATTR(AVIO_A_CONFIG, &config, sizeof(config))), AVIO_A_SESSION,
			     &session);
}

static uint64_t boot_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_BOOTTIME, &time);
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static int add(pid_t pid, uint64_t started_by_ns)
{
	return link_call(&module, AVIO_CMD_ADD,
			 ATTRS(ATTR_U32(AVIO_A_SESSION, session), ATTR_U32(AVIO_A_PID, pid),
			       ATTR(AVIO_A_STARTED_BY, &started_by_ns, sizeof(started_by_ns))),
			 NULL, NULL);
}

static int drop(uint32_t id, uint32_t process)
{
	return link_call(&module, AVIO_CMD_DROP,
			 ATTRS(ATTR_U32(AVIO_A_SESSION, id), ATTR_U32(AVIO_A_PROCESS, process)),
			 NULL, NULL);
}

static bool has_live_process(void)
{
	struct records records = { 0 };
	bool found = false;

	link_dump(&module, AVIO_CMD_RESULTS,
		  ATTRS(ATTR_U32(AVIO_A_SESSION, session),
			ATTR_U32(AVIO_A_RECORD_MASK, 1U << AVIO_REC_PROCESS)),
		  &records);
	vec_for_each(rec, &records)
		found |= !((const struct avio_rec_process *)*rec)->ended;
	records_free(&records);
	return found;
}

static bool becomes_empty(void)
{
	for (int i = 0; i < MAX_POLLS && has_live_process(); i++)
		usleep(POLL_US);
	return !has_live_process();
}

static void idle(void)
{
	pause_for_test();
}

static void test_refusals(void)
{
	const struct target plain = target_attach(idle, EXACT(0));
	uint32_t other;

	check_refused(attach_empty(EXACT(0)), EINVAL, "needs a pid",
		      "a plain session without a pid");
	check_refused(attach(plain.pid, EXACT(AVIO_F_STANDING), &other), EINVAL, "starts empty",
		      "a standing one with a pid");
	check_refused(attach_empty(EXACT(AVIO_F_STANDING | AVIO_F_SCHEDULED)), EINVAL,
		      "plain session", "one that is to be scheduled");
	check_refused(drop(plain.session, 1), EINVAL, "standing", "a drop from a plain session");
	target_advance(&plain);
	target_finish(&plain);
	session_command(AVIO_CMD_RELEASE, plain.session);
}

static void test_life(void)
{
	const uint64_t before_ns = boot_ns();
	const struct target first = target_start(idle);
	struct avio_rec_session status;
	struct target second;

	ktap_eq(attach_empty(EXACT(AVIO_F_STANDING)), 0, "a standing session starts empty");
	read_status(session, &status);
	ktap_eq(status.pid, getpid(), "and goes by its client's pid");
	check_refused(add(first.pid, before_ns), ESRCH, "newer process",
		      "a process that is newer than the look-up of its pid");
	ktap_eq(add(first.pid, boot_ns()), 0, "an older one is added");
	ktap_eq(target_advance(&first) && !drop(session, 1) && becomes_empty(), true,
		"and dropped while it lives");
	ktap_eq(add(first.pid, boot_ns()), 0, "it can be added again");
	ktap_eq(target_finish(&first) && becomes_empty(), true, "and ends unharmed");
	second = target_start(idle);
	ktap_eq(add(second.pid, boot_ns()), 0, "the session outlives its last process");
	session_command(AVIO_CMD_DETACH, session);
	check_refused(add(second.pid, boot_ns()), ECANCELED, "has ended",
		      "an addition after the detach");
	target_advance(&second);
	target_finish(&second);
	session_command(AVIO_CMD_RELEASE, session);
}

int main(void)
{
	link_open(&module);
	test_refusals();
	test_life();
	return ktap_done();
}
