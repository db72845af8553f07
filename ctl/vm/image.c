// SPDX-License-Identifier: GPL-2.0
/* Calls the scripts that make a guest's image, and that start QEMU on it. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "agent/protocol.h"
#include "guest.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"

/* scripts/vm-start expects the sockets from here on. */
#define FIRST_SOCKET 10

const char *own_program(void)
{
	char path[PATH_MAX];

	if (!realpath("/proc/self/exe", path))
		die("--vm cannot find avioctl itself: %s; mount /proc", strerror(errno));
	return intern(path);
}

/* From PREFIX/bin, or from a checkout's build/bin. */
static const char *find_script(const char *name)
{
	static const char *const places[] = { "../libexec/avio/vm/scripts", "../../scripts" };
	const char *self = own_program();
	const int len = (int)(base_name(self) - self);

	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		const char *path = internf("%.*s%s/%s", len, self, places[i], name);

		if (!access(path, X_OK))
			return path;
	}
	die("--vm needs %.*s%s/%s; install all of avio, with its package or 'make install'", len,
	    self, places[0], name);
}

/* In a child. A test runner waits until every copy of its pipes is closed. */
static _Noreturn void run_script(const char *script, const char *argument, int first_unwanted)
{
	closefrom(first_unwanted);
	dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	/* They are meant for the user's program. */
	unsetenv("LD_PRELOAD");
	unsetenv("LD_LIBRARY_PATH");
	execl(script, script, argument, NULL);
	warn("cannot run %s: %s; --vm needs bash", script, strerror(errno));
	_exit(EXIT_AVIOCTL);
}

static pid_t fork_or_die(void)
{
	pid_t pid;

	fflush(NULL);
	pid = fork();
	if (pid < 0)
		die("cannot start a guest: %s", strerror(errno));
	return pid;
}

const char *image_prepare(void)
{
	const char *script = find_script("vm-image"), *image;
	int ends[2];
	size_t size;
	char *text;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC))
		die("cannot start a guest: %s", strerror(errno));
	pid = fork_or_die();
	if (!pid) {
		dup2(ends[1], STDOUT_FILENO);
		run_script(script, NULL, STDERR_FILENO + 1);
	}
	close(ends[1]);
	/* It prints nothing unless it succeeds, and says itself what went wrong. */
	if (file_read_fd(ends[0], PATH_MAX, &text, &size) || !size)
		die("there is no guest to run in");
	close(ends[0]);
	waitpid(pid, NULL, 0);
	image = internf("%.*s", (int)size - 1, text);
	free(text);
	return image;
}

static _Noreturn void start_detached(const char *script, const char *image, const int *sockets)
{
	const int log = open("log", O_WRONLY | O_APPEND | O_CLOEXEC);
	int copies[NR_SLOTS];

	dup2(log, STDOUT_FILENO);
	dup2(log, STDERR_FILENO);
	for (int i = 0; i < NR_SLOTS; i++)
		copies[i] = fcntl(sockets[i], F_DUPFD, FIRST_SOCKET + NR_SLOTS);
	for (int fd = STDERR_FILENO + 1; fd < FIRST_SOCKET; fd++)
		close(fd);
	for (int i = 0; i < NR_SLOTS; i++)
		dup2(copies[i], FIRST_SOCKET + i);
	run_script(script, image, FIRST_SOCKET + NR_SLOTS);
}

/* A runner that kills a test's processes must not take the other tests' guest with them. */
void image_start(const char *image, const char *directory, const int *sockets)
{
	const char *script = find_script("vm-start");
	const pid_t pid = fork_or_die();

	if (!pid) {
		if (setsid() < 0 || chdir(directory) || fork())
			_exit(0);
		start_detached(script, image, sockets);
	}
	waitpid(pid, NULL, 0);
}
