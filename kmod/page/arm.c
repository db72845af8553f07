// SPDX-License-Identifier: GPL-2.0
/* Which pages can be armed, which are in scope, and the walk that arms them. */
#include <linux/hugetlb.h>
#include <linux/pkeys.h>
#include <linux/userfaultfd_k.h>

#include "base/compat.h"
#include "detect/detect.h"
#include "page.h"
#include "state/budget.h"

/* A program that has only one thread so far gets this many pages armed at once. */
#define SOLO_PAGES 64

/*
 * Ordinary writable memory only. Code could not run from an armed page, protection
 * keys do not apply to one, device and userfaultfd mappings have owners of their
 * own, and secret ones are not ours to read.
 */
bool avio_vma_armable(struct vm_area_struct *vma)
{
	const vm_flags_t never = VM_EXEC | VM_IO | VM_PFNMAP | VM_MIXEDMAP | VM_SHADOW_STACK;

	if (!(vma->vm_flags & VM_WRITE) || (vma->vm_flags & never) || vma_pkey(vma) ||
	    vma_is_dax(vma) || userfaultfd_armed(vma) || avio_vma_is_secret(vma))
		return false;
	/* fork could hand armed entries to the child. */
	if ((vma->vm_flags & VM_MAYSHARE) && !avio_can_arm_shared)
		return false;
	/* Shared huge mappings can share their page tables with other processes. */
	return !(vma->vm_flags & VM_HUGETLB) ||
	       (!(vma->vm_flags & VM_MAYSHARE) && vma_kernel_pagesize(vma) == PMD_SIZE);
}

static bool is_data_segment(const struct vm_area_struct *vma)
{
	return vma && vma->vm_file &&
	       (vma->vm_flags & (VM_WRITE | VM_SHARED | VM_HUGETLB)) == VM_WRITE;
}

/* A private mapping of a file, or the zeroed memory that follows one: .data and .bss. */
static bool holds_globals(const struct vm_area_struct *vma, unsigned long addr)
{
	struct mm_struct *mm = vma->vm_mm;
	bool follows;

	if (vma->vm_file)
		return is_data_segment(vma);
	if (addr >= mm->start_brk && addr < mm->brk)
		return false;
	rcu_read_lock();
	follows = is_data_segment(vma_lookup(mm, vma->vm_start - 1));
	rcu_read_unlock();
	return follows;
}

static bool is_spared(const struct avio_shim *shim, unsigned long addr, unsigned long size)
{
	for (unsigned int i = 0; size == PAGE_SIZE && i < AVIO_LOADER_PAGES; i++)
		if (shim->loader_pages[i] == addr)
			return true;
	return addr >= shim->start && addr + size <= shim->end;
}

/* Is any of [addr, addr + size) in scope? */
static bool wanted(const struct avio_process *proc, const struct vm_area_struct *vma,
		   unsigned long addr, unsigned long size)
{
	const struct mm_struct *mm = proc->mm;

	if (unlikely(proc->shim.end) && is_spared(&proc->shim, addr, size))
		return false;
	if (avio_named(proc, addr, size))
		return true;
	if (avio_flag(proc->session, AVIO_F_NAMED_ONLY))
		return false;
	if (avio_flag(proc->session, AVIO_F_GLOBALS_ONLY) && !holds_globals(vma, addr))
		return false;
	return READ_ONCE(proc->mode) != AVIO_SOLO ||
	       (addr + size > mm->start_data && addr < mm->brk);
}

/*
 * Copying a page on its first write opens it for a moment, which would cut its
 * history between a read and that write. So a page that is traced whole is
 * copied before its first access. A scheduler that lends pages has no such need.
 */
bool avio_wants_private_copy(const struct avio_process *proc, struct vm_area_struct *vma,
			     unsigned long addr)
{
	return avio_arms_on_fault(proc) && !proc->shim.end && !(vma->vm_flags & VM_SHARED) &&
	       wanted(proc, vma, addr & PAGE_MASK, PAGE_SIZE);
}

static bool sits_out(const struct avio_process *proc, struct avio_page *page,
		     const struct avio_arming *arming)
{
	if (arming->insist || !page->backoff || avio_needs_all_pages(proc))
		return false;
	page->backoff -= arming->sweep;
	return true;
}

