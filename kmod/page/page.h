/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The page source. A page is armed by clearing _PAGE_USER in its entry: every
 * access from user mode then faults, while the kernel's own pass.
 */
#ifndef AVIO_PAGE_H
#define AVIO_PAGE_H

#include "detect/detect.h"
#include "state/budget.h"

/* Traps granted by a useful one: enough to get through a lock and back to the data. */
#define AVIO_USEFUL_CREDIT 48

/* One pass of arming. */
struct avio_arming {
	unsigned long start, end; /* on return, start is where it stopped */
	unsigned long limit; /* of pages to arm */
	u16 credit;
	bool sweep; /* honour and count down back-offs */
	bool insist; /* ignore them */
	bool refocused; /* its traps are focus's to pay for */
	unsigned long nr_armed, nr_seen;
};

/* For up to @limit pages of a range, private ones too. */
static inline struct avio_arming avio_range_arming(unsigned long addr, unsigned long size,
						   unsigned long limit)
{
	return (struct avio_arming){
		.start = addr & PAGE_MASK,
		.end = PAGE_ALIGN(addr + size),
		.limit = limit,
		.credit = AVIO_USEFUL_CREDIT,
		.insist = true,
	};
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
const u64 *avio_pte_words(pte_t entry);

/* tlb.c */
s64 avio_tlb_note(struct avio_tlb *tlb, unsigned long addr);
void avio_flush_tlb(struct avio_process *proc);
void avio_flush_page_here(unsigned long addr);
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
bool avio_page_protect(struct avio_process *proc, struct avio_page *page);
void avio_page_end_loan(struct avio_process *proc, unsigned long addr);
struct avio_page *avio_page_add(struct avio_process *proc, unsigned long addr, unsigned int shift);
void avio_page_remove(struct avio_process *proc, struct avio_page *page, enum avio_gap_cause cause);
bool avio_page_records_full(const struct avio_session *session, unsigned int share);
bool avio_pages_busy(const struct avio_pages *pages, unsigned long start, unsigned long end);
void avio_pages_dirty_locked(struct avio_process *proc, unsigned long start, unsigned long end);
bool avio_pages_open(struct avio_process *proc, unsigned long start, unsigned long end,
		     enum avio_gap_cause cause);
void avio_page_open_at(struct avio_process *proc, unsigned long addr);
void avio_pages_dirty(struct avio_process *proc, unsigned long start, unsigned long end);
void avio_pages_meet_device(struct avio_process *proc);
void avio_pages_evict(struct avio_session *session);
bool avio_page_write_traps(struct avio_process *proc, unsigned long addr);
void avio_page_open_for_copy(struct avio_process *proc, unsigned long addr);
void avio_page_before_fault(struct avio_process *proc, unsigned long addr);
void avio_page_heal(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr);

/* arm.c */
bool avio_vma_armable(struct vm_area_struct *vma);
bool avio_wants_private_copy(const struct avio_process *proc, struct vm_area_struct *vma,
			     unsigned long addr);
void avio_arm(struct avio_process *proc, struct avio_arming *arming);
unsigned long avio_arm_range(struct avio_process *proc, unsigned long addr, unsigned long size,
			     unsigned long limit);
void avio_arm_faulted(struct avio_process *proc, struct vm_area_struct *vma, unsigned long addr);
bool avio_split_huge(struct avio_process *proc, s64 share_ns);
void avio_arm_dirty(struct avio_process *proc);

/* focus.c */
bool avio_focus_keeps(struct avio_process *proc, const struct avio_page *page);
void avio_focus_follow(struct avio_process *proc, struct avio_thread *thread,
		       const struct pt_regs *regs);
unsigned long avio_focus(struct avio_process *proc);

/* leads.c */
void avio_leads_note(const struct avio_sighting *seen, struct avio_page *page, unsigned long addr);
void avio_leads_close(struct avio_process *proc, struct avio_page *page);
void avio_leads_offer(struct avio_process *proc, struct avio_page *page, unsigned long addr,
		      u64 rank);
void avio_leads_probed(struct avio_process *proc, unsigned long addr);
void avio_leads_sleep(struct task_struct *task);
void avio_leads_visit_futex(struct avio_process *proc);
void avio_leads_refill(struct avio_process *proc);

/* followed.c */
u8 avio_followed_times(struct avio_changes *changes, unsigned long addr);
void avio_followed_fade(struct avio_changes *changes);
void avio_followed_note(struct avio_process *proc, unsigned long addr, bool was_lead);
void avio_followed_excuse(struct avio_process *proc, unsigned long addr);

/* changes.c */
void avio_changes_tick(struct avio_process *proc);
void avio_changes_stop(struct avio_process *proc);
void avio_changes_free(struct avio_process *proc);

/* sampler.c */
extern const struct avio_source avio_page_source;
void avio_sampler_trapped(const struct avio_sighting *seen, struct avio_page *page,
			  unsigned long addr);
void avio_sampler_hint(struct avio_process *proc, const struct avio_site *site, unsigned long addr);

/* step.c */
int avio_step_init(void);
void avio_step_exit(void);
void avio_step(struct avio_process *proc, struct avio_thread *thread, struct pt_regs *regs,
	       unsigned long addr);
void avio_steps_expect(void);
bool avio_steps_expected(void);
void avio_steps_wait(const struct avio_process *proc);
void avio_step_cancel(struct task_struct *task);

/* For a watchpoint: an emulator slows every access to a watched page. @page may be NULL. */
static inline bool avio_page_too_hot(const struct avio_process *proc, const struct avio_page *page)
{
	/* Traps are this cheap only in tight loops. */
	return avio_costs.emulated &&
	       ((page && page->hot) || proc->session->governor.trap_ns < 4 * avio_costs.fault_ns);
}

/* Before an access to it is run through the detectors. Under the page's lock, as is the next. */
static inline void avio_page_used(struct avio_process *proc, struct avio_page *page,
				  const struct avio_thread *thread)
{
	if (page->hits < U32_MAX)
		page->hits++;
	if (!page->first_thread) {
		page->first_thread = thread->id;
		avio_count(proc->session, PAGES);
	} else if (page->first_thread != thread->id && !page->shared) {
		page->shared = true;
		page->backoff = 0;
		avio_count(proc->session, SHARED_PAGES);
	}
}

/* Before the detectors too. An access that ends a short look is nobody's P, and needs no stack. */
static inline void avio_page_keep_stack(struct avio_sighting *seen, const struct avio_page *page,
					u64 addr)
{
	if (page->credit > 1 || page->window || READ_ONCE(seen->proc->mode) != AVIO_SAMPLED ||
	    !avio_hunts(seen->proc) || avio_named(seen->proc, page->addr, avio_page_size(page)))
		avio_sighting_keep_stack(seen, addr, page->shared);
}

/* After it. May open the page. */
static inline void avio_page_trapped(const struct avio_sighting *seen, struct avio_page *page,
				     unsigned long addr)
{
	struct avio_page **recent = avio_recent_page(&seen->proc->pages, page->addr);

	if (READ_ONCE(*recent) != page)
		WRITE_ONCE(*recent, page);
	if (!avio_flag(seen->proc->session, AVIO_F_EXACT))
		avio_sampler_trapped(seen, page, addr);
}

#endif /* AVIO_PAGE_H */
