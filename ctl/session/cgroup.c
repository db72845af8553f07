// SPDX-License-Identifier: GPL-2.0
/* Finding a control group, and listing its processes. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cgroup.h"
#include "lib/error.h"
#include "lib/file.h"

#define MOUNT "/sys/fs/cgroup"
#define MAX_LIST_BYTES (64 << 20)
/* A container can nest its own groups as deep as it likes. */
#define MAX_DEPTH 64

static bool is_cgroup(const char *folder)
{
	return !access(internf("%s/cgroup.procs", folder), F_OK);
}

const char *cgroup_root(void)
{
	static const char *const roots[] = { MOUNT, MOUNT "/unified", MOUNT "/systemd" };

	for (size_t i = 0; i < ARRAY_SIZE(roots); i++) {
		if (is_cgroup(roots[i]))
			return roots[i];
	}
	die("no control groups are mounted at " MOUNT "; mount cgroup2 there, or use --name");
}

static void check_readable(const char *path, const char *folder)
{
	const int fd = open(internf("%s/cgroup.procs", folder), O_RDONLY | O_CLOEXEC);
	char byte;

	if (fd < 0 || read(fd, &byte, 1) < 0)
		die("--cgroup '%s': %s", path,
		    errno == EOPNOTSUPP ?
			    "that group holds threads, not processes; name the one above it" :
			    internf("cannot list it: %s; run avioctl with sudo", strerror(errno)));
	close(fd);
}

const char *cgroup_resolve(const char *path)
{
	const char *folder = path;
	char real[PATH_MAX];

	if (*path != '/' || !is_cgroup(path))
		folder = internf("%s/%s", cgroup_root(), path);
	if (!is_cgroup(folder) || !realpath(folder, real))
		die("--cgroup '%s': there is no such control group; /proc/PID/cgroup names that of a process",
		    path);
	check_readable(path, real);
	return intern(real);
}

static void list_own(int folder, struct pids *pids)
{
	const int fd = openat(folder, "cgroup.procs", O_RDONLY | O_CLOEXEC);
	char *text, *end;
	size_t size;

	if (fd < 0)
		return;
	if (!file_read_fd(fd, MAX_LIST_BYTES, &text, &size)) {
		for (const char *at = text;; at = end) {
			const uint32_t pid = strtoul(at, &end, 10);

			if (end == at)
				break;
			*vec_push(pids) = pid;
		}
		free(text);
	}
	close(fd);
}

static bool list_tree(int parent, const char *name, struct pids *pids, int depth)
{
	const int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *folder = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;

	if (!folder) {
		if (fd >= 0)
			close(fd);
		return false;
	}
	list_own(fd, pids);
	while (depth < MAX_DEPTH && (entry = readdir(folder))) {
		if (entry->d_type == DT_DIR && strcmp(entry->d_name, ".") != 0 &&
		    strcmp(entry->d_name, "..") != 0)
			list_tree(fd, entry->d_name, pids, depth + 1);
	}
	closedir(folder);
	return true;
}

bool cgroup_list(const char *folder, struct pids *pids)
{
	return list_tree(AT_FDCWD, folder, pids, 0);
}
