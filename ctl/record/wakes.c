// SPDX-License-Identifier: GPL-2.0
/*
 * Which waiter each signal woke. The record says only when each wait returned. If any choice of
 * waiters explains that, then so does always waking the one that returns first.
 */
#include "gate.h"

#define NEVER UINT32_MAX

struct waiter {
	uint32_t thread, rank;
	size_t wake; /* its entry, if it has a rank */
};

struct queue {
	struct waiter *v; /* oldest first */
	size_t n, cap;
};

static void leave_queue(struct queue *queue, size_t at)
{
	for (queue->n--; at < queue->n; at++)
		queue->v[at] = queue->v[at + 1];
}

/* Returns whether it is not the oldest. */
static bool wake_one(struct queue *queue)
{
	size_t first = 0;

	for (size_t i = 1; i < queue->n; i++)
		first = queue->v[i].rank < queue->v[first].rank ? i : first;
	if (queue->n)
		leave_queue(queue, first);
	return first;
}

/* Returns whether no signal had woken it, and it has not timed out either. */
static bool end_wait(struct queue *queue, uint32_t thread, struct wakes *wakes)
{
	for (size_t i = 0; i < queue->n; i++) {
		const struct waiter waiter = queue->v[i];

		if (waiter.thread != thread)
			continue;
		leave_queue(queue, i);
		if (waiter.rank != NEVER)
			wakes->v[waiter.wake].rank = AVIO_WAKE_AT_ONCE;
		return waiter.rank != NEVER;
	}
	return false;
}

static int by_key(const void *a, const void *b)
{
	return COMPARE(avio_wake_key(a), avio_wake_key(b));
}

void wakes_of_record(struct wakes *wakes, const struct record *record)
{
	uint32_t *ranks = xalloc((record->events.n + 1) * sizeof(*ranks));
	uint32_t *nr_waits = xalloc((record->threads.n + 1) * sizeof(*nr_waits));
	struct queue *queues = xalloc((record->nr_objects + 1) * sizeof(*queues));
	bool needed = false;

	wakes->n = 0;
	for (size_t i = 0; i < record->order.n; i++)
		ranks[record->order.v[i]] = AVIO_WAKE_AT_ONCE + 1 + i;
	vec_for_each(index, &record->order) {
		const struct event *event = &record->events.v[*index];
		const struct event *woken = record_event(record, event->thread, event->index + 2);
		struct queue *queue = &queues[event->object];

		if (event->kind == EVENT_WAIT) {
			const uint32_t rank = woken && !woken->result ? ranks[*index + 2] : NEVER;
			const uint32_t wait = nr_waits[event->thread]++;

			*vec_push(queue) = (struct waiter){ event->thread, rank, wakes->n };
			if (rank != NEVER)
				*vec_push(wakes) =
					(struct avio_wake){ event->thread, wait, rank, 0 };
		} else if (event->kind == EVENT_SIGNAL) {
			needed |= wake_one(queue);
		} else if (event->kind == EVENT_BROADCAST) {
			queue->n = 0;
		} else if (event->kind == EVENT_WOKEN) {
			needed |= end_wait(queue, event->thread, wakes);
		}
	}
	wakes->n = needed ? wakes->n : 0;
	vec_sort(wakes, by_key);
	for (uint32_t object = 0; object < record->nr_objects; object++)
		vec_free(&queues[object]);
	free(queues);
	free(nr_waits);
	free(ranks);
}
