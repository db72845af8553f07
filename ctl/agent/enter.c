// SPDX-License-Identifier: GPL-2.0
/* Makes a new process of the guest as like the caller as it can be, and runs avioctl in it. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "agent.h"

#define SHARE_OPTIONS "trans=virtio,version=9p2000.L,msize=512000,cache=loose"
#define MOUNT_TRIES 1000
#define MOUNT_TRY_US 20000

void job_group_path(char path[PATH_BYTES], int slot, const char *file)
{
	snprintf(path, PATH_BYTES, "/sys/fs/cgroup/job%d/%s", slot, file);
}

void share_mount(int slot)
{
	char tag[PATH_BYTES];

	snprintf(tag, sizeof(tag), "root%d", slot);
	mkdir(ROOT, 0755);
	for (int tries = 0; mount(tag, ROOT, "9p", 0, SHARE_OPTIONS); tries++) {
		/* The module can hold a file of the last job for a moment. */
		if (errno != EBUSY || tries == MOUNT_TRIES)
			fail("mount", "the host's files");
		usleep(MOUNT_TRY_US);
	}
	scratch_mount();
}

bool share_unmount(void)
{
	const bool is_kept = scratch_close();
	const int error = errno;

	sync();
	umount2(ROOT, MNT_DETACH);
	errno = error;
	return is_kept;
}

static void change_root(const struct job *job)
{
	static const char *const own[] = { "/proc", "/sys", "/dev" };

	if (unshare(CLONE_NEWNS | CLONE_NEWUTS | CLONE_NEWIPC))
		fail("make", "namespaces");
	scratch_expose(job->directory);
	mount_fresh("tmpfs", "/dev/shm", NULL);
	if (chdir(ROOT))
		fail("enter", "the host's files");
	for (size_t i = 0; i < sizeof(own) / sizeof(*own); i++) {
		if (mount(own[i], own[i] + 1, NULL, MS_BIND | MS_REC, NULL))
			fail("mount", own[i]);
	}
	if (mount(".", "/", NULL, MS_MOVE, NULL) || chroot("."))
		fail("enter", "the host's files");
	if (sethostname(job->host_name, strlen(job->host_name)))
		fail("take the name", job->host_name);
}

static void take_streams(const struct job *job)
{
	setsid();
	if (job->terminal >= 0)
		ioctl(job->terminal, TIOCSCTTY, 0);
	for (int fd = 0; fd < 3; fd++) {
		if (job->streams[fd] >= 0)
			dup2(job->streams[fd], fd);
	}
}

static void open_input(const struct job *job)
{
	const int fd = open(job->input, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || lseek(fd, job->request->input_offset, SEEK_SET) < 0)
		fail("read", job->input);
	dup2(fd, STDIN_FILENO);
}

static void take_settings(const struct request *request)
{
	sigset_t none;

	umask(request->umask);
	/* One that the guest's kernel refuses stays as it is. */
	for (int limit = 0; limit < RLIM_NLIMITS; limit++)
		setrlimit(limit, &request->limits[limit]);
	for (int number = 1; number < NSIG; number++)
		signal(number, request->ignored_signals >> (number - 1) & 1 ? SIG_IGN : SIG_DFL);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
}

/* The caller, with the one capability that the module asks for. avioctl does not pass that on. */
static void become_caller(const struct job *job)
{
	const struct request *request = job->request;
	const uint32_t ptrace = 1U << CAP_SYS_PTRACE;
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	const struct __user_cap_data_struct sets[2] = { { ptrace, ptrace, ptrace } };

	if (setgroups(request->nr_groups, job->groups) || setgid(request->gid))
		fail("take", "your groups");
	if (request->uid && (prctl(PR_SET_KEEPCAPS, 1) || setuid(request->uid) ||
			     syscall(SYS_capset, &header, sets) ||
			     prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_SYS_PTRACE, 0, 0)))
		fail("take", "your user id");
}

void job_enter(const struct job *job)
{
	char path[PATH_BYTES];

	take_streams(job);
	job_group_path(path, job->slot, "cgroup.procs");
	if (!write_text(path, "0"))
		fail("join", path);
	change_root(job);
	if (job->request->streams[0] == STREAM_FILE)
		open_input(job);
	if (chdir(job->directory))
		fail("enter", job->directory);
	take_settings(job->request);
	become_caller(job);
	execve(job->program, job->argv, job->environment);
	fail("run", job->program);
}
