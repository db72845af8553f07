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

static bool extra_valid(const struct avio_plan_extra *extra, u64 size)
{
	const u64 *pages = (const void *)(extra + 1);

	if (size < sizeof(*extra) || (extra->flags & ~AVIO_EXTRA_ALL) ||
	    size != sizeof(*extra) + (u64)extra->nr_pages * sizeof(*pages))
		return false;
	for (u32 i = 0; i < extra->nr_pages; i++)
		if (pages[i] % AVIO_PAGE_BYTES || (i && pages[i] <= pages[i - 1]))
			return false;
	return true;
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
		if ((points[i].flags & ~AVIO_POINT_ALL) || points[i].reserved ||
		    (i && points[i].code <= points[i - 1].code))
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
