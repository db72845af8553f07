// SPDX-License-Identifier: GPL-2.0
/*
 * Order that passes through the kernel: pipes, sockets, files, signals. A call that is not listed
 * here both sends and receives, as too much order can only hide a race. The tracepoint slows every
 * system call of the machine a little, so it is in place only while a process is being ordered.
 */
#include <linux/file.h>
#include <uapi/linux/futex.h>
#include <linux/hash.h>
#include <asm/unistd.h>

#include "detect/detect.h"
#include "hooks.h"

enum passing { BOTH, NONE, SENDS_TO_FILE, RECEIVES_FROM_FILE, RECEIVES, ANY };

static const u8 passings[] = {
	[__NR_write] = SENDS_TO_FILE,
	[__NR_writev] = SENDS_TO_FILE,
	[__NR_pwrite64] = SENDS_TO_FILE,
	[__NR_pwritev] = SENDS_TO_FILE,
	[__NR_pwritev2] = SENDS_TO_FILE,
	[__NR_read] = RECEIVES_FROM_FILE,
	[__NR_readv] = RECEIVES_FROM_FILE,
	[__NR_pread64] = RECEIVES_FROM_FILE,
	[__NR_preadv] = RECEIVES_FROM_FILE,
	[__NR_preadv2] = RECEIVES_FROM_FILE,
	[__NR_fstat] = RECEIVES,
	[__NR_newfstatat] = RECEIVES,
	[__NR_statx] = RECEIVES,
	[__NR_lseek] = RECEIVES,
	[__NR_sendfile] = ANY,
	[__NR_splice] = ANY,
	[__NR_copy_file_range] = ANY,
	[__NR_io_submit] = ANY,
	[__NR_io_getevents] = ANY,
	[__NR_io_uring_enter] = ANY,
	[__NR_mmap] = NONE,
	[__NR_munmap] = NONE,
	[__NR_mremap] = NONE,
	[__NR_mprotect] = NONE,
	[__NR_madvise] = NONE,
	[__NR_brk] = NONE,
	[__NR_nanosleep] = NONE,
	[__NR_clock_nanosleep] = NONE,
	[__NR_restart_syscall] = NONE,
	[__NR_sched_yield] = NONE,
	[__NR_sched_getaffinity] = NONE,
	[__NR_sched_setaffinity] = NONE,
	[__NR_clock_gettime] = NONE,
	[__NR_gettimeofday] = NONE,
	[__NR_time] = NONE,
	[__NR_getrusage] = NONE,
	[__NR_getrandom] = NONE,
	[__NR_getcpu] = NONE,
	[__NR_getpid] = NONE,
	[__NR_getppid] = NONE,
	[__NR_gettid] = NONE,
	[__NR_getuid] = NONE,
	[__NR_geteuid] = NONE,
	[__NR_prctl] = NONE,
	[__NR_prlimit64] = NONE,
	[__NR_rt_sigaction] = NONE,
	[__NR_rt_sigprocmask] = NONE,
	[__NR_rt_sigreturn] = NONE,
	[__NR_sigaltstack] = NONE,
	[__NR_set_robust_list] = NONE,
	[__NR_rseq] = NONE,
	[__NR_membarrier] = NONE,
	[__NR_clone] = NONE,
	[__NR_clone3] = NONE,
	[__NR_exit] = NONE,
	[__NR_exit_group] = NONE,
};

static u32 channel_for(unsigned long key)
{
	return BIT(1 + hash_long(key, 32) % (AVIO_CHANNELS - 1));
}

/* A log file must not order the threads that write to it after those that wait for a socket. */
static u32 channel_of_file(unsigned int fd)
{
	struct file *file = fget(fd);
	u32 channel = AVIO_COMMON_CHANNEL;

	if (!file)
		return 0;
	if (S_ISREG(file_inode(file)->i_mode))
		channel = channel_for(file_inode(file)->i_ino);
	fput(file);
	return channel;
}

/* A waiter reads the word again, so the wake-up adds nothing. But here the kernel writes it. */
static u32 channel_of_futex(const struct pt_regs *regs)
{
	switch (regs->si & FUTEX_CMD_MASK) {
	case FUTEX_WAIT:
	case FUTEX_WAKE:
	case FUTEX_WAIT_BITSET:
	case FUTEX_WAKE_BITSET:
		return 0;
	default:
		return AVIO_COMMON_CHANNEL;
	}
}

static void enter(struct avio_process *proc, const struct pt_regs *regs, unsigned long nr)
{
	u32 sends = 0, receives = 0;

	switch (nr < ARRAY_SIZE(passings) ? passings[nr] : BOTH) {
	case SENDS_TO_FILE:
		sends = channel_of_file(regs->di);
		break;
	case RECEIVES_FROM_FILE:
		receives = channel_of_file(regs->di);
		break;
	case RECEIVES:
		receives = AVIO_COMMON_CHANNEL;
		break;
	case ANY:
		sends = U32_MAX;
		receives = sends;
		break;
	case BOTH:
		sends = nr == __NR_futex ? channel_of_futex(regs) : AVIO_COMMON_CHANNEL;
		receives = sends;
		break;
	}
	if (sends | receives)
		avio_ordering_call(proc, sends, receives);
}

static void on_call(void *data, struct pt_regs *regs, long nr)
{
	struct avio_process *proc;

	rcu_read_lock_sched();
	proc = avio_process_of(current->mm);
	if (proc && avio_orders(proc))
		enter(proc, regs, nr);
	rcu_read_unlock_sched();
}

static void on_signal(void *data, int signal, struct kernel_siginfo *info,
		      struct k_sigaction *action)
{
	struct avio_process *proc;

	rcu_read_lock_sched();
	proc = avio_process_of(current->mm);
	if (proc && avio_orders(proc))
		avio_ordering_signal(proc);
	rcu_read_unlock_sched();
}

static struct avio_probe probes[] = { { "sys_enter", on_call }, { "signal_deliver", on_signal } };

struct avio_hookset avio_call_hooks = AVIO_PROBESET(avio_call_hooks, probes);
