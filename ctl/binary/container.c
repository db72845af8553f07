// SPDX-License-Identifier: GPL-2.0
/* The files of a target that has a root of its own, such as a container's. */
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "container.h"
#include "lib/file.h"
#include "lib/util.h"

/* A test suite can start containers without end. */
#define MAX_ROOTS 64

struct root {
	int fd;
};

/* By pid, and by what makes a root the same one. */
static struct map by_pid, by_identity;

static bool identify(const char *process, uint64_t identity[3])
{
	struct stat root, mounts;

	if (stat(internf("/proc/%s/root", process), &root) ||
	    stat(internf("/proc/%s/ns/mnt", process), &mounts))
		return false;
	identity[0] = root.st_dev;
	identity[1] = root.st_ino;
	identity[2] = mounts.st_ino;
	return true;
}

void root_hold(uint32_t pid)
{
	uint64_t identity[3];
	void **slot;

	if (!by_identity.n && identify("self", identity))
		map_slot(&by_identity, identity, sizeof(identity));
	if (map_get(&by_pid, &pid, sizeof(pid)) || !identify(internf("%u", pid), identity))
		return;
	if (by_identity.n <= MAX_ROOTS) {
		const size_t known = by_identity.n;

		slot = map_slot(&by_identity, identity, sizeof(identity));
		if (by_identity.n > known) {
			/* The namespace stays open too, or its mounts would go with the target. */
			open(internf("/proc/%u/ns/mnt", pid), O_RDONLY | O_CLOEXEC);
			*slot = xcopy(&(struct root){ open(internf("/proc/%u/root", pid),
							   O_PATH | O_CLOEXEC) },
				      sizeof(struct root));
		}
	}
	*map_slot(&by_pid, &pid, sizeof(pid)) = map_get(&by_identity, identity, sizeof(identity));
}

int root_open(uint32_t pid, const char *path, struct stat *st)
{
	const struct open_how how = { .flags = O_PATH | O_CLOEXEC,
				      .resolve = RESOLVE_IN_ROOT | RESOLVE_NO_MAGICLINKS };
	const struct root *root;
	int found = -1, fd;

	root_hold(pid);
	root = map_get(&by_pid, &pid, sizeof(pid));
	if (root)
		found = (int)syscall(SYS_openat2, root->fd, path, &how, sizeof(how));
	if (found < 0)
		return -1;
	fd = file_open_regular(internf("/proc/self/fd/%d", found), st);
	close(found);
	return fd;
}
