/* SPDX-License-Identifier: GPL-2.0 */
/* The access history of a region of memory, and the state machines that run on it. */
#ifndef AVIO_HISTORY_H
#define AVIO_HISTORY_H

#include "portable.h"
#include "../uapi/avio.h"

/* A read or a write. An instruction that does both makes two events. */
struct avio_event {
	u64 addr;
	u64 value;
	u64 time_ns;
	u32 site;
	u32 thread;
	u32 tick; /* the thread's count of seen accesses */
	u32 stack; /* a snapshot's id, or 0 */
	u32 sp; /* the low half */
	u16 size;
	u8 flags; /* AVIO_ACCESS_* */
	u8 sleeps; /* the thread's count of voluntary switches, wrapped */
};

#define AVIO_ATOMICITY_MACHINES 2
#define AVIO_MAX_MACHINES (AVIO_ATOMICITY_MACHINES + AVIO_MAX_PATTERNS)
/* Write, write, write is serializable on one variable, but can leave a group mixed. */
#define AVIO_CASE_MIXED 7

/* Every detector is one or more state machines; this is all that a session runs. */
struct avio_detectors {
	unsigned int nr_machines;
	u8 detector[AVIO_MAX_MACHINES]; /* as in struct avio_rec_finding */
	struct avio_pattern machine[AVIO_MAX_MACHINES];
};

void avio_detectors_add_atomicity(struct avio_detectors *set);
/* Returns NULL, or why the table is refused. */
const char *avio_detectors_add_pattern(struct avio_detectors *set, const struct avio_pattern *table,
				       unsigned int index);

/*
 * What one thread last did to some bytes of an aligned word, and what other
 * threads have done to them since. A cell splits when an access covers only part
 * of it, so all of its bytes always share one history.
 *
 * Remote accesses are written into the cells that they affect as they happen.
 * Order is therefore that of the calls, and nothing depends on who wrote last.
 */
struct avio_cell {
	struct avio_cell *next;
	struct avio_event *cause; /* per machine: the remote access that changed its state */
	struct avio_event last;
	u32 word;
	u32 states; /* four bits per machine */
	u8 bytes;
	u8 has_cause; /* one bit per machine */
};

#define AVIO_HISTORY_INLINE 2

/* All zeroes is empty. The caller serializes every use. */
struct avio_history {
	struct avio_cell **buckets; /* NULL while inline_buckets serve */
	struct avio_cell *inline_buckets[AVIO_HISTORY_INLINE];
	u32 nr_buckets;
	u32 nr_cells;
};

#define AVIO_MET_OWN BIT(0) /* the thread had been there before */
#define AVIO_MET_REMOTE BIT(1) /* so had another */

#define AVIO_MAX_FOLDED 8
#define AVIO_MUTE_PATTERNS BIT(8)

/* One event on its way through the histories that it touches. */
struct avio_visit {
	const struct avio_detectors *detectors;
	void *owner; /* for the host's functions below */
	struct avio_event event;
	unsigned int met; /* AVIO_MET_* */
	unsigned int muted; /* 1 << each case that is not to be reported; AVIO_MUTE_PATTERNS */
	/* A wide access meets the same triple in many cells, and reports it once. */
	unsigned int nr_folded;
	struct {
		u32 p_site, r_site;
		u8 machine, code;
	} folded[AVIO_MAX_FOLDED];
};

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

/* All zeroes is empty. */
struct avio_group {
	struct avio_history accesses;
	/*
	 * The same without each thread's own reads, for case 5. In "a -= n; b += n" the
	 * read of b comes between the writes, and would hide that an audit came too.
	 */
	struct avio_history writes;
};

/*
 * The members that one thread has written since it last started over, as bits by
 * range. Cases 5 and 7 hold only midway through such an update: between two
 * complete ones, other threads are welcome.
 */
struct avio_update {
	u64 written, last;
};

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
void *avio_history_alloc(void *owner, size_t size);
void avio_history_free(void *owner, void *memory, size_t size);
bool avio_history_thread_alive(void *owner, u32 thread);
/* @p and @r are NULL where a pattern has no such access. */
void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r);

#endif /* AVIO_HISTORY_H */
