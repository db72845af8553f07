// SPDX-License-Identifier: GPL-2.0
/* The shim is built into avioctl, and a program loads it from avioctl's own memory. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/embed.h"
#include "lib/text.h"
#include "preload.h"
#include "session/stop.h"
#include "shim/protocol.h"

EMBED(shim_bytes, SHIM_PATH);

/* The width of the library's path, which slashes make up. */
#define PATH_WIDTH 28

int preload_from_memory(const char *name, const char *bytes, ssize_t size)
{
	const int fd = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
	void *probe = MAP_FAILED;

	if (fd >= 0 && write(fd, bytes, size) == size &&
	    !fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK) &&
	    !access(internf("/proc/%d/fd/%d", getpid(), fd), R_OK))
		probe = mmap(NULL, size, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0);
	if (probe != MAP_FAILED) {
		munmap(probe, size);
		return fd;
	}
	if (fd >= 0)
		close(fd);
	return -1;
}

void preload_open(struct preload *preload, const struct account *user)
{
	*preload = (struct preload){
		.library = preload_from_memory(SHIM_FILE_NAME, shim_bytes,
					       shim_bytes_end - shim_bytes),
		.control = { -1, -1 },
	};
	if (preload->library >= 0)
		loan_open(&preload->loan, preload->library, user);
}

static void close_end(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

static void close_sockets(struct preload *preload)
{
	close_end(&preload->control[0]);
	close_end(&preload->control[1]);
}

void preload_offer(struct preload *preload)
{
	if (preload->offered || preload->library < 0)
		return;
	preload->offered = true;
	socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, preload->control);
}

static void prepend(const char *name, const char *value)
{
	const char *old = getenv(name);

	setenv(name, old && *old ? internf("%s:%s", value, old) : value, 1);
}

void preload_library(const struct loan *library)
{
	const char *path = library->path;

	while (strlen(path) < PATH_WIDTH)
		path = internf("/%s", path);
	prepend("LD_PRELOAD", path);
	prepend("ASAN_OPTIONS", ASAN_LINK_ORDER);
}

void preload_prepare(const struct preload *preload)
{
	const bool serves = preload->control[1] >= 0;

	if (preload->library < 0)
		return;
	prepend("ASAN_OPTIONS", ASAN_FOR_SCHEDULES);
	preload_library(&preload->loan);
	/* A pool that spins before it sleeps would only do so at the price of a trap a lap. */
	setenv("OMP_WAIT_POLICY", "passive", 0);
	setenv(SERVER_VARIABLE,
	       internf(SERVER_FORMAT, serves ? getpid() : 0, serves ? preload->control[1] : 0), 1);
	if (serves)
		fcntl(preload->control[1], F_SETFD, 0);
}

/* Its copies would share the position of a file that a library has opened. */
static bool has_own_descriptors(const struct preload *preload, pid_t pid)
{
	DIR *folder = opendir(internf("/proc/%d/fd", pid));
	bool found = !folder;

	for (const struct dirent *entry; folder && (entry = readdir(folder));) {
		const int fd = (int)strtol(entry->d_name, NULL, 10);

		found |= fd > STDERR_FILENO && fd != preload->control[1] && fcntl(fd, F_GETFD);
	}
	if (folder)
		closedir(folder);
	return found;
}

/* Whether any line of a file of /proc has that text. One that cannot be read might. */
static bool mentions(const char *path, const char *text)
{
	FILE *file = fopen(path, "re");
	bool found = !file;
	char *line = NULL;
	size_t size;

	while (!found && getline(&line, &size, file) > 0)
		found = strstr(line, text);
	free(line);
	if (file)
		fclose(file);
	return found;
}

/* A copy is as good as a new process only if loading has done nothing but fill its memory. */
static bool can_serve(const struct preload *preload, const struct launch *launch, const char *file)
{
	struct tids tids = list_threads(launch->pid);
	const bool alone = tids.n == 1;

	vec_free(&tids);
	return alone && !strcmp(base_name(file), base_name(launch->argv[0])) &&
	       !has_own_descriptors(preload, launch->pid) &&
	       !mentions(internf("/proc/%d/maps", launch->pid), " rw-s ");
}

static void tell(int fd, char byte)
{
	send(fd, &byte, 1, MSG_NOSIGNAL);
}

bool preload_accept(struct preload *preload, const struct launch *launch, int other, int wait_ms)
{
	struct pollfd fds[] = {
		{ .fd = preload->control[0], .events = POLLIN },
		{ .fd = signals_fd(), .events = POLLIN },
		{ .fd = other, .events = POLLIN },
	};
	char file[PATH_MAX] = "";

	if (preload->control[1] < 0)
		return false;
	if (poll(fds, ARRAY_SIZE(fds), wait_ms) > 0 && fds[0].revents &&
	    recv(preload->control[0], file, sizeof(file) - 1, MSG_DONTWAIT) > 0 &&
	    can_serve(preload, launch, file)) {
		close_end(&preload->control[1]);
		preload->server = launch->pid;
		return true;
	}
	close_sockets(preload);
	return false;
}

/* The next copy is made while this one runs. */
pid_t preload_fork(struct preload *preload)
{
	int pid = 0;

	if (!preload->server)
		return 0;
	if (!preload->has_spare)
		tell(preload->control[0], SERVER_FORK);
	preload->has_spare = false;
	if (recv(preload->control[0], &pid, sizeof(pid), 0) == sizeof(pid) && pid > 0)
		return pid;
	preload_stop(preload);
	return 0;
}

void preload_release(struct preload *preload, pid_t pid)
{
	kill(pid, SERVER_START_SIGNAL);
	tell(preload->control[0], SERVER_FORK);
	preload->has_spare = true;
}

void preload_stop(struct preload *preload)
{
	int spare = 0;

	if (preload->has_spare)
		recv(preload->control[0], &spare, sizeof(spare), 0);
	close_sockets(preload);
	for (int i = 0; i < 2; i++) {
		const pid_t pid = i ? preload->server : spare;

		if (pid > 0 && !kill(pid, SIGKILL))
			waitpid(pid, NULL, 0);
	}
	preload->has_spare = false;
	preload->server = 0;
}

void preload_close(struct preload *preload)
{
	preload_stop(preload);
	loan_close(&preload->loan);
	close_end(&preload->library);
}
