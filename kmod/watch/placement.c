// SPDX-License-Identifier: GPL-2.0
/* Which words get the debug registers, and for how long. */
#include <linux/sched/signal.h>

#include "detect/detect.h"
#include "state/budget.h"
#include "watch.h"

#define WORD 8UL
/* A word chosen by avio keeps its register for this long, or for AVIO_LEASE_HITS. */
#define LEASE_JIFFIES (HZ / 2)
/* One that nothing has touched gives way sooner. */
#define IDLE_JIFFIES (HZ / 16)
/* Beside pages, watchpoints get this part of the budget. */
#define BUDGET_SHARE 8
/* They may save up this many ticks of the whole budget. */
#define SAVED_TICKS 32
/* Creating and releasing one thread's event, in page faults' worth. */
#define PLACE_FAULTS 64

struct word {
	unsigned long addr;
	unsigned int len;
};

void avio_watches_init(struct avio_process *proc)
{
	for (int i = 0; i < HBP_NUM; i++) {
		spin_lock_init(&proc->watches.points[i].lock);
		proc->watches.points[i].proc = proc;
	}
}

/* The widest piece of [addr, end) that one register can cover. */
static struct word first_word(unsigned long addr, unsigned long end)
{
	unsigned int len = WORD;

	while (addr % len || addr + len > end)
		len /= 2;
	return (struct word){ addr, len };
}

/* The lowest named word from @addr on. */
static struct word named_word(const struct avio_names *names, unsigned long addr)
{
	struct word best = {};

	for (unsigned int i = 0; i < names->nr_ranges; i++) {
		const struct avio_range *range = &names->ranges[i];
		const unsigned long start = max_t(unsigned long, range->addr, addr);

		if (start < range->addr + range->size && (!best.addr || start < best.addr))
			best = first_word(start, range->addr + range->size);
	}
	return best;
}

/* Fills @words and returns their number, or returns 0 if the registers are too few. */
static unsigned int all_named_words(const struct avio_names *names, struct word *words)
{
	unsigned int nr = 0;

	for (struct word word = named_word(names, 0); word.addr;
	     word = named_word(names, word.addr + word.len)) {
		if (nr == HBP_NUM)
			return 0;
		words[nr++] = word;
	}
	return nr;
}

/* The lowest word of the program's .data and .bss from @addr on. */
static struct word global_word(struct mm_struct *mm, unsigned long addr)
{
	const struct vm_area_struct *vma;
	struct word word = {};

	if (mmap_read_lock_killable(mm))
		return word;
	addr = ALIGN(max(addr, mm->start_data), WORD);
	while ((vma = vma_lookup(mm, addr)) && !(vma->vm_flags & VM_WRITE))
		addr = vma->vm_end;
	if (vma && addr < mm->start_brk && (!vma->vm_file || addr < PAGE_ALIGN(mm->end_data)))
		word = (struct word){ addr, WORD };
	mmap_read_unlock(mm);
	return word;
}

/* Goes round all that is in scope, for when nothing points the way. */
static struct word next_in_turn(struct avio_process *proc)
{
	unsigned long *cursor = &proc->watches.cursor;
	const struct word word = avio_flag(proc->session, AVIO_F_NAMED_ONLY) ?
					 named_word(&proc->names, *cursor) :
					 global_word(proc->mm, *cursor);

	*cursor = word.addr + word.len;
	return word;
}

static struct word next_suggested(struct avio_process *proc)
{
	for (struct avio_candidate *best; (best = avio_watch_best_suggested(proc));) {
		const unsigned long addr = xchg(&best->addr, 0);

		/* A watchpoint keeps its page open, and named pages must stay armed. */
		if (!avio_named(proc, addr & PAGE_MASK, PAGE_SIZE))
			return (struct word){ ALIGN_DOWN(addr, WORD), WORD };
	}
	return (struct word){};
}

static void remove_all(struct avio_process *proc)
{
	for (int i = 0; i < HBP_NUM; i++)
		avio_watchpoint_remove(&proc->watches.points[i]);
}

struct census {
	unsigned int nr_threads;
	unsigned long nr_switches;
	bool debugged;
};

static struct census take_census(const struct avio_process *proc)
{
	struct task_struct *leader, *task;
	struct census census = {};

	rcu_read_lock();
	leader = pid_task(proc->tgid, PIDTYPE_PID);
	if (leader) {
		for_each_thread(leader, task) {
			census.nr_threads++;
			census.nr_switches += READ_ONCE(task->nvcsw) + READ_ONCE(task->nivcsw);
			census.debugged |= !!READ_ONCE(task->ptrace);
		}
	}
	rcu_read_unlock();
	return census;
}

/*
 * An emulator slows every access to a watched page. Those cannot be counted, and
 * the words that pages suggest are on hot ones, so assume the worst. The hunt avoids pages
 * that it knows to be hot, and pays little. If it watches one anyway, the rest is not charged.
 */
static s64 neighbours_ns(const struct avio_process *proc, u64 elapsed_ns)
{
	if (!avio_costs.emulated || !avio_uses(proc->session, AVIO_SOURCE_PAGE))
		return 0;
	return elapsed_ns / (avio_hunts(proc) ? 1000 : 2);
}

