// SPDX-License-Identifier: GPL-2.0
/* Checking a plan, and looking things up in it. */
#include "arbiter.h"

static u64 basic_size(const struct avio_plan *plan)
{
	return sizeof(*plan) + (u64)plan->nr_points * sizeof(struct avio_point) +
	       (u64)plan->nr_turns * sizeof(struct avio_turn);
}

/* NULL if it has none. */
const struct avio_plan_extra *avio_plan_extra(const struct avio_plan *plan)
{
	return plan->flags & AVIO_PLAN_EXTRA ?
		       (const void *)((const char *)plan + basic_size(plan)) :
		       NULL;
}

static u64 extra_size(const struct avio_plan_extra *extra)
{
	return sizeof(*extra) + (u64)extra->nr_pages * sizeof(u64);
}

static struct avio_gate gate_of(const struct avio_plan_order *order)
{
	const struct avio_wake *wakes = (const void *)(order + 1);

	return (struct avio_gate){ .wakes = wakes,
				   .marks = (const void *)(wakes + order->nr_wakes),
				   .nr_wakes = order->nr_wakes,
				   .nr_marks = order->nr_marks,
				   .nr_left = order->nr_marks };
}

/* An empty one, if the plan has no order. */
struct avio_gate avio_plan_gate(const struct avio_plan *plan)
{
	const struct avio_plan_extra *extra = avio_plan_extra(plan);

	if (!extra || !(extra->flags & AVIO_EXTRA_CALLS))
		return (struct avio_gate){};
	return gate_of((const void *)((const char *)extra + extra_size(extra)));
}

static bool order_valid(const struct avio_plan_order *order, u64 size)
{
	struct avio_gate gate;

	if (size < sizeof(*order) || size != sizeof(*order) +
						     (u64)order->nr_wakes * sizeof(*gate.wakes) +
						     (u64)order->nr_marks * sizeof(*gate.marks))
		return false;
	gate = gate_of(order);
	for (u32 i = 0; i < gate.nr_wakes; i++)
		if (gate.wakes[i].reserved ||
		    (i && avio_wake_key(&gate.wakes[i]) <= avio_wake_key(&gate.wakes[i - 1])))
			return false;
	for (u32 i = 0; i < gate.nr_marks; i++)
		if (gate.marks[i].reserved || gate.marks[i].after > gate.nr_marks ||
		    (i && gate.marks[i].thread < gate.marks[i - 1].thread))
			return false;
	return true;
}

static bool extra_valid(const struct avio_plan_extra *extra, u64 size)
{
	const u64 *pages = (const void *)(extra + 1);

	if (size < sizeof(*extra) || (extra->flags & ~(AVIO_EXTRA_ALL | AVIO_EXTRA_CALLS)) ||
	    size < extra_size(extra))
		return false;
	for (u32 i = 0; i < extra->nr_pages; i++)
		if (pages[i] % AVIO_PAGE_BYTES || (i && pages[i] <= pages[i - 1]))
			return false;
	if (extra->flags & AVIO_EXTRA_CALLS)
		return order_valid((const void *)(pages + extra->nr_pages),
				   size - extra_size(extra));
	return size == extra_size(extra);
}

bool avio_plan_valid(const struct avio_plan *plan, size_t size)
{
	const struct avio_point *points = (const void *)(plan + 1);
	const struct avio_turn *turns;

	if (size < sizeof(*plan) || (plan->flags & ~(AVIO_PLAN_FINISH | AVIO_PLAN_EXTRA)) ||
	    !plan->target || size < basic_size(plan))
		return false;
	if (plan->flags & AVIO_PLAN_EXTRA ?
		    !extra_valid(avio_plan_extra(plan), size - basic_size(plan)) :
		    size != basic_size(plan))
		return false;
	for (u32 i = 0; i < plan->nr_points; i++)
		if ((points[i].flags & ~(AVIO_POINT_ALL | AVIO_POINT_MARKED)) ||
		    points[i].reserved || (i && points[i].code <= points[i - 1].code))
			return false;
	turns = (const void *)(points + plan->nr_points);
	for (u32 i = 0; i < plan->nr_turns; i++)
		if (turns[i].kind >= AVIO_NR_TURN_KINDS)
			return false;
	return true;
}

const struct avio_point *avio_arbiter_point(const struct avio_arbiter *arb, u64 code)
{
	u32 low = 0, high = arb->plan->nr_points;

	while (low < high) {
		const u32 middle = low + (high - low) / 2;

		if (arb->points[middle].code == code)
			return &arb->points[middle];
		if (arb->points[middle].code < code)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

/* The plan has an extra part. */
bool avio_arbiter_is_shared(const struct avio_arbiter *arb, u64 page)
{
	const u64 *pages = (const void *)(arb->extra + 1);
	u32 low = 0, high = arb->extra->nr_pages;

	while (low < high) {
		const u32 middle = low + (high - low) / 2;

		if (pages[middle] < page)
			low = middle + 1;
		else
			high = middle;
	}
	return low < arb->extra->nr_pages && pages[low] == page;
}
