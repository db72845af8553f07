/* SPDX-License-Identifier: GPL-2.0 */
/* Differences between kernel versions and configurations, from Linux 6.1 on. */
#ifndef AVIO_BASE_COMPAT_H
#define AVIO_BASE_COMPAT_H

#include <linux/fs.h>
#include <linux/ftrace.h>
#include <linux/iommu.h>
#include <linux/mm.h>
#include <linux/perf_event.h>
#include <linux/sched.h>
#include <linux/sched/signal.h>
#include <linux/version.h>
#include <asm/msr.h>
#include <asm/prctl.h>
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 19, 0)
#include <linux/leafops.h>
#else
#include <linux/swap.h>
#include <linux/swapops.h>
#endif

#ifndef CONFIG_MMU_NOTIFIER
#error "avio needs a kernel with CONFIG_MMU_NOTIFIER"
#endif
#ifndef CONFIG_DYNAMIC_FTRACE_WITH_ARGS
#error "avio needs a kernel with CONFIG_FUNCTION_TRACER and CONFIG_DYNAMIC_FTRACE"
#endif
#ifdef CONFIG_PREEMPT_RT
#error "avio takes spinlocks in debug exceptions, which PREEMPT_RT does not allow"
#endif

/* Opts a large variable out of CONFIG_INIT_STACK_ALL_ZERO. */
#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

#ifndef VM_SHADOW_STACK
#define VM_SHADOW_STACK 0
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
#define avio_genl_ops struct genl_split_ops
#else
#define avio_genl_ops struct genl_ops
#endif

/* Only the argument registers and the instruction pointer are valid. */
static inline struct pt_regs *avio_ftrace_args(struct ftrace_regs *fregs)
{
#ifdef arch_ftrace_regs
	return &arch_ftrace_regs(fregs)->regs;
#else
	return &fregs->regs;
#endif
}

static inline void avio_release_fault_lock(struct vm_area_struct *vma, unsigned int flags)
{
#ifdef CONFIG_PER_VMA_LOCK
	if (flags & FAULT_FLAG_VMA_LOCK) {
		vma_end_read(vma);
		return;
	}
#endif
	mmap_read_unlock(vma->vm_mm);
}

static inline long avio_gup_one(struct mm_struct *mm, unsigned long addr, unsigned int flags,
				struct page **page)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 5, 0)
	return get_user_pages_remote(mm, addr, 1, flags, page, NULL);
#else
	return get_user_pages_remote(mm, addr, 1, flags, page, NULL, NULL);
#endif
}

/* The path that the process knows, which on overlayfs is not that of the backing file. */
static inline const struct path *avio_file_path(struct file *file)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
	return file_user_path(file);
#else
	return &file->f_path;
#endif
}

static inline bool avio_has_shadow_stack(void)
{
#ifdef CONFIG_X86_USER_SHADOW_STACK
	return current->thread.features & ARCH_SHSTK_SHSTK;
#else
	return false;
#endif
}

/* The context that holds a task's breakpoints. Under RCU. */
static inline struct perf_event_context *avio_perf_context(struct task_struct *task)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
	return READ_ONCE(task->perf_event_ctxp);
#else
	return READ_ONCE(task->perf_event_ctxp[perf_sw_context]);
#endif
}

#ifdef CONFIG_BROADCAST_TLB_FLUSH
/* The PCID that the address space has on every CPU, for broadcast invalidation; or 0. */
static inline unsigned long avio_global_pcid(const struct mm_struct *mm)
{
	/* Pairs with mm_assign_global_asid(), which sets asid_transition first. */
	const u16 asid = smp_load_acquire(&mm->context.global_asid);

	return asid && boot_cpu_has(X86_FEATURE_INVLPGB) ? asid + 1 : 0;
}

/* Some CPU may not have moved to it yet. */
static inline bool avio_changes_pcid(const struct mm_struct *mm)
{
	return READ_ONCE(mm->context.asid_transition);
}
#else
#define avio_global_pcid(mm) 0
#define avio_changes_pcid(mm) false
#endif

/* The current thread's, which the kernel has swapped out of the way. */
static inline u64 avio_user_gsbase(void)
{
	u64 base;

#ifdef rdmsrq
	rdmsrq(MSR_KERNEL_GS_BASE, base);
#else
	rdmsrl(MSR_KERNEL_GS_BASE, base);
#endif
	return base;
}

/* The way back to user mode may have a restartable sequence to abort. */
static inline bool avio_rseq_pending(void)
{
#ifdef _TIF_RSEQ
	return read_thread_flags() & (_TIF_NOTIFY_RESUME | _TIF_RSEQ);
#else
	return read_thread_flags() & _TIF_NOTIFY_RESUME;
#endif
}

/* It may get a signal from timer_create(). The list became an hlist in Linux 6.12. */
static inline bool avio_has_posix_timers(const struct signal_struct *signal)
{
#if !defined(CONFIG_POSIX_TIMERS)
	return false;
#elif LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
	return !hlist_empty(&signal->posix_timers);
#else
	return !list_empty(&signal->posix_timers);
#endif
}

/* A device walks these page tables too (shared virtual addressing). */
static inline bool avio_has_pasid(struct mm_struct *mm)
{
#if !defined(CONFIG_IOMMU_SVA)
	return false;
#elif LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
	return mm_valid_pasid(mm);
#else
	return pasid_valid(READ_ONCE(mm->pasid));
#endif
}

static inline bool avio_pte_is_migrating(pte_t entry)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 19, 0)
	return softleaf_is_migration(softleaf_from_pte(entry));
#else
	return is_swap_pte(entry) && is_migration_entry(pte_to_swp_entry(entry));
#endif
}

/* The current thread's list of robust mutexes, or NULL. */
static inline struct robust_list_head __user *avio_robust_list(void)
{
#if !defined(CONFIG_FUTEX)
	return NULL;
#elif defined(_LINUX_FUTEX_TYPES_H)
	return current->futex.robust_list;
#else
	return current->robust_list;
#endif
}

#endif /* AVIO_BASE_COMPAT_H */
