// SPDX-License-Identifier: GPL-2.0
/* Process 1: brings the guest up, starts a server for each slot, and powers off when idle. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/random.h>
#include <net/if.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "agent.h"

#define FIRST_LINGER_MS 60000
#define TICK_US 200000
#define CLOSING (-1)

/* Shared with the slots' servers. */
static struct {
	atomic_int nr_jobs; /* or CLOSING */
	atomic_uint linger_ms;
	atomic_llong idle_since_ms;
	atomic_bool has_time;
} * guest;

void fail(const char *what, const char *object)
{
	dprintf(STDERR_FILENO, "avioctl: the guest cannot %s %s: %s\n", what, object,
		strerror(errno));
	_exit(EXIT_AGENT);
}

bool write_text(const char *path, const char *text)
{
	const int fd = open(path, O_WRONLY | O_CLOEXEC);
	const bool written = fd >= 0 && write(fd, text, strlen(text)) > 0;

	if (fd >= 0)
		close(fd);
	return written;
}

void mount_fresh(const char *type, const char *path, const char *options)
{
	mkdir(path, 0755);
	if (mount(type, path, type, 0, options))
		fail("mount", path);
}

static long long uptime_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static void seed(const struct request *request)
{
	struct {
		int nr_bits, nr_bytes;
		uint8_t bytes[sizeof(request->entropy)];
	} pool = { 8 * sizeof(pool.bytes), sizeof(pool.bytes), { 0 } };
	const int fd = open("/dev/urandom", O_WRONLY | O_CLOEXEC);

	memcpy(pool.bytes, request->entropy, sizeof(pool.bytes));
	if (fd < 0 || ioctl(fd, RNDADDENTROPY, &pool) || ioctl(fd, RNDRESEEDCRNG))
		fail("seed", "/dev/urandom");
	close(fd);
}

bool guest_begin_job(const struct request *request)
{
	int nr_jobs = guest->nr_jobs;

	do {
		if (nr_jobs == CLOSING)
			return false;
	} while (!atomic_compare_exchange_weak(&guest->nr_jobs, &nr_jobs, nr_jobs + 1));
	guest->linger_ms = request->linger_ms;
	/* The clock must not jump under a job that runs. */
	if (!atomic_exchange(&guest->has_time, true) || !nr_jobs)
		clock_settime(CLOCK_REALTIME, &request->now);
	seed(request);
	return true;
}

void guest_end_job(void)
{
	guest->idle_since_ms = uptime_ms();
	guest->nr_jobs--;
}

static void for_each_path(const char *pattern, void (*act)(const char *path))
{
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++)
		act(found.gl_pathv[i]);
	globfree(&found);
}

static void load_module(const char *path)
{
	const int fd = open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || syscall(SYS_finit_module, fd, "", 0))
		fail("load", path);
	close(fd);
	unlink(path);
}

static void write_zero(const char *path)
{
	write_text(path, "0");
}

static void start_loopback(void)
{
	struct ifreq loopback = { .ifr_name = "lo", .ifr_flags = IFF_UP | IFF_LOOPBACK };
	const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0 || ioctl(fd, SIOCSIFFLAGS, &loopback))
		fail("start", "its loopback interface");
	close(fd);
}

static void boot(void)
{
	static const char *const links[][2] = {
		{ "/proc/self/fd", "/dev/fd" },
		{ "fd/0", "/dev/stdin" },
		{ "fd/1", "/dev/stdout" },
		{ "fd/2", "/dev/stderr" },
	};

	mount_fresh("devtmpfs", "/dev", NULL);
	for (int fd = 0; fd < 3; fd++)
		dup2(open("/dev/console", O_RDWR | O_NOCTTY | O_CLOEXEC), fd);
	mount_fresh("proc", "/proc", NULL);
	mount_fresh("sysfs", "/sys", NULL);
	mount_fresh("debugfs", "/sys/kernel/debug", NULL);
	mount_fresh("cgroup2", "/sys/fs/cgroup", NULL);
	mount_fresh("devpts", "/dev/pts", "mode=620,ptmxmode=666");
	for (size_t i = 0; i < sizeof(links) / sizeof(*links); i++) {
		if (symlink(links[i][0], links[i][1]))
			fail("make", links[i][1]);
	}
	mkdir(GUEST_MARK, 0755);
	/* scripts/guest/init says why. */
	for_each_path("/sys/kernel/debug/sched/fair_server/cpu*/runtime", write_zero);
	/* gdb is not the parent of the program that it is started on. */
	write_zero("/proc/sys/kernel/yama/ptrace_scope");
	for_each_path("/modules/*.ko", load_module);
	start_loopback();
}

static bool has_idled(void)
{
	int none = 0;

	return !guest->nr_jobs && uptime_ms() - guest->idle_since_ms >= guest->linger_ms &&
	       atomic_compare_exchange_strong(&guest->nr_jobs, &none, CLOSING);
}

/* Its client would wait for ever, unless the guest ends. */
static bool has_lost_server(const pid_t *servers)
{
	int status;

	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
		for (int slot = 0; slot < NR_SLOTS; slot++) {
			if (pid == servers[slot] && status)
				return true;
		}
	}
	return false;
}

int main(void)
{
	pid_t servers[NR_SLOTS];

	if (getpid() != 1) {
		fputs("this is the first process of the guest that 'avioctl run --vm' starts\n",
		      stderr);
		return EXIT_AGENT;
	}
	boot();
	guest = mmap(NULL, sizeof(*guest), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1,
		     0);
	if (guest == MAP_FAILED)
		fail("share", "memory");
	for (int slot = 0; slot < NR_SLOTS; slot++) {
		const int port = slot_open(slot);

		servers[slot] = fork();
		if (!servers[slot]) {
			slot_serve(slot, port);
			_exit(0);
		}
		close(port);
	}
	guest->linger_ms = FIRST_LINGER_MS;
	guest->idle_since_ms = uptime_ms();
	/* scripts/vm-image waits for this. */
	dprintf(STDOUT_FILENO, "avio-agent: ready\n");
	while (!has_idled() && !has_lost_server(servers))
		usleep(TICK_US);
	return reboot(RB_POWER_OFF);
}
