// SPDX-License-Identifier: GPL-2.0
/* Becoming a daemon. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "background.h"
#include "lib/error.h"

int background_fork(void)
{
	int ends[2], status = 0;
	pid_t child = -1;
	char ready;

	fflush(NULL);
	if (!socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		child = fork();
	if (child < 0)
		die("cannot start the process that stays in the background: %s; leave out --background",
		    strerror(errno));
	close(ends[child ? 1 : 0]);
	if (!child)
		return ends[1];
	if (read(ends[0], &ready, 1) == 1)
		_exit(EXIT_SUCCESS);
	if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
		die("the process that was to stay in the background was killed; see 'avioctl status'");
	_exit(EXIT_AVIOCTL);
}

void background_ready(int parent)
{
	background_leave();
	send(parent, "", 1, MSG_NOSIGNAL);
	close(parent);
}

void background_leave(void)
{
	const int nothing = open("/dev/null", O_RDWR);

	setsid();
	for (int fd = 0; fd <= STDERR_FILENO; fd++)
		dup2(nothing, fd);
	/* avioctl's own files close on exec, so the others were inherited. */
	for (int fd = STDERR_FILENO + 1; fd < FD_SETSIZE; fd++) {
		if (!fcntl(fd, F_GETFD))
			close(fd);
	}
	if (chdir("/"))
		_exit(EXIT_AVIOCTL);
}
