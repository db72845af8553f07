// SPDX-License-Identifier: GPL-2.0
/*
 * Which pages to trap, and for how long, when not all can be.
 *
 * A sweep goes round the address space and arms each page for a few traps. That
 * shows which code uses it, and whether threads share it. A trap from an
 * under-covered site keeps the page armed and puts it in focus, to be armed
 * again at each tick. What counts as under-covered is a level that rises and
 * falls so that focus takes half of the budget: the rarest sites are thus seen
 * every time that they run, and the commonest get an equal, small number of looks.
 */
#include "detect/detect.h"
#include "page.h"
#include "state/budget.h"

/* After this many traps a page opens in any case, to let others have a turn. */
#define MAX_LOOK_HITS 4096
/* The C library's traps use up no credit early in a look. */
#define RUNTIME_HITS 12
/* In a hunt that holds only beside a lock. Elsewhere they are mostly copies through buffers. */
#define BUFFER_HITS 3
#define WIDENING_HITS 256
#define MIN_LEVEL 32
/* The hunt needs only to see each pair once. */
#define MIN_HUNT_LEVEL 8
/* In a hunt, focus and the sweep each get this part of the survey's budget. */
#define HUNT_SHARE 5
/* But all else waits for the first sweeps, which tell the shared pages from the private ones. */
#define FIRST_SWEEPS 2
#define FIRST_SHARE 2
/* A page that only one thread has used for this many traps is taken for private. */
#define PRIVATE_HITS 64
/* The same while the allowance lasts: a small test's stack is traced, a hot loop's is not. */
#define WHOLE_PRIVATE_HITS 16384
#define PRIVATE_BACKOFF 4
#define SOLO_ACCESSES 2048
#define MAX_MISSES 4
#define FOCUS_PER_TICK 256
/* Armed pages are free until touched, but each is a trap owed. Past this many, idle ones open. */
#define MIN_OUTSTANDING 512
#define IDLE_JIFFIES (HZ / 4)
#define SPLIT_JIFFIES (HZ / 2)

static u64 trap_ns(const struct avio_process *proc)
{
	return proc->session->governor.trap_ns;
}

static u64 level_of(const struct avio_process *proc)
{
	return max_t(u64, READ_ONCE(proc->pages.sampler.level),
		     avio_hunts(proc) ? MIN_HUNT_LEVEL : MIN_LEVEL);
}

static bool undercovered(const struct avio_process *proc, const struct avio_site *site)
{
	return !site->runtime && !READ_ONCE(site->intended) &&
	       READ_ONCE(site->hits) < level_of(proc);
}

static void close_look(struct avio_process *proc, struct avio_page *page)
{
	if (!page->shared && page->hits > PRIVATE_HITS)
		page->backoff = PRIVATE_BACKOFF;
	if (page->look_useful)
		page->misses = 0;
	else if (page->misses < MAX_MISSES)
		page->misses++;
	if (avio_hunts(proc))
		avio_leads_close(proc, page);
	/* Its neighbours drown out the word that matters: a watchpoint would not see them. */
	else if (page->shared && page->rarest && undercovered(proc, page->rarest) &&
		 page->look_hits >= AVIO_USEFUL_CREDIT && page->look_useful * 8 < page->look_hits)
		avio_watch_suggest(proc, page->addr + page->rarest_offset, 0);
	avio_page_open(proc, page, AVIO_GAP_BUDGET);
}

static bool is_useful(const struct avio_process *proc, const struct avio_page *page,
		      const struct avio_site *site, bool own_stack)
{
	if (avio_hunts(proc))
		return page->shared && !own_stack && undercovered(proc, site);
	return undercovered(proc, site) &&
	       (page->shared || (!own_stack && page->hits <= PRIVATE_HITS));
}

