/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Data races, locksets and cycles of locks, from every access of a process. This folder also
 * compiles in user space.
 *
 * On x86 each store releases and each load acquires, so a read is ordered after the write that it
 * reads. Every lock, wait and atomic works by that, and none needs to be known. A pair that
 * was unordered until then is reported, and the client hides it if it is itself an atomic.
 */
#ifndef AVIO_ORDER_H
#define AVIO_ORDER_H

#include "state/clocks.h"

/* One lock taken inside another. */
struct avio_nesting {
	u64 taken; /* with AVIO_LOCK_* */
	struct avio_epoch mark;
	const void *witness; /* from avio_order_witness() */
};

/* The event of a mark, whose bytes lie near @addr. */
static inline struct avio_event avio_epoch_event(const struct avio_epoch *mark, u64 addr)
{
	return (struct avio_event){
		.addr = addr + (s16)(mark->low_addr - (u16)addr),
		.value = mark->value,
		.time_ns = mark->time_ns,
		.site = mark->site,
		.thread = mark->thread,
		.stack = mark->stack,
		.sp = mark->sp,
		.size = mark->size,
		.flags = mark->flags,
	};
}

/*
 * None of these sleeps. The caller serializes the uses of one page's shadows. A lack of memory
 * makes a gap, and is counted.
 */

/* stamps.c */
void avio_order_gap(struct avio_order *order);
/* A thread that was there before needs no such call. False if the threads are too many. */
bool avio_strand_start(struct avio_order *order, struct avio_strand *strand,
		       struct avio_strand *parent);
/* Through the kernel, on the channels whose bits are given. */
void avio_order_send(struct avio_order *order, struct avio_strand *strand, u32 channels);
void avio_order_receive(struct avio_order *order, struct avio_strand *strand, u32 channels);

/* shadows.c */
/* Before each event. False if the threads are too many, and nothing more can be told. */
bool avio_deed_start(struct avio_deed *deed);
/* Runs it on a part of its bytes. With AVIO_ACCESS_PENDING it only reports races. */
void avio_order_access(struct avio_deed *deed, struct avio_shadows **page, u64 addr,
		       unsigned int size);
/* The thread is done, and the kernel clears that word. @page is NULL if it is not observed. */
void avio_order_exit(struct avio_order *order, struct avio_strand *strand,
		     struct avio_shadows **page, u64 addr);
/* Other threads may have used the page unseen, just before its first access. */
void avio_order_fresh(struct avio_order *order, struct avio_shadows **page);
/* Whole words of one page begin a new life. With @deed they are freed, which is a write. */
void avio_order_forget(struct avio_order *order, struct avio_deed *deed, struct avio_shadows *page,
		       u64 addr, u64 size);
void avio_shadows_free(struct avio_order *order, struct avio_shadows **page);
/* The strand first. Once those and all shadows are freed, the order. */
void avio_strand_free(struct avio_order *order, struct avio_strand *strand);
void avio_order_free(struct avio_order *order);

/* The host provides these. None may sleep. */
void avio_order_count(void *owner, enum avio_counter counter);
/* @flags are AVIO_FINDING_*, and @addr lies near both accesses. */
void avio_order_report(struct avio_deed *deed, enum avio_detector detector, u32 flags,
		       const struct avio_epoch *r, u64 addr);
/* Whatever the host wants to know later of this taking of a lock; or NULL. It keeps that. */
const void *avio_order_witness(struct avio_deed *deed);
/* The deed is the last step. Under avio_order.lock. */
void avio_order_report_cycle(struct avio_deed *deed, const struct avio_nesting *const *steps,
			     unsigned int nr);

#endif /* AVIO_ORDER_H */