static void arm_entry(struct avio_process *proc, struct vm_area_struct *vma,
		      const struct avio_table *table, struct avio_arming *arming)
{
	const unsigned long size = 1UL << table->shift, addr = ALIGN_DOWN(arming->start, size);
	const pteval_t entry = pte_val(READ_ONCE(*table->pte));
	struct avio_page *page;

	arming->nr_seen++;
	/* It will come back open, with neither a fault nor a call of the notifier. */
	if (avio_needs_all_pages(proc) && avio_pte_is_migrating(__pte(entry)))
		avio_pages_dirty_locked(proc, addr, addr + size);
	if ((entry & (_PAGE_PRESENT | _PAGE_USER)) != (_PAGE_PRESENT | _PAGE_USER) ||
	    !wanted(proc, vma, addr, size) || avio_watched(proc, addr, size))
		return;
	page = avio_page_add(proc, addr, table->shift);
	if (!page)
		return avio_end_order(proc);
	spin_lock(&page->lock);
	page->pte = table->pte;
	page->ptl = table->ptl;
	page->is_public = vma->vm_flags & VM_SHARED;
	if (!sits_out(proc, page, arming) && avio_page_arm(proc, page)) {
		page->credit = arming->credit;
		page->refocused = arming->refocused;
		page->break_cow = !(entry & _PAGE_RW) && avio_wants_private_copy(proc, vma, addr);
		arming->nr_armed++;
	}
	spin_unlock(&page->lock);
}

static bool has_more(const struct avio_arming *arming, unsigned long end)
{
	return arming->start < end && arming->nr_armed < arming->limit;
}

static unsigned long next_entry(unsigned long addr, unsigned int shift)
{
	return ALIGN_DOWN(addr, 1UL << shift) + (1UL << shift);
}

/* Arms up to the end of one page table. Does not move on from a transparent huge page. */
static enum avio_walk arm_table(struct avio_process *proc, struct vm_area_struct *vma,
				struct avio_arming *arming, unsigned long vma_end)
{
	const unsigned long end = min(next_entry(arming->start, PMD_SHIFT), vma_end);
	struct avio_pages *pages = &proc->pages;
	enum avio_walk walk = AVIO_WALK_HOLE;
	struct avio_table table;

	spin_lock(&pages->lock);
	if (proc->stopping) {
		arming->start = vma_end;
	} else if (!wanted(proc, vma, arming->start, end - arming->start)) {
		arming->start = end;
	} else if (avio_pages_busy(pages, arming->start, end)) {
		avio_pages_dirty_locked(proc, arming->start, end);
		arming->start = end;
	} else {
		walk = avio_table_find(proc->mm, arming->start, vma->vm_flags & VM_HUGETLB, &table);
		if (walk == AVIO_WALK_HOLE)
			arming->start = min(next_entry(arming->start, table.shift), vma_end);
	}
	for (; walk == AVIO_WALK_FOUND && has_more(arming, end); table.pte++) {
		arm_entry(proc, vma, &table, arming);
		arming->start = min(next_entry(arming->start, table.shift), end);
	}
	spin_unlock(&pages->lock);
	return walk;
}

/* Only the mapping is split: the memory stays one huge page. */
static void split_huge(struct avio_process *proc, unsigned long addr)
{
	struct page *page;

	if (avio_gup_one(proc->mm, addr, FOLL_SPLIT_PMD | FOLL_NOFAULT, &page) == 1)
		put_page(page);
	avio_count(proc->session, HUGE_SPLITS);
}

/* The first huge mapping from @addr on, or @end. It steps over holes of any size at once. */
static unsigned long next_huge(struct avio_process *proc, unsigned long addr, unsigned long end)
{
	for (; addr + PMD_SIZE <= end; cond_resched()) {
		struct avio_table table = { .shift = PMD_SHIFT };
		enum avio_walk walk = AVIO_WALK_HOLE;

		spin_lock(&proc->pages.lock);
		if (!avio_pages_busy(&proc->pages, addr, addr + PMD_SIZE))
			walk = avio_table_find(proc->mm, addr, false, &table);
		spin_unlock(&proc->pages.lock);
		if (walk == AVIO_WALK_HUGE)
			return addr;
		addr = next_entry(addr, max_t(unsigned int, table.shift, PMD_SHIFT));
	}
	return end;
}

