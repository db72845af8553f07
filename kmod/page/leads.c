// SPDX-License-Identifier: GPL-2.0
/*
 * A lead is a word that the survey would like to follow: one that is seen to change, or one that
 * new code uses after another thread has written it. On a busy page it gets a watchpoint. A quiet
 * page gets a long look instead, which costs little there and follows all of its words at once.
 */
#include <linux/hash.h>
#include <linux/sched/task_stack.h>
#include <asm/unistd.h>

#include "page.h"

#define LOOK_TRAPS 192
/* Long looks get this part of the survey's budget. */
#define LOOKS_SHARE 3
/* A page is quiet if nothing touches it for this long after it is armed. */
#define QUIET_NS (20 * NSEC_PER_MSEC)
/* But not if a long look has used up its traps sooner than this. */
#define LEAST_LOOK_NS NSEC_PER_SEC
/* It is busy if that took less than this many page faults' time, so many looks in a row. */
#define EAGER_FAULTS 512
#define EAGER_LOOKS 2
#define LEAD_RANK 4
/* A page is hot if this many traps come within this many page faults' time each. */
#define HEAT_HITS 40
#define HOT_FAULTS 2
/* A site that has been the first to meet this many pages goes through a heap of objects. */
#define MANY_PAGES 8

/* The C library keeps a thread's own variables around its FS base, and hands them on at its exit. */
static bool is_thread_local(unsigned long addr)
{
	return addr - current->thread.fsbase + PAGE_SIZE < 2 * PAGE_SIZE;
}

static void note_user(const struct avio_sighting *seen, struct avio_page *page, unsigned long addr)
{
	if (avio_on_own_stack(seen, addr) || is_thread_local(addr))
		return;
	page->users |= BIT(seen->thread->id % BITS_PER_TYPE(page->users));
	if (!page->compared && (page->has_lock || hweight16(page->users) > 1)) {
		page->compared = true;
		xa_set_mark(&seen->proc->pages.records, page->addr >> PAGE_SHIFT,
			    AVIO_PAGE_COMPARED);
	}
	seen->site->nr_pages += page->hits == 1;
	if (seen->site->nr_pages >= MANY_PAGES && page->compared)
		WRITE_ONCE(seen->proc->probes.heap_ip, seen->site->ip);
}

static void note_pace(struct avio_process *proc, struct avio_page *page)
{
	if (page->look_hits == 1) {
		const u64 now_ns = avio_clock(), wait_ns = now_ns - page->began_ns;

		page->began_ns = now_ns;
		page->quiet = wait_ns >= QUIET_NS && !page->bursts;
		page->nr_eager = wait_ns < EAGER_FAULTS * avio_costs.fault_ns ?
					 min(page->nr_eager + 1, EAGER_LOOKS) :
					 0;
	} else if (page->look_hits == HEAT_HITS) {
		page->hot = avio_clock() - page->began_ns <
			    HEAT_HITS * HOT_FAULTS * avio_costs.fault_ns;
	}
}

/* The page at @addr is a busy one, and is compared next. A hint that is lost in a race does no harm. */
static void compare_soon(struct avio_process *proc, unsigned long addr)
{
	struct avio_changes *changes = READ_ONCE(proc->pages.changes);

	if (changes)
		WRITE_ONCE(changes->urgent[(addr >> PAGE_SHIFT) % ARRAY_SIZE(changes->urgent)],
			   addr);
}

static void lengthen_look(struct avio_page *page)
{
	page->credit = LOOK_TRAPS;
	page->long_look = true;
}

/* After each trap in a hunt, under the page's lock. */
void avio_leads_note(const struct avio_sighting *seen, struct avio_page *page, unsigned long addr)
{
	struct avio_sampler *sampler = &seen->proc->pages.sampler;

	note_pace(seen->proc, page);
	/* Shared state lies beside its lock. */
	page->has_lock |= !!(seen->flags & AVIO_ACCESS_LOCKED);
	if (!seen->site->runtime)
		note_user(seen, page, addr);
	else if (page->has_lock && (seen->visit.event.flags & AVIO_ACCESS_WRITE))
		avio_followed_excuse(seen->proc, addr);
	if (!page->long_look && page->quiet && page->has_lock && sampler->look_traps > 0)
		lengthen_look(page);
	sampler->look_traps -= page->long_look && !page->window;
	if (seen->is_lead && (!page->lead || seen->site->hits <= page->lead->hits)) {
		page->lead = seen->site;
		page->lead_offset = addr - page->addr;
	}
}

