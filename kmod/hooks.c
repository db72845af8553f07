// SPDX-License-Identifier: GPL-2.0
/*
 * Where the kernel calls us: ftrace redirects and tracepoints. They are installed
 * only while something is attached, and leave other processes after one lookup.
 */
#include <linux/binfmts.h>
#include <linux/elf.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/sched/task_stack.h>
#include <linux/tracepoint.h>
#include <asm/trap_pf.h>

#include "compat.h"
#include "governor.h"
#include "sched.h"

/* Installing rewrites kernel text, so attaches that follow each other share one installation. */
#define LINGER_JIFFIES (10 * HZ)

/*
 * A wrapper takes the place of the function that it wraps, and so may sleep. It
 * gets a reference to the process as a sixth argument, which also keeps the module
 * loaded.
 */

static void wrap_read_fault(struct pt_regs *regs, unsigned long error_code, unsigned long addr,
			    unsigned long arg4, unsigned long arg5, struct avio_process *proc)
{
	avio_trap(proc, regs, addr);
	avio_process_put(proc);
}

static noinline vm_fault_t real_fault(struct avio_process *proc, struct vm_area_struct *vma,
				      unsigned long addr, unsigned int flags, struct pt_regs *regs)
{
	const bool is_data =
		(flags & (FAULT_FLAG_USER | FAULT_FLAG_INSTRUCTION)) == FAULT_FLAG_USER;
	struct avio_timer timer;
	vm_fault_t result;

	if (is_data && avio_vma_armable(vma)) {
		avio_page_heal(proc, vma, addr);
		if (avio_wants_private_copy(proc, vma, addr))
			flags |= FAULT_FLAG_WRITE;
	}
	if ((flags & (FAULT_FLAG_WRITE | FAULT_FLAG_UNSHARE)) && !(vma->vm_flags & VM_SHARED))
		avio_page_open_for_copy(proc, addr);
	result = handle_mm_fault(vma, addr, flags, regs);
	if (!avio_arms_on_fault(proc) || (result & (VM_FAULT_ERROR | VM_FAULT_RETRY)))
		return result;

	timer = avio_timer_start();
	if (result & VM_FAULT_COMPLETED)
		avio_pages_dirty(proc, addr, addr + 1);
	else
		avio_arm_faulted(proc, vma, addr);
	if ((flags & FAULT_FLAG_USER) && avio_has_dirty(proc)) {
		if (!(result & VM_FAULT_COMPLETED))
			avio_release_fault_lock(vma, flags);
		result |= VM_FAULT_COMPLETED;
		avio_arm_dirty(proc);
	}
	avio_charge_timer(proc->session, &timer, 0);
	return result;
}

/* A stale yes is harmless: the trap finds out, and the thread tries again. */
static bool write_traps(struct avio_process *proc, unsigned long addr)
{
	const struct avio_page *page;
	bool writable;

	rcu_read_lock_sched();
	page = avio_page_find(proc, addr);
	writable = page && READ_ONCE(page->writable);
	rcu_read_unlock_sched();
	return writable || (page && avio_page_write_traps(proc, addr));
}

static vm_fault_t wrap_fault(struct vm_area_struct *vma, unsigned long addr, unsigned int flags,
			     struct pt_regs *regs, unsigned long arg5, struct avio_process *proc)
{
	const unsigned int user_write = FAULT_FLAG_USER | FAULT_FLAG_WRITE;
	vm_fault_t result = VM_FAULT_COMPLETED;

	if ((flags & user_write) == user_write && write_traps(proc, addr)) {
		avio_release_fault_lock(vma, flags);
		avio_trap(proc, regs, addr);
	} else {
		result = real_fault(proc, vma, addr, flags, regs);
	}
	avio_process_put(proc);
	return result;
}

static struct pid *wrap_clone(struct task_struct *child, enum pid_type type, unsigned long arg3,
			      unsigned long arg4, unsigned long arg5, struct avio_process *proc)
{
	struct pid *pid = get_task_pid(child, type);

	avio_process_forked(proc, child);
	avio_process_put(proc);
	return pid;
}

static int wrap_exec(struct linux_binprm *binprm, unsigned long arg2, unsigned long arg3,
		     unsigned long arg4, unsigned long arg5, struct avio_process *proc)
{
	const bool follows = avio_process_exec_begin(proc);
	const pid_t pid = current->pid;
	int err;

	/* The parent of a vfork goes on from inside this call, and must find its child gone. */
	if (current->vfork_done)
		avio_thread_exit(proc, pid);
	err = begin_new_exec(binprm);
	if (current->mm != proc->mm)
		avio_thread_exit(proc, pid);
	if (follows)
		avio_process_exec_end(proc, binprm->buf[EI_CLASS] == ELFCLASS64);
	avio_process_put(proc);
	return err;
}

