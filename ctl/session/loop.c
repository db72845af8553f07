// SPDX-License-Identifier: GPL-2.0
/* Attaching to a target, and the loop that serves its session until the end. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>

#include "binary/container.h"
#include "binary/runtimes.h"
#include "lib/error.h"
#include "session.h"

#define TICK_NS (250 * NS_PER_MS)

/* A service's workers are not kept waiting for a profile or a survey, which can come late. */
static bool holds_threaded(const struct session *session)
{
	const uint32_t flags = session->config.flags;

	if (!session_wants_modules(session) || flags & AVIO_F_BACKGROUND)
		return false;
	return !session->selection || flags & (AVIO_F_NAMED_ONLY | AVIO_F_ORDER) ||
	       session->options->groups.n;
}

static const char *attach_fix(int error)
{
	switch (error) {
	case -ESRCH:
		return "; check the pid with ps";
	case -EBUSY:
	case -EEXIST:
		return "; see 'avioctl status'";
	default:
		return "";
	}
}

static bool module_can_add(const struct session *session)
{
	return session->link.info.nr_commands > AVIO_CMD_ADD;
}

static const char *attach_problem(const struct session *session, int error)
{
	return internf("%s%s", session->link.error,
		       strchr(session->link.error, ';') ? "" : attach_fix(error));
}

static int add_process(struct session *session, uint32_t pid)
{
	const int error =
		link_call(&session->link, AVIO_CMD_ADD,
			  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_PID, pid)), NULL, NULL);

	if (!error)
		root_hold(pid);
	return error;
}

/*
 * A child that is forked from now on is followed by the module, and so is busy. One
 * that was forked by a process not yet added shows in the next listing.
 */
static void add_descendants(struct session *session)
{
	struct pids *pids = &session->pids;
	size_t done = pids->n;
	bool added;

	do {
		pids_add_descendants(pids);
		for (added = false; done < pids->n; done++) {
			const int error = add_process(session, pids->v[done]);

			added |= !error;
			if (error && error != -ESRCH &&
			    !session_observes(session, session->id, pids->v[done]))
				*vec_push(&session->notes) = internf(
					"process %u, a child of the target, is not observed: %s",
					pids->v[done], session->link.error);
		}
	} while (added);
}

/* All or none: a session in the background would otherwise stay after the error. */
static void add_others(struct session *session)
{
	for (size_t i = session->selection ? 0 : 1; i < session->pids.n; i++) {
		const uint32_t pid = session->pids.v[i];
		const int error = add_process(session, pid);
		const char *why = error ? attach_problem(session, error) : NULL;

		if (!error || session_observes(session, session->id, pid))
			continue;
		if (error != -ESRCH || !kill((pid_t)pid, 0) || errno != ESRCH) {
			session_release(session);
			die("cannot attach to process %u: %s", pid, why);
		}
		*vec_push(&session->notes) = internf("there is no process %u any more", pid);
	}
	if (session->pids.n && session->options->follow)
		add_descendants(session);
}

const char *session_try_attach(struct session *session, uint32_t pid)
{
	const char *runtimes = runtimes_library_names();
	struct avio_config *config = &session->config;
	int error;

	if (holds_threaded(session))
		config->flags |= AVIO_F_HOLD_THREADED;
	if (!session->selection)
		*vec_push(&session->attach_attrs) = ATTR(AVIO_A_PID, &pid, sizeof(pid));
	*vec_push(&session->attach_attrs) = ATTR(AVIO_A_CONFIG, config, sizeof(*config));
	if (module_can_add(session) && session->spares_runtimes)
		*vec_push(&session->attach_attrs) =
			ATTR(AVIO_A_RUNTIMES, runtimes, strlen(runtimes) + 1);
	vec_push(&session->attach_attrs)->type = AVIO_A_UNSPEC;
	error = link_call_u32(&session->link, AVIO_CMD_ATTACH, session->attach_attrs.v,
			      AVIO_A_SESSION, &session->id);
	vec_free(&session->attach_attrs);
	if (error)
		return attach_problem(session, error);
	session->owned = true;
	if (!session->shares_root && !session->selection)
		root_hold(pid);
	add_others(session);
	if (session_wants_modules(session) && !(config->flags & AVIO_F_AFTER_EXEC))
		session_scan_modules(session, 0);
	session_call_hooks(session, attached);
	session->owned = !(config->flags & AVIO_F_BACKGROUND);
	return NULL;
}

void session_attach(struct session *session, uint32_t pid)
{
	const char *why = session_try_attach(session, pid);

	if (why)
		die("cannot attach to process %u: %s", pid, why);
}

static void attach_standing(struct session *session)
{
	const char *why;

	if (session->link.info.nr_commands <= AVIO_CMD_DROP)
		die("the loaded module is too old for --name, --unit and --cgroup; load the avio.ko that came with this avioctl");
	why = session_try_attach(session, 0);
	if (why)
		die("cannot attach to %s: %s", session->selection, why);
}

