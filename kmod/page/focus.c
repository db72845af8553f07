// SPDX-License-Identifier: GPL-2.0
/*
 * Spending the budget on windows. Each earns traps by its weight, and spends them in
 * turns, during which the page of its data stays armed. A window on a quiet page never
 * runs out, and is watched all the time. One on a busy page is watched in bursts.
 */
#include "page.h"

/* A turn starts with at least this many traps, so that it outlasts many passes from P to I. */
#define TURN_TRAPS 384
#define MAX_TRAPS (4 * TURN_TRAPS)
/* Turns that began together would overdraw the budget, which ends them all. */
#define TURNS_PER_TICK 2
/* With this much merit the windows get half of the budget. The survey always keeps some. */
#define HALF_MERIT 400
#define MAX_PERCENT 75U
/* With this many traps for each pass, a watchpoint is cheaper. */
#define CROWDED_TRAPS 24
#define CALLERS_BYTES 512

/* A watchpoint would serve it better. But the release of a lock word is only seen by its page. */
static bool is_crowded(const struct avio_process *proc, const struct avio_window *window)
{
	const u64 trap_ns = proc->session->governor.trap_ns, spent_ns = window->by_page.ns;
	const u64 passes = window->by_page.passes + 1;

	return READ_ONCE(proc->watches.leasing) && !window->lock && !window->too_hot &&
	       spent_ns > max(TURN_TRAPS / 2ULL, CROWDED_TRAPS * passes) * trap_ns &&
	       spent_ns / passes > window->by_lease.ns / (window->by_lease.passes + 1);
}

/* After each trap on a window's page, under that page's lock. */
bool avio_focus_keeps(struct avio_process *proc, const struct avio_page *page)
{
	struct avio_window *window = page->window;

	window->by_page.ns += proc->session->governor.trap_ns;
	window->too_hot = avio_page_too_hot(proc, page);
	return atomic_dec_return(&window->credit) > 0 && READ_ONCE(window->weight) &&
	       !is_crowded(proc, window);
}

static bool arm_here(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page = avio_page_find(proc, addr);
	bool armed;

	if (!page)
		return false;
	spin_lock(&page->lock);
	if (!READ_ONCE(proc->stopping) && avio_page_arm(proc, page)) {
		page->credit = 1;
		avio_flush_page_here(page->addr);
	}
	armed = page->armed;
	spin_unlock(&page->lock);
	return armed;
}

/*
 * For --widen, in a thread that has passed a window's P. It can only be held in a page's trap,
 * so its stack is armed, and each call and return then traps. Does not sleep.
 */
void avio_focus_follow(struct avio_process *proc, struct avio_thread *thread,
		       const struct pt_regs *regs)
{
	struct avio_passing *passing = &thread->passing;

	if (passing->followed || passing->window->lock ||
	    !avio_window_affords_hold(passing->window))
		return;
	rcu_read_lock();
	passing->followed = arm_here(proc, regs->sp - sizeof(long));
	/* The release may be called from a frame further out. */
	if (passing->followed)
		arm_here(proc, regs->sp + CALLERS_BYTES);
	rcu_read_unlock();
}

/* Makes an armed page the window's, unless it is another's. Returns whether it is armed. */
static bool claim(struct avio_process *proc, struct avio_window *window, unsigned long addr)
{
	struct avio_page *page;
	bool armed = false;

	rcu_read_lock();
	page = avio_page_find(proc, addr);
	if (page) {
		spin_lock(&page->lock);
		armed = page->armed;
		if (armed && !page->window)
			page->window = window;
		spin_unlock(&page->lock);
	}
	rcu_read_unlock();
	return armed;
}

/* Returns whether it had to arm it. */
static bool keep_armed(struct avio_process *proc, struct avio_window *window, unsigned long addr)
{
	if (!addr || claim(proc, window, addr))
		return false;
	return avio_arm_range(proc, addr, 1, 1) && claim(proc, window, addr);
}

static unsigned long take_turn(struct avio_process *proc, struct avio_window *window)
{
	const bool has_spare = atomic_read(&window->credit) > MAX_TRAPS - TURN_TRAPS;
	unsigned long nr_armed = 0;

	avio_window_move_home(window);
	for (unsigned int i = 0; i < AVIO_WINDOW_ADDRS; i++) {
		const unsigned long addr = READ_ONCE(window->addrs[i]);

		if (!addr || (i != window->home && !has_spare))
			continue;
		nr_armed += keep_armed(proc, window, addr);
		if (window->lock)
			nr_armed += keep_armed(proc, window, avio_window_lock(window, addr));
	}
	return nr_armed;
}

/* What a window cannot use goes to the others. */
static void pay(struct list_head *windows, size_t offset, s64 amount, int most)
{
	struct avio_window *window;
	u32 total = 0;

	list_for_each_entry(window, windows, node)
		if (atomic_read((void *)window + offset) < most)
			total += avio_window_merit(window);
	list_for_each_entry(window, windows, node) {
		atomic_t *purse = (void *)window + offset;
		const s64 room = most - atomic_read(purse);

		if (total && room > 0)
			atomic_add(min(DIV_ROUND_UP(amount * avio_window_merit(window), total),
				       room),
				   purse);
	}
}

/* In instalments: at once, a hold would overdraw the budget and open the page before its I. */
static void charge_holds(struct avio_process *proc, s64 most_ns)
{
	const s64 ns = min(atomic64_read(&proc->pairs.held_ns), most_ns);

	atomic64_sub(ns, &proc->pairs.held_ns);
	avio_charge(proc->session, ns);
}

/* The more the windows promise that can use it, the more of the budget they get. */
static s64 take_share(struct avio_process *proc)
{
	const struct avio_window *window;
	u32 merit = 0;

	list_for_each_entry(window, &proc->pairs.windows, node)
		if (atomic_read(&window->credit) < MAX_TRAPS ||
		    avio_flag(proc->session, AVIO_F_WIDEN))
			merit += avio_window_merit(window);
	proc->pairs.windows_percent = min(100 * merit / (merit + HALF_MERIT), MAX_PERCENT);
	return avio_hunt_income(proc->session) * proc->pairs.windows_percent / 100;
}

/* Returns the number of pages that it has armed; the caller flushes. */
unsigned long avio_focus(struct avio_process *proc)
{
	s64 share_ns = take_share(proc);
	struct list_head *windows = &proc->pairs.windows;
	unsigned int nr_started = 0;
	struct avio_window *window;
	unsigned long nr_armed = 0;

	if (avio_flag(proc->session, AVIO_F_WIDEN)) {
		share_ns /= 2;
		charge_holds(proc, share_ns);
		pay(windows, offsetof(struct avio_window, hold_us), share_ns / NSEC_PER_USEC,
		    2 * AVIO_MAX_HOLD_US);
	}
	pay(windows, offsetof(struct avio_window, credit),
	    share_ns / proc->session->governor.trap_ns, MAX_TRAPS);
	list_for_each_entry(window, windows, node) {
		const int credit = atomic_read(&window->credit);

		window->crowded = is_crowded(proc, window);
		if (credit <= 0 || !READ_ONCE(window->weight) || window->crowded) {
			window->in_turn = false;
		} else if (!window->in_turn && credit >= TURN_TRAPS &&
			   nr_started < TURNS_PER_TICK) {
			window->in_turn = true;
			nr_started++;
		}
		if (window->in_turn)
			nr_armed += take_turn(proc, window);
	}
	/* So that none is always first. */
	list_rotate_left(windows);
	return nr_armed;
}
