// SPDX-License-Identifier: GPL-2.0
/*
 * --stop and --gdb. The module holds a thread before the access that completes a new
 * finding. If a report would show it, the hold is turned into an ordinary job-control
 * stop, which any debugger can take over and which outlives avioctl's attention.
 */
#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "judge/fold.h"
#include "judge/interpret.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "options/output.h"
#include "report/describe.h"
#include "report/render.h"
#include "session.h"
#include "stop.h"

/* A thread in an uninterruptible sleep stops only when it wakes, so waits are bounded. */
#define PATIENCE_NS (2 * NS_PER_S)
#define POLL_US 2000
#define MAX_STATUS_BYTES 65536

struct stopper {
	struct map bugs; /* that it has stopped at */
	VEC(pid_t) halted;
	pid_t gdb; /* or 0 */
};

struct task {
	char state; /* as ps shows it; 'X' if it is gone */
	bool traced;
};

static struct task read_task(pid_t pid, pid_t tid)
{
	struct task task = { .state = 'X' };
	char path[64], *status;
	const char *at;
	size_t size;

	snprintf(path, sizeof(path), "/proc/%d/task/%d/status", pid, tid);
	if (file_read(path, MAX_STATUS_BYTES, &status, &size))
		return task;
	at = strstr(status, "\nState:\t");
	if (at)
		task.state = at[strlen("\nState:\t")];
	task.traced = !strstr(status, "\nTracerPid:\t0\n");
	free(status);
	return task;
}

struct tids list_threads(pid_t pid)
{
	DIR *dir = opendir(internf("/proc/%d/task", pid));
	struct tids tids = { 0 };
	uint64_t tid;

	for (const struct dirent *entry; dir && (entry = readdir(dir));) {
		if (parse_u64(entry->d_name, &tid))
			*vec_push(&tids) = (pid_t)tid;
	}
	if (dir)
		closedir(dir);
	return tids;
}

static bool runs(pid_t pid, pid_t tid)
{
	return !strchr("TtZX", read_task(pid, tid).state);
}

static void await_stop(pid_t pid, pid_t tid, uint64_t deadline)
{
	while (runs(pid, tid) && now_ns() < deadline)
		usleep(POLL_US);
}

/* The others first: they could change the variable once the held thread is let go. */
static void halt(struct session *session, pid_t pid, pid_t held)
{
	const uint64_t deadline = now_ns() + PATIENCE_NS;
	struct tids tids = list_threads(pid);
	pid_t taker = held;

	vec_for_each(tid, &tids) {
		if (taker == held && *tid != held && runs(pid, *tid))
			taker = *tid;
	}
	/* It is for the whole process, but the named thread is the one that is woken for it. */
	if (kill(taker, SIGSTOP))
		kill(pid, SIGSTOP);
	vec_for_each(tid, &tids) {
		if (*tid != held)
			await_stop(pid, *tid, deadline);
	}
	vec_free(&tids);
	session_resume(session, held);
	await_stop(pid, held, now_ns() + PATIENCE_NS);
}

static unsigned int gdb_thread_number(pid_t pid, pid_t tid)
{
	struct tids tids = list_threads(pid);
	size_t index = 0;

	while (index < tids.n && tids.v[index] != tid)
		index++;
	vec_free(&tids);
	return index + 1;
}

static void start_gdb(struct session *session, struct stopper *stopper, char *const *argv)
{
	posix_spawnattr_t attributes;
	sigset_t none;
	int error;

	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	error = posix_spawnp(&stopper->gdb, argv[0], NULL, &attributes, argv, environ);
	posix_spawnattr_destroy(&attributes);
	if (error) {
		stopper->gdb = 0;
		warn("cannot start gdb: %s; install it, and run the command above",
		     strerror(error));
	}
	session->debugging = !error;
}

/*
 * gdb ends the job-control stop once it has the threads, or they would stop again
 * at each step. Later findings reach it as a SIGSTOP in the thread concerned.
 */
char **gdb_offer(pid_t pid, pid_t tid)
{
	const char *const argv[] = {
		"gdb", "-q",
		"-p",  internf("%d", pid),
		"-ex", "handle SIGSTOP nopass",
		"-ex", "handle SIGCONT noprint",
		"-ex", internf("shell kill -CONT %d", pid),
		"-ex", internf("thread %u", gdb_thread_number(pid, tid)),
		NULL,
	};

	fprintf(stderr, "avio: 'kill -CONT %d' lets it go on; to debug it:\n ", pid);
	for (const char *const *arg = argv; *arg; arg++)
		fprintf(stderr, strchr(*arg, ' ') ? " '%s'" : " %s", *arg);
	fputc('\n', stderr);
	fflush(stderr);
	return xcopy(argv, sizeof(argv));
}

static void offer_gdb(struct session *session, struct stopper *stopper, pid_t pid, pid_t tid)
{
	char **argv = gdb_offer(pid, tid);

	if (session->options->gdb && !stopper->gdb)
		start_gdb(session, stopper, argv);
	free(argv);
}

/* A report of just what the held thread is about to complete. */
static void preview(struct session *session, const struct avio_rec_notice *notice,
		    struct report *report)
{
	const uint32_t mask = 1U << AVIO_REC_THREAD | 1U << AVIO_REC_FINDING | 1U << AVIO_REC_SIDE;
	struct process *process = xalloc(sizeof(*process));
	struct findings findings = { 0 };
	struct records records = { 0 };
	const struct process *live;

