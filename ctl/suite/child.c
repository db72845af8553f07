// SPDX-License-Identifier: GPL-2.0
/* Starting a child, and reading from it until it exits. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "child.h"
#include "lib/error.h"
#include "session/launch.h"

/* Of a program's output only this much is kept, which is room for a million names of tests. */
#define MAX_PROGRAM_BYTES (128 << 20)

struct tap {
	struct child *child;
	int ends[2]; /* of a pipe; or -1 */
	FILE *text;
	size_t room;
};

static void tap_open(struct tap *tap, struct child *child, bool has_pipe, size_t room)
{
	*tap = (struct tap){ .child = child, .ends = { -1, -1 }, .room = room };
	tap->text = open_memstream(&child->text, &child->size);
	if (!tap->text ||
	    (has_pipe && (pipe2(tap->ends, O_CLOEXEC) || fcntl(tap->ends[0], F_SETFL, O_NONBLOCK))))
		die("cannot collect a test's output: %s", strerror(errno));
}

/* Takes up to a pipe's worth. Returns as read() does. */
static ssize_t tap_read(struct tap *tap)
{
	static char chunk[1 << 20];
	const ssize_t size = read(tap->ends[0], chunk, sizeof(chunk));

	if (size <= 0)
		return size;
	if (tap->child->echo_fd) {
		FILE *echo = tap->child->echo_fd == STDOUT_FILENO ? stdout : stderr;

		fwrite(chunk, 1, size, echo);
		fflush(echo);
	}
	tap->room -=
		fwrite(chunk, 1, (size_t)size < tap->room ? (size_t)size : tap->room, tap->text);
	return size;
}

/* Ends with the child and not with the pipe, which a daemon that it has left may hold open. */
static void await(struct tap *tap, struct launch *launch)
{
	struct child *child = tap->child;
	struct pollfd fds[] = {
		{ .fd = signals_fd(), .events = POLLIN },
		{ .fd = tap->ends[0], .events = POLLIN },
	};
	const uint64_t deadline_ns = now_ns() + child->timeout_ns;
	struct signalfd_siginfo info;

	if (tap->ends[1] >= 0)
		close(tap->ends[1]);
	while (!launch->exited) {
		const bool is_timed = child->timeout_ns && !child->timed_out;

		poll(fds, ARRAY_SIZE(fds), is_timed ? ms_until(deadline_ns) : -1);
		if (fds[1].revents && !tap_read(tap))
			fds[1].fd = -1;
		while (signals_next(&info))
			launch_signal(launch, &info);
		if (is_timed && !launch->exited && now_ns() >= deadline_ns) {
			child->timed_out = true;
			kill(-launch->pid, SIGKILL);
		}
	}
	if (tap->ends[0] >= 0) {
		tap_read(tap);
		close(tap->ends[0]);
	}
	if (fclose(tap->text))
		die("cannot collect a test's output: %s", strerror(errno));
	child->status = launch_exit_code(launch);
	child->interrupted = launch->interrupted;
}

static void prepare(void *arg)
{
	const struct tap *tap = arg;
	const int null = open("/dev/null", O_RDWR | O_CLOEXEC);

	/* All of it must end at the time-out. */
	if (tap->child->timeout_ns)
		setpgid(0, 0);
	if (tap->child->collects)
		dup2(tap->ends[1], STDOUT_FILENO);
	if (tap->child->is_quiet) {
		dup2(null, STDIN_FILENO);
		dup2(null, STDERR_FILENO);
	}
}

void child_run_program(struct child *child, char *const *argv, const struct account *user)
{
	struct tap tap;
	struct launch launch = { .argv = argv, .user = user, .prepare = prepare, .arg = &tap };

	tap_open(&tap, child, child->collects, MAX_PROGRAM_BYTES);
	launch_fork(&launch);
	launch_release(&launch);
	await(&tap, &launch);
}

/* The JSON comes through a pipe, so that a suite which is killed leaves no temporary file. */
void child_run_command(struct child *child, command_fn command, const struct options *options)
{
	const pid_t parent = getpid();
	struct options own = *options;
	struct launch launch = { 0 };
	struct tap tap;

	tap_open(&tap, child, true, SIZE_MAX);
	own.json = internf("/proc/self/fd/%d", tap.ends[1]);
	signals_fd();
	fflush(NULL);
	launch.pid = fork();
	if (launch.pid < 0)
		die("cannot start a process for %s: %s", options->args[0], strerror(errno));
	if (!launch.pid) {
		close(tap.ends[0]);
		/* A runner's time-out may kill only the process that it started. */
		prctl(PR_SET_PDEATHSIG, SIGTERM);
		if (getppid() != parent)
			_exit(EXIT_AVIOCTL);
		if (child->prepare)
			child->prepare();
		exit(command(&own));
	}
	await(&tap, &launch);
}
