// SPDX-License-Identifier: GPL-2.0
/*
 * The hunt's watchpoints. A word that is seldom used drowns among its neighbours when its
 * page is busy, so it gets a register for a while: to find its pairs, or to watch its window.
 */
#include "detect/detect.h"
#include "page/page.h"
#include "watch.h"

/* The survey waits longest at a word that threads are seen to share. */
#define LEAD_JIFFIES (3 * HZ / 2)
#define COLD_JIFFIES (HZ / 2)
#define IDLE_JIFFIES (HZ / 5)
/* Their part of the survey's budget, and how many ticks of the whole they may save up. */
#define SURVEY_SHARE 3
#define SAVED_TICKS 4
/* A watched page is open, so a lease ends and the survey gets a look. A light window rests longer. */
#define WINDOW_JIFFIES HZ
#define REST_JIFFIES (HZ / 8)
#define RESTS_LEAST 300U
#define GOOD_MERIT 200
#define GOOD_RANK 32
#define MIN_WINDOW_HITS 64
#define MAX_WAIT_JIFFIES (60 * HZ)
/* Each CPU is as dear as a thread to set up, but a context switch then costs nothing. */
#define MAX_CPUS 16

static s64 hit_ns(void)
{
	return avio_costs.watch_ns + 16 * avio_costs.fault_ns;
}

static void pay(struct avio_watchpoint *point, s64 ns)
{
	struct avio_process *proc = point->proc;

	if (point->window) {
		atomic_sub(DIV_ROUND_UP(ns, proc->session->governor.trap_ns),
			   &point->window->credit);
		point->window->by_lease.ns += ns;
	} else {
		proc->watches.allowance_ns -= ns;
	}
}

static u32 affordable_hits(const struct avio_process *proc, const struct avio_window *window)
{
	return max(atomic_read(&window->credit), 0) * proc->session->governor.trap_ns / hit_ns();
}

/* The one with the best claim, by its weight and its wait; or NULL. */
static struct avio_window *next_window(struct avio_process *proc)
{
	struct avio_window *window, *best = NULL;
	u64 best_claim = 0;

	list_for_each_entry(window, &proc->pairs.windows, node) {
		const u64 wait = min_t(u64, jiffies - window->last_leased, MAX_WAIT_JIFFIES);
		const u64 weight = avio_window_merit(window), claim = weight * wait;

		if (claim > best_claim &&
		    claim * weight >= REST_JIFFIES * RESTS_LEAST * RESTS_LEAST && window->crowded &&
		    affordable_hits(proc, window) >= MIN_WINDOW_HITS &&
		    !avio_watched(proc, window->addrs[window->home], 1)) {
			best = window;
			best_claim = claim;
		}
	}
	return best;
}

static bool may_use_cpus(unsigned int nr_threads)
{
	return num_online_cpus() <= min_t(unsigned int, nr_threads, MAX_CPUS) &&
	       !avio_steps_expected();
}

static bool is_over(struct avio_watchpoint *point)
{
	const unsigned long age = jiffies - point->placed;

	if (point->named || avio_watch_exhausted(point) || !avio_watch_covers_all(point) ||
	    (point->on_cpus && avio_steps_expected()))
		return true;
	if (!point->window && point->max_hits > AVIO_MORE_HITS)
		return age > LEAD_JIFFIES;
	if (!point->window)
		return age > (point->max_hits > AVIO_GLANCE_HITS ? COLD_JIFFIES : IDLE_JIFFIES);
	return !READ_ONCE(point->window->weight) || age > WINDOW_JIFFIES ||
	       (age > COLD_JIFFIES && !READ_ONCE(point->hits));
}

/* A slow word keeps its register only while no far better one waits. */
static bool gives_way(const struct avio_watchpoint *point, const struct avio_candidate *lead)
{
	if (!lead || jiffies - point->placed <= IDLE_JIFFIES)
		return false;
	if (point->window)
		return READ_ONCE(lead->rank) < GOOD_RANK &&
		       avio_window_merit(point->window) < GOOD_MERIT;
	return READ_ONCE(lead->rank) < point->rank / 4;
}

static void settle(struct avio_watchpoint *point)
{
	const u32 hits = READ_ONCE(point->hits);

	pay(point, atomic64_xchg(&point->unpaid_ns, 0));
	if (point->window) {
		point->window->last_leased = jiffies;
		WRITE_ONCE(point->max_hits, hits + affordable_hits(point->proc, point->window));
	}
}

static void end(struct avio_watchpoint *point)
{
	const struct avio_timer timer = avio_timer_start();

	if (!point->window)
		avio_followed_note(point->proc, point->addr, point->max_hits > AVIO_MORE_HITS);
	avio_watchpoint_remove(point);
	pay(point, avio_timer_ns(&timer));
	if (point->window)
		avio_window_move_home(point->window);
}

/* It takes one byte, so that the other fields in that word cause no hits. */
static void begin(struct avio_watchpoint *point, struct avio_window *window, unsigned long addr,
		  unsigned int nr_threads)
{
	const struct avio_timer timer = avio_timer_start();

	if (!addr || avio_watched(point->proc, addr, 1) ||
	    avio_named(point->proc, addr & PAGE_MASK, PAGE_SIZE))
		return;
	point->named = false;
	point->window = window;
	point->placed = jiffies;
	atomic64_set(&point->unpaid_ns, 0);
	point->max_hits = window ? affordable_hits(point->proc, window) : AVIO_GLANCE_HITS;
	/* Without a register, its page will have to do. */
	if (avio_watchpoint_place(point, addr, 1, may_use_cpus(nr_threads)) && window)
		window->by_lease = (struct avio_yield){ window->by_page.ns };
	pay(point, avio_timer_ns(&timer));
}

/* Good windows have the first choice of one register, and the survey of the other. */
void avio_leases_tick(struct avio_process *proc, unsigned int nr_threads, s64 standing_ns)
{
	const s64 income_ns = proc->session->governor.income_ns;
	struct avio_watches *watches = &proc->watches;

	watches->allowance_ns = min(watches->allowance_ns + avio_survey_income(proc) / SURVEY_SHARE,
				    SAVED_TICKS * income_ns);
	for (unsigned int i = 0; i < HBP_NUM; i++) {
		struct avio_watchpoint *point = &watches->points[i];
		struct avio_window *window;
		struct avio_candidate *lead =
			watches->allowance_ns > 0 ? avio_watch_best_suggested(proc) : NULL;

		if (point->addr) {
			pay(point, standing_ns);
			standing_ns = 0;
			settle(point);
			if (is_over(point) || gives_way(point, lead))
				end(point);
		}
		if (point->addr || i >= AVIO_SHARED_POINTS || avio_overdrawn(proc->session))
			continue;
		window = next_window(proc);
		if (lead && (i || !window || avio_window_merit(window) < GOOD_MERIT)) {
			point->rank = READ_ONCE(lead->rank);
			begin(point, NULL, xchg(&lead->addr, 0), nr_threads);
		} else if (window) {
			begin(point, window, READ_ONCE(window->addrs[window->home]), nr_threads);
		}
	}
}