/* Outside a hunt, the level alone keeps focus to its share. */
static bool affords_focus(const struct avio_process *proc)
{
	const struct avio_sampler *sampler = &proc->pages.sampler;

	return !avio_hunts(proc) ||
	       READ_ONCE(sampler->rare_traps) > (s64)READ_ONCE(sampler->focus_traps);
}

static bool keeps_sampling(struct avio_process *proc, struct avio_page *page,
			   const struct avio_site *site, bool useful)
{
	if (avio_overdrawn(proc->session))
		return false;
	if (avio_named(proc, page->addr, avio_page_size(page)) ||
	    avio_is_catching_at(proc, page->addr, avio_page_size(page)))
		return true;
	if (page->window)
		return avio_focus_keeps(proc, page);
	if (page->long_look)
		return --page->credit;
	/* The rest of the overdraft is for the windows and the leads. */
	if (avio_hunts(proc) && avio_balance(proc->session) < -proc->session->governor.income_ns)
		return false;
	if (useful && affords_focus(proc)) {
		page->credit = max_t(u16, page->credit, AVIO_USEFUL_CREDIT);
		if (!page->look_useful++)
			xa_set_mark(&proc->pages.records, page->addr >> PAGE_SHIFT,
				    AVIO_PAGE_FOCUS);
	}
	if (page->look_useful || page->refocused) {
		proc->pages.sampler.focus_traps++;
	} else {
		proc->pages.sampler.sweep_traps += avio_hunts(proc);
		if (avio_balance(proc->session) < 0)
			return false;
	}
	/* A lock says nothing of the code that took it; the data beside it will. */
	if (site->runtime &&
	    page->look_hits < (avio_hunts(proc) && !page->has_lock ? BUFFER_HITS : RUNTIME_HITS))
		return true;
	return --page->credit && page->look_hits < MAX_LOOK_HITS;
}

static bool keeps(struct avio_process *proc, struct avio_page *page, const struct avio_site *site,
		  bool useful)
{
	switch (READ_ONCE(proc->mode)) {
	case AVIO_SOLO:
		if (++proc->solo_accesses < SOLO_ACCESSES)
			return true;
		cmpxchg(&proc->mode, AVIO_SOLO, AVIO_DORMANT);
		return false;
	case AVIO_WHOLE:
		if (avio_balance(proc->session) > 0)
			return page->shared || page->hits < WHOLE_PRIVATE_HITS ||
			       page->look_hits < PRIVATE_HITS || avio_needs_all_pages(proc);
		WRITE_ONCE(proc->mode, AVIO_SAMPLED);
		fallthrough;
	case AVIO_SAMPLED:
		return keeps_sampling(proc, page, site, useful);
	default:
		return false;
	}
}

/* The thread is on its way to the place at which --widen will hold it. */
static bool is_widening(const struct avio_sighting *seen, const struct avio_page *page,
			unsigned long addr)
{
	const struct avio_passing *passing = &seen->thread->passing;

	return passing->window && passing->followed && avio_on_own_stack(seen, addr) &&
	       page->look_hits < WIDENING_HITS && !avio_overdrawn(seen->proc->session);
}

/* After each seen access, under the page's lock. May open the page. */
void avio_sampler_trapped(const struct avio_sighting *seen, struct avio_page *page,
			  unsigned long addr)
{
	struct avio_process *proc = seen->proc;
	struct avio_sampler *sampler = &proc->pages.sampler;
	struct avio_site *site = seen->site;

	if (page->look_hits < MAX_LOOK_HITS)
		page->look_hits++;
	if (avio_hunts(proc))
		avio_leads_note(seen, page, addr);
	page->active = jiffies;
	if (site->hits > READ_ONCE(sampler->top_hits))
		WRITE_ONCE(sampler->top_hits, site->hits);
	if (!site->runtime && !site->intended &&
	    (!page->rarest || site->hits <= page->rarest->hits)) {
		page->rarest = site;
		page->rarest_offset = addr - page->addr;
	}
	if (is_widening(seen, page, addr))
		return;
	if (!keeps(proc, page, site,
		   (seen->is_lead && page->shared) ||
			   is_useful(proc, page, site, avio_on_own_stack(seen, addr))))
		close_look(proc, page);
}

