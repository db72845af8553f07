/* SPDX-License-Identifier: GPL-2.0 */
/* What the hunt knows of a process: pairs of accesses, and those of them that are windows. */
#ifndef AVIO_STATE_PAIRS_H
#define AVIO_STATE_PAIRS_H

#include <linux/hashtable.h>
#include <linux/jiffies.h>
#include <linux/xarray.h>

#include "cells.h"

#define AVIO_WINDOW_ADDRS 4
#define AVIO_HALVING_NS (256ULL * NSEC_PER_MSEC)
#define AVIO_PASS_NS (500ULL * NSEC_PER_USEC)
#define AVIO_NEAR_NS (2ULL * NSEC_PER_MSEC)
/* The longest that a thread is held to catch a race. */
#define AVIO_CATCH_NS (10ULL * NSEC_PER_MSEC)
#define AVIO_FARTHEST 31ULL
#define AVIO_LONGEST_GAP_NS (64ULL * NSEC_PER_SEC)

/* What one way of watching a window has cost, and brought. */
struct avio_yield {
	u64 ns, passes;
};

/* Traps update the counts and the addresses without a lock. A wrong address only wastes a turn. */
struct avio_window {
	struct list_head node; /* under avio_process.lock */
	u64 p_ip, i_ip; /* the same for a suspect */
	u32 weight; /* 0: retired */
	u64 lock; /* the word of the lock that was dropped at `locked_addr`, or 0 */
	u64 locked_addr;
	u64 free_ip; /* or else where the release of that lock returns to, or 0 */
	bool may_hold; /* a place in it is known at which the thread does not hold that lock */
	unsigned long addrs[AVIO_WINDOW_ADDRS]; /* where it has met data that others write */
	u64 gaps_ns[AVIO_WINDOW_ADDRS]; /* the least time there since another thread's write */
	u64 length_ns; /* from P to I in the example, and with --widen a hold */
	u8 home; /* the one to watch first */
	bool in_turn; /* its pages are kept armed */
	atomic_t credit; /* traps that it may still cause */
	atomic_t hold_us; /* for --widen */
	unsigned long last_watched, last_probed; /* jiffies */
	unsigned long last_leased;
	u8 nr_probes;
	struct avio_yield by_page, by_lease;
	bool too_hot; /* its page, for a watchpoint */
	bool crowded; /* a pass costs less by a watchpoint than by its page */
	u64 watched, interleaved, widened;
};

/* Two instructions with which one thread has used a location, one after the other. */
struct avio_pair {
	struct hlist_node node;
	u64 p_ip, i_ip;
	u32 p_site; /* AVIO_NO_P, or 0 if the client has retired these instructions beforehand */
	u32 context; /* tells their callers apart */
	bool judged;
	struct avio_rec_finding *example; /* NULL once it is judged to be no window */
	struct avio_window *window;
	/* Without a P it is a suspect: a thread may be held after its I, to catch a race. */
	u32 weight, nr_catches;
	u64 held_ns;
	u64 gap_ns; /* the least time since another thread's conflicting access */
};

#define AVIO_NO_P U32_MAX

/* The latest write to an address, and the latest by another thread than that one's. */
struct avio_writers {
	spinlock_t lock;
	struct avio_event last, other;
	u64 read_ns; /* when a thread that was not the last writer has read it, or 0 */
};

#define AVIO_WRITERS_BITS 11

/* Pairs and windows are only added, and live as long as the process's results. */
struct avio_pairs {
	spinlock_t lock; /* additions and examples; nests as avio_findings.lock does */
	struct xarray by_id;
	u32 last_id, nr_pairs, nr_unjudged;
	u32 nr_windows, nr_beforehand; /* under avio_process.lock */
	unsigned long started; /* jiffies */
	atomic64_t held_ns; /* holds that have not been charged yet */
	unsigned int windows_percent; /* their part of the income */
	struct list_head windows;
	struct avio_writers *writers; /* by address; NULL until the hunt starts */
	DECLARE_HASHTABLE(by_i_ip, 9);
};

/* Instructions that the client would like to see run. Under avio_process.lock. */
struct avio_probes {
	u64 *ips;
	unsigned int nr, next, nr_placed, nr_choices;
	unsigned int cpu;
	u64 heap_ip; /* an instruction that uses many pages, or 0; set by traps */
	s64 allowance_ns;
};

/* A thread between the P and the I of a window. Only that thread uses this. */
struct avio_passing {
	struct avio_window *window; /* or NULL */
	u64 addr, time_ns;
	bool released; /* it has let go of the window's lock */
	bool followed; /* its stack has been armed, so that its returns trap */
};

static inline bool avio_window_affords_hold(const struct avio_window *window)
{
	return atomic_read(&window->hold_us) >= AVIO_MAX_HOLD_US && READ_ONCE(window->weight);
}

/* It has not been passed for a while, so its data may be elsewhere by now. */
static inline bool avio_window_is_cold(const struct avio_window *window)
{
	return jiffies - READ_ONCE(window->last_watched) > HZ / 2;
}

static inline unsigned int avio_window_closest(const struct avio_window *window)
{
	unsigned int best = 0;

	for (unsigned int i = 1; i < AVIO_WINDOW_ADDRS; i++)
		if (READ_ONCE(window->addrs[i]) &&
		    READ_ONCE(window->gaps_ns[i]) < READ_ONCE(window->gaps_ns[best]))
			best = i;
	return best;
}

/*
 * Its weight, which falls for three reasons: other threads write far from it in time, a pass is
 * dear to watch, or much has been spent on it in vain. A long window is excused the first two.
 */
static inline u32 avio_window_merit(const struct avio_window *window)
{
	const u64 spent_ns = window->by_page.ns + window->by_lease.ns;
	const u64 pass_ns = spent_ns / (window->by_page.passes + window->by_lease.passes + 1);
	const u64 gap_ns = READ_ONCE(window->gaps_ns[avio_window_closest(window)]);
	const u64 length_ns = window->length_ns;
	const u64 distance = min(gap_ns / (AVIO_NEAR_NS + 4 * length_ns), AVIO_FARTHEST);
	const u64 dearness = pass_ns / (AVIO_PASS_NS + length_ns);

	return DIV_ROUND_UP(READ_ONCE(window->weight) * AVIO_HALVING_NS / (distance + dearness + 1),
			    AVIO_HALVING_NS + spent_ns / (window->interleaved + 1));
}

/* A turn that has seen no pass counts against the address. */
static inline void avio_window_move_home(struct avio_window *window)
{
	u64 *gap_ns = &window->gaps_ns[window->home];

	if (avio_window_is_cold(window))
		WRITE_ONCE(*gap_ns, min(2 * READ_ONCE(*gap_ns) + 1, AVIO_LONGEST_GAP_NS));
	window->home = avio_window_closest(window);
}

/* A lock close to its data is taken to be a part of the same object. */
static inline u64 avio_window_lock(const struct avio_window *window, u64 addr)
{
	const u64 offset = window->lock - window->locked_addr;

	return window->lock && offset + PAGE_SIZE < 2 * PAGE_SIZE ? addr + offset : window->lock;
}

#endif /* AVIO_STATE_PAIRS_H */
