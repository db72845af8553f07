// SPDX-License-Identifier: GPL-2.0
/*
 * Each guest has a directory, in a place that only the user can enter. That holds a socket and a
 * lock for each slot. A lock that is free but not empty was left by a client that died in its job.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "agent/protocol.h"
#include "guest.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"

#define BUSY_WAIT_US 50000
#define BACKLOG 4
#define LOG_TAIL_BYTES 4096
#define MAX_LOG_BYTES (64U << 20)

enum claim { CLAIM_NONE, CLAIM_BUSY, CLAIM_MADE };

static const char *home_of_guests(void)
{
	const char *run = getenv("XDG_RUNTIME_DIR"), *path;
	struct stat st;

	/* After su or sudo, the variable can name another user's. */
	if (!run || *run != '/' || starts_with(run, "/dev/") || stat(run, &st) ||
	    st.st_uid != geteuid())
		run = "/tmp";
	path = internf("%s/avio-vm-%u", run, geteuid());
	if ((mkdir(path, 0700) && errno != EEXIST) || lstat(path, &st))
		die("cannot make %s: %s; set XDG_RUNTIME_DIR to a directory of your own", path,
		    strerror(errno));
	if (!S_ISDIR(st.st_mode) || st.st_uid != geteuid() || st.st_mode & 077)
		die("%s is not a directory of yours alone; remove it, or set XDG_RUNTIME_DIR",
		    path);
	return path;
}

static const char *identity_of(const char *path)
{
	struct stat st = { 0 };

	stat(path, &st);
	return internf("%lx:%lx", st.st_dev, st.st_ino);
}

/* Callers share a guest only if it would see the same files with the same rights for each. */
static const char *key_of_caller(void)
{
	static const char *const settings[] = { "AVIO_KVM", "AVIO_VM_CPUS", "AVIO_VM_KERNEL",
						"AVIO_VM_MEMORY" };
	static gid_t groups[NGROUPS_MAX];
	const int nr_groups = getgroups(NGROUPS_MAX, groups);
	struct stat self = { 0 };
	const char *text;

	stat("/proc/self/exe", &self);
	text = internf("%s %s %s %s %ld %u", identity_of("/"), identity_of("/proc/self/ns/mnt"),
		       identity_of("/proc/self/ns/user"), identity_of("/proc/self/exe"),
		       self.st_mtime, getegid());
	for (int i = 0; i < nr_groups; i++)
		text = internf("%s,%u", text, groups[i]);
	for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
		text = internf("%s\n%s", text, getenv(settings[i]) ? getenv(settings[i]) : "");
	return internf("%016lx-", hash_bytes(text, strlen(text)));
}

static const char *socket_name(int slot)
{
	return internf("socket%d", slot);
}

/* By way of /proc, as an address has no room for a long path. */
static struct sockaddr_un address_of(int directory, int slot)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%s", directory,
		 socket_name(slot));
	return address;
}

static int open_in(int directory, const char *name, int flags)
{
	return openat(directory, name, flags | O_CLOEXEC, 0600);
}

static void retire(int directory)
{
	for (int slot = 0; slot < NR_SLOTS; slot++)
		unlinkat(directory, socket_name(slot), 0);
}

/* What a guest leaves when it is killed together with its script. */
static void remove_remains(const struct guest *guest)
{
	DIR *files = opendir(guest->path);

	for (const struct dirent *file; files && (file = readdir(files));)
		unlinkat(guest->directory, file->d_name, 0);
	if (files)
		closedir(files);
	rmdir(guest->path);
}

static bool connect_slot(struct guest *guest, int slot)
{
	const struct sockaddr_un address = address_of(guest->directory, slot);

	guest->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (guest->socket < 0)
		die("cannot reach a guest: %s", strerror(errno));
	if (!connect(guest->socket, (const struct sockaddr *)&address, sizeof(address)))
		return true;
	if (errno == ECONNREFUSED)
		remove_remains(guest);
	close(guest->socket);
	return false;
}

static enum claim try_slot(struct guest *guest, int slot)
{
	enum claim claim = CLAIM_NONE;

	guest->lock = open_in(guest->directory, internf("lock%d", slot), O_RDWR);
	if (guest->lock < 0)
		return CLAIM_NONE;
	if (flock(guest->lock, LOCK_EX | LOCK_NB))
		claim = faccessat(guest->directory, socket_name(slot), F_OK, 0) ? CLAIM_NONE :
										  CLAIM_BUSY;
	else if (lseek(guest->lock, 0, SEEK_END))
		retire(guest->directory);
	else if (!ftruncate(guest->lock, 1) && connect_slot(guest, slot))
		return CLAIM_MADE;
	close(guest->lock);
	return claim;
}