/* What the placed watchpoints have cost since the last tick, apart from their hits. */
static s64 standing_cost(struct avio_process *proc, const struct census *census)
{
	struct avio_watches *watches = &proc->watches;
	const long nr_switches = max_t(long, census->nr_switches - watches->nr_switches, 0);
	const u64 elapsed_ns = jiffies_to_nsecs(jiffies - watches->last_tick);
	s64 ns = 0;

	watches->nr_switches = census->nr_switches;
	watches->last_tick = jiffies;
	for (int i = 0; i < HBP_NUM; i++) {
		if (!watches->points[i].addr)
			continue;
		/* Each switch in and out writes the debug registers. */
		if (!watches->points[i].on_cpus)
			ns += nr_switches * avio_costs.watch_ns / 2;
		if (!watches->points[i].named)
			ns += neighbours_ns(proc, elapsed_ns);
	}
	return ns;
}

static void follow_named(struct avio_process *proc, const struct word *words, unsigned int nr,
			 bool affordable)
{
	for (unsigned int i = 0; i < HBP_NUM; i++) {
		struct avio_watchpoint *point = &proc->watches.points[i];

		if (i >= nr || point->addr != words[i].addr || point->len != words[i].len ||
		    avio_watch_exhausted(point))
			avio_watchpoint_remove(point);
	}
	for (unsigned int i = 0; i < nr && affordable; i++) {
		struct avio_watchpoint *point = &proc->watches.points[i];

		point->named = true;
		if (point->addr ||
		    !avio_watchpoint_place(point, words[i].addr, words[i].len, false))
			continue;
		proc->watches.names_refused = true;
		remove_all(proc);
		return;
	}
}

static bool lease_over(const struct avio_watchpoint *point)
{
	return point->named || avio_watch_exhausted(point) ||
	       jiffies - point->placed > (READ_ONCE(point->hits) ? LEASE_JIFFIES : IDLE_JIFFIES);
}

static void rotate(struct avio_process *proc, const struct census *census, s64 share_ns)
{
	const bool alone = !avio_uses(proc->session, AVIO_SOURCE_PAGE);
	const s64 price = (s64)census->nr_threads * PLACE_FAULTS * avio_costs.fault_ns;
	const s64 lease_ns = neighbours_ns(proc, jiffies_to_nsecs(proc->session->governor.period));
	struct avio_watches *watches = &proc->watches;
	unsigned int nr = alone && !census->debugged ? HBP_NUM : AVIO_SHARED_POINTS;

	if (!alone && (census->debugged || READ_ONCE(proc->mode) != AVIO_SAMPLED ||
		       avio_flag(proc->session, AVIO_F_NAMED_ONLY)))
		nr = 0;
	for (unsigned int i = 0; i < HBP_NUM; i++) {
		struct avio_watchpoint *point = &watches->points[i];
		struct word word;

		if (point->addr &&
		    (i >= nr || lease_over(point) || (!alone && watches->allowance_ns < 0))) {
			watches->allowance_ns -= (s64)point->hits * 2 * avio_costs.watch_ns;
			avio_watchpoint_remove(point);
		}
		if (point->addr || i >= nr || share_ns <= 0 ||
		    (!alone && watches->allowance_ns < price + lease_ns))
			continue;
		word = !alone || i % 2 ? next_suggested(proc) : (struct word){};
		if (!word.addr && alone)
			word = next_in_turn(proc);
		if (!word.addr || avio_watched(proc, word.addr, word.len))
			continue;
		point->named = false;
		point->window = NULL;
		point->max_hits = AVIO_LEASE_HITS;
		point->placed = jiffies;
		watches->allowance_ns -= price;
		avio_watchpoint_place(point, word.addr, word.len, false);
	}
}

/* Pages see more: every instruction, in its exact order, and before it runs. */
static bool prefers_pages(const struct avio_process *proc, const struct census *census)
{
	return avio_uses(proc->session, AVIO_SOURCE_PAGE) &&
	       (avio_flag(proc->session, AVIO_F_EXACT | AVIO_F_HOLD_FINDING) ||
		proc->names.has_groups || census->debugged);
}

static bool may_lease(const struct avio_process *proc, const struct census *census)
{
	return avio_hunts(proc) && READ_ONCE(proc->mode) == AVIO_SAMPLED &&
	       !prefers_pages(proc, census) && !avio_flag(proc->session, AVIO_F_NAMED_ONLY) &&
	       avio_pmu_gate_open(proc->session);
}

static void watch_tick(struct avio_process *proc, s64 share_ns)
{
	struct avio_session *session = proc->session;
	struct avio_watches *watches = &proc->watches;
	struct word words[HBP_NUM];
	struct census census;
	unsigned int nr_named = 0;
	s64 standing_ns;

	if (!READ_ONCE(proc->threaded))
		return;
	census = take_census(proc);
	standing_ns = standing_cost(proc, &census);
	avio_charge(session, standing_ns);
	WRITE_ONCE(watches->leasing, may_lease(proc, &census));
	if (watches->leasing)
		return avio_leases_tick(proc,
					max(census.nr_threads, READ_ONCE(proc->threads.last_id)),
					standing_ns);
	watches->allowance_ns =
		min(watches->allowance_ns + session->governor.income_ns / BUDGET_SHARE,
		    SAVED_TICKS * session->governor.income_ns) -
		standing_ns;
	if (avio_flag(session, AVIO_F_EXACT))
		share_ns = 1;
	if (!avio_pmu_gate_open(session))
		share_ns = 0;

	if (prefers_pages(proc, &census)) {
		remove_all(proc);
		return;
	}
	if (avio_flag(session, AVIO_F_NAMED_ONLY) && !watches->names_refused)
		nr_named = all_named_words(&proc->names, words);
	if (nr_named)
		follow_named(proc, words, nr_named, share_ns > 0);
	else
		rotate(proc, &census, share_ns);
}

const struct avio_source avio_watch_source = {
	.bit = AVIO_SOURCE_WATCH,
	.tick = watch_tick,
	.stop = remove_all,
};
