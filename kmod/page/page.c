// SPDX-License-Identifier: GPL-2.0
/* The records of armed pages, kept true while the kernel changes the address space. */
#include <linux/sched/signal.h>
#include <linux/sched/task_stack.h>
#include <linux/slab.h>
#include <asm/unistd.h>

#include "detect/detect.h"
#include "page.h"
#include "state/budget.h"

/* With a share of the array's nodes. */
#define RECORD_BYTES (sizeof(struct avio_page) + 32)
/* One eviction frees at most this many pages' histories, to bound the time under RCU. */
#define EVICT_BATCH 4096
/* After one that has not made room, the next waits this many times as long as that took. */
#define EVICT_REST 16
#define MAX_REST_NS (100 * NSEC_PER_MSEC)

/* The caller flushes the TLBs afterwards. A watchpoint would not see emulated accesses. */
bool avio_page_arm(struct avio_process *proc, struct avio_page *page)
{
	lockdep_assert_held(&page->lock);
	if (page->armed || page->lent || !page->pte ||
	    avio_watched(proc, page->addr, avio_page_size(page)) ||
	    !avio_pte_set_user(page->pte, page->ptl, false))
		return false;
	WRITE_ONCE(page->flush, avio_tlb_note(&proc->pages.tlb, page->addr));
	WRITE_ONCE(page->armed, true);
	page->is_fresh = !page->shadows && avio_orders(proc);
	if (page->shadows)
		avio_doubt_order(proc);
	page->active = jiffies;
	page->began_ns = avio_hunts(proc) ? avio_clock() : 0;
	page->lead = NULL;
	page->long_look = false;
	page->look_hits = 0;
	page->look_useful = 0;
	page->refocused = false;
	atomic_inc(&proc->pages.nr_armed);
	avio_count(proc->session, ARMED);
	return true;
}

/* Accesses to the page may go unseen. If it has no shadows, it will be fresh instead. */
static void cut_order(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause)
{
	if (cause == AVIO_GAP_BUDGET && READ_ONCE(proc->ordering.has_started))
		avio_end_order(proc);
	if (cause == AVIO_GAP_UNMAPPED || cause == AVIO_GAP_MEMORY || !avio_orders(proc))
		avio_ordering_drop(proc, page, cause == AVIO_GAP_UNMAPPED);
	else if (page->shadows)
		avio_doubt_order(proc);
}

/* Ends the page's history. */
void avio_page_cut(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause)
{
	struct avio_session *session = proc->session;
	const bool had_history = page->history.nr_cells;

	lockdep_assert_held(&page->lock);
	if (READ_ONCE(proc->names.has_groups))
		avio_groups_clear(proc, avio_groups_at(proc, page->addr, avio_page_size(page)));
	avio_history_clear(&page->history, &session->detectors, proc);
	cut_order(proc, page, cause);
	if (READ_ONCE(proc->stopping) || (!had_history && cause != AVIO_GAP_STEPPED))
		return;
	avio_trace_gap(proc, page->addr, avio_page_size(page), cause);
	if (cause == AVIO_GAP_MEMORY)
		avio_count(session, EVICTED);
	else if (cause != AVIO_GAP_UNMAPPED && READ_ONCE(proc->threaded))
		avio_count(session, GAPS);
}

/* A stale TLB entry can cause one more fault, which finds the page open and retries. */
void avio_page_open(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause)
{
	lockdep_assert_held(&page->lock);
	if (!page->armed)
		return;
	WRITE_ONCE(page->armed, false);
	WRITE_ONCE(page->writable, false);
	page->window = NULL;
	avio_page_cut(proc, page, cause);
	avio_catching_unwatched(proc, page->addr, avio_page_size(page));
	avio_pte_set_user(page->pte, page->ptl, true);
	atomic_dec(&proc->pages.nr_armed);
}

/*
 * Makes an armed page's entry read-only, so that it can be opened for reading alone. Returns
 * whether that is a change, which needs a flush. The kernel undoes it at the next write.
 */
bool avio_page_protect(struct avio_process *proc, struct avio_page *page)
{
	bool changed;

	lockdep_assert_held(&page->lock);
	spin_lock(page->ptl);
	changed = (pte_val(READ_ONCE(*page->pte)) & (_PAGE_PRESENT | _PAGE_RW)) ==
		  (_PAGE_PRESENT | _PAGE_RW);
	if (changed)
		ptep_set_wrprotect(proc->mm, page->addr, page->pte);
	spin_unlock(page->ptl);
	WRITE_ONCE(page->writable, false);
	if (changed)
		WRITE_ONCE(page->flush, avio_tlb_note(&proc->pages.tlb, page->addr));
	return changed;
}

/* A write has faulted, so the loan of its page is over. The fault's end arms it again. */
void avio_page_end_loan(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page;

	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		if (page->lent && !(pte_val(READ_ONCE(*page->pte)) & _PAGE_RW)) {
			page->lent = false;
			page->nr_reads = 0;
		}
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
}

