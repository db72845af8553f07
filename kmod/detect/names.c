// SPDX-License-Identifier: GPL-2.0
/* Ranges that the user named, and the groups of them that count as one location. */
#include <linux/sched/mm.h>
#include <linux/sizes.h>

#include "detect.h"

/* Each access to a group checks that all of its pages are armed. */
#define MAX_MEMBER_BYTES SZ_1M

static unsigned int nr_ranges(const struct avio_process *proc)
{
	/* Pairs with the release in add(). */
	return smp_load_acquire(&proc->names.nr_ranges);
}

static bool overlaps(const struct avio_range *range, u64 addr, u64 size)
{
	return addr < range->addr + range->size && range->addr < addr + size;
}

static const char *check(const struct avio_range *range)
{
	if (!range->size || range->addr < PAGE_SIZE || range->addr >= TASK_SIZE_MAX ||
	    range->size > TASK_SIZE_MAX - range->addr)
		return "a range must be non-empty and lie in user memory";
	if (range->group > AVIO_MAX_GROUPS || range->reserved)
		return "a group's number must be at most 16, and reserved fields 0";
	if (range->group && range->size > MAX_MEMBER_BYTES)
		return "a member of a group must be at most 1 MiB";
	return NULL;
}

static void clear_group(struct avio_process *proc, unsigned int group)
{
	lockdep_assert_held(&proc->names.lock);
	if (avio_group_clear(&proc->names.groups[group - 1], &proc->session->detectors, proc))
		avio_trace_group_gap(proc, group);
}

/* Under avio_process.lock. */
static void add(struct avio_process *proc, const struct avio_range *range)
{
	struct avio_names *names = &proc->names;
	const unsigned int index = names->nr_ranges;

	spin_lock(&names->lock);
	names->ranges[index] = *range;
	avio_trace_range(proc, index);
	if (range->group) {
		WRITE_ONCE(names->has_groups, true);
		names->members[range->group - 1] |= BIT_ULL(index);
		/* The group has not seen its new member's past. */
		clear_group(proc, range->group);
	}
	/* Readers take no lock. */
	smp_store_release(&names->nr_ranges, index + 1);
	spin_unlock(&names->lock);
}

int avio_names_add(struct avio_process *proc, const struct avio_range *ranges, unsigned int nr,
		   const char **why)
{
	struct avio_names *names = &proc->names;

	for (unsigned int i = 0; i < nr; i++) {
		*why = check(&ranges[i]);
		if (*why)
			return -EINVAL;
	}
	mutex_lock(&proc->lock);
	if (nr > AVIO_MAX_RANGES - names->nr_ranges) {
		mutex_unlock(&proc->lock);
		*why = "at most 64 ranges can be named; name fewer";
		return -E2BIG;
	}
	for (unsigned int i = 0; i < nr; i++)
		add(proc, &ranges[i]);
	mutex_unlock(&proc->lock);
	return 0;
}

bool avio_named(const struct avio_process *proc, u64 addr, u64 size)
{
	for (unsigned int i = nr_ranges(proc); i--;)
		if (overlaps(&proc->names.ranges[i], addr, size))
			return true;
	return false;
}

/* Returns a bit for each group, from bit 1. */
u32 avio_groups_at(const struct avio_process *proc, u64 addr, u64 size)
{
	u32 groups = 0;

	for (unsigned int i = nr_ranges(proc); i--;)
		if (overlaps(&proc->names.ranges[i], addr, size))
			groups |= BIT(proc->names.ranges[i].group);
	return groups & ~BIT(0);
}

static bool range_armed(struct avio_process *proc, const struct avio_range *range)
{
	for (u64 addr = range->addr & PAGE_MASK; addr < range->addr + range->size;
	     addr += PAGE_SIZE) {
		const struct avio_page *page = avio_page_find(proc, addr);

		/* When tracing whole, a page without a record has never been touched. */
		if (page ? !avio_page_settled(proc, page) : READ_ONCE(proc->mode) != AVIO_WHOLE)
			return false;
	}
	return true;
}

/* A group has a history only while no access to any member can go unseen. Under RCU. */
static bool group_armed(struct avio_process *proc, unsigned int group)
{
	for (unsigned int i = nr_ranges(proc); i--;)
		if (proc->names.ranges[i].group == group &&
		    !range_armed(proc, &proc->names.ranges[i]))
			return false;
	return true;
}

/* Runs the event in @seen on each group that it touches. Returns the members that it reached. */
u64 avio_groups_visit(struct avio_sighting *seen)
{
	const struct avio_event *event = &seen->visit.event;
	struct avio_process *proc = seen->proc;
	struct avio_names *names = &proc->names;
	u64 touched = 0;

	lockdep_assert_held(&names->lock);
	for (unsigned int i = nr_ranges(proc); i--;)
		if (names->ranges[i].group && overlaps(&names->ranges[i], event->addr, event->size))
			touched |= BIT_ULL(i);
	for (unsigned int group = 1; group <= AVIO_MAX_GROUPS; group++) {
		const u64 members = names->members[group - 1];

		if (!(touched & members))
			continue;
		seen->group = group;
		if (group_armed(proc, group) &&
		    !avio_group_access(&names->groups[group - 1], &seen->visit,
				       &seen->thread->update, members, touched & members))
			continue;
		clear_group(proc, group);
		touched &= ~members;
	}
	seen->group = 0;
	return touched;
}

void avio_groups_clear(struct avio_process *proc, u32 groups)
{
	spin_lock(&proc->names.lock);
	for (unsigned int group = 1; group <= AVIO_MAX_GROUPS; group++)
		if (groups & BIT(group))
			clear_group(proc, group);
	spin_unlock(&proc->names.lock);
}
