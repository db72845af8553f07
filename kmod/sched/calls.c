// SPDX-License-Identifier: GPL-2.0
/*
 * The system calls that the scheduler carries out itself. A futex wait may always
 * return early, so that is how waiters are handed back to the kernel.
 */
#include <linux/sched/signal.h>
#include <linux/sched/task_stack.h>
#include <linux/time.h>
#include <linux/uaccess.h>
#include <uapi/linux/futex.h>
#include <asm/unistd.h>

#include "sched.h"

/* Takes a step for a futex operation, if that is one. False if scheduling is over. */
static bool step(struct avio_task *task, enum avio_step_kind kind, u64 futex)
{
	if (avio_sched_inside(task) ||
	    !avio_arbiter_futex(&task->sched->arb, &task->actor, kind, futex))
		return true;
	avio_sched_give_up(task);
	if (!avio_sched_await(task))
		return false;
	avio_snapshot_step(task, task_pt_regs(current), task_pt_regs(current)->ip);
	return true;
}

/* On the monotonic clock. False if the kernel should judge the arguments. */
static bool read_deadline(unsigned long from, int clock, bool absolute, u64 *deadline_ns)
{
	struct timespec64 time;
	ktime_t now;

	if (get_timespec64(&time, (const struct __kernel_timespec __user *)from) ||
	    !timespec64_valid(&time))
		return false;
	switch (clock) {
	case CLOCK_MONOTONIC:
		now = ktime_get();
		break;
	case CLOCK_REALTIME:
		now = ktime_get_real();
		break;
	case CLOCK_BOOTTIME:
		now = ktime_get_boottime();
		break;
	default:
		return false;
	}
	*deadline_ns = ktime_add_safe(
		ktime_get(), max_t(s64, timespec64_to_ktime(time) - (absolute ? now : 0), 0));
	return true;
}

static long do_sleep(struct avio_sched *sched, int clock, int flags, unsigned long request,
		     unsigned long remainder)
{
	struct avio_task *task = avio_task_current();
	struct avio_wait wait = { 0 };
	struct timespec64 left;
	int err = -ECANCELED;

	if (!read_deadline(request, clock, flags & TIMER_ABSTIME, &wait.deadline_ns))
		return AVIO_PASS;
	if (avio_sched_lock_in_turn(sched, task))
		err = avio_sched_wait(task, &wait);
	avio_sched_unlock(sched);
	if (err != -EINTR)
		return err == -ETIMEDOUT ? 0 : AVIO_PASS;
	left = ns_to_timespec64(max_t(s64, wait.deadline_ns - ktime_get_ns(), 0));
	if (remainder && !(flags & TIMER_ABSTIME) &&
	    put_timespec64(&left, (struct __kernel_timespec __user *)remainder))
		return -EFAULT;
	return -ERESTARTNOHAND;
}

static long futex_wait(struct avio_task *task, const struct avio_wait *wait, u32 expected,
		       bool private)
{
	struct avio_sched *sched = task->sched;
	const bool joins = avio_arbiter_is_exit_word(&sched->arb, wait->addr);
	u32 value;
	int err;

	if (!joins && !step(task, AVIO_STEP_WAIT, wait->addr))
		return AVIO_PASS;
	/* Another process could wake it. */
	if (!joins && !private)
		return AVIO_PASS;
	avio_sched_unlock(sched);
	err = get_user(value, (u32 __user *)wait->addr);
	if (!avio_sched_lock_in_turn(sched, task) || err)
		return AVIO_PASS;
	/* An outsider may have changed it, and tried to wake us, while the lock was free. */
	if (value != expected || avio_arbiter_peek(NULL, wait->addr, sizeof(value)) != expected)
		return -EAGAIN;
	err = avio_sched_wait(task, wait);
	if (err == -EINTR)
		return wait->deadline_ns == AVIO_NEVER ? -ERESTARTSYS : -ERESTARTNOHAND;
	return err == -ETIMEDOUT ? err : 0;
}

static int wake(struct avio_sched *sched, u64 addr, u32 bitset, int limit)
{
	int nr = 0;

	while (sched->running && nr < limit && avio_arbiter_wake(&sched->arb, addr, bitset))
		nr++;
	avio_sched_dispatch(sched);
	return nr;
}

static long futex_wake(struct avio_sched *sched, u64 addr, u32 bitset, int limit)
{
	const int nr = wake(sched, addr, bitset, max(limit, 1));

	/* Only a thread that is away or an outsider can be in the kernel's own queue. */
	if (nr && (nr >= limit || !(sched->arb.limits & (AVIO_LIMIT_IO | AVIO_LIMIT_OUTSIDER))))
		return nr;
	return AVIO_PASS;
}

static long do_futex_call(struct avio_sched *sched, const struct pt_regs *regs)
{
	const int op = regs->si, cmd = op & FUTEX_CMD_MASK;
	const bool has_bitset = cmd == FUTEX_WAIT_BITSET || cmd == FUTEX_WAKE_BITSET;
	const bool waits = cmd == FUTEX_WAIT || cmd == FUTEX_WAIT_BITSET;
	struct avio_task *task = avio_task_current();
	struct avio_wait wait = {
		.addr = regs->di,
		.deadline_ns = AVIO_NEVER,
		.bitset = has_bitset ? regs->r9 : FUTEX_BITSET_MATCH_ANY,
	};
	long result = AVIO_PASS;
	bool in_turn;

	if (!wait.addr || wait.addr % sizeof(u32) || wait.addr >= TASK_SIZE_MAX || !wait.bitset ||
	    (cmd == FUTEX_WAIT && (op & FUTEX_CLOCK_REALTIME)))
		return AVIO_PASS;
	if (waits && regs->r10 &&
	    !read_deadline(regs->r10, op & FUTEX_CLOCK_REALTIME ? CLOCK_REALTIME : CLOCK_MONOTONIC,
			   has_bitset, &wait.deadline_ns))
		return AVIO_PASS;

	in_turn = avio_sched_lock_in_turn(sched, task);
	if (waits) {
		if (in_turn)
			result = futex_wait(task, &wait, regs->dx, op & FUTEX_PRIVATE_FLAG);
	} else {
		if (in_turn)
			step(task, AVIO_STEP_WAKE, wait.addr);
		if (cmd == FUTEX_WAKE || cmd == FUTEX_WAKE_BITSET)
			result = futex_wake(sched, wait.addr, wait.bitset, regs->dx);
		else
			wake(sched, wait.addr, wait.bitset, INT_MAX);
		if (cmd == FUTEX_WAKE_OP)
			wake(sched, regs->r8, wait.bitset, INT_MAX);
	}
	avio_sched_unlock(sched);
	return result;
}

/* In a thread of the target, in place of its system call. Holds no lock. */
long avio_sched_syscall(struct avio_sched *sched, const struct pt_regs *regs)
{
	switch (regs->orig_ax) {
	case __NR_futex:
		return do_futex_call(sched, regs);
	case __NR_nanosleep:
		return do_sleep(sched, CLOCK_MONOTONIC, 0, regs->di, regs->si);
	case __NR_clock_nanosleep:
		return do_sleep(sched, regs->di, regs->si, regs->dx, regs->r10);
	default:
		return AVIO_PASS;
	}
}