/* Finds or adds the record. */
struct avio_page *avio_page_add(struct avio_process *proc, unsigned long addr, unsigned int shift)
{
	struct avio_session *session = proc->session;
	struct avio_page *page = xa_load(&proc->pages.records, addr >> PAGE_SHIFT);

	lockdep_assert_held(&proc->pages.lock);
	if (page)
		return page->shift == shift ? page : NULL;
	/* Records cannot be evicted while armed, so they must leave room for histories. */
	if (avio_page_records_full(session, 2)) {
		avio_count(session, NO_MEMORY);
		return NULL;
	}
	if (!avio_reserve(session, RECORD_BYTES))
		return NULL;
	page = kzalloc(sizeof(*page), AVIO_GFP_ATOMIC);
	if (page) {
		spin_lock_init(&page->lock);
		page->addr = addr;
		page->shift = shift;
		if (shift != PAGE_SHIFT)
			WRITE_ONCE(proc->pages.has_hugetlb, true);
		if (!xa_insert(&proc->pages.records, addr >> PAGE_SHIFT, page, AVIO_GFP_ATOMIC)) {
			atomic_long_inc(&session->nr_page_records);
			return page;
		}
		kfree(page);
	}
	avio_unreserve(session, RECORD_BYTES);
	avio_count(session, NO_MEMORY);
	return NULL;
}

/* Do the records take more than 1/@share of the memory cap? */
bool avio_page_records_full(const struct avio_session *session, unsigned int share)
{
	return atomic_long_read(&session->nr_page_records) * RECORD_BYTES * share >
	       session->config.memory_bytes;
}

/* After this only avio_arm() can arm it. */
static void let_go(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause)
{
	spin_lock(&page->lock);
	avio_page_open(proc, page, cause);
	page->pte = NULL;
	page->lent = false;
	spin_unlock(&page->lock);
}

void avio_page_remove(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause)
{
	lockdep_assert_held(&proc->pages.lock);
	let_go(proc, page, cause);
	spin_lock(&page->lock);
	avio_ordering_drop(proc, page, cause == AVIO_GAP_UNMAPPED);
	spin_unlock(&page->lock);
	cmpxchg(avio_recent_page(&proc->pages, page->addr), page, NULL);
	xa_erase(&proc->pages.records, page->addr >> PAGE_SHIFT);
	kfree_rcu(page, rcu);
	atomic_long_dec(&proc->session->nr_page_records);
	avio_unreserve(proc->session, RECORD_BYTES);
}

/* Returns whether there was any. The lock is dropped between pages, as there can be many. */
bool avio_pages_open(struct avio_process *proc, unsigned long start, unsigned long end,
		     enum avio_gap_cause cause)
{
	struct avio_pages *pages = &proc->pages;
	unsigned long index = start >> PAGE_SHIFT;
	struct avio_page *page;
	bool any = false;

	do {
		spin_lock(&pages->lock);
		page = any ? NULL : avio_page_find(proc, start);
		if (!page)
			page = xa_find(&pages->records, &index, (end - 1) >> PAGE_SHIFT,
				       XA_PRESENT);
		if (page) {
			any = true;
			index = (page->addr + avio_page_size(page)) >> PAGE_SHIFT;
			if (cause == AVIO_GAP_UNMAPPED)
				avio_page_remove(proc, page, cause);
			else
				let_go(proc, page, cause);
		}
		spin_unlock(&pages->lock);
	} while (page);
	return any;
}

/* For a watchpoint. Unlike avio_pages_open(), it keeps hold of the entry. */
void avio_page_open_at(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page;

	/* An arming that is under way has its record by the time that this lock is free. */
	spin_lock(&proc->pages.lock);
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		avio_page_open(proc, page, AVIO_GAP_BUDGET);
		spin_unlock(&page->lock);
	}
	spin_unlock(&proc->pages.lock);
}

static void widen(unsigned long *from, unsigned long *to, unsigned long start, unsigned long end)
{
	WRITE_ONCE(*from, *to ? min(*from, start) : start);
	WRITE_ONCE(*to, max(*to, end));
}

void avio_pages_dirty_locked(struct avio_process *proc, unsigned long start, unsigned long end)
{
	lockdep_assert_held(&proc->pages.lock);
	widen(&proc->pages.dirty_start, &proc->pages.dirty_end, start, end);
}

void avio_pages_dirty(struct avio_process *proc, unsigned long start, unsigned long end)
{
	spin_lock(&proc->pages.lock);
	avio_pages_dirty_locked(proc, start, end);
	spin_unlock(&proc->pages.lock);
}

/* Nothing is armed in the range until each such call has had its avio_pages_carry_on(). */
void avio_pages_hold_off(struct avio_pages *pages, unsigned long start, unsigned long end)
{
	spin_lock(&pages->lock);
	pages->nr_invalidations++;
	widen(&pages->busy_start, &pages->busy_end, start, end);
	spin_unlock(&pages->lock);
}

void avio_pages_carry_on(struct avio_pages *pages)
{
	spin_lock(&pages->lock);
	if (!--pages->nr_invalidations)
		pages->busy_end = 0;
	spin_unlock(&pages->lock);
}

