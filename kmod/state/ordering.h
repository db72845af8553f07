/* SPDX-License-Identifier: GPL-2.0 */
/* A process's part of AVIO_F_ORDER: the order of all accesses, or else holds that catch a race. */
#ifndef AVIO_STATE_ORDERING_H
#define AVIO_STATE_ORDERING_H

#include <linux/hashtable.h>
#include <linux/wait.h>

#include "clocks.h"

struct avio_hookset;
struct avio_pair;

/* For all that has no channel of its own. */
#define AVIO_COMMON_CHANNEL BIT(0)

/* Only the thread itself uses this, and before it first runs its creator. */
struct avio_orderly {
	struct avio_strand strand;
	u32 receives; /* the channels of its last system call, until its next event */
	unsigned long freed_start, freed_end; /* the block that it is freeing or moving */
	bool must_free; /* that block's shadows are still there */
};

#define AVIO_OWN_DATA_RANGES 4

struct avio_purposes {
	struct avio_purpose_range *ranges; /* under avio_code.lock */
	unsigned int nr, nr_own;
	struct avio_purpose_range own[AVIO_OWN_DATA_RANGES]; /* only added */
};

struct avio_ordering {
	struct avio_order *order; /* NULL until it starts; lives as long as the process's results */
	bool was_tried;
	bool has_started, has_ended; /* it can end before it starts */
	bool is_counted; /* among the UNORDERED */
	struct avio_hookset *hooks; /* those for system calls, or NULL; under avio_process.lock */
	/* Times that a page was opened, and how many of those are known to be over. */
	atomic_t nr_doubts;
	int nr_settled;
	atomic_t nr_arming; /* threads that are about to arm a page, or to mark it as dirty */
	/* Stacks at which locks were taken. Under avio_order.lock. */
	unsigned int nr_witnesses;
	DECLARE_HASHTABLE(witnesses, 5);
	struct avio_purposes purposes;
};

/* One thread at a time waits after an access, for another to use the same bytes. */
struct avio_catching {
	spinlock_t lock; /* the next five; see state/session.h for the order */
	struct avio_pair *suspect; /* NULL while no thread is held */
	struct avio_event event;
	u64 hold_ns;
	u64 start_ns; /* by avio_clock() */
	bool is_over; /* the thread need wait no longer */
	unsigned long addr; /* the event's, or 0; read without the lock */
	struct callback_head work;
	wait_queue_head_t waiters;

	/* Words on which threads have lately slept, by a hash of their page. Anyone writes these. */
	unsigned long futexes[16];
	unsigned int next_futex; /* under avio_process.lock */

	atomic64_t purse_ns; /* for holds, and already charged */
	u64 level; /* a suspect may hold until it has had this much time for each unit of weight */
	u64 least_refused; /* the lowest level that would have let another hold; or 0 */
};

#endif /* AVIO_STATE_ORDERING_H */
