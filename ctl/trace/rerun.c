// SPDX-License-Identifier: GPL-2.0
/* Runs the module's own engine on a saved log, standing in for the rest of the module. */
#include <stdlib.h>

#include "detect/history.h"
#include "judge/interpret.h"
#include "lib/error.h"
#include "lib/text.h"
#include "trace.h"

#define PAGE_BYTES 4096ULL
#define WORD_BYTES 8ULL
#define HEAD_BYTES offsetof(struct avio_rec_finding, stack)
/* As in the module, a watched word has a history apart from its page's. */
#define WATCHED_WORD 1

struct thread {
	uint32_t id, tid;
	uint32_t parent; /* its creator's id, or 0 */
	uint32_t born_tick, tick;
	bool exited;
	struct avio_update update;
};

struct code_site {
	uint64_t ip, module;
};

/* One process. Ids index the arrays, from 1. */
struct space {
	const struct trace_log *log;
	struct process *process;
	const struct avio_detectors *detectors;
	struct map histories, threads_by_tid, site_ids, findings;
	VEC(struct avio_history *) all_histories;
	VEC(struct thread *) threads;
	VEC(struct code_site) sites;
	u64 members[AVIO_MAX_GROUPS];
	struct avio_group groups[AVIO_MAX_GROUPS];
	uint32_t group; /* whose history is being visited, or 0 */
};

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

static struct thread *thread_of(const struct space *space, uint32_t id)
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

static void show_access(const struct space *space, struct avio_rec_finding *rec,
			enum avio_role role, const struct avio_event *event)
{
	const struct trace_snapshot *snapshot = snapshot_of(space, event);

	rec->access[role] = (struct avio_finding_access){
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
	if (snapshot)
		rec->stack[role] = snapshot->stack;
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
			show_access(space, rec, role, events[role]);
	}
	return rec;
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	const struct avio_event *i = &visit->event, *const events[] = { p, r, i };
	struct space *space = visit->owner;
	const uint32_t flags = flags_of(space, events);
	const uint32_t detector = space->detectors->detector[machine];
	const uint32_t key[] = { p ? p->site : 0, r ? r->site : 0, i->site, flags, detector, code,
				 space->group };
	void **slot = map_slot(&space->findings, key, sizeof(key));
	struct folded *folded = *slot;

	if (!folded) {
		const struct avio_rec_finding rec = {
			.rec = { AVIO_REC_FINDING, HEAD_BYTES, space->process->id },
			.finding = space->findings.n,
			.detector = detector,
			.code = code,
			.group = space->group,
			.flags = flags,
			.min_distance = UINT32_MAX,
			.min_window_ns = UINT64_MAX,
		};

		folded = xalloc(sizeof(*folded));
		*folded = (struct folded){ space->process->records.n, -1, i->addr };
		*slot = folded;
		process_add(space->process, xcopy(&rec, HEAD_BYTES));
	}
	avio_finding_tally(show_best(space, folded, events), &folded->last_addr, p, r, i);
}

static struct thread *start_thread(struct space *space, uint32_t tid, uint32_t parent_tid)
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

/* Its start may be among lost events. */
static struct thread *find_thread(struct space *space, uint32_t tid)
{
	struct thread *thread = map_get(&space->threads_by_tid, &tid, sizeof(tid));

	return thread && !thread->exited ? thread : start_thread(space, tid, 0);
}

static uint32_t find_site(struct space *space, const struct avio_rec_access *access)
{
	const struct module *module = process_code_at(space->process, access->ip, access->time_ns);
	const struct code_site site = { access->ip, module ? module->id : 0 };
	void **slot = map_slot(&space->site_ids, &site, sizeof(site));

	if (!*slot) {
		*vec_push(&space->sites) = site;
		*slot = (void *)space->sites.n;
	}
	return (uintptr_t)*slot;
}

/* Of the page or watched word, `unit` bytes long, that holds the address. */
static uint64_t history_key(uint64_t addr, uint64_t unit)
{
	return (addr & -unit) | (unit == WORD_BYTES ? WATCHED_WORD : 0);
}

static struct avio_history *find_history(struct space *space, uint64_t key)
{
	void **slot = map_slot(&space->histories, &key, sizeof(key));

	if (!*slot) {
		*slot = xalloc(sizeof(struct avio_history));
		*vec_push(&space->all_histories) = *slot;
	}
	return *slot;
}

