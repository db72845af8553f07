// SPDX-License-Identifier: GPL-2.0
/*
 * QEMU's share can make no socket or FIFO, and cannot resize a file that has lost its name. Programs
 * do all three in /tmp, so there they write to the guest's memory, over the host's files. What they
 * leave is copied to the host when the job ends. No step of that follows a symbolic link.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "agent.h"

#define SCRATCH "/tmp"
#define LAYERS "/layers"
#define UPPER LAYERS "/upper"
#define LOWER LAYERS "/lower"
/*
 * With these off, the host may change its files meanwhile, and the upper layer has the whole of each
 * file and directory that the job has changed.
 */
#define FEATURES_OFF "redirect_dir=nofollow,metacopy=off,index=off,xino=off"
#define OVERLAY_OPTIONS \
	"lowerdir=" LOWER ",upperdir=" UPPER ",workdir=" LAYERS "/work," FEATURES_OFF

typedef bool visit_fn(int directory, const char *name, int other);

static int open_directory(int parent, const char *name)
{
	return openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

void scratch_expose(const char *directory)
{
	const char *name = directory + strlen(SCRATCH);
	char from[PATH_MAX], to[PATH_MAX];
	int len;

	if (strncmp(directory, SCRATCH "/", strlen(SCRATCH "/")) != 0)
		return;
	len = 1 + (int)strcspn(name + 1, "/");
	snprintf(from, sizeof(from), LOWER "%.*s", len, name);
	snprintf(to, sizeof(to), ROOT SCRATCH "%.*s", len, name);
	if (mount(from, to, NULL, MS_BIND, NULL))
		fail("enter", directory);
}

void scratch_mount(void)
{
	struct stat st;

	if (lstat(ROOT SCRATCH, &st) || !S_ISDIR(st.st_mode))
		return;
	mount_fresh("tmpfs", LAYERS, NULL);
	if (mkdir(UPPER, 0) || mkdir(LOWER, 0) || mkdir(LAYERS "/work", 0) ||
	    chown(UPPER, st.st_uid, st.st_gid) || chmod(UPPER, st.st_mode & ALLPERMS) ||
	    mount(ROOT SCRATCH, LOWER, NULL, MS_BIND, NULL) ||
	    mount("overlay", ROOT SCRATCH, "overlay", 0, OVERLAY_OPTIONS))
		fail("mount", SCRATCH);
}

/* Goes on after a failure, so that as little as possible is lost. errno is the last failure's. */
static bool visit_all(int directory, visit_fn *visit, int other)
{
	struct dirent **entries;
	const int n = scandirat(directory, ".", &entries, NULL, NULL);
	int error = 0;

	if (n < 0)
		return false;
	for (int i = 0; i < n; i++) {
		const char *name = entries[i]->d_name;

		if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0 &&
		    !visit(directory, name, other))
			error = errno;
		free(entries[i]);
	}
	free(entries);
	errno = error;
	return !error;
}

static bool remove_tree(int parent, const char *name, int unused)
{
	const int directory = open_directory(parent, name);

	if (directory >= 0) {
		visit_all(directory, remove_tree, unused);
		close(directory);
	}
	return !unlinkat(parent, name, directory >= 0 ? AT_REMOVEDIR : 0) || errno == ENOENT;
}

/* Only root's QEMU can give a file away, and any other's already has the right owner. */
static void copy_attributes(int parent, const char *name, const struct stat *st)
{
	const struct timespec times[] = { st->st_atim, st->st_mtim };

	if (fchownat(parent, name, st->st_uid, st->st_gid, AT_SYMLINK_NOFOLLOW))
		errno = 0;
	fchmodat(parent, name, st->st_mode & ALLPERMS, AT_SYMLINK_NOFOLLOW);
	utimensat(parent, name, times, AT_SYMLINK_NOFOLLOW);
}

static bool copy_file(int upper, const char *name, int lower, const char *copy)
{
	const int from = openat(upper, name, O_RDONLY | O_CLOEXEC);
	const int to =
		from < 0 ? -1 : openat(lower, copy, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	ssize_t done = to < 0 ? -1 : 1;
	bool is_whole;

	while (done > 0)
		done = sendfile(to, from, NULL, INT_MAX);
	is_whole = !done && !fsync(to);
	if (from >= 0)
		close(from);
	if (to >= 0)
		close(to);
	return is_whole;
}

static bool copy_link(int upper, const char *name, int lower, const char *copy)
{
	char target[PATH_MAX] = "";

	return readlinkat(upper, name, target, sizeof(target) - 1) > 0 &&
	       !symlinkat(target, lower, copy);
}

static bool keep_file(int upper, const char *name, int lower, const struct stat *st)
{
	char copy[PATH_BYTES];
	int error;

	snprintf(copy, sizeof(copy), ".avio-%08x%08x", arc4random(), arc4random());
	if ((S_ISLNK(st->st_mode) ? copy_link : copy_file)(upper, name, lower, copy)) {
		copy_attributes(lower, copy, st);
		if (!renameat(lower, copy, lower, name) ||
		    (errno == EISDIR && remove_tree(lower, name, 0) &&
		     !renameat(lower, copy, lower, name)))
			return true;
	}
	error = errno;
	unlinkat(lower, copy, 0);
	errno = error;
	return false;
}

static bool keep(int upper, const char *name, int lower);

/*
 * An opaque directory was made after the host's file of that name had been removed. Any other may
 * be one that another job has made meanwhile, whose files must stay.
 */
static bool keep_directory(int upper, const char *name, int lower, const struct stat *st)
{
	const int from = open_directory(upper, name);
	bool is_new, is_kept;
	int to, error;

	if (from < 0)
		return false;
	if (fgetxattr(from, "trusted.overlay.opaque", NULL, 0) > 0)
		remove_tree(lower, name, 0);
	is_new = !mkdirat(lower, name, 0700);
	to = open_directory(lower, name);
	is_kept = to >= 0 && visit_all(from, keep, to);
	error = errno;
	if (is_new)
		copy_attributes(lower, name, st);
	if (to >= 0)
		close(to);
	close(from);
	errno = error;
	return is_kept;
}

static bool keep(int upper, const char *name, int lower)
{
	struct stat st;

	if (fstatat(upper, name, &st, AT_SYMLINK_NOFOLLOW))
		return false;
	if (S_ISDIR(st.st_mode))
		return keep_directory(upper, name, lower, &st);
	if (S_ISREG(st.st_mode) || S_ISLNK(st.st_mode))
		return keep_file(upper, name, lower, &st);
	/* A whiteout. Sockets and FIFOs end with the job. */
	return !S_ISCHR(st.st_mode) || st.st_rdev || remove_tree(lower, name, 0);
}

bool scratch_close(void)
{
	const int upper = open_directory(AT_FDCWD, UPPER), lower = open_directory(AT_FDCWD, LOWER);
	const bool is_kept = upper < 0 || (lower >= 0 && visit_all(upper, keep, lower));
	const int error = errno;

	if (upper >= 0)
		close(upper);
	if (lower >= 0)
		close(lower);
	umount2(LAYERS, MNT_DETACH);
	errno = error;
	return is_kept;
}
