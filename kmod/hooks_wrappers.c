// SPDX-License-Identifier: GPL-2.0
/* What runs in place of the kernel's functions for faults, fork and exec. See hookset.h. */
#include <linux/binfmts.h>
#include <linux/elf.h>

#include "base/compat.h"
#include "hooks.h"
#include "lifetime.h"
#include "page/page.h"
#include "state/budget.h"
#include "trap/trap.h"

/* Without a process the access is just made again, and then gets what it has earned. */
void avio_wrap_read_fault(struct pt_regs *regs, unsigned long error_code, unsigned long addr)
{
	struct avio_process *proc = avio_wrapper_enter();

	if (likely(proc))
		avio_trap(proc, regs, addr);
	avio_wrapper_leave(proc);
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
	if ((flags & FAULT_FLAG_WRITE) && READ_ONCE(proc->sched))
		avio_page_end_loan(proc, addr);
	if ((flags & (FAULT_FLAG_WRITE | FAULT_FLAG_UNSHARE)) && !(vma->vm_flags & VM_SHARED))
		avio_page_open_for_copy(proc, addr);
	if (avio_orders(proc))
		avio_page_before_fault(proc, addr);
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

vm_fault_t avio_wrap_fault(struct vm_area_struct *vma, unsigned long addr, unsigned int flags,
			   struct pt_regs *regs)
{
	const unsigned int user_write = FAULT_FLAG_USER | FAULT_FLAG_WRITE;
	struct avio_process *proc = avio_wrapper_enter();
	vm_fault_t result = VM_FAULT_COMPLETED;

	if (unlikely(!proc)) {
		result = handle_mm_fault(vma, addr, flags, regs);
	} else if ((flags & user_write) == user_write && write_traps(proc, addr)) {
		avio_release_fault_lock(vma, flags);
		avio_trap(proc, regs, addr);
	} else {
		avio_arming_begin(proc);
		result = real_fault(proc, vma, addr, flags, regs);
		avio_arming_end(proc);
	}
	avio_wrapper_leave(proc);
	return result;
}

struct pid *avio_wrap_clone(struct task_struct *child, enum pid_type type)
{
	struct avio_process *proc = avio_wrapper_enter();
	struct pid *pid = get_task_pid(child, type);

	if (proc)
		avio_process_forked(proc, child);
	avio_wrapper_leave(proc);
	return pid;
}

static __always_inline int follow_exec(struct avio_process *proc, struct linux_binprm *binprm)
{
	const bool follows = avio_process_exec_begin(proc);
	const pid_t pid = current->pid;
	int err;

	avio_ordering_exit(proc);
	/* The parent of a vfork goes on from inside this call, and must find its child gone. */
	if (current->vfork_done)
		avio_thread_exit(proc, pid);
	err = begin_new_exec(binprm);
	if (current->mm != proc->mm)
		avio_thread_exit(proc, pid);
	else
		avio_doubt_order(proc);
	if (follows)
		avio_process_exec_end(proc, binprm->buf[EI_CLASS] == ELFCLASS64);
	return err;
}

int avio_wrap_exec(struct linux_binprm *binprm)
{
	struct avio_process *proc = avio_wrapper_enter();
	const int err = proc ? follow_exec(proc, binprm) : begin_new_exec(binprm);

	avio_wrapper_leave(proc);
	return err;
}