void session_attach_all(struct session *session)
{
	if (session->selection) {
		attach_standing(session);
		return;
	}
	if ((session->pids.n > 1 || session->options->follow) && !module_can_add(session))
		die("the loaded module cannot observe several running processes; load the avio.ko that came with this avioctl");
	session_attach(session, session->pids.v[0]);
}

void session_launch(struct session *session, struct launch *launch)
{
	session->launch = launch;
	launch_fork(launch);
	session_attach(session, launch->pid);
	launch_release(launch);
}

static void handle_notice(struct session *session, const struct avio_rec_notice *notice)
{
	bool held = notice->notice == AVIO_NOTICE_THREADED || notice->notice == AVIO_NOTICE_STOP;

	if (notice->notice != AVIO_NOTICE_ENDED)
		session_hold_root(session, notice->pid);
	if (notice->notice == AVIO_NOTICE_THREADED)
		session_scan_modules(session, notice->rec.process);
	vec_for_each(hook, &session->hooks) {
		if (hook->hooks->notice && hook->hooks->notice(session, notice, hook->arg))
			held = false;
	}
	if (held)
		session_resume(session, notice->tid);
}

static void retire(struct session *session, uint32_t process)
{
	session_collect(session, process);
	session_forget(session, process);
	session_call_hooks(session, ended, process);
}

static void read_events(struct session *session)
{
	struct records records = { 0 };

	session->link.woken = false;
	if (link_dump(&session->link, AVIO_CMD_EVENTS, ATTRS(SESSION_ATTR(session)), &records))
		die("lost the session: %s", session->link.error);
	vec_for_each(rec, &records) {
		if ((*rec)->type == AVIO_REC_NOTICE)
			handle_notice(session, (const void *)*rec);
		else
			session_call_hooks(session, event, *rec);
	}
	/* Only now, as another CPU's buffer may have held earlier records of the process. */
	vec_for_each(rec, &records) {
		const struct avio_rec_notice *notice = (const void *)*rec;

		if ((*rec)->type == AVIO_REC_NOTICE && notice->notice == AVIO_NOTICE_ENDED)
			retire(session, notice->rec.process);
	}
	records_free(&records);
}

static void read_signals(struct session *session)
{
	struct signalfd_siginfo info;

	while (signals_next(&info)) {
		if (session->debugging && info.ssi_signo == SIGINT && info.ssi_code == SI_KERNEL)
			continue;
		if (session->launch)
			launch_signal(session->launch, &info);
		else if (info.ssi_signo != SIGCHLD)
			session->stop = true;
	}
	if (session->launch && session->launch->exited)
		session->stop = true;
}

static void wait_until(struct session *session, uint64_t deadline)
{
	struct pollfd fds[] = {
		{ .fd = session->link.fd, .events = POLLIN },
		{ .fd = signals_fd(), .events = POLLIN },
	};
	const uint64_t now = now_ns();
	const bool ready = session->link.woken || now >= deadline;

	poll(fds, ARRAY_SIZE(fds), ready ? 0 : (int)((deadline - now) / NS_PER_MS) + 1);
	if (fds[0].revents)
		link_drain(&session->link);
	if (fds[1].revents)
		read_signals(session);
}

void session_loop(struct session *session)
{
	const uint64_t duration = session->options->duration_ns;
	const uint64_t end = duration ? now_ns() + duration : UINT64_MAX;
	uint64_t tick = now_ns() + TICK_NS;

	while (!session->stop) {
		uint64_t now;

		wait_until(session, tick < end ? tick : end);
		now = now_ns();
		if (session->stop || now >= end)
			break;
		if (!session->link.woken && now < tick)
			continue;
		read_events(session);
		session_refresh(session);
		if (session->status.state != AVIO_STATE_ATTACHED)
			break;
		if (now >= tick) {
			tick = now + TICK_NS;
			/* A selection does this at its own pace. */
			if (session_wants_modules(session) && !session->selection)
				session_scan_modules(session, 0);
			session_call_hooks(session, tick);
		}
	}
	session_detach(session);
	read_events(session);
	session_call_hooks(session, stopped);
	session_collect(session, 0);
}

void session_serve(struct session *session)
{
	while (!session->stop && !session_try_refresh(session) &&
	       session->status.state == AVIO_STATE_ATTACHED) {
		session_call_hooks(session, tick);
		session->link.woken = false;
		wait_until(session, now_ns() + TICK_NS);
	}
	/* Nobody would look for new processes any more. The results stay. */
	if (session->stop)
		link_call(&session->link, AVIO_CMD_DETACH, ATTRS(SESSION_ATTR(session)), NULL,
			  NULL);
	session_call_hooks(session, stopped);
}
