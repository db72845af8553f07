/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of this folder share. */
#ifndef AVIO_ORDER_INTERNAL_H
#define AVIO_ORDER_INTERNAL_H

#include "order.h"

struct avio_reader {
	struct avio_reader *next;
	struct avio_epoch mark;
};

/* Eraser's state. Bytes without a shadow are virgin, and those without a guard are exclusive. */
enum avio_sharing { AVIO_SHARED, AVIO_SHARED_MODIFIED, AVIO_TOLD };

struct avio_guard {
	enum avio_sharing sharing;
	u32 common; /* a bit for each of `locks` that all accesses have held */
	const struct avio_lockset *locks;
	u16 last_slot;
	struct avio_epoch other; /* the latest access by another thread than that one */
	struct avio_epoch bare; /* the one that left no lock in common */
};

/* Some bytes of an aligned word. It splits when an access covers only part of it. */
struct avio_shadow {
	struct avio_shadow *next;
	u32 word;
	u8 bytes;
	bool is_atomic; /* a locked instruction has used it */
	bool is_exit; /* the write is the kernel's, at the end of a thread */
	u32 floor; /* this and the next make the write's stamp */
	struct avio_past *past;
	struct avio_past *piled; /* from later writers that did not acquire the write */
	struct avio_epoch write, read;
	struct avio_reader *readers; /* more reads since the write, of which none follows another */
	struct avio_guard *guard;
	struct avio_lock *lock; /* the one whose word starts here, or NULL */
};

enum { AVIO_OUT, AVIO_IN };

/* It lives as long as its word is not initialised again. Its page's lock guards the first part. */
struct avio_lock {
	refcount_t ref;
	u64 addr;
	u64 bits; /* one of these is set while it is held; 0 if the word is zero then */
	u32 holder; /* the slot of the thread that took it, or 0 */
	bool is_sure; /* it is a library's, or its holder has released it */
	bool is_false; /* another thread has undone the taking, so it is a flag or a counter */
	bool has_ended;
	struct avio_edge *edges[2];
	u32 nr_edges[2];
};

static inline enum avio_purpose avio_deed_purpose(const struct avio_deed *deed)
{
	return deed->traits & AVIO_TRAIT_PURPOSE;
}

static inline bool avio_deed_writes(const struct avio_deed *deed)
{
	return deed->event->flags & AVIO_ACCESS_WRITE;
}

static inline bool avio_stamp_knows(const struct avio_stamp *stamp, u32 slot, u32 tick)
{
	if (slot == stamp->slot)
		return tick <= stamp->tick;
	return stamp->past && slot < stamp->past->nr_slots && tick <= stamp->past->ticks[slot];
}

/* Is that access ordered before the stamp? This is all that the usual access costs. */
static inline bool avio_stamp_covers(const struct avio_stamp *stamp, const struct avio_epoch *mark)
{
	return !mark->slot || mark->era < stamp->floor ||
	       avio_stamp_knows(stamp, mark->slot, mark->tick);
}

static inline bool avio_lockset_is_known(const struct avio_lockset *set)
{
	return !set || set->nr <= AVIO_MAX_HELD;
}

static inline struct avio_past *avio_past_get(struct avio_past *past)
{
	if (past)
		refcount_inc(&past->ref);
	return past;
}

/* stamps.c */
void avio_past_put(struct avio_order *order, struct avio_past *past);
void avio_stamp_join(struct avio_order *order, struct avio_stamp *into,
		     const struct avio_stamp *from);
u32 avio_order_new_era(struct avio_order *order);
bool avio_strand_tick(struct avio_order *order, struct avio_strand *strand);
void avio_strand_leave(struct avio_order *order, struct avio_strand *strand);
/* Makes a gap if it fails. */
void *avio_order_alloc(struct avio_order *order, size_t size);

/* locksets.c */
const struct avio_lockset *avio_strand_locks(struct avio_order *order, struct avio_strand *strand);
void avio_locksets_free(struct avio_order *order);
/* Its entry for that lock, or 0. */
u64 avio_lockset_find(const struct avio_lockset *set, u64 lock);

/* eraser.c */
void avio_guard_access(struct avio_deed *deed, struct avio_shadow *shadow, u64 addr);

/* locks.c */
struct avio_hold *avio_hold_of(struct avio_strand *strand, u64 addr);
/* The event starts at this shadow's first byte. */
void avio_locks_access(struct avio_deed *deed, struct avio_shadow *shadow);
void avio_lock_end(struct avio_order *order, struct avio_shadow *shadow);
void avio_holds_free(struct avio_order *order, struct avio_strand *strand);

/* cycles.c */
/* The thread waits for that lock, or could have had to. */
void avio_edges_add(struct avio_deed *deed, struct avio_lock *lock, u64 taken);
void avio_edges_free(struct avio_order *order, struct avio_lock *lock);

#endif /* AVIO_ORDER_INTERNAL_H */
