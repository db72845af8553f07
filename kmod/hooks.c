// SPDX-License-Identifier: GPL-2.0
/*
 * Where the kernel calls us for every session. The hooks are installed only while
 * something is attached, and leave other processes after one lookup.
 */
#include <linux/binfmts.h>
#include <linux/module.h>
#include <linux/sched/task_stack.h>
#include <linux/userfaultfd_k.h>
#include <asm/trap_pf.h>

#include "base/compat.h"
#include "base/host.h"
#include "hooks.h"
#include "page/page.h"
#include "sched/sched.h"
#include "state/budget.h"
#include "watch/watch.h"

static struct avio_hook hooks[AVIO_NR_HOOKS] __ro_after_init = {
	[AVIO_HOOK_BAD_AREA] = { "__bad_area_nosemaphore", .redirects = true, .optional = true },
	[AVIO_HOOK_FAULT] = { "handle_mm_fault", .redirects = true },
	[AVIO_HOOK_CLONE] = { "get_task_pid", .redirects = true },
	[AVIO_HOOK_EXEC] = { "begin_new_exec", .redirects = true },
	[AVIO_HOOK_EXIT] = { "exit_mm_release", "mm_exit_exec_release" },
	[AVIO_HOOK_COPY] = { "copy_page_range", .optional = true },
	[AVIO_HOOK_BIND] = { "iommu_sva_bind_device", .optional = !IS_ENABLED(CONFIG_IOMMU_SVA) },
};

static bool has_hook(enum avio_hook_id hook)
{
	return hooks[hook].addr;
}

static enum avio_hook_id hook_at(unsigned long ip, const struct pt_regs *args)
{
	enum avio_hook_id hook = 0;

	while (hook < AVIO_NR_HOOKS && !avio_hook_is_at(&hooks[hook], ip))
		hook++;
	if (unlikely(READ_ONCE(avio_hooks_checker)))
		avio_hooks_check_saw(hook, args);
	return hook;
}

/* Each of these looks at a call's arguments, under RCU, and returns its wrapper or NULL. */

/* User mode never takes a protection fault on reading its own memory, unless we caused it. */
static void *on_bad_area(const struct pt_regs *args)
{
	return args->si == (X86_PF_PROT | X86_PF_USER) && args->dx < TASK_SIZE_MAX &&
			       user_mode((struct pt_regs *)args->di) ?
		       avio_wrap_read_fault :
		       NULL;
}

static void *on_fault(struct avio_process *proc, const struct pt_regs *args)
{
	struct vm_area_struct *vma = (struct vm_area_struct *)args->di;
	const unsigned int flags = args->dx, user_write = FAULT_FLAG_USER | FAULT_FLAG_WRITE;

	if (vma->vm_mm != proc->mm || READ_ONCE(proc->stopped))
		return NULL;
	if (unlikely(avio_vma_is_secret(vma)))
		avio_secrets_add(proc, vma->vm_start, vma->vm_end);
	/* A userfaultfd can keep a fault waiting for ever, and rmmod with it. */
	if (userfaultfd_armed(vma)) {
		const struct avio_page *page = avio_page_find(proc, args->si);

		if (!page || !READ_ONCE(page->armed))
			return NULL;
	}
	return (flags & user_write) == user_write || avio_arms_on_fault(proc) ? avio_wrap_fault :
										NULL;
}

/*
 * kernel_clone() calls get_task_pid() between the fork tracepoint and the child's
 * start. It is the one function there that is exported, and can sleep in a wrapper.
 */
static void *on_get_task_pid(struct avio_process *proc, const struct pt_regs *args)
{
	struct avio_thread *thread = avio_thread_find(proc, current);

	if (!thread || thread->forking != (struct task_struct *)args->di)
		return NULL;
	thread->forking = NULL;
	return avio_wrap_clone;
}

static void *on_exec(struct avio_process *proc)
{
	avio_step_cancel(current);
	WRITE_ONCE(proc->saw_exec, true);
	return READ_ONCE(proc->stopping) ? NULL : avio_wrap_exec;
}

static void *wrapper_for(enum avio_hook_id hook, struct avio_process *proc,
			 const struct pt_regs *args)
{
	if (hook == AVIO_HOOK_BAD_AREA)
		return on_bad_area(args);
	if (hook == AVIO_HOOK_FAULT)
		return on_fault(proc, args);
	if (hook == AVIO_HOOK_CLONE)
		return on_get_task_pid(proc, args);
	return hook == AVIO_HOOK_EXEC ? on_exec(proc) : NULL;
}

static void redirect(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
		     struct ftrace_regs *fregs)
{
	struct pt_regs *args = avio_ftrace_args(fregs);
	const enum avio_hook_id hook = hook_at(ip, args);
	struct avio_process *proc;
	void *wrapper;

