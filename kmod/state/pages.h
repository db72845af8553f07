/* SPDX-License-Identifier: GPL-2.0 */
/* A process's pages: which are armed, and where the sampler stands. */
#ifndef AVIO_STATE_PAGES_H
#define AVIO_STATE_PAGES_H

#include <linux/mm.h>
#include <linux/mmu_notifier.h>
#include <linux/xarray.h>

#include "cells.h"

struct avio_shadows;
struct avio_site;
struct avio_window;

/*
 * A page that is or was armed. An entry left armed would kill its process, so
 * the MMU notifier opens every page in a range before the kernel copies, moves or
 * rewrites the entries, and none is armed until it has finished.
 */
struct avio_page {
	spinlock_t lock; /* all below; held across an access, so recorded order is real order */
	u8 shift;
	bool armed;
	bool writable; /* the entry is known to be, since it was armed */
	bool break_cow; /* copy it now, rather than have the first write cut its history */
	bool shared; /* several threads have used it */
	bool refocused; /* armed for its rarest site, not by the sweep */
	unsigned long addr;
	pte_t *pte; /* NULL once the notifier has passed: the table may be gone */
	spinlock_t *ptl; /* that table's lock */
	s64 flush; /* until avio_tlb.flushed reaches this, accesses can slip past */
	struct avio_history history;
	struct avio_shadows *shadows; /* or NULL; they outlast the history */
	bool is_fresh; /* it was open while it had none */
	bool is_public; /* its mapping is shared, so other processes may use it */

	struct avio_window *window; /* the one that pays for its traps, or NULL */
	u32 first_thread;
	u32 hits;
	u16 users; /* a bit for each thread whose own code has used it for other than its stack */
	bool has_lock; /* a locked instruction has used it */
	bool quiet; /* its last look had to wait for the first trap */
	u8 nr_eager; /* looks in a row whose first trap came at once */
	u8 nr_in_vain; /* its words that were followed since one was a lead; under avio_process.lock */
	u8 nr_probed;
	bool bursts; /* its last long look was soon over */
	bool compared; /* the survey looks for its changing words */
	bool long_look; /* armed for a lead */
	struct avio_site *rarest; /* the least covered site that has used it */
	struct avio_site *lead; /* the rarest in this look whose pairs the survey lacks */
	bool hot; /* its traps have come back to back */
	u32 rarest_offset, lead_offset;
	u64 began_ns; /* by avio_clock(): this look's first trap, or before that the arming */
	u32 active; /* jiffies at the last arming or trap */
	u16 credit; /* traps left before it opens */
	u16 look_hits, look_useful; /* in this look: since it was last armed */
	u8 backoff; /* sweeps to sit out */
	u8 misses; /* looks in a row without a useful trap */

	/* Under a scheduler. */
	bool lent; /* open to the thread that runs, and not to be armed until it is recalled */
	u32 run; /* the one that the rest is about */
	bool was_hot; /* it has earned a loan */
	u32 user; /* the last thread to trap on it */
	u16 nr_uses, nr_writes; /* by that thread in a row */
	u16 nr_reads; /* by any, since the last write */
	struct rcu_head rcu;
};

#define AVIO_PAGE_FOCUS XA_MARK_1
#define AVIO_PAGE_COMPARED XA_MARK_2
#define AVIO_RECENT_PAGES 256

/* Where the sampler stands. Traps update the counts without a lock. */
struct avio_sampler {
	u64 level; /* a site with fewer hits than this is under-covered */
	u64 top_hits;
	unsigned long sweep_addr, split_addr, focus_index, expiry_index;
	unsigned long swept, sweep_pages; /* in this pass, and in the last whole one */
	unsigned long nr_sweeps;
	s64 sweep_ns; /* in a hunt: what is left of its share */
	unsigned long last_split; /* jiffies */
	unsigned long focus_traps, sweep_traps; /* since the last tick */
	s64 look_traps,
		rare_traps; /* those that a hunt's long looks, and its focus, may still cause */
	unsigned int nr_looks; /* long ones begun in this tick */
	unsigned long hints[8]; /* addresses from the PMU, for the next tick */
	unsigned int nr_hints;
};

#define AVIO_PAGE_WORDS (PAGE_SIZE / sizeof(u64))
#define AVIO_SHEETS 32
#define AVIO_FOLLOWED_BITS 11

/* How the words of one page have changed from poll to poll. */
struct avio_sheet {
	unsigned long addr; /* or 0 */
	unsigned int nr_polls, total; /* in this stay */
	unsigned int nr_stays;
	u64 words[AVIO_PAGE_WORDS];
	u8 counts[AVIO_PAGE_WORDS];
	u8 bytes[AVIO_PAGE_WORDS]; /* the first in each word that differed last time */
};

struct avio_followed {
	u32 tag; /* tells the words of one slot apart */
	u8 times;
};

/* Under avio_process.lock. */
struct avio_changes {
	struct avio_sheet *sheets[AVIO_SHEETS];
	unsigned long index; /* of the next page to get one */
	unsigned long urgent[32]; /* pages that come before it; anyone writes these */
	bool takes_urgent;
	unsigned long last_fade; /* jiffies */
	struct avio_followed
		followed[BIT(AVIO_FOLLOWED_BITS)]; /* by a hash of the word; likewise */
};

#define AVIO_TLB_RING 1024

/* The latest pages to be armed, numbered from 1. Flushes may overlap. */
struct avio_tlb {
	spinlock_t lock; /* additions; nests inside avio_page.lock */
	atomic64_t noted, flushed;
	unsigned long ring[AVIO_TLB_RING];
	cpumask_t stale; /* with PCIDs: those that will drop all entries on their return */
};

struct avio_pages {
	spinlock_t lock; /* arming against invalidation, and adding or removing records */
	struct xarray records; /* by address >> PAGE_SHIFT; freed through RCU */
	/* A cache of records, by address. An entry is set under its page's lock, while armed. */
	struct avio_page *recent[AVIO_RECENT_PAGES];
	struct mmu_notifier notifier;
	unsigned int nr_invalidations;
	unsigned long busy_start, busy_end; /* covers all that are under way */
	unsigned long dirty_start, dirty_end; /* to be armed again when tracing whole */
	bool all_dirty; /* the same for everything; set without the lock */
	bool has_hugetlb;
	unsigned long skipped_end; /* mappings that cannot be armed are counted up to here */
	unsigned long evict_index;
	atomic_t nr_armed;
	struct avio_tlb tlb;
	struct avio_sampler sampler;
	struct avio_changes *changes; /* NULL outside a hunt */
};

static inline unsigned long avio_page_size(const struct avio_page *page)
{
	return 1UL << page->shift;
}

static inline struct avio_page **avio_recent_page(struct avio_pages *pages, unsigned long addr)
{
	return &pages->recent[(addr >> PAGE_SHIFT) % AVIO_RECENT_PAGES];
}

#endif /* AVIO_STATE_PAGES_H */