/* From the PMU source's tick. @site is NULL if it has never trapped. */
void avio_sampler_hint(struct avio_process *proc, const struct avio_site *site, unsigned long addr)
{
	struct avio_sampler *sampler = &proc->pages.sampler;

	if ((!site || undercovered(proc, site)) && sampler->nr_hints < ARRAY_SIZE(sampler->hints))
		sampler->hints[sampler->nr_hints++] = addr;
}

/* Returns what focus has cost since the last tick. */
static s64 adjust_level(struct avio_process *proc)
{
	struct avio_sampler *sampler = &proc->pages.sampler;
	const s64 spent = xchg(&sampler->focus_traps, 0) * trap_ns(proc);
	const s64 target = avio_survey_income(proc) / (avio_hunts(proc) ? HUNT_SHARE : 2);
	u64 level = level_of(proc);

	if (avio_hunts(proc))
		sampler->rare_traps = min_t(s64, sampler->rare_traps, AVIO_USEFUL_CREDIT) +
				      (target - spent) / (s64)trap_ns(proc) + 1;
	if (spent > target)
		level -= level / 8;
	else if (spent < target / 2)
		level += level / 8;
	else
		level += level / 64 + 1;
	/* The survey is after what it has not seen, not after more of what it has. */
	if (avio_hunts(proc))
		level = min(level, avio_session_counter(proc->session, AVIO_C_ACCESSES) /
					   (avio_session_counter(proc->session, AVIO_C_SITES) + 1));
	WRITE_ONCE(sampler->level, min(level, READ_ONCE(sampler->top_hits) + AVIO_USEFUL_CREDIT));
	return spent;
}

static unsigned long arm_named(struct avio_process *proc, unsigned long limit)
{
	unsigned long nr = 0;

	for (unsigned int i = 0; i < proc->names.nr_ranges; i++)
		nr += avio_arm_range(proc, proc->names.ranges[i].addr, proc->names.ranges[i].size,
				     limit);
	return nr;
}

static unsigned long arm_hinted(struct avio_process *proc)
{
	struct avio_sampler *sampler = &proc->pages.sampler;
	unsigned long nr = 0;

	while (sampler->nr_hints) {
		const unsigned long addr = sampler->hints[--sampler->nr_hints];
		struct avio_arming arming = avio_range_arming(addr, 1, 1);
		const struct avio_page *page;
		bool is_private;

		arming.refocused = avio_hunts(proc);
		rcu_read_lock();
		page = avio_page_find(proc, addr);
		is_private = page && READ_ONCE(page->backoff);
		rcu_read_unlock();
		if (!is_private)
			avio_arm(proc, &arming);
		nr += arming.nr_armed;
	}
	return nr;
}

/* Returns whether it armed the page. */
static bool refocus(struct avio_process *proc, struct avio_page *page)
{
	const struct avio_site *site = page->rarest;

	if (page->armed)
		return false;
	if (!site || !page->pte || page->backoff || page->misses >= MAX_MISSES ||
	    site->hits > 2 * proc->pages.sampler.level) {
		xa_clear_mark(&proc->pages.records, page->addr >> PAGE_SHIFT, AVIO_PAGE_FOCUS);
		return false;
	}
	if (!undercovered(proc, site) || !avio_page_arm(proc, page))
		return false;
	page->credit = AVIO_USEFUL_CREDIT;
	page->refocused = true;
	return true;
}

