/* SPDX-License-Identifier: GPL-2.0 */
/* Starting a program: fork, wait for the word, exec. And the signals that go with it. */
#ifndef AVIOCTL_SESSION_LAUNCH_H
#define AVIOCTL_SESSION_LAUNCH_H

#include <sys/signalfd.h>
#include <sys/types.h>

#include "lib/user.h"
#include "lib/util.h"

struct launch {
	/* Set by the caller. */
	char *const *argv;
	const struct account *user; /* to run as, or NULL */
	/* Runs in the child once released, before the exec. May be NULL. */
	void (*prepare)(void *arg);
	void *arg;

	pid_t pid;
	int gate;
	bool exited;
	int status; /* from waitpid() */
	int interrupted; /* the last signal that asked avioctl to end, or 0 */
};

/*
 * From the first call on, SIGCHLD and the signals that would end avioctl are
 * read from this descriptor instead.
 */
int signals_fd(void);
/* Takes one that is pending, without waiting. */
bool signals_next(struct signalfd_siginfo *info);
/* For a child: as they were before signals_fd(). */
void signals_restore(void);

/* Forks a child that waits. If avioctl dies before launch_release(), nothing runs. */
void launch_fork(struct launch *launch);
/* Lets it exec. If that fails, says why and exits 127 or 126, as a shell would. */
void launch_release(struct launch *launch);
/* Reaps the child on SIGCHLD, and passes on a signal that it did not get too. */
void launch_signal(struct launch *launch, const struct signalfd_siginfo *info);
void launch_wait(struct launch *launch);

/* After the exit: its status as a shell gives it, and the same in words. */
int launch_exit_code(const struct launch *launch);
/* How a process ended, from the status that wait() gives. */
const char *status_outcome(int status);
const char *launch_command_line(const struct launch *launch);

#endif