/* Splits huge mappings for about @share_ns. Returns whether more may be left. As for avio_arm(). */
bool avio_split_huge(struct avio_process *proc, s64 share_ns)
{
	VMA_ITERATOR(vmi, proc->mm, proc->pages.sampler.split_addr);
	const struct avio_timer timer = avio_timer_start();
	unsigned long *addr = &proc->pages.sampler.split_addr;
	struct vm_area_struct *vma;
	bool more = false;

	if (mmap_read_lock_killable(proc->mm))
		return true;
	while (!more && (vma = vma_next(&vmi))) {
		if (!vma->anon_vma || (vma->vm_flags & VM_HUGETLB) || !avio_vma_armable(vma))
			continue;
		*addr = max(*addr, ALIGN(vma->vm_start, PMD_SIZE));
		while (!more && (*addr = next_huge(proc, *addr, vma->vm_end)) < vma->vm_end) {
			split_huge(proc, *addr);
			*addr += PMD_SIZE;
			more = (s64)avio_timer_ns(&timer) > share_ns;
		}
	}
	mmap_read_unlock(proc->mm);
	if (!more)
		*addr = 0;
	return more;
}

static void arm_vma(struct avio_process *proc, struct vm_area_struct *vma,
		    struct avio_arming *arming)
{
	const unsigned long end = min(arming->end, vma->vm_end);

	arming->start = max(arming->start, vma->vm_start);
	while (has_more(arming, end)) {
		if (arm_table(proc, vma, arming, end) == AVIO_WALK_HUGE) {
			split_huge(proc, arming->start);
			if (arm_table(proc, vma, arming, end) == AVIO_WALK_HUGE)
				arming->start = min(next_entry(arming->start, PMD_SHIFT), end);
		}
		cond_resched();
	}
}

static void count_skipped(struct avio_process *proc, const struct vm_area_struct *vma)
{
	if (!(vma->vm_flags & VM_WRITE))
		return;
	avio_end_order(proc);
	if (vma->vm_end <= READ_ONCE(proc->pages.skipped_end))
		return;
	WRITE_ONCE(proc->pages.skipped_end, vma->vm_end);
	avio_count(proc->session, SKIPPED_MAPPINGS);
}

/* The caller keeps the address space in use, holds no lock of it, and flushes afterwards. */
void avio_arm(struct avio_process *proc, struct avio_arming *arming)
{
	VMA_ITERATOR(vmi, proc->mm, arming->start);
	struct vm_area_struct *vma;

	if (!has_more(arming, arming->end) || mmap_read_lock_killable(proc->mm))
		return;
	for_each_vma_range(vmi, vma, arming->end) {
		if (avio_vma_armable(vma))
			arm_vma(proc, vma, arming);
		else
			count_skipped(proc, vma);
		if (arming->nr_armed >= arming->limit)
			break;
	}
	if (!vma)
		arming->start = arming->end;
	mmap_read_unlock(proc->mm);
}

/* Arms up to @limit pages, private ones too. Returns how many. As for avio_arm(). */
unsigned long avio_arm_range(struct avio_process *proc, unsigned long addr, unsigned long size,
			     unsigned long limit)
{
	struct avio_arming arming = avio_range_arming(addr, size, limit);

	avio_arm(proc, &arming);
	return arming.nr_armed;
}

/*
 * A fault has just mapped @addr, and perhaps its neighbours. The caller still
 * holds the fault's lock, under which a huge page cannot be split.
 */
void avio_arm_faulted(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr)
{
	struct avio_arming arming = {
		.start = max(addr & PMD_MASK, vma->vm_start),
		.limit = ULONG_MAX,
		.credit = 1,
	};

	if (!avio_vma_armable(vma)) {
		count_skipped(proc, vma);
		return;
	}
	if (arm_table(proc, vma, &arming, vma->vm_end) == AVIO_WALK_HUGE)
		avio_pages_dirty(proc, arming.start, next_entry(addr, PMD_SHIFT));
	if (arming.nr_armed)
		avio_flush_tlb(proc);
}

/* When tracing whole, arms what has been opened or mapped without a fault. As for avio_arm(). */
void avio_arm_dirty(struct avio_process *proc)
{
	struct avio_pages *pages = &proc->pages;
	struct avio_arming arming = { .limit = ULONG_MAX, .credit = 1 };

	if (!avio_has_dirty(proc))
		return;
	if (READ_ONCE(proc->mode) == AVIO_SOLO)
		arming.limit = SOLO_PAGES;
	avio_arming_begin(proc);
	spin_lock(&pages->lock);
	if (xchg(&pages->all_dirty, false))
		avio_pages_dirty_locked(proc, 0, TASK_SIZE_MAX);
	arming.start = pages->dirty_start & PAGE_MASK;
	arming.end = PAGE_ALIGN(pages->dirty_end);
	WRITE_ONCE(pages->dirty_end, 0);
	spin_unlock(&pages->lock);

	avio_arm(proc, &arming);
	if (arming.nr_armed)
		avio_flush_tlb(proc);
	avio_arming_end(proc);
}