/* Each of these looks at a call's arguments, under RCU, and returns its wrapper or NULL. */

/* User mode never takes a protection fault on reading its own memory, unless we caused it. */
static void *on_bad_area(struct avio_process *proc, const struct pt_regs *args)
{
	return args->si == (X86_PF_PROT | X86_PF_USER) && args->dx < TASK_SIZE_MAX &&
			       user_mode((struct pt_regs *)args->di) ?
		       wrap_read_fault :
		       NULL;
}

static void *on_fault(struct avio_process *proc, const struct pt_regs *args)
{
	struct vm_area_struct *vma = (struct vm_area_struct *)args->di;
	const unsigned int flags = args->dx, user_write = FAULT_FLAG_USER | FAULT_FLAG_WRITE;

	if (vma->vm_mm != proc->mm || READ_ONCE(proc->stopped))
		return NULL;
	/* A userfaultfd can keep a fault waiting for ever, and rmmod with it. */
	if (vma->vm_flags & (VM_UFFD_MISSING | VM_UFFD_WP | VM_UFFD_MINOR)) {
		const struct avio_page *page = avio_page_find(proc, args->si);

		if (!page || !READ_ONCE(page->armed))
			return NULL;
	}
	return (flags & user_write) == user_write || avio_arms_on_fault(proc) ? wrap_fault : NULL;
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
	return wrap_clone;
}

static void *on_exec(struct avio_process *proc, const struct pt_regs *args)
{
	avio_step_cancel(current);
	return READ_ONCE(proc->stopping) ? NULL : wrap_exec;
}

/* This comes before the wake-up that pthread_join() waits for. */
static void *on_exit_mm(struct avio_process *proc, const struct pt_regs *args)
{
	avio_step_cancel(current);
	avio_thread_exit(proc, current->pid);
	return NULL;
}

enum { HOOK_BAD_AREA, HOOK_FAULT, HOOK_CLONE, HOOK_EXEC, HOOK_EXIT, NR_HOOKS };

static const char *const hook_names[NR_HOOKS] = {
	[HOOK_BAD_AREA] = "__bad_area_nosemaphore",
	[HOOK_FAULT] = "handle_mm_fault",
	[HOOK_CLONE] = "get_task_pid",
	[HOOK_EXEC] = "begin_new_exec",
	[HOOK_EXIT] = "exit_mm_release",
};

/* 0 for one that this kernel does not let us hook. */
static unsigned long hook_addrs[NR_HOOKS] __ro_after_init;

/* The call to ftrace may follow an endbr64. */
static bool is_hook(unsigned long ip, unsigned int hook)
{
	return ip - hook_addrs[hook] <= 4;
}

static void *wrapper_for(unsigned long ip, struct avio_process *proc, const struct pt_regs *args)
{
	if (is_hook(ip, HOOK_BAD_AREA))
		return on_bad_area(proc, args);
	if (is_hook(ip, HOOK_FAULT))
		return on_fault(proc, args);
	if (is_hook(ip, HOOK_CLONE))
		return on_get_task_pid(proc, args);
	if (is_hook(ip, HOOK_EXEC))
		return on_exec(proc, args);
	return on_exit_mm(proc, args);
}

static void redirect(unsigned long ip, unsigned long caller, struct ftrace_ops *ops,
		     struct ftrace_regs *fregs)
{
	struct pt_regs *args = avio_ftrace_args(fregs);
	struct avio_process *proc;
	void *wrapper;

	if (!in_task() || !current->mm)
		return;
	rcu_read_lock_sched();
	proc = avio_process_of(current->mm);
	if (proc && !within_module(caller, THIS_MODULE)) {
		wrapper = wrapper_for(ip, proc, args);
		if (wrapper && refcount_inc_not_zero(&proc->ref)) {
			args->r9 = (unsigned long)proc;
			args->ip = (unsigned long)wrapper;
		}
	}
	rcu_read_unlock_sched();
}

/* Permanent: switching kernel.ftrace_enabled off would otherwise kill the targets. */
static struct ftrace_ops ftrace_ops = {
	.func = redirect,
	.flags = FTRACE_OPS_FL_IPMODIFY | FTRACE_OPS_FL_PERMANENT,
};

