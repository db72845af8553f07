/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The page source. A page is armed by clearing _PAGE_USER in its entry: every
 * access from user mode then faults, while the kernel's own pass.
 */
#ifndef AVIO_PAGE_H
#define AVIO_PAGE_H

#include <linux/mm.h>
#include <linux/mmu_notifier.h>
#include <linux/xarray.h>

#include "history.h"

struct avio_process;
struct avio_session;
struct avio_site;
struct avio_thread;

/*
 * A page that is or was armed. An entry left armed would kill its process, so
 * the MMU notifier opens every page in a range before the kernel copies, moves or
 * rewrites the entries, and none is armed until it has finished.
 */
struct avio_page {
	spinlock_t lock; /* all below; held across an access, so recorded order is real order */
	u8 shift;
	bool armed;
	bool writable; /* the entry is known to be, since it was armed */
	bool break_cow; /* copy it now, rather than have the first write cut its history */
	bool shared; /* several threads have used it */
	bool refocused; /* armed for its rarest site, not by the sweep */
	unsigned long addr;
	pte_t *pte; /* NULL once the notifier has passed: the table may be gone */
	spinlock_t *ptl; /* that table's lock */
	s64 flush; /* until avio_tlb.flushed reaches this, accesses can slip past */
	struct avio_history history;

	u32 first_thread;
	u32 hits;
	struct avio_site *rarest; /* the least covered site that has used it */
	u32 rarest_offset;
	u32 active; /* jiffies at the last arming or trap */
	u16 credit; /* traps left before it opens */
	u16 window_hits, window_useful; /* since it was armed */
	u8 backoff; /* sweeps to sit out */
	u8 misses; /* windows in a row without a useful trap */
	struct rcu_head rcu;
};

#define AVIO_PAGE_FOCUS XA_MARK_1
#define AVIO_RECENT_PAGES 256

/* Where the sampler stands. Traps update the counts without a lock. */
struct avio_sampler {
	u64 level; /* a site with fewer hits than this is under-covered */
	u64 top_hits;
	unsigned long sweep_addr, focus_index, expiry_index;
	unsigned long swept, sweep_pages; /* in this pass, and in the last whole one */
	unsigned long last_split; /* jiffies */
	unsigned long focus_traps; /* since the last tick */
	unsigned long hints[8]; /* addresses from the PMU, for the next tick */
	unsigned int nr_hints;
};

#define AVIO_TLB_RING 1024

/* The latest pages to be armed, numbered from 1. Flushes may overlap. */
struct avio_tlb {
	spinlock_t lock; /* additions; nests inside avio_page.lock */
	atomic64_t noted, flushed;
	unsigned long ring[AVIO_TLB_RING];
	cpumask_t stale; /* with PCIDs: those that will drop all entries on their return */
};

struct avio_pages {
	spinlock_t lock; /* arming against invalidation, and adding or removing records */
	struct xarray records; /* by address >> PAGE_SHIFT; freed through RCU */
	/* A cache of records, by address. An entry is set under its page's lock, while armed. */
	struct avio_page *recent[AVIO_RECENT_PAGES];
	struct mmu_notifier notifier;
	unsigned int nr_invalidations;
	unsigned long busy_start, busy_end; /* covers all that are under way */
	unsigned long dirty_start, dirty_end; /* to be armed again when tracing whole */
	bool all_dirty; /* the same for everything; set without the lock */
	bool has_hugetlb;
	unsigned long skipped_end; /* mappings that cannot be armed are counted up to here */
	unsigned long evict_index;
	atomic_t nr_armed;
	struct avio_tlb tlb;
	struct avio_sampler sampler;
};

/* One pass of arming. */
struct avio_arming {
	unsigned long start, end; /* on return, start is where it stopped */
	unsigned long limit; /* of pages to arm */
	u16 credit;
	bool sweep; /* honour and count down back-offs */
	bool insist; /* ignore them */
	unsigned long nr_armed, nr_seen;
};

static inline unsigned long avio_page_size(const struct avio_page *page)
{
	return 1UL << page->shift;
}

static inline struct avio_page **avio_recent_page(struct avio_pages *pages, unsigned long addr)
{
	return &pages->recent[(addr >> PAGE_SHIFT) % AVIO_RECENT_PAGES];
}

/* pte.c */
struct avio_table {
	pte_t *pte;
	spinlock_t *ptl; /* guards it */
	unsigned int shift; /* of what one entry maps, or of the hole */
};

enum avio_walk { AVIO_WALK_HOLE, AVIO_WALK_HUGE, AVIO_WALK_FOUND };

enum avio_walk avio_table_find(struct mm_struct *mm, unsigned long addr, bool hugetlb,
			       struct avio_table *table);
bool avio_pte_set_user(pte_t *pte, spinlock_t *ptl, bool user);

/* tlb.c */
s64 avio_tlb_note(struct avio_tlb *tlb, unsigned long addr);
void avio_flush_tlb(struct avio_process *proc);
void avio_flush_whole_tlb(struct avio_process *proc);
void avio_tlb_switch(const struct task_struct *prev, const struct task_struct *next);

/* page.c */
void avio_pages_init(struct avio_process *proc);
void avio_pages_hold_off(struct avio_pages *pages, unsigned long start, unsigned long end);
void avio_pages_carry_on(struct avio_pages *pages);
void avio_pages_stop(struct avio_process *proc);
bool avio_page_arm(struct avio_process *proc, struct avio_page *page);
void avio_page_open(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause);
void avio_page_cut(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause);
struct avio_page *avio_page_add(struct avio_process *proc, unsigned long addr, unsigned int shift);
void avio_page_remove(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause);
bool avio_page_records_full(const struct avio_session *session, unsigned int share);
bool avio_pages_busy(const struct avio_pages *pages, unsigned long start, unsigned long end);
void avio_pages_dirty_locked(struct avio_process *proc, unsigned long start, unsigned long end);
bool avio_pages_open(struct avio_process *proc, unsigned long start, unsigned long end,
		     enum avio_gap_cause cause);
void avio_pages_dirty(struct avio_process *proc, unsigned long start, unsigned long end);
void avio_pages_meet_device(struct avio_process *proc);
void avio_pages_evict(struct avio_session *session);
bool avio_page_write_traps(struct avio_process *proc, unsigned long addr);
void avio_page_open_for_copy(struct avio_process *proc, unsigned long addr);
void avio_page_heal(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr);

/* arm.c */
bool avio_vma_armable(struct vm_area_struct *vma);
bool avio_wants_private_copy(const struct avio_process *proc, struct vm_area_struct *vma,
			     unsigned long addr);
void avio_arm(struct avio_process *proc, struct avio_arming *arming);
void avio_arm_faulted(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr);
bool avio_split_huge(struct avio_process *proc, unsigned long limit);
void avio_arm_dirty(struct avio_process *proc);

/* sampler.c */
void avio_sampler_trapped(struct avio_process *proc, struct avio_page *page, struct avio_site *site,
			  unsigned long addr, bool own_stack);
void avio_sampler_hint(struct avio_process *proc, const struct avio_site *site, unsigned long addr);

/* trap.c */
void avio_trap(struct avio_process *proc, struct pt_regs *regs, unsigned long addr);

/* step.c */
int avio_step_init(void);
void avio_step_exit(void);
void avio_step(struct avio_process *proc, struct avio_thread *thread, struct pt_regs *regs,
	       unsigned long addr);
void avio_steps_wait(const struct avio_process *proc);
void avio_step_cancel(struct task_struct *task);

#endif /* AVIO_PAGE_H */
