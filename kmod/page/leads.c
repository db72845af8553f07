// SPDX-License-Identifier: GPL-2.0
/*
 * Where the survey looks. A page that many threads use gets regular looks, since the access
 * that matters may be one in a thousand there. The best lead of each look gets a watchpoint.
 */
#include "page.h"

#define POPULAR_THREADS 3
/* Their part of the survey's budget. */
#define POPULAR_SHARE 2
#define LOOK_TRAPS 64
#define SKIPS_PER_TICK 64
/* A write stands out on a page that has at most one among this many accesses. */
#define RARE_WRITES 16
#define LOCKED_RANK 8
/* A page is hot if this many traps come within this many page faults' time each. */
#define HEAT_HITS 40
#define HOT_FAULTS 2

/* A jump through a table is no use of data. */
static bool uses_data(const struct avio_site *site)
{
	return !site->runtime && !(site->insn.flags & AVIO_INSN_BRANCH);
}

static enum avio_lead lead_of(const struct avio_sighting *seen, const struct avio_page *page)
{
	const bool writes = seen->visit.event.flags & AVIO_ACCESS_WRITE;

	if (!page->shared || !uses_data(seen->site))
		return AVIO_LEAD_NONE;
	if (seen->lead && writes && page->writes <= page->hits / RARE_WRITES)
		return AVIO_LEAD_WRITTEN;
	return seen->lead == AVIO_LEAD_UNSEEN ? AVIO_LEAD_NONE : seen->lead;
}

/* After each trap in a hunt, under the page's lock. Returns whether that was a lead. */
bool avio_leads_note(const struct avio_sighting *seen, struct avio_page *page, unsigned long addr)
{
	const enum avio_lead lead = lead_of(seen, page);

	page->users |= BIT(seen->thread->id % BITS_PER_TYPE(page->users));
	page->writes += !!(seen->visit.event.flags & AVIO_ACCESS_WRITE);
	page->look_data += uses_data(seen->site);
	seen->proc->pages.sampler.popular_traps -= page->revisited && !page->window;
	if (page->look_hits == 1)
		page->first_ns = seen->time_ns;
	else if (page->look_hits == HEAT_HITS)
		page->hot = seen->time_ns - page->first_ns <
			    HEAT_HITS * HOT_FAULTS * avio_costs.fault_ns;
	/* Of the best kind, the rarest. */
	if (lead && (!page->lead || lead > page->lead_kind ||
		     (lead == page->lead_kind && seen->site->hits <= page->lead->hits))) {
		page->lead = seen->site;
		page->lead_kind = lead;
		page->lead_offset = addr - page->addr;
	}
	return lead;
}

/* The commoner a site is, the likelier it is that pages find its pairs. */
static u64 rank_of(const struct avio_page *page)
{
	return page->lead->hits + (page->lead_kind == AVIO_LEAD_WRITTEN ? 0 : LOCKED_RANK);
}

/* At the end of a look, likewise. */
void avio_leads_close(struct avio_process *proc, struct avio_page *page)
{
	const unsigned long index = page->addr >> PAGE_SHIFT;

	if (page->lead && !avio_page_too_hot(proc, page)) {
		avio_watch_suggest(proc, page->addr + page->lead_offset, rank_of(page));
		page->lead->nr_followed++;
	}
	if (hweight16(page->users) >= POPULAR_THREADS && 4 * page->look_data > page->look_hits)
		xa_set_mark(&proc->pages.records, index, AVIO_PAGE_POPULAR);
	else if (page->revisited)
		xa_clear_mark(&proc->pages.records, index, AVIO_PAGE_POPULAR);
}

static bool revisit(struct avio_process *proc, struct avio_page *page)
{
	bool armed;

	spin_lock(&page->lock);
	armed = !avio_watched(proc, page->addr, avio_page_size(page)) && avio_page_arm(proc, page);
	if (armed) {
		page->credit = LOOK_TRAPS;
		page->revisited = true;
	}
	spin_unlock(&page->lock);
	return armed;
}

/* Arms the next popular pages in turn. Returns how many; the caller flushes. */
unsigned long avio_leads_revisit(struct avio_process *proc)
{
	const s64 traps =
		avio_survey_income(proc) / proc->session->governor.trap_ns / POPULAR_SHARE + 1;
	struct avio_sampler *sampler = &proc->pages.sampler;
	const s64 due = min_t(s64, sampler->popular_traps, LOOK_TRAPS) + traps;
	unsigned long *index = &sampler->popular_index, nr = 0;

	sampler->popular_traps = due;
	rcu_read_lock();
	for (unsigned int n = 0; n < SKIPS_PER_TICK && (s64)nr * LOOK_TRAPS < due; n++, ++*index) {
		struct avio_page *page =
			xa_find(&proc->pages.records, index, ULONG_MAX, AVIO_PAGE_POPULAR);

		if (!page) {
			*index = 0;
			break;
		}
		nr += revisit(proc, page);
	}
	rcu_read_unlock();
	return nr;
}