static void on_fork(void *data, struct task_struct *parent, struct task_struct *child)
{
	struct avio_process *proc;
	struct avio_thread *thread;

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

static struct probe {
	const char *name;
	void *function;
	struct tracepoint *tracepoint;
} probes[] __ro_after_init = {
	{ "sched_process_fork", on_fork },
	{ "sched_switch", on_switch },
	{ "signal_deliver", on_signal },
};

static DEFINE_MUTEX(install_lock);
static unsigned int nr_users;
static bool installed;

static void remove_probes(unsigned int nr)
{
	while (nr--)
		tracepoint_probe_unregister(probes[nr].tracepoint, probes[nr].function, NULL);
}

static int install(void)
{
	unsigned int nr;
	int err = 0;

	for (nr = 0; nr < ARRAY_SIZE(probes); nr++) {
		err = tracepoint_probe_register(probes[nr].tracepoint, probes[nr].function, NULL);
		if (err)
			break;
	}
	if (!err)
		err = register_ftrace_function(&ftrace_ops);
	if (err)
		remove_probes(nr);
	installed = !err;
	return err == -EBUSY ? -EPERM : err;
}

static void uninstall(struct work_struct *work)
{
	mutex_lock(&install_lock);
	if (installed && !nr_users) {
		unregister_ftrace_function(&ftrace_ops);
		remove_probes(ARRAY_SIZE(probes));
		installed = false;
	}
	mutex_unlock(&install_lock);
}

static DECLARE_DELAYED_WORK(uninstall_work, uninstall);

int avio_hooks_get(void)
{
	int err;

	mutex_lock(&install_lock);
	err = installed ? 0 : install();
	if (!err)
		nr_users++;
	mutex_unlock(&install_lock);
	return err;
}

void avio_hooks_put(void)
{
	mutex_lock(&install_lock);
	if (!--nr_users)
		mod_delayed_work(avio_wq, &uninstall_work, LINGER_JIFFIES);
	mutex_unlock(&install_lock);
}

/* Why the page source cannot work here, or NULL. */
const char *avio_hooks_problem(void)
{
	if (hook_addrs[HOOK_BAD_AREA])
		return NULL;
	return "this kernel inlines __bad_area_nosemaphore, so pages cannot trap; use --source watch";
}

/* A disabled kprobe is the exported way to look a symbol up. */
unsigned long avio_address_of(const char *name)
{
	struct kprobe probe = { .symbol_name = name, .flags = KPROBE_FLAG_DISABLED };

	if (register_kprobe(&probe))
		return 0;
	unregister_kprobe(&probe);
	return (unsigned long)probe.addr;
}

static void __init match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(probes); i++)
		if (!strcmp(tracepoint->name, probes[i].name))
			probes[i].tracepoint = tracepoint;
}

static int __init refuse(const char *name)
{
	pr_err("avio: cannot hook %s: the kernel needs kprobes, ftrace and tracepoints\n", name);
	ftrace_free_filter(&ftrace_ops);
	return -EOPNOTSUPP;
}

int __init avio_hooks_init(void)
{
	hook_addrs[HOOK_BAD_AREA] = avio_address_of(hook_names[HOOK_BAD_AREA]);
	hook_addrs[HOOK_FAULT] = (unsigned long)handle_mm_fault;
	hook_addrs[HOOK_CLONE] = (unsigned long)get_task_pid;
	hook_addrs[HOOK_EXEC] = (unsigned long)begin_new_exec;
	hook_addrs[HOOK_EXIT] = avio_address_of(hook_names[HOOK_EXIT]);
	for (unsigned int i = 0; i < NR_HOOKS; i++) {
		if (hook_addrs[i] && !ftrace_set_filter_ip(&ftrace_ops, hook_addrs[i], 0, 0))
			continue;
		if (i != HOOK_BAD_AREA)
			return refuse(hook_names[i]);
		hook_addrs[i] = 0;
		pr_warn("avio: %s\n", avio_hooks_problem());
	}
	for_each_kernel_tracepoint(match_tracepoint, NULL);
	for (unsigned int i = 0; i < ARRAY_SIZE(probes); i++)
		if (!probes[i].tracepoint)
			return refuse(probes[i].name);
	return 0;
}

/* No process is left. */
void avio_hooks_exit(void)
{
	cancel_delayed_work_sync(&uninstall_work);
	uninstall(NULL);
	ftrace_free_filter(&ftrace_ops);
	tracepoint_synchronize_unregister();
	/* For tasks still in the callback, or between a wrapper's last put and its return. */
	synchronize_rcu_tasks();
}
