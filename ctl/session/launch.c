// SPDX-License-Identifier: GPL-2.0
/* Starting a program so that it cannot tell avioctl from its shell. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "launch.h"
#include "lib/error.h"

/* What avioctl was started with, for the child to have. */
static sigset_t first_mask;
static struct sigaction first_sigchld;

int signals_fd(void)
{
	static const int taken[] = { SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2, SIGCHLD };
	static int fd = -1;
	sigset_t set;

	if (fd >= 0)
		return fd;
	/* Were SIGCHLD ignored, the child's status would be lost. */
	sigaction(SIGCHLD, &(struct sigaction){ .sa_handler = SIG_DFL }, &first_sigchld);
	sigemptyset(&set);
	for (size_t i = 0; i < ARRAY_SIZE(taken); i++) {
		struct sigaction action;

		/* nohup must keep working. */
		sigaction(taken[i], NULL, &action);
		if (taken[i] != SIGHUP || action.sa_handler != SIG_IGN)
			sigaddset(&set, taken[i]);
	}
	fd = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
	if (fd < 0)
		die("cannot take signals: %s", strerror(errno));
	/* A closed pipe on standard error must not cost the JSON report. */
	sigaddset(&set, SIGPIPE);
	sigprocmask(SIG_BLOCK, &set, &first_mask);
	return fd;
}

bool signals_next(struct signalfd_siginfo *info)
{
	return read(signals_fd(), info, sizeof(*info)) == sizeof(*info);
}

void signals_restore(void)
{
	sigaction(SIGCHLD, &first_sigchld, NULL);
	sigprocmask(SIG_SETMASK, &first_mask, NULL);
}

static _Noreturn void child(const struct launch *launch, int gate)
{
	int error;
	char go;

	signals_restore();
	if (read(gate, &go, 1) != 1)
		_exit(EXIT_AVIOCTL);
	if (launch->prepare)
		launch->prepare(launch->arg);
	if (launch->user && !user_become(launch->user)) {
		warn("cannot become the user %s: %s", launch->user->name, strerror(errno));
		_exit(EXIT_AVIOCTL);
	}
	execvp(launch->argv[0], launch->argv);
	error = errno;
	send(gate, &error, sizeof(error), MSG_NOSIGNAL);
	_exit(EXIT_AVIOCTL);
}

void launch_fork(struct launch *launch)
{
	int gate[2];

	signals_fd();
	fflush(NULL);
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, gate))
		die("cannot start %s: %s", launch->argv[0], strerror(errno));
	launch->exited = false;
	launch->pid = fork();
	if (launch->pid < 0)
		die("cannot start %s: %s", launch->argv[0], strerror(errno));
	if (!launch->pid) {
		close(gate[0]);
		child(launch, gate[1]);
	}
	close(gate[1]);
	launch->gate = gate[0];
}

void launch_release(struct launch *launch)
{
	int error;

	send(launch->gate, "", 1, MSG_NOSIGNAL);
	if (read(launch->gate, &error, sizeof(error)) == sizeof(error)) {
		warn("cannot run %s: %s; check its %s", launch->argv[0], strerror(error),
		     error == ENOENT ? "name and PATH" : "permissions and format");
		exit(error == ENOENT ? 127 : 126);
	}
	close(launch->gate);
}

void launch_signal(struct launch *launch, const struct signalfd_siginfo *info)
{
	const int signal = (int)info->ssi_signo;

	if (signal != SIGCHLD && signal != SIGUSR1 && signal != SIGUSR2)
		launch->interrupted = signal;
	if (launch->exited)
		return;
	if (signal == SIGCHLD) {
		launch->exited = waitpid(launch->pid, &launch->status, WNOHANG) == launch->pid;
		return;
	}
	/* The terminal signals the whole group, but hangs up on a session's leader alone. */
	if (info->ssi_code == SI_KERNEL && getpgid(launch->pid) == getpgrp() &&
	    (signal != SIGHUP || getsid(0) != getpid()))
		return;
	if (info->ssi_pid != (uint32_t)launch->pid)
		kill(launch->pid, signal);
}

void launch_wait(struct launch *launch)
{
	struct pollfd signals = { .fd = signals_fd(), .events = POLLIN };
	struct signalfd_siginfo info;

	while (!launch->exited) {
		poll(&signals, 1, -1);
		while (signals_next(&info))
			launch_signal(launch, &info);
	}
}

int launch_exit_code(const struct launch *launch)
{
	return WIFSIGNALED(launch->status) ? 128 + WTERMSIG(launch->status) :
					     WEXITSTATUS(launch->status);
}

const char *status_outcome(int status)
{
	if (WIFSIGNALED(status))
		return internf("was ended by signal %d (%s)", WTERMSIG(status),
			       strsignal(WTERMSIG(status)));
	return internf("exited with status %d", WEXITSTATUS(status));
}

const char *launch_command_line(const struct launch *launch)
{
	const char *line;
	size_t size = 0;
	char *text, *at;

	for (char *const *arg = launch->argv; *arg; arg++)
		size += strlen(*arg) + 1;
	text = xalloc(size + 1);
	at = text;
	for (char *const *arg = launch->argv; *arg; arg++)
		at = stpcpy(stpcpy(at, arg == launch->argv ? "" : " "), *arg);
	line = intern(text);
	free(text);
	return line;
}
