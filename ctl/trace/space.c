// SPDX-License-Identifier: GPL-2.0
/* The threads and the findings of a rerun, kept as the module keeps them. */
#include <stdlib.h>

#include "space.h"

#define HEAD_BYTES offsetof(struct avio_rec_finding, stack)

struct folded {
	size_t index; /* of its record among the process's */
	int nr_stacks; /* of the occurrence that it shows */
	u64 last_addr;
};

void *avio_history_alloc(void *owner, size_t size)
{
	return xalloc(size);
}

void avio_history_free(void *owner, void *memory, size_t size)
{
	free(memory);
}

struct thread *thread_of(const struct space *space, uint32_t id)
{
	return space->threads.v[id - 1];
}

bool avio_history_thread_alive(void *owner, u32 thread)
{
	return !thread_of(owner, thread)->exited;
}

static bool created_after(const struct space *space, const struct thread *thread,
			  const struct avio_event *event)
{
	while (thread->parent > event->thread)
		thread = thread_of(space, thread->parent);
	return thread->parent == event->thread && (int32_t)(thread->born_tick - event->tick) >= 0;
}

static uint32_t flags_of(const struct space *space, const struct avio_event *const *events)
{
	const struct avio_event *p = events[AVIO_P], *r = events[AVIO_R], *i = events[AVIO_I];
	const bool created = p && r && created_after(space, thread_of(space, r->thread), p);
	const bool exited = p && r && thread_of(space, r->thread)->exited;

	return (i->flags & AVIO_ACCESS_LOCKED ? AVIO_FINDING_LOCKED : 0) |
	       (i->flags & AVIO_ACCESS_OWN_STACK ? AVIO_FINDING_OWN_STACK : 0) |
	       (created ? AVIO_FINDING_CREATED : 0) | (exited ? AVIO_FINDING_EXITED : 0) |
	       (created && exited ? AVIO_FINDING_FORCED : 0);
}

static const struct trace_snapshot *snapshot_of(const struct space *space,
						const struct avio_event *event)
{
	return event ? trace_snapshot(space->log, space->process->id,
				      thread_of(space, event->thread)->tid, event->time_ns,
				      space->sites.v[event->site - 1].ip) :
		       NULL;
}

void space_describe(const struct space *space, struct avio_finding_access *access,
		    struct avio_stack *stack, const struct avio_event *event)
{
	const struct trace_snapshot *snapshot = snapshot_of(space, event);

	*access = (struct avio_finding_access){
		.ip = space->sites.v[event->site - 1].ip,
		.module = space->sites.v[event->site - 1].module,
		.addr = event->addr,
		.value = event->value,
		.time_ns = event->time_ns,
		.sp = snapshot ? snapshot->sp : 0,
		.tid = thread_of(space, event->thread)->tid,
		.size = event->size,
		.flags = event->flags,
	};
	if (snapshot && stack)
		*stack = snapshot->stack;
}

/* Like the module, shows the first occurrence with the most stacks. Returns the record. */
static struct avio_rec_finding *show_best(struct space *space, struct folded *folded,
					  const struct avio_event *const *events)
{
	struct avio_rec **slot = &space->process->records.v[folded->index];
	struct avio_rec_finding *rec = (void *)*slot;
	int nr_stacks = 0;

	for (int role = 0; role < AVIO_NR_ROLES; role++)
		nr_stacks += !!snapshot_of(space, events[role]);
	if (nr_stacks <= folded->nr_stacks)
		return rec;
	folded->nr_stacks = nr_stacks;
	if (nr_stacks) {
		rec = memcpy(xalloc(sizeof(*rec)), rec, HEAD_BYTES);
		rec->rec.size = sizeof(*rec);
		free(*slot);
		*slot = &rec->rec;
	}
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (events[role])
			space_describe(space, &rec->access[role],
				       nr_stacks ? &rec->stack[role] : NULL, events[role]);
	}
	return rec;
}

uint32_t space_record(struct space *space, const struct likeness *like,
		      const struct avio_event *const *events)
{
	const struct avio_event *p = events[AVIO_P], *r = events[AVIO_R], *i = events[AVIO_I];
	const uint32_t key[] = { p ? p->site : 0, r ? r->site : 0, i->site,	like->flags,
				 like->detector,  like->code,	   like->group, like->context };
	void **slot = map_slot(&space->findings, key, sizeof(key));
	struct folded *folded = *slot;
	struct avio_rec_finding *rec;
	int nr_stacks;

	if (!folded) {
		rec = xalloc(HEAD_BYTES);
		rec->rec = (struct avio_rec){ AVIO_REC_FINDING, HEAD_BYTES, space->process->id };
		rec->finding = space->findings.n;
		rec->flags = like->flags;
		rec->detector = like->detector;
		rec->code = like->code;
		rec->group = like->group;
		rec->min_distance = UINT32_MAX;
		rec->min_window_ns = UINT64_MAX;
		folded = xalloc(sizeof(*folded));
		*folded = (struct folded){ space->process->records.n, -1, i->addr };
		*slot = folded;
		process_add(space->process, &rec->rec);
	}
	nr_stacks = folded->nr_stacks;
	rec = show_best(space, folded, events);
	avio_finding_tally(rec, &folded->last_addr, p, r, i);
	return folded->nr_stacks > nr_stacks ? rec->finding : 0;
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	const struct avio_event *const events[] = { p, r, &visit->event };
	struct space *space = visit->owner;
	const struct likeness like = { flags_of(space, events), space->detectors->detector[machine],
				       code, space->group, 0 };

	space_record(space, &like, events);
}

struct thread *start_thread(struct space *space, uint32_t tid, uint32_t parent_tid)
{
	const struct thread *parent = map_get(&space->threads_by_tid, &parent_tid, sizeof(tid));
	struct thread *thread = xalloc(sizeof(*thread));

	*vec_push(&space->threads) = thread;
	thread->id = space->threads.n;
	thread->tid = tid;
	if (parent) {
		thread->parent = parent->id;
		thread->born_tick = parent->tick;
	}
	*map_slot(&space->threads_by_tid, &tid, sizeof(tid)) = thread;
	return thread;
}

struct thread *find_thread(struct space *space, uint32_t tid)
{
	struct thread *thread = map_get(&space->threads_by_tid, &tid, sizeof(tid));

	return thread && !thread->exited ? thread : start_thread(space, tid, 0);
}