	if (!in_task() || !current->mm)
		return;
	rcu_read_lock_sched();
	proc = avio_process_of(current->mm);
	if (proc && !within_module(caller, THIS_MODULE)) {
		wrapper = wrapper_for(hook, proc, args);
		if (wrapper)
			args->ip = (unsigned long)wrapper;
	}
	rcu_read_unlock_sched();
}

/* This comes before the wake-up that pthread_join() waits for. Newer kernels call it at exec too. */
static void on_exit_mm(void)
{
	struct avio_process *proc = avio_process_of(current->mm);

	if (!proc || !(current->flags & PF_EXITING))
		return;
	avio_step_cancel(current);
	avio_process_exiting(proc);
	avio_ordering_exit(proc);
	avio_thread_exit(proc, current->pid);
}

/*
 * fork tells the notifier of private mappings only. Which shared ones have their
 * entries copied changes from kernel to kernel, so all are opened. The mapping is
 * locked for writing, which keeps it from being armed again before the copy.
 */
static void on_copy(const struct vm_area_struct *vma)
{
	struct avio_process *proc = avio_process_of(vma->vm_mm);

	if (proc && (vma->vm_flags & VM_MAYSHARE) &&
	    avio_pages_open(proc, vma->vm_start, vma->vm_end, AVIO_GAP_REMAPPED))
		avio_pages_dirty(proc, vma->vm_start, vma->vm_end);
}

static void on_bind(const struct mm_struct *mm)
{
	struct avio_process *proc = avio_process_of(mm);

	if (proc)
		avio_pages_meet_device(proc);
}

static void notice(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
		   struct ftrace_regs *fregs)
{
	const struct pt_regs *args = avio_ftrace_args(fregs);
	const enum avio_hook_id hook = hook_at(ip, args);

	rcu_read_lock();
	if (hook == AVIO_HOOK_EXIT)
		on_exit_mm();
	else if (hook == AVIO_HOOK_COPY)
		on_copy((const struct vm_area_struct *)args->si);
	else if (hook == AVIO_HOOK_BIND)
		on_bind((const struct mm_struct *)args->si);
	rcu_read_unlock();
}

static void on_fork(void *data, struct task_struct *parent, struct task_struct *child)
{
	struct avio_process *proc;
	struct avio_thread *thread;

	if (unlikely(READ_ONCE(avio_hooks_checker)))
		avio_hooks_check_fork(parent, child);
	rcu_read_lock();
	proc = avio_process_of(parent->mm);
	if (proc && !READ_ONCE(proc->stopping)) {
		thread = avio_thread_current(proc);
		if (thread)
			thread->forking = child;
		else
			avio_count(proc->session, SKIPPED_PROCESSES);
	}
	rcu_read_unlock();
}

static void on_switch(void *data, bool preempt, struct task_struct *prev, struct task_struct *next,
		      unsigned int prev_state)
{
	avio_watch_checkpoint();
	avio_sched_switch(preempt, prev);
	avio_tlb_switch(prev, next);
	if (!preempt && prev_state != TASK_RUNNING)
		avio_leads_sleep(prev);
	/* Code that changed under a step can have cleared the flag, and a detach waits for it. */
	if ((!preempt && prev_state != TASK_RUNNING) ||
	    !(task_pt_regs(prev)->flags & X86_EFLAGS_TF))
		avio_step_cancel(prev);
}

static void on_signal(void *data, int signal, struct kernel_siginfo *info,
		      struct k_sigaction *action)
{
	avio_step_cancel(current);
}

static struct avio_probe probes[] __ro_after_init = {
	{ "sched_process_fork", on_fork },
	{ "sched_switch", on_switch },
	{ "signal_deliver", on_signal },
};

struct avio_hookset avio_session_hooks =
	AVIO_HOOKSET(avio_session_hooks, hooks, probes, redirect, notice);

int __init avio_hooks_init(void)
{
	int err;

	hooks[AVIO_HOOK_FAULT].addr = (unsigned long)handle_mm_fault;
	hooks[AVIO_HOOK_CLONE].addr = (unsigned long)get_task_pid;
	hooks[AVIO_HOOK_EXEC].addr = (unsigned long)begin_new_exec;
	err = avio_hookset_locate(&avio_session_hooks);
	avio_can_arm_shared = has_hook(AVIO_HOOK_COPY);
	if (err)
		avio_hookset_exit(&avio_session_hooks);
	else if (!has_hook(AVIO_HOOK_BAD_AREA))
		avio_host_forbid_pages(
			"this kernel inlines __bad_area_nosemaphore, so pages cannot trap; use --source watch");
	return err;
}

/* No process is left. */
void avio_hooks_exit(void)
{
	avio_hookset_exit(&avio_call_hooks);
	avio_hookset_exit(&avio_session_hooks);
}