	session_scan_modules(session, notice->rec.process);
	live = session_process(session, notice->rec.process);
	*process = (struct process){ .id = live->id, .pid = live->pid, .comm = live->comm };
	vec_for_each(module, &live->modules)
		*vec_push(&process->modules) = *module;
	/* If it fails, the process has gone. */
	link_dump(&session->link, AVIO_CMD_RESULTS,
		  ATTRS(SESSION_ATTR(session), ATTR_U32(AVIO_A_RECORD_MASK, mask),
			ATTR_U32(AVIO_A_PROCESS, process->id), ATTR_U32(AVIO_A_TID, notice->tid)),
		  &records);
	vec_for_each(rec, &records)
		process_add(process, *rec);
	vec_free(&records);

	*report = (struct report){ 0 };
	report_set_session(report, &session->status);
	findings_add(&findings, process);
	findings_finish(&findings, report, false);
	session_label(session, report);
	report_judge(report, session->options);
	process_free(process);
}

/* Prints the findings of bugs that it has not stopped at, and returns the first. */
static const struct finding *show_new(struct stopper *stopper, const struct report *report,
				      bool all)
{
	const struct finding *first = NULL;

	vec_for_each(finding, &report->findings) {
		const struct bug_key key = finding_bug_key(finding);
		void **slot = map_slot(&stopper->bugs, &key, sizeof(key));

		if (*slot || (finding->hidden && !(all && finding_hidden_as(finding, "routine"))))
			continue;
		*slot = stopper;
		render_finding(stderr, report, finding);
		first = first ? first : finding;
	}
	return first;
}

static void reap_gdb(struct session *session, struct stopper *stopper, int flags)
{
	if (stopper->gdb && waitpid(stopper->gdb, NULL, flags)) {
		stopper->gdb = 0;
		session->debugging = false;
	}
}

static const char *moment(const struct finding *finding)
{
	const struct access *i = &finding->access[AVIO_I];

	if (finding->edges.n)
		return "taking a lock";
	if (finding->evidence.flags & AVIO_FINDING_FREES)
		return "about to free the memory";
	if (!(i->flags & AVIO_ACCESS_PENDING))
		return "just past its access";
	return i->write ? "about to write" : "about to read";
}

static void stop_at(struct session *session, struct stopper *stopper, pid_t pid, pid_t tid,
		    const struct finding *finding)
{
	const bool traced = read_task(pid, tid).traced;

	reap_gdb(session, stopper, WNOHANG);
	*vec_push(&stopper->halted) = pid;
	if (!traced)
		halt(session, pid, tid);
	fprintf(stderr, "avio: process %d is stopped, with thread %d %s at %s\n", pid, tid,
		moment(finding), text_safe(frame_location(&finding->access[AVIO_I].at)));
	if (!traced) {
		offer_gdb(session, stopper, pid, tid);
		return;
	}
	fflush(stderr);
	tgkill(pid, tid, SIGSTOP);
	session_resume(session, tid);
}

static bool on_notice(struct session *session, const struct avio_rec_notice *notice, void *arg)
{
	const struct finding *finding;
	struct report report;

	/* Pids of 0 would signal a whole group. */
	if (notice->notice != AVIO_NOTICE_STOP || !notice->pid || !notice->tid)
		return false;
	session_refresh(session);
	if (session->status.state != AVIO_STATE_ATTACHED)
		return false;
	preview(session, notice, &report);
	finding = show_new(arg, &report, session->options->all);
	if (finding)
		stop_at(session, arg, (pid_t)notice->pid, (pid_t)notice->tid, finding);
	report_free(&report);
	return finding;
}

/* Lets go of those that no debugger has taken. */
static void release(struct session *session, struct stopper *stopper)
{
	vec_for_each(process, &session->processes) {
		const pid_t pid = (pid_t)(*process)->pid;

		vec_for_each(halted, &stopper->halted) {
			if (*halted == pid && !(*process)->ended && !read_task(pid, pid).traced)
				kill(pid, SIGCONT);
		}
	}
	vec_free(&stopper->halted);
}

static void on_tick(struct session *session, void *arg)
{
	reap_gdb(session, arg, WNOHANG);
	/* A stopped program would never get to the signal that was passed on to it. */
	if (session->launch && session->launch->interrupted)
		release(session, arg);
}

static void on_stopped(struct session *session, void *arg)
{
	/* The report must not run into gdb's prompt. */
	reap_gdb(session, arg, 0);
	release(session, arg);
}

static void on_close(struct session *session, void *arg)
{
	struct stopper *stopper = arg;

	map_free(&stopper->bugs, NULL);
	vec_free(&stopper->halted);
	free(stopper);
}

static bool on_path(const char *program)
{
	const char *path = getenv("PATH");

	for (const char *at = path ? path : "/bin:/usr/bin";; at++) {
		const int len = (int)strcspn(at, ":");

		if (!access(internf("%.*s%s%s", len, at, len ? "/" : "", program), X_OK))
			return true;
		at += len;
		if (!*at)
			return false;
	}
}

void stop_setup(struct session *session)
{
	static const struct session_hooks hooks = {
		.notice = on_notice,
		.tick = on_tick,
		.stopped = on_stopped,
		.close = on_close,
	};
	const struct options *options = session->options;
	const char *option = options->gdb ? "--gdb" : "--stop";

	if (!options->stop && !options->gdb)
		return;
	if (options->background)
		die("%s needs avioctl to stay; leave out --background", option);
	if (options->sources && !(options->sources & AVIO_SOURCE_PAGE))
		die("%s needs the page source, as a watchpoint fires too late; add it to --source",
		    option);
	if (options->gdb && !on_path("gdb"))
		die("--gdb: there is no gdb on PATH; install it, or use --stop with another debugger");
	session->config.flags |= AVIO_F_HOLD_FINDING;
	session_hook(session, &hooks, xalloc(sizeof(struct stopper)));
}
