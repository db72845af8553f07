// SPDX-License-Identifier: GPL-2.0
/*
 * A lead is a word that the survey would like to follow: one that is seen to change, or one that
 * new code uses after another thread has written it. It gets a watchpoint, or else a long look.
 */
#include "page.h"

#define LOOK_TRAPS 192
/* Long looks get this part of the survey's budget. */
#define LOOKS_SHARE 3
/* A page is hot if this many traps come within this many page faults' time each. */
#define HEAT_HITS 40
#define HOT_FAULTS 2
#define MANY_PAGES 8

/* The C library keeps a thread's own variables around its FS base, and hands them on when it exits. */
static bool is_thread_local(unsigned long addr)
{
	return addr - current->thread.fsbase + PAGE_SIZE < 2 * PAGE_SIZE;
}

/* After each trap in a hunt, under the page's lock. Returns whether that was a lead. */
bool avio_leads_note(const struct avio_sighting *seen, struct avio_page *page, unsigned long addr)
{
	if (seen->site->runtime && (seen->visit.event.flags & AVIO_ACCESS_WRITE))
		avio_changes_excuse(seen->proc, addr);
	if (!avio_on_own_stack(seen, addr) && !is_thread_local(addr))
		page->users |= BIT(seen->thread->id % BITS_PER_TYPE(page->users));
	page->has_data |= !seen->site->runtime;
	if (!page->compared && page->has_data && hweight16(page->users) > 1) {
		page->compared = true;
		xa_set_mark(&seen->proc->pages.records, page->addr >> PAGE_SHIFT, AVIO_PAGE_COMPARED);
	}
	seen->proc->pages.sampler.look_traps -= page->revisited && !page->window;
	if (page->look_hits == 1)
		page->first_ns = seen->time_ns;
	else if (page->look_hits == HEAT_HITS)
		page->hot = seen->time_ns - page->first_ns <
			    HEAT_HITS * HOT_FAULTS * avio_costs.fault_ns;
	/* A site that meets page after page for the first time goes through a heap of objects. */
	seen->site->nr_pages += page->hits == 1 && !seen->site->runtime;
	if (seen->site->nr_pages >= MANY_PAGES)
		WRITE_ONCE(seen->proc->probes.heap_ip, seen->site->ip);
	if (seen->is_lead && (!page->lead || seen->site->hits <= page->lead->hits)) {
		page->lead = seen->site;
		page->lead_offset = addr - page->addr;
	}
	return seen->is_lead;
}

/* At the end of a look, likewise. The commoner a site is, the likelier are pages to find its pairs. */
void avio_leads_close(struct avio_process *proc, struct avio_page *page)
{
	if (page->lead && !avio_page_too_hot(proc, page))
		avio_watch_suggest(proc, page->addr + page->lead_offset, page->lead->hits);
}

/* In a tick, under RCU. It may arm the page. A lower @rank is better. */
void avio_leads_offer(struct avio_process *proc, struct avio_page *page, unsigned long addr,
		      u64 rank)
{
	struct avio_sampler *sampler = &proc->pages.sampler;

	if (proc->watches.leasing && !avio_page_too_hot(proc, page))
		return avio_watch_suggest(proc, addr, rank);
	if (sampler->look_traps <= (s64)sampler->nr_looks * LOOK_TRAPS ||
	    avio_watched(proc, page->addr, avio_page_size(page)))
		return;
	spin_lock(&page->lock);
	if (avio_page_arm(proc, page)) {
		page->credit = LOOK_TRAPS;
		page->revisited = true;
		sampler->nr_looks++;
		avio_changes_followed(proc, addr, false);
	}
	spin_unlock(&page->lock);
}

/* Returns the number of pages that it has armed; the caller flushes. */
unsigned long avio_leads_tick(struct avio_process *proc)
{
	struct avio_sampler *sampler = &proc->pages.sampler;

	sampler->look_traps = min_t(s64, sampler->look_traps, LOOK_TRAPS) + 1 +
			      avio_survey_income(proc) / proc->session->governor.trap_ns / LOOKS_SHARE;
	sampler->nr_looks = 0;
	avio_changes_tick(proc);
	return sampler->nr_looks;
}
