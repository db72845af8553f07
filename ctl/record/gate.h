/* SPDX-License-Identifier: GPL-2.0 */
/* From a record to the order that the scheduler enforces, and from a run back to the record. */
#ifndef AVIOCTL_RECORD_GATE_H
#define AVIOCTL_RECORD_GATE_H

#include "record.h"

/* Marks in an order in which they can be taken. Each follows the last one of its chain. */
struct draft {
	VEC(struct avio_mark) marks;
	VEC(uint32_t) last_of_chain, last_of_thread; /* 1 + an index; or 0 */
	struct points points;
};

/* An event's chain is its object. */
void draft_event(struct draft *draft, const struct event *event);
/* In chain 0, it follows no other mark. */
void draft_access(struct draft *draft, uint32_t thread, uint64_t code, uint32_t chain);
/* Frees the draft. */
void draft_finish(struct draft *draft, struct gate *gate);
/* The recorded synchronisation, and nothing else. */
void gate_of_record(struct gate *gate, const struct record *record);
void gate_free(struct gate *gate);

/* Where a run first left the record. */
struct departure {
	uint32_t nr_taken; /* marks up to there */
	uint32_t thread; /* or AVIO_NO_THREAD, if it did not */
	const struct avio_mark *expected; /* or NULL, if the thread had none left */
	struct avio_sched_step instead; /* of kind 0, if the thread made no further call */
};

/*
 * `gate` is the record's own. With `in_order`, also gives each step the cause that its mark has.
 * `crasher` is a thread that may end the run once it has taken its own marks; or AVIO_NO_THREAD.
 */
struct departure gate_follow(const struct gate *gate, struct run *run, bool in_order,
			     uint32_t crasher);

/* wakes.c: leaves them empty if waking the oldest waiter gives what the record has. */
void wakes_of_record(struct wakes *wakes, const struct record *record);

#endif
