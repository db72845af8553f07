// SPDX-License-Identifier: GPL-2.0
/* Several variables as one location. Also compiles in user space. */
#include "history.h"

#define CASE_EXPOSED 5

/* A group's history is that of a single byte. */
static int run(struct avio_history *history, struct avio_visit *visit, unsigned int muted)
{
	visit->muted = muted;
	return avio_history_access(history, visit, 0, 1);
}

/* The thread has written some members, and this write goes to another. */
static bool continues(const struct avio_update *update, u64 members, u64 touched)
{
	return (update->written & members) && !(update->written & touched);
}

static void note_write(struct avio_update *update, u64 members, u64 touched)
{
	/* Back at a member that it had left, the thread is starting over. */
	if (update->written & touched & ~update->last)
		update->written &= ~members;
	update->written |= touched;
	update->last = (update->last & ~members) | touched;
}

/* Has @visit report what the write half of a pending read-modify-write would. */
static void peek_write(struct avio_history *history, struct avio_visit *visit, unsigned int muted)
{
	visit->event.flags ^= AVIO_ACCESS_READ | AVIO_ACCESS_WRITE;
	run(history, visit, muted);
	visit->event.flags ^= AVIO_ACCESS_READ | AVIO_ACCESS_WRITE;
}

int avio_group_access(struct avio_group *group, struct avio_visit *visit,
		      struct avio_update *update, u64 members, u64 touched)
{
	const unsigned int flags = visit->event.flags;
	const bool midway = continues(update, members, touched);
	const unsigned int only_exposed = midway ? ~(unsigned int)BIT(CASE_EXPOSED) : ~0U;
	int err;

	avio_visit_start(visit);
	err = run(&group->accesses, visit, BIT(CASE_EXPOSED) | (midway ? 0 : BIT(AVIO_CASE_MIXED)));
	if (err)
		return err;
	if (flags & AVIO_ACCESS_WRITE) {
		if (!(flags & AVIO_ACCESS_PENDING))
			note_write(update, members, touched);
		return run(&group->writes, visit, only_exposed);
	}
	if (!(flags & AVIO_ACCESS_PENDING))
		return avio_history_disturb(&group->writes, visit, 0);
	if (flags & AVIO_ACCESS_RMW)
		peek_write(&group->writes, visit, only_exposed);
	return 0;
}

bool avio_group_clear(struct avio_group *group, const struct avio_detectors *detectors, void *owner)
{
	const bool had_history = group->accesses.nr_cells;

	avio_history_clear(&group->accesses, detectors, owner);
	avio_history_clear(&group->writes, detectors, owner);
	return had_history;
}
