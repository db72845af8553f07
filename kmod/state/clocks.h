/* SPDX-License-Identifier: GPL-2.0 */
/* What is known of the order between threads, and of their locks. This also compiles in user space. */
#ifndef AVIO_STATE_CLOCKS_H
#define AVIO_STATE_CLOCKS_H

#include "cells.h"

/* A clock of this many threads is the largest allocation that need not sleep. */
#define AVIO_MAX_SLOTS 2040

struct avio_lock;
struct avio_shadows;

/* A vector clock. Writes share their thread's, so it changes only while it has one user. */
struct avio_past {
	refcount_t ref;
	u32 nr_slots;
	u32 ticks[];
};

/*
 * All that is ordered before one moment. Where order may have gone unseen, a new era
 * begins, and a floor puts all of the earlier eras into the past at once.
 */
struct avio_stamp {
	struct avio_past *past; /* a reference, or NULL */
	u32 floor;
	u32 slot, tick; /* the thread's own entry; slot 0 if the stamp is no thread's */
};

/* Locks, as in struct avio_rec_side. Equal sets are one object, and the empty set is NULL. */
struct avio_lockset {
	struct avio_lockset *next;
	u32 nr; /* above AVIO_MAX_HELD: it is not known */
	u64 locks[];
};

struct avio_hold {
	struct avio_lock *lock; /* a reference */
	u64 word; /* with AVIO_LOCK_* */
	u32 era;
	u16 depth;
	bool is_rwlock;
};

/* A thread. Only it uses this, and before it first runs its creator. */
struct avio_strand {
	struct avio_stamp now; /* slot 0 until its first event */
	struct avio_stamp kin; /* what came before its start, and the threads that it has joined */
	u64 loaded; /* by the first half of a read-modify-write */
	u64 rwlock; /* the one that it is taking, or 0 */
	const struct avio_lockset *locks;
	bool locks_changed; /* since that was looked up */
	u8 nr_holds;
	struct avio_hold holds[AVIO_MAX_HELD];
};

/* A place in the clocks. The next thread to get it counts on from the last one's tick. */
struct avio_slot {
	u32 tick;
	u32 left_era; /* the one after its thread's exit; 0 while it is in use */
};

#define AVIO_LOCKSET_BUCKETS 256

/* One process. All zeroes to begin with, but for `flags` and `owner`. */
struct avio_order {
	u32 flags; /* AVIO_F_ORDER */
	void *owner; /* for the host's functions */
	spinlock_t lock; /* all below, and the edges between locks; nests inside avio_page.lock */
	u32 era, floor; /* these two are also read without it */
	u32 nr_slots, nr_vacant;
	size_t lockset_bytes;
	struct avio_stamp channels[AVIO_CHANNELS];
	struct avio_lockset *locksets[AVIO_LOCKSET_BUCKETS];
	struct avio_slot slots[AVIO_MAX_SLOTS]; /* from 1 */
};

/* What is kept of an access: its thread's tick, and what a report needs. */
struct avio_epoch {
	u64 value, time_ns;
	const struct avio_lockset *locks;
	u32 site, thread, stack, sp; /* as in struct avio_event */
	u32 tick, era;
	u16 slot; /* 0: there was none */
	u16 size;
	u16 low_addr;
	u8 flags; /* AVIO_ACCESS_* */
	bool quiet; /* it takes part in no race */
};

/* An event on its way through the detectors. The caller fills in the first four. */
struct avio_deed {
	struct avio_order *order;
	struct avio_strand *strand;
	const struct avio_event *event;
	u32 traits; /* AVIO_TRAIT_* */
	struct avio_epoch mark;
	/* The last R of a race and of a lockset, which a wide access meets often. */
	u32 told_sites[2];
};

#endif /* AVIO_STATE_CLOCKS_H */