void avio_pages_init(struct avio_process *proc)
{
	spin_lock_init(&proc->pages.lock);
	spin_lock_init(&proc->pages.tlb.lock);
	xa_init(&proc->pages.records);
}

void avio_pages_stop(struct avio_process *proc)
{
	mmu_notifier_unregister(&proc->pages.notifier, proc->mm);
	/* No stale TLB entry may be left to fault after the hooks have gone. */
	if (atomic_read(&proc->mm->mm_users) && atomic64_read(&proc->pages.tlb.noted))
		avio_flush_whole_tlb(proc);
}

static bool roomy(const struct avio_session *session)
{
	const u64 cap = session->config.memory_bytes;

	return atomic_long_read(&session->memory_bytes) < cap - cap / 8;
}

static void evict_from(struct avio_process *proc)
{
	unsigned long index = READ_ONCE(proc->pages.evict_index);

	rcu_read_lock();
	for (unsigned int n = 0; n < EVICT_BATCH && !roomy(proc->session); n++, index++) {
		struct avio_page *page =
			xa_find(&proc->pages.records, &index, ULONG_MAX, XA_PRESENT);

		if (!page) {
			index = 0;
			break;
		}
		if (!READ_ONCE(page->history.nr_cells) && !READ_ONCE(page->shadows))
			continue;
		spin_lock(&page->lock);
		avio_page_cut(proc, page, AVIO_GAP_MEMORY);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	WRITE_ONCE(proc->pages.evict_index, index);
}

/*
 * Gives up histories in address order, going round. Holds no lock. If other records fill the cap,
 * it stays full, and without a rest each trap would go through all pages for nothing.
 */
void avio_pages_evict(struct avio_session *session)
{
	const u64 start_ns = avio_clock();
	struct avio_process *proc;
	unsigned long id;
	u64 end_ns;

	if (start_ns < READ_ONCE(session->next_eviction_ns))
		return;
	avio_for_each_process(session, id, proc)
		evict_from(proc);
	end_ns = max(avio_clock(), start_ns);
	if (avio_memory_tight(session))
		WRITE_ONCE(session->next_eviction_ns,
			   end_ns + min_t(u64, EVICT_REST * (end_ns - start_ns), MAX_REST_NS));
}

/* Is a write fault here due to arming alone? */
bool avio_page_write_traps(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page;
	bool traps = false;

	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		traps = page->armed && (pte_val(READ_ONCE(*page->pte)) & _PAGE_RW);
		WRITE_ONCE(page->writable, traps);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	return traps;
}

/*
 * Copy-on-write reads the entry, calls the notifier, and gives up if the entry has
 * changed. Were it the notifier that opened the page, no copy would ever be made.
 */
void avio_page_open_for_copy(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page;

	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		if (page->armed && !(pte_val(READ_ONCE(*page->pte)) & _PAGE_RW))
			avio_page_open(proc, page, AVIO_GAP_REMAPPED);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
}

/* A fault is about to map the page open, as after swap. */
void avio_page_before_fault(struct avio_process *proc, unsigned long addr)
{
	const struct avio_page *page;

	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page && READ_ONCE(page->shadows) && !READ_ONCE(page->armed))
		avio_doubt_order(proc);
	rcu_read_unlock();
}

bool avio_pages_busy(const struct avio_pages *pages, unsigned long start, unsigned long end)
{
	lockdep_assert_held(&pages->lock);
	return start < pages->busy_end && pages->busy_start < end;
}

/*
 * An entry that is armed without our knowing would fault for ever. None should
 * exist; if one does, repair it and give up. Under the mmap or VMA lock.
 */
void avio_page_heal(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr)
{
	struct avio_table table;
	struct avio_page *page;
	bool healed = false;

	spin_lock(&proc->pages.lock);
	if (!READ_ONCE(proc->stopping) && !avio_pages_busy(&proc->pages, addr, addr + 1) &&
	    avio_table_find(proc->mm, addr, vma->vm_flags & VM_HUGETLB, &table) ==
		    AVIO_WALK_FOUND) {
		page = avio_page_find(proc, addr);
		if (page) {
			spin_lock(&page->lock);
			healed = !page->armed && avio_pte_set_user(table.pte, table.ptl, true);
			spin_unlock(&page->lock);
		} else {
			healed = avio_pte_set_user(table.pte, table.ptl, true);
		}
	}
	spin_unlock(&proc->pages.lock);
	if (healed)
		avio_session_broken(proc->session, "a page was armed without a record");
}

/*
 * A device that shares the page tables would fault on an armed page for ever. So the
 * process is left before the device can start. Does not sleep.
 */
void avio_pages_meet_device(struct avio_process *proc)
{
	if (!avio_uses(proc->session, AVIO_SOURCE_PAGE))
		return;
	if (!READ_ONCE(proc->stopping)) {
		pr_warn_ratelimited(
			"avio: pid %d now shares its page tables with a device, and is no longer observed; use --source watch\n",
			pid_nr(proc->tgid));
		avio_count(proc->session, SKIPPED_PROCESSES);
	}
	avio_process_stop(proc);
	avio_pages_open(proc, 0, TASK_SIZE_MAX, AVIO_GAP_UNMAPPED);
}