static bool suits_watchpoint(const struct avio_process *proc, const struct avio_page *page)
{
	return READ_ONCE(proc->watches.leasing) && !page->quiet && !avio_page_too_hot(proc, page);
}

/* At the end of a look, likewise. The commoner a site is, the likelier are pages to find its pairs. */
void avio_leads_close(struct avio_process *proc, struct avio_page *page)
{
	if (page->long_look && !page->credit) {
		page->bursts = avio_clock() - page->began_ns < LEAST_LOOK_NS;
		page->quiet &= !page->bursts;
	}
	if (page->compared && page->nr_eager == EAGER_LOOKS)
		compare_soon(proc, page->addr);
	if (page->lead && suits_watchpoint(proc, page))
		avio_watch_suggest(proc, page->addr + page->lead_offset,
				   (page->lead->hits + LEAD_RANK)
					   << 2 * (EAGER_LOOKS - page->nr_eager));
}

/* A page that probes meet again and again holds the busiest objects. In a tick. */
void avio_leads_probed(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page;
	bool armed = false;

	compare_soon(proc, addr);
	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		armed = ++page->nr_probed > 1 && is_power_of_2(page->nr_probed) && page->compared &&
			(page->armed || avio_page_arm(proc, page));
		if (armed)
			lengthen_look(page);
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	if (armed)
		avio_flush_tlb(proc);
}

/* In a tick, under RCU. It may arm the page. A lower @rank is better. */
void avio_leads_offer(struct avio_process *proc, struct avio_page *page, unsigned long addr,
		      u64 rank)
{
	struct avio_sampler *sampler = &proc->pages.sampler;

	if (suits_watchpoint(proc, page))
		return avio_watch_suggest(proc, addr, rank);
	/* The purse is for the best words first. */
	if (sampler->look_traps <=
	    (s64)sampler->nr_looks * LOOK_TRAPS + min_t(u64, rank, LOOK_TRAPS))
		return;
	spin_lock(&page->lock);
	if (!(page->armed && page->long_look) && (page->armed || avio_page_arm(proc, page))) {
		lengthen_look(page);
		sampler->nr_looks++;
		avio_followed_note(proc, addr, false);
	}
	spin_unlock(&page->lock);
}

/* The task is going to sleep. Under the scheduler's locks. */
void avio_leads_sleep(struct task_struct *task)
{
	const struct pt_regs *regs = task_pt_regs(task);
	struct avio_process *proc;

	if (!task->mm || regs->orig_ax != __NR_futex)
		return;
	rcu_read_lock();
	proc = avio_process_of(task->mm);
	if (proc && avio_catches(proc) && regs->di < TASK_SIZE_MAX)
		WRITE_ONCE(
			proc->catching.futexes[hash_long(
				regs->di >> PAGE_SHIFT, ilog2(ARRAY_SIZE(proc->catching.futexes)))],
			regs->di);
	rcu_read_unlock();
}

/*
 * Data that threads hand to each other lies beside the word on which they wait. In a large heap
 * the sweep would take long to get there. In a tick; the caller flushes.
 */
void avio_leads_visit_futex(struct avio_process *proc)
{
	struct avio_catching *catching = &proc->catching;
	struct avio_sampler *sampler = &proc->pages.sampler;
	struct avio_page *page;
	unsigned long addr = 0;

	for (unsigned int n = ARRAY_SIZE(catching->futexes); n && !addr && sampler->look_traps > 0;
	     n--)
		addr = xchg(
			&catching->futexes[catching->next_futex++ % ARRAY_SIZE(catching->futexes)],
			0);
	if (!addr)
		return;
	avio_arm_range(proc, addr, 1, 1);
	compare_soon(proc, addr);
	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		if (page->armed && !page->long_look)
			lengthen_look(page);
		sampler->nr_looks += page->armed;
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
}

/* At each tick, before any offer. */
void avio_leads_refill(struct avio_process *proc)
{
	const s64 due = avio_survey_income(proc) / proc->session->governor.trap_ns / LOOKS_SHARE;
	struct avio_sampler *sampler = &proc->pages.sampler;

	sampler->look_traps = min_t(s64, sampler->look_traps, LOOK_TRAPS) + due + 1;
	sampler->nr_looks = 0;
}