static unsigned long arm_focus(struct avio_process *proc, unsigned long limit)
{
	unsigned long *index = &proc->pages.sampler.focus_index;
	unsigned long nr = 0;

	rcu_read_lock();
	for (unsigned int n = 0; n < FOCUS_PER_TICK && nr < limit; n++, ++*index) {
		struct avio_page *page =
			xa_find(&proc->pages.records, index, ULONG_MAX, AVIO_PAGE_FOCUS);

		if (!page) {
			*index = 0;
			break;
		}
		spin_lock(&page->lock);
		nr += refocus(proc, page);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	return nr;
}

/* As many traps as the budget pays for in a quarter of a second. */
static unsigned long max_outstanding(const struct avio_session *session)
{
	const struct avio_governor *governor = &session->governor;

	return max_t(u64, governor->income_ns * IDLE_JIFFIES / governor->period / governor->trap_ns,
		     MIN_OUTSTANDING);
}

/* Opens pages that nobody has touched for a while, and frees records when they are many. */
static void expire(struct avio_process *proc, unsigned long limit)
{
	struct avio_pages *pages = &proc->pages;
	unsigned long *index = &pages->sampler.expiry_index;

	for (; limit; limit--, ++*index) {
		const bool full = avio_page_records_full(proc->session, 4);
		struct avio_page *page;

		if (!full && atomic_read(&pages->nr_armed) < max_outstanding(proc->session) / 2)
			return;
		spin_lock(&pages->lock);
		page = xa_find(&pages->records, index, ULONG_MAX, XA_PRESENT);
		if (page && (u32)jiffies - page->active > IDLE_JIFFIES &&
		    !(page->armed && page->shared && (page->look_useful || page->long_look)) &&
		    !(page->window && (u32)jiffies - page->active < 8 * IDLE_JIFFIES) &&
		    !avio_named(proc, page->addr, avio_page_size(page))) {
			if (full && !(page->shared &&
				      xa_get_mark(&pages->records, *index, AVIO_PAGE_FOCUS))) {
				avio_page_remove(proc, page, AVIO_GAP_BUDGET);
			} else if (page->armed) {
				spin_lock(&page->lock);
				avio_page_open(proc, page, AVIO_GAP_BUDGET);
				spin_unlock(&page->lock);
			}
		}
		spin_unlock(&pages->lock);
		if (!page) {
			*index = 0;
			return;
		}
	}
}

static unsigned long sweep(struct avio_process *proc, s64 share_ns)
{
	struct avio_sampler *sampler = &proc->pages.sampler;
	const long room = max_outstanding(proc->session) - atomic_read(&proc->pages.nr_armed);
	const unsigned long traps = share_ns / trap_ns(proc);
	struct avio_arming arming = { .start = sampler->sweep_addr,
				      .end = TASK_SIZE_MAX,
				      .sweep = true };

	if (room <= 0)
		return 0;
	/* Few pages get long looks; many get one trap each, which is enough to learn the site. */
	arming.credit = clamp(traps / (max(sampler->sweep_pages, sampler->swept) ?: traps + 1), 1UL,
			      (unsigned long)MAX_LOOK_HITS);
	arming.limit = clamp(traps / arming.credit, 1UL, (unsigned long)room);
	avio_arm(proc, &arming);
	sampler->swept += arming.nr_armed;
	sampler->sweep_addr = arming.start;
	if (arming.start >= arming.end) {
		sampler->sweep_pages = (sampler->sweep_pages + sampler->swept + 1) / 2;
		sampler->swept = 0;
		sampler->nr_sweeps++;
		sampler->sweep_addr = 0;
	}
	return arming.nr_armed;
}

/*
 * While QEMU's TLB holds a huge page, flushing one page flushes all, at a cost that
 * cannot be timed. Huge pages gain nothing there, so they go first.
 */
static bool splitting_for_emulator(struct avio_process *proc, s64 share_ns)
{
	struct avio_sampler *sampler = &proc->pages.sampler;

	if (!avio_costs.emulated || jiffies - sampler->last_split < SPLIT_JIFFIES)
		return false;
	if (share_ns <= 0 ? sampler->split_addr : avio_split_huge(proc, share_ns))
		return true;
	sampler->last_split = jiffies;
	return false;
}

static bool wants_hunt(const struct avio_process *proc)
{
	return avio_flag(proc->session, AVIO_F_HUNT) && READ_ONCE(proc->threaded) &&
	       READ_ONCE(proc->mode) == AVIO_SAMPLED;
}

/* In a hunt the sweep pays for the traps that it has caused, and takes what the rest cannot use. */
static s64 sweep_share(struct avio_process *proc)
{
	struct avio_sampler *sampler = &proc->pages.sampler;
	const s64 income_ns = proc->session->governor.income_ns;
	const s64 kept_ns = clamp_t(s64, proc->session->config.allowance_ns - income_ns,
				    3 * income_ns, 7 * income_ns);
	const s64 spare_ns = clamp_t(s64, avio_balance(proc->session) - kept_ns, 0, income_ns);
	const s64 due_ns = avio_survey_income(proc) /
			   (sampler->nr_sweeps < FIRST_SWEEPS ? FIRST_SHARE : HUNT_SHARE);

	sampler->sweep_ns = min(sampler->sweep_ns, 0LL) + due_ns + spare_ns -
			    (s64)(xchg(&sampler->sweep_traps, 0) * trap_ns(proc));
	return sampler->sweep_ns < -income_ns ? 0 : due_ns + spare_ns;
}

/* Returns the number of pages that it has armed. */
static unsigned long follow_changes(struct avio_process *proc)
{
	avio_leads_refill(proc);
	avio_changes_tick(proc);
	if (!proc->pages.sampler.nr_looks)
		avio_leads_visit_futex(proc);
	return proc->pages.sampler.nr_looks;
}

static void page_tick(struct avio_process *proc, s64 share_ns)
{
	const s64 income_ns = proc->session->governor.income_ns;
	unsigned long nr_armed, traps;
	s64 focus_ns;

	if (avio_arms_on_fault(proc))
		avio_steps_expect();
	avio_arm_dirty(proc);
	if (avio_flag(proc->session, AVIO_F_EXACT) || READ_ONCE(proc->mode) < AVIO_WHOLE)
		return;
	if (avio_balance(proc->session) <= 0)
		WRITE_ONCE(proc->mode, AVIO_SAMPLED);
	if (wants_hunt(proc))
		avio_writers_start(proc);
	focus_ns = adjust_level(proc);
	if (avio_overdrawn(proc->session) || !avio_pmu_gate_open(proc->session))
		return;

	traps = income_ns / trap_ns(proc);
	if (!avio_flag(proc->session, AVIO_F_NAMED_ONLY | AVIO_F_GLOBALS_ONLY) &&
	    splitting_for_emulator(proc, share_ns))
		return;
	nr_armed = arm_named(proc, traps + 1) + avio_focus(proc);
	if (READ_ONCE(proc->mode) == AVIO_SAMPLED) {
		expire(proc, 4 * traps);
		nr_armed += avio_hunts(proc) ? follow_changes(proc) : 0;
		if (affords_focus(proc))
			nr_armed += arm_focus(proc, traps / 2 / AVIO_USEFUL_CREDIT + 1);
	}
	share_ns = avio_hunts(proc) ? sweep_share(proc) : share_ns - min(focus_ns, income_ns / 2);
	if (!avio_flag(proc->session, AVIO_F_NAMED_ONLY))
		nr_armed += arm_hinted(proc) + (share_ns > 0 ? sweep(proc, share_ns) : 0);
	if (nr_armed)
		avio_flush_tlb(proc);
}

static void page_stop(struct avio_process *proc)
{
	avio_pages_stop(proc);
	avio_changes_stop(proc);
}

const struct avio_source avio_page_source = {
	.bit = AVIO_SOURCE_PAGE,
	.tick = page_tick,
	.stop = page_stop,
};
