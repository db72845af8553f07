/* SPDX-License-Identifier: GPL-2.0 */
/* A process's watchpoints. */
#ifndef AVIO_STATE_WATCHES_H
#define AVIO_STATE_WATCHES_H

#include <linux/spinlock.h>
#include <asm/hw_breakpoint.h>

#include "cells.h"

struct avio_process;
struct avio_window;
struct perf_event;

struct avio_watchpoint {
	spinlock_t lock; /* the fields up to history */
	bool live; /* it is on every thread, so what it sees is all there is */
	bool unmapped; /* since it was placed, so anything may be there now */
	bool has_value;
	u64 value; /* after the last hit */
	u64 last_access, last_write; /* in the order of all hits; see hit.c */
	u32 hits;
	struct avio_history history;

	struct avio_process *proc;
	unsigned long addr; /* 0: not in use */
	unsigned int len;
	bool named;
	bool on_cpus; /* its events are on each CPU, not on each thread */
	u32 max_hits; /* of a word that is not named */
	u64 rank; /* of the survey's word, as a candidate */
	atomic64_t unpaid_ns; /* the cost of its hits, for the hunt to share out */
	struct avio_window *window; /* the one that pays for it, or NULL */
	unsigned long placed; /* jiffies */
	struct perf_event **events;
	unsigned int nr_events, max_events;
};

#define AVIO_WATCH_CANDIDATES 16

struct avio_candidate {
	unsigned long addr; /* or 0 */
	u64 rank;
};

/* Placing and removing happen under avio_process.lock. */
struct avio_watches {
	struct avio_watchpoint points[HBP_NUM];
	/* Words worth a watchpoint. Anyone overwrites these; losing one is harmless. */
	struct avio_candidate candidates[AVIO_WATCH_CANDIDATES];
	unsigned long cursor; /* of the walk through words that nothing has suggested */
	unsigned long nr_switches; /* of all its threads, when last charged */
	unsigned long last_tick; /* jiffies */
	s64 allowance_ns; /* what is left of their part of the budget, beside pages */
	bool leasing; /* the hunt has the registers */
	bool names_refused; /* there were not enough registers, so pages serve instead */
};

#endif /* AVIO_STATE_WATCHES_H */
