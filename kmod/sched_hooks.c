// SPDX-License-Identifier: GPL-2.0
/*
 * Where the kernel calls the scheduler: three system calls, and each sleep and wake-up.
 * Sessions that only observe do not pay for these.
 */
#include <linux/hashtable.h>
#include <linux/tracepoint.h>
#include <asm/unistd.h>

#include "compat.h"
#include "governor.h"
#include "sched.h"

/* Installing rewrites kernel text, and a search opens a scheduler for each run. */
#define LINGER_JIFFIES (10 * HZ)
#define SYSCALL_INSN_BYTES 2

static DEFINE_HASHTABLE(by_task, 8);
static DEFINE_SPINLOCK(table_lock);
static unsigned int nr_users; /* under install_lock */

void avio_task_hash(struct avio_task *task)
{
	spin_lock(&table_lock);
	hash_add_rcu(by_task, &task->node, (unsigned long)task->task);
	spin_unlock(&table_lock);
}

void avio_task_unhash(struct avio_task *task)
{
	spin_lock(&table_lock);
	hash_del_rcu(&task->node);
	spin_unlock(&table_lock);
}

/* Under RCU. */
static struct avio_task *find(const struct task_struct *wanted)
{
	struct avio_task *task;

	hash_for_each_possible_rcu(by_task, task, node, (unsigned long)wanted)
		if (task->task == wanted)
			return task;
	return NULL;
}

/* The record of a thread that has not exited lasts as long as its session. */
struct avio_task *avio_task_current(void)
{
	struct avio_task *task;

	rcu_read_lock();
	task = find(current);
	rcu_read_unlock();
	/* After exec, it still has the record that it had in its old address space. */
	return task && task->mm == current->mm ? task : NULL;
}

/*
 * A sleep that a signal cannot end, as for a page or a lock, is over soon whatever
 * other threads do, so the thread keeps its turn.
 */
void avio_sched_switch(bool preempt, struct task_struct *prev)
{
	struct avio_task *task;
	bool news = false;

	if (likely(!READ_ONCE(nr_users)))
		return;
	rcu_read_lock();
	task = find(prev);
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
	task = find(woken);
	holder = task ? READ_ONCE(task->sched->holder) : NULL;
	if (holder && holder->task == current && !test_bit(AVIO_TASK_LEFT, &task->flags) &&
	    !test_and_set_bit(AVIO_TASK_EXPECTED, &task->flags))
		atomic_inc(&task->sched->nr_expected);
	rcu_read_unlock();
}

static bool is_test_call(const struct pt_regs *regs)
{
	return regs->orig_ax == __NR_futex && (u32)regs->si == AVIO_TEST_OP;
}

/*
 * Takes the place of a system call, as the wrappers in hooks.c do. The real ones are
 * not exported, so to pass a call on, the thread is sent back to make it again.
 */
static long wrap_syscall(struct pt_regs *regs, unsigned long arg2, unsigned long arg3,
			 unsigned long arg4, struct avio_thread *thread, struct avio_process *proc)
{
	long result = is_test_call(regs) ? avio_sched_test_call(proc, regs) :
					   avio_sched_syscall(proc->sched, regs);

	if (result == AVIO_PASS) {
		thread->sched_passes = true;
		regs->ip -= SYSCALL_INSN_BYTES;
		result = regs->orig_ax;
	}
	avio_process_put(proc);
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
	if (thread && wants_call(proc, thread, (struct pt_regs *)args->di) &&
	    refcount_inc_not_zero(&proc->ref)) {
		args->r8 = (unsigned long)thread;
		args->r9 = (unsigned long)proc;
		args->ip = (unsigned long)wrap_syscall;
	}
	rcu_read_unlock();
}

static struct ftrace_ops ftrace_ops = {
	.func = redirect,
	.flags = FTRACE_OPS_FL_IPMODIFY | FTRACE_OPS_FL_PERMANENT,
};

static const char *const syscalls[] = {
	"__x64_sys_futex",
	"__x64_sys_nanosleep",
	"__x64_sys_clock_nanosleep",
};

static struct tracepoint *waking_tracepoint;
static DEFINE_MUTEX(install_lock);
static bool located, installed;

static void match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	if (!strcmp(tracepoint->name, "sched_waking"))
		waking_tracepoint = tracepoint;
}

static bool locate(void)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(syscalls); i++) {
		const unsigned long addr = avio_address_of(syscalls[i]);

		if (!addr || ftrace_set_filter_ip(&ftrace_ops, addr, 0, 0))
			return false;
	}
	for_each_kernel_tracepoint(match_tracepoint, NULL);
	return waking_tracepoint;
}

static int install(void)
{
	int err;

	located = located || locate();
	if (!located)
		return -EOPNOTSUPP;
	err = tracepoint_probe_register(waking_tracepoint, on_waking, NULL);
	if (err)
		return err;
	err = register_ftrace_function(&ftrace_ops);
	if (err)
		tracepoint_probe_unregister(waking_tracepoint, on_waking, NULL);
	installed = !err;
	return err;
}

static void uninstall(struct work_struct *work)
{
	mutex_lock(&install_lock);
	if (installed && !nr_users) {
		unregister_ftrace_function(&ftrace_ops);
		tracepoint_probe_unregister(waking_tracepoint, on_waking, NULL);
		installed = false;
	}
	mutex_unlock(&install_lock);
}

static DECLARE_DELAYED_WORK(uninstall_work, uninstall);

int avio_sched_hooks_get(void)
{
	int err;

	mutex_lock(&install_lock);
	err = installed ? 0 : install();
	WRITE_ONCE(nr_users, nr_users + !err);
	mutex_unlock(&install_lock);
	return err;
}

void avio_sched_hooks_put(void)
{
	mutex_lock(&install_lock);
	WRITE_ONCE(nr_users, nr_users - 1);
	if (!nr_users)
		mod_delayed_work(avio_wq, &uninstall_work, LINGER_JIFFIES);
	mutex_unlock(&install_lock);
}

/* Before avio_hooks_exit(), which waits for callbacks and wrappers that are still running. */
void avio_sched_hooks_exit(void)
{
	cancel_delayed_work_sync(&uninstall_work);
	uninstall(NULL);
	ftrace_free_filter(&ftrace_ops);
}