static enum claim try_guest(struct guest *guest, const char *path)
{
	enum claim claim = CLAIM_BUSY;

	guest->path = path;
	guest->directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (guest->directory < 0)
		return CLAIM_NONE;
	for (int slot = 0; slot < NR_SLOTS && claim == CLAIM_BUSY; slot++)
		claim = try_slot(guest, slot);
	if (claim != CLAIM_MADE) {
		close(guest->directory);
		return claim;
	}
	guest->console = open_in(guest->directory, "console", O_RDONLY);
	guest->log = open_in(guest->directory, "log", O_RDONLY);
	return claim;
}

static enum claim try_all(struct guest *guest, DIR *all, const char *home, const char *key)
{
	enum claim best = CLAIM_NONE;

	rewinddir(all);
	for (const struct dirent *entry; best != CLAIM_MADE && (entry = readdir(all));) {
		const enum claim claim =
			starts_with(entry->d_name, key) ?
				try_guest(guest, internf("%s/%s", home, entry->d_name)) :
				CLAIM_NONE;

		best = claim > best ? claim : best;
	}
	return best;
}

static bool make_file(int directory, const char *name)
{
	const int fd = open_in(directory, name, O_WRONLY | O_CREAT);

	return fd >= 0 && !close(fd);
}

static int make_slot(int directory, int slot)
{
	const struct sockaddr_un address = address_of(directory, slot);
	const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof(address)) ||
	    listen(fd, BACKLOG) || !make_file(directory, internf("lock%d", slot)))
		die("cannot make a socket for the guest: %s", strerror(errno));
	return fd;
}

/* The sockets listen before QEMU starts, so nobody has to wait for them to appear. */
static void start(struct guest *guest, const char *home, const char *key, const char *image)
{
	char *path = xasprintf("%s/%sXXXXXX", home, key);
	const int directory = mkdtemp(path) ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
	int sockets[NR_SLOTS];

	if (directory < 0 || !make_file(directory, "console") || !make_file(directory, "log"))
		die("cannot make %s: %s", path, strerror(errno));
	for (int slot = 0; slot < NR_SLOTS; slot++)
		sockets[slot] = make_slot(directory, slot);
	if (try_guest(guest, intern(path)) != CLAIM_MADE)
		die("cannot use the sockets in %s: %s", path, strerror(errno));
	image_start(image, path, sockets);
	for (int slot = 0; slot < NR_SLOTS; slot++)
		close(sockets[slot]);
	close(directory);
	free(path);
}

void guest_claim(struct guest *guest)
{
	const char *home = home_of_guests(), *key = key_of_caller(), *image = NULL;
	DIR *all = opendir(home);
	enum claim claim;

	if (!all)
		die("cannot read %s: %s", home, strerror(errno));
	do {
		/* Of many tests that begin together, only one may start the guest. */
		flock(dirfd(all), LOCK_EX);
		claim = try_all(guest, all, home, key);
		if (claim == CLAIM_NONE && image) {
			start(guest, home, key, image);
			claim = CLAIM_MADE;
		}
		flock(dirfd(all), LOCK_UN);
		if (claim == CLAIM_NONE)
			image = image_prepare();
		else if (claim == CLAIM_BUSY)
			usleep(BUSY_WAIT_US);
	} while (claim != CLAIM_MADE);
	closedir(all);
}

void guest_release(struct guest *guest, bool is_fit)
{
	close(guest->socket);
	if (!is_fit || ftruncate(guest->lock, 0))
		retire(guest->directory);
	close(guest->lock);
	close(guest->console);
	close(guest->log);
	close(guest->directory);
}

static void print_tail(int fd)
{
	size_t size;
	char *text, *rest;

	if (file_read_fd(fd, MAX_LOG_BYTES, &text, &size))
		return;
	for (const char *line = strtok_r(
		     size > LOG_TAIL_BYTES ? text + size - LOG_TAIL_BYTES : text, "\r\n", &rest);
	     line; line = strtok_r(NULL, "\r\n", &rest))
		fprintf(stderr, "  %s\n", text_safe(line));
	free(text);
}

void guest_print_logs(const struct guest *guest)
{
	print_tail(guest->console);
	print_tail(guest->log);
}
