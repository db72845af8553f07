// SPDX-License-Identifier: GPL-2.0
/*
 * Where the kernel calls the scheduler: three system calls, and each sleep, wake-up and signal.
 * Sessions that only observe do not pay for these.
 */
#include <linux/sched/task_stack.h>
#include <asm/unistd.h>

#include "base/compat.h"
#include "sched.h"
#include "state/hookset.h"

#define SYSCALL_INSN_BYTES 2

static struct avio_hookset sched_hooks;

/*
 * A sleep that a signal cannot end, as for a page or a lock, is over soon whatever
 * other threads do, so the thread keeps its turn.
 */
void avio_sched_switch(bool preempt, struct task_struct *prev)
{
	struct avio_task *task;
	bool news = false;

	if (likely(!READ_ONCE(sched_hooks.nr_users)))
		return;
	rcu_read_lock();
	task = avio_task_find(prev);
	if (task && !prev->mm) {
		news = !test_and_set_bit(AVIO_TASK_LEFT, &task->flags);
	} else if (!task || preempt || !(READ_ONCE(prev->__state) & TASK_INTERRUPTIBLE) ||
		   test_bit(AVIO_TASK_OUR_WAIT, &task->flags)) {
		goto unlock;
	} else if (READ_ONCE(task->sched->holder) == task) {
		news = !test_and_set_bit(AVIO_TASK_BLOCKED, &task->flags);
	}
	if (test_and_clear_bit(AVIO_TASK_EXPECTED, &task->flags)) {
		atomic_dec(&task->sched->nr_expected);
		news = true;
	}
	if (news)
		irq_work_queue(&task->sched->kick);
unlock:
	rcu_read_unlock();
}

/* This runs in the waker, so a write to a pipe is known to have woken its reader before it returns. */
static void on_waking(void *data, struct task_struct *woken)
{
	struct avio_task *task, *holder;

	if (in_hardirq() || woken == current || !(READ_ONCE(woken->__state) & TASK_INTERRUPTIBLE))
		return;
	rcu_read_lock();
	task = avio_task_find(woken);
	holder = task ? READ_ONCE(task->sched->holder) : NULL;
	if (holder && holder->task == current && !test_bit(AVIO_TASK_LEFT, &task->flags) &&
	    !test_and_set_bit(AVIO_TASK_EXPECTED, &task->flags))
		atomic_inc(&task->sched->nr_expected);
	rcu_read_unlock();
}

static void on_signal(void *data, int signal, struct kernel_siginfo *info,
		      struct k_sigaction *action)
{
	const bool faults =
		signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL;
	struct avio_task *task;

	rcu_read_lock();
	task = avio_task_current();
	if (task && action->sa.sa_handler != SIG_DFL && action->sa.sa_handler != SIG_IGN)
		task->signal = signal;
	else if (task && faults)
		WRITE_ONCE(task->sched->fault_ip, task_pt_regs(current)->ip);
	rcu_read_unlock();
}

static bool is_test_call(const struct pt_regs *regs)
{
	return regs->orig_ax == __NR_futex && (u32)regs->si == AVIO_TEST_OP;
}

static long carry_out(struct avio_process *proc, const struct pt_regs *regs)
{
	struct avio_sched *sched = READ_ONCE(proc->sched);
	struct avio_thread *thread = avio_thread_current(proc);
	long result = AVIO_PASS;

	if (!thread || !avio_process_permitted(proc) || READ_ONCE(proc->stopping))
		return AVIO_PASS;
	if (is_test_call(regs) && READ_ONCE(proc->session->sched))
		result = (u8)regs->dx >= AVIO_SHIM_HELLO ? avio_sched_shim_call(proc, regs) :
							   avio_sched_test_call(proc, regs);
	else if (sched)
		result = avio_sched_syscall(sched, regs);
	thread->sched_passes = result == AVIO_PASS;
	return result;
}

/* The real calls are not exported, so to pass one on, the thread is sent back to make it again. */
static long wrap_syscall(struct pt_regs *regs)
{
	struct avio_process *proc = avio_wrapper_enter();
	long result = proc ? carry_out(proc, regs) : AVIO_PASS;

	if (result == AVIO_PASS) {
		regs->ip -= SYSCALL_INSN_BYTES;
		result = regs->orig_ax;
	}
	avio_wrapper_leave(proc);
	return result;
}

static bool wants_call(struct avio_process *proc, struct avio_thread *thread,
		       const struct pt_regs *regs)
{
	const struct avio_sched *sched = READ_ONCE(proc->sched);

	if (thread->sched_passes) {
		thread->sched_passes = false;
		return false;
	}
	return !READ_ONCE(proc->stopping) &&
	       (is_test_call(regs) || (sched && !READ_ONCE(sched->over)));
}

static void redirect(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
		     struct ftrace_regs *fregs)
{
	struct pt_regs *args = avio_ftrace_args(fregs);
	struct avio_thread *thread = NULL;
	struct avio_process *proc;

	rcu_read_lock();
	proc = avio_process_of(current->mm);
	if (proc && READ_ONCE(proc->session->sched))
		thread = avio_thread_current(proc);
	if (thread && wants_call(proc, thread, (struct pt_regs *)args->di))
		args->ip = (unsigned long)wrap_syscall;
	rcu_read_unlock();
}

static struct avio_hook hooks[] = {
	{ "__x64_sys_futex", .redirects = true },
	{ "__x64_sys_nanosleep", .redirects = true },
	{ "__x64_sys_clock_nanosleep", .redirects = true },
};

static struct avio_probe probes[] = { { "sched_waking", on_waking },
				      { "signal_deliver", on_signal } };

static struct avio_hookset sched_hooks = AVIO_HOOKSET(sched_hooks, hooks, probes, redirect, NULL);

int avio_sched_hooks_get(const char **why)
{
	return avio_hookset_get(&sched_hooks, why);
}

void avio_sched_hooks_put(void)
{
	avio_hookset_put(&sched_hooks);
}

void avio_sched_hooks_exit(void)
{
	avio_hookset_exit(&sched_hooks);
}