static void run_access(struct space *space, const struct avio_rec_access *access)
{
	const uint64_t unit = access->flags & AVIO_ACCESS_WATCHED ? WORD_BYTES : PAGE_BYTES;
	const unsigned int write_half = AVIO_ACCESS_RMW | AVIO_ACCESS_WRITE;
	const uint64_t end = access->addr + access->size;
	struct thread *thread = find_thread(space, access->tid);
	struct avio_visit visit = { .detectors = space->detectors, .owner = space };

	thread->tick += (access->flags & write_half) != write_half;
	visit.event = (struct avio_event){
		.addr = access->addr,
		.value = access->value,
		.time_ns = access->time_ns,
		.site = find_site(space, access),
		.thread = thread->id,
		.tick = thread->tick,
		.size = access->size,
		.flags = access->flags,
		.sleeps = access->sleeps,
	};
	avio_visit_start(&visit);
	for (uint64_t addr = access->addr, next; addr < end; addr = next) {
		next = (addr | (unit - 1)) + 1;
		avio_history_access(find_history(space, history_key(addr, unit)), &visit, addr,
				    (next < end ? next : end) - addr);
	}
	for (unsigned int i = 0; access->members && i < AVIO_MAX_GROUPS; i++) {
		space->group = i + 1;
		if (access->members & space->members[i])
			avio_group_access(&space->groups[i], &visit, &thread->update,
					  space->members[i], access->members & space->members[i]);
	}
	space->group = 0;
}

static void run_gap(struct space *space, const struct avio_rec_gap *gap)
{
	const uint64_t unit = gap->size <= WORD_BYTES ? WORD_BYTES : PAGE_BYTES;

	if (gap->group) {
		avio_group_clear(&space->groups[gap->group - 1], space->detectors, space);
		return;
	}
	for (uint64_t addr = gap->addr & -unit; addr < gap->addr + gap->size; addr += unit) {
		const uint64_t key = history_key(addr, unit);
		struct avio_history *history = map_get(&space->histories, &key, sizeof(key));

		if (history)
			avio_history_clear(history, space->detectors, space);
	}
}

static void forget_all(struct space *space)
{
	vec_for_each(history, &space->all_histories)
		avio_history_clear(*history, space->detectors, space);
	vec_free(&space->all_histories);
	map_free(&space->histories, free);
	for (unsigned int i = 0; i < AVIO_MAX_GROUPS; i++)
		avio_group_clear(&space->groups[i], space->detectors, space);
}

static void run_event(struct space *space, const union trace_event *event)
{
	if (event->rec.type == AVIO_REC_ACCESS)
		run_access(space, &event->access);
	else if (event->rec.type == AVIO_REC_GAP)
		run_gap(space, &event->gap);
	else if (event->rec.type == AVIO_REC_LIFE && event->life.exits)
		find_thread(space, event->life.tid)->exited = true;
	else if (event->rec.type == AVIO_REC_LIFE)
		start_thread(space, event->life.tid, event->life.parent_tid);
	else if (event->range.group)
		space->members[event->range.group - 1] |= 1ULL << event->range.index;
}

static void free_space(void *arg)
{
	struct space *space = arg;

	forget_all(space);
	vec_for_each(thread, &space->threads)
		free(*thread);
	vec_free(&space->threads);
	vec_free(&space->sites);
	map_free(&space->threads_by_tid, NULL);
	map_free(&space->site_ids, NULL);
	map_free(&space->findings, free);
	free(space);
}

static void load_detectors(struct avio_detectors *set, const struct detectors *detectors)
{
	if (detectors->atomicity)
		avio_detectors_add_atomicity(set);
	for (unsigned int i = 0; i < detectors->nr_patterns; i++) {
		const char *why = avio_detectors_add_pattern(set, &detectors->tables[i], i);

		if (why)
			die("%s", why);
	}
}

static struct space *space_of(const struct map *spaces, uint32_t process)
{
	return map_get(spaces, &process, sizeof(process));
}

void trace_run(struct trace_log *log, const struct detectors *detectors)
{
	struct avio_detectors set = { 0 };
	struct map spaces = { 0 };
	union trace_event event;

	load_detectors(&set, detectors);
	vec_for_each(process, &log->processes)
		*map_slot(&spaces, &(*process)->id, sizeof(uint32_t)) =
			xcopy(&(struct space){ .log = log, .process = *process, .detectors = &set },
			      sizeof(struct space));
	for (size_t offset = 0; trace_next(log, &offset, &event);) {
		if (event.rec.type != TRACE_REC_LOST) {
			run_event(space_of(&spaces, event.rec.process), &event);
			continue;
		}
		vec_for_each(process, &log->processes)
			forget_all(space_of(&spaces, (*process)->id));
	}
	map_free(&spaces, free_space);
}

void trace_report(const struct trace_log *log, const struct detectors *detectors,
		  struct report *report)
{
	struct labels labels = detectors->labels;
	struct findings findings = { 0 };

	*report = (struct report){ 0 };
	report_set_session(report, &log->session);
	vec_for_each(process, &log->processes) {
		if ((*process)->threads.n > 1) {
			report->coverage.processes++;
			report->coverage.threads += (*process)->threads.n;
		}
		findings_add(&findings, *process);
	}
	findings_finish(&findings, report, true);
	memcpy(labels.group, log->labels.group, sizeof(labels.group));
	report_label(report, &labels);
	if (log->nr_lost)
		report_note(report, "the log lacks %s, and every history ends at each such place",
			    text_plural(log->nr_lost, "event", "events"));
}
