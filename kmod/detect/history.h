/* SPDX-License-Identifier: GPL-2.0 */
/* The access history of a region of memory, and the state machines that run on it. */
#ifndef AVIO_DETECT_HISTORY_H
#define AVIO_DETECT_HISTORY_H

#include "state/cells.h"

void avio_detectors_add_atomicity(struct avio_detectors *set);
/* Returns NULL, or why the table is refused. */
const char *avio_detectors_add_pattern(struct avio_detectors *set, const struct avio_pattern *table,
				       unsigned int index);

/* Before each event. */
static inline void avio_visit_start(struct avio_visit *visit)
{
	visit->nr_folded = 0;
	visit->muted = BIT(AVIO_CASE_MIXED);
}

/*
 * Runs the event on [addr, addr + size), which may be a part of what it accessed.
 * With AVIO_ACCESS_PENDING, reports what its instruction would and changes nothing.
 * After -ENOMEM the history has a hole, and the caller must clear it.
 */
int avio_history_access(struct avio_history *history, struct avio_visit *visit, u64 addr,
			unsigned int size);
/* Runs it on the byte at @addr for other threads only: it will be nobody's P or I. */
int avio_history_disturb(struct avio_history *history, struct avio_visit *visit, u64 addr);
void avio_history_clear(struct avio_history *history, const struct avio_detectors *detectors,
			void *owner);

/* As avio_history_access(), for an event that has @touched some of the group's @members. */
int avio_group_access(struct avio_group *group, struct avio_visit *visit,
		      struct avio_update *update, u64 members, u64 touched);
/* Returns whether it had a history. */
bool avio_group_clear(struct avio_group *group, const struct avio_detectors *detectors,
		      void *owner);

/* More than this is a new value, rather than a step. */
#define AVIO_MAX_STEP 4096

/* Did R and I both step on from the number that P read, and I no further? 0 is just new memory. */
static inline bool avio_undoes_step(const struct avio_event *p, const struct avio_event *r,
				    const struct avio_event *i)
{
	const u64 by_r = r->value - p->value, by_i = i->value - p->value;

	if ((p->flags & AVIO_ACCESS_WRITE) || !(r->flags & i->flags & AVIO_ACCESS_WRITE) ||
	    r->addr != p->addr || i->addr != p->addr || r->size != p->size || i->size != p->size ||
	    !p->value || !by_i)
		return false;
	return (by_i <= by_r && by_r <= AVIO_MAX_STEP) ||
	       (-by_i <= -by_r && -by_r <= AVIO_MAX_STEP);
}

/* Adds one occurrence to a finding's statistics. *@last_addr is that of the one before. */
static inline void avio_finding_tally(struct avio_rec_finding *rec, u64 *last_addr,
				      const struct avio_event *p, const struct avio_event *r,
				      const struct avio_event *i)
{
	if (p) {
		const u64 window_ns = i->time_ns > p->time_ns ? i->time_ns - p->time_ns : 0;

		if (i->tick - p->tick < rec->min_distance)
			rec->min_distance = i->tick - p->tick;
		if (window_ns < rec->min_window_ns)
			rec->min_window_ns = window_ns;
	}
	/* It is counted when it runs. */
	if (i->flags & AVIO_ACCESS_PENDING)
		return;
	if (++rec->count <= AVIO_UNDONE_SAMPLE && p && r)
		rec->nr_undone += avio_undoes_step(p, r, i);
	rec->nr_moved += *last_addr != i->addr;
	*last_addr = i->addr;
	rec->nr_blocked += p && p->sleeps != i->sleeps;
	rec->nr_unchanged += p && r && (r->flags & AVIO_ACCESS_WRITE) && r->addr == p->addr &&
			     r->size == p->size && r->value == p->value;
}

/* The host provides these. None may sleep. */
bool avio_history_thread_alive(void *owner, u32 thread);
/* @p and @r are NULL where a pattern has no such access. */
void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r);

#endif /* AVIO_DETECT_HISTORY_H */
