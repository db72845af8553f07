// SPDX-License-Identifier: GPL-2.0
/*
 * /proc/PID/fd is closed to a process with fewer rights than PID has. For such a program, a process
 * with its own rights holds the descriptor. That is cat(1): the exec leaves nothing of avioctl's
 * memory for the program to read, and cat ends with its input, however avioctl does.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/error.h"
#include "loan.h"

#define HELD_FD 3

/* Without root, only a capability can give avioctl more rights than its program gets. */
static bool program_has_fewer_rights(const struct account *user)
{
	return user || (geteuid() && user_has_capabilities());
}

static _Noreturn void hold(int fd, int rope, const struct account *user)
{
	/* Ctrl-C is not for it. */
	setsid();
	dup2(rope, STDIN_FILENO);
	dup2(rope, STDOUT_FILENO);
	dup2(rope, STDERR_FILENO);
	dup2(fd, HELD_FD);
	fcntl(HELD_FD, F_SETFD, 0);
	closefrom(HELD_FD + 1);
	if (!user || user_become(user))
		execle("/bin/cat", "cat", NULL, (char *[]){ NULL });
	_exit(EXIT_AVIOCTL);
}

void loan_open(struct loan *loan, int fd, const struct account *user)
{
	char byte = '\n';
	int ends[2];

	*loan = (struct loan){ .path = internf("/proc/%d/fd/%d", getpid(), fd) };
	if (!program_has_fewer_rights(user))
		return;
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) || (loan->holder = fork()) < 0)
		die("cannot start a process: %s", strerror(errno));
	if (!loan->holder)
		hold(fd, ends[1], user);
	close(ends[1]);
	loan->rope = ends[0];
	loan->path = internf("/proc/%d/fd/%d", loan->holder, HELD_FD);
	/* The echo shows that the exec is over. */
	if (send(loan->rope, &byte, 1, MSG_NOSIGNAL) != 1 || recv(loan->rope, &byte, 1, 0) != 1)
		die("cannot run /bin/cat as %s, to hand the program avio's library",
		    user ? user->name : "you");
}

void loan_close(struct loan *loan)
{
	if (!loan->holder)
		return;
	close(loan->rope);
	kill(loan->holder, SIGKILL);
	waitpid(loan->holder, NULL, 0);
	loan->holder = 0;
}
