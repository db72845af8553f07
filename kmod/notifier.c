// SPDX-License-Identifier: GPL-2.0
/* The MMU notifier: the kernel is about to change a target's page tables, or to free them. */
#include <asm/syscall.h>

#include "lifetime.h"
#include "page/page.h"
#include "state/budget.h"
#include "watch/watch.h"

static bool in_syscall(const struct avio_process *proc, int nr)
{
	return current->mm == proc->mm && syscall_get_nr(current, task_pt_regs(current)) == nr;
}

/* Never sleeps, as the OOM reaper requires. */
static int invalidate_start(struct mmu_notifier *notifier, const struct mmu_notifier_range *range)
{
	struct avio_process *proc = container_of(notifier, struct avio_process, pages.notifier);
	const struct avio_timer timer = avio_timer_start();
	const bool unmaps = range->event == MMU_NOTIFY_UNMAP;
	const bool discards = unmaps || in_syscall(proc, __NR_madvise);
	struct avio_pages *pages = &proc->pages;
	bool any;

	avio_pages_hold_off(pages, range->start, range->end);
	if (range->start >= range->end)
		return 0;

	any = avio_pages_open(proc, range->start, range->end,
			      discards ? AVIO_GAP_UNMAPPED : AVIO_GAP_REMAPPED);
	/* Pages that stay mapped, or move, or turn writable, will not fault to say so. */
	if (unmaps && in_syscall(proc, __NR_mremap)) {
		WRITE_ONCE(pages->all_dirty, true);
		avio_secrets_moved(proc, range->start, range->end);
	} else if (!unmaps && (any || range->event == MMU_NOTIFY_PROTECTION_VMA)) {
		avio_pages_dirty(proc, range->start, range->end);
	}
	if (unmaps)
		avio_modules_unmapped(proc, range->start, range->end);
	if (discards)
		avio_watchpoints_unmapped(proc, range->start, range->end, unmaps);
	avio_charge_timer(proc->session, &timer, 0);
	return 0;
}

static void invalidate_end(struct mmu_notifier *notifier, const struct mmu_notifier_range *range)
{
	avio_pages_carry_on(container_of(notifier, struct avio_pages, notifier));
}

/* The address space is going, or we are. */
static void release(struct mmu_notifier *notifier, struct mm_struct *mm)
{
	struct avio_process *proc = container_of(notifier, struct avio_process, pages.notifier);

	proc->heap_start = mm->start_brk;
	proc->heap_end = max(proc->heap_end, mm->brk);
	/* The self-test cannot provoke an exec. */
	if (current->in_execve && task_tgid(current) == proc->tgid && !READ_ONCE(proc->saw_exec) &&
	    !READ_ONCE(proc->stopping))
		avio_session_broken(proc->session, "this kernel's exec bypasses begin_new_exec");
	avio_process_stop(proc);
	avio_pages_open(proc, 0, TASK_SIZE_MAX, AVIO_GAP_UNMAPPED);
}

static const struct mmu_notifier_ops notifier_ops = {
	.release = release,
	.invalidate_range_start = invalidate_start,
	.invalidate_range_end = invalidate_end,
};

static long register_notifier(void *data)
{
	struct avio_process *proc = data;

	return mmu_notifier_register(&proc->pages.notifier, proc->mm);
}

/* Needed with any source: the notifier also tells of unmapping, and of the end. */
int avio_notifier_start(struct avio_process *proc)
{
	int err;

	proc->pages.notifier.ops = &notifier_ops;
	err = register_notifier(proc);
	/* Any pending signal makes it fail, as SIGCHLD does in a shell that forks. A worker has none. */
	if (err != -EINTR || fatal_signal_pending(current))
		return err;
	return work_on_cpu(WORK_CPU_UNBOUND, register_notifier, proc);
}
