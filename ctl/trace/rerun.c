// SPDX-License-Identifier: GPL-2.0
/* Runs the module's own engine on a saved log, standing in for the rest of the module. */
#include <stdlib.h>

#include "judge/interpret.h"
#include "lib/error.h"
#include "lib/text.h"
#include "order/order.h"
#include "space.h"

#define WORD_BYTES 8ULL
/* As in the module, a watched word has a history apart from its page's. */
#define WATCHED_WORD 1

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
	thread->last = visit.event;
	if (space->order && access->traits & AVIO_TRAIT_ORDERED)
		order_run_access(space, thread, access->traits);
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
	if (space->order)
		avio_order_gap(space->order);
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
	else if (event->rec.type == AVIO_REC_ORDER)
		order_run_event(space, &event->order);
	else if (event->range.group)
		space->members[event->range.group - 1] |= 1ULL << event->range.index;
}

static void free_space(void *arg)
{
	struct space *space = arg;

	forget_all(space);
	order_free(space);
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

static struct space *new_space(const struct trace_log *log, struct process *process,
			       const struct avio_detectors *set, uint32_t order)
{
	struct space *space = xalloc(sizeof(*space));

	*space = (struct space){ .log = log, .process = process, .detectors = set };
	if (order) {
		space->order = xalloc(sizeof(*space->order));
		space->order->flags = order;
		space->order->owner = space;
	}
	return space;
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
	if (detectors->order && !(log->session.config.flags & AVIO_F_ORDER))
		die("the log does not say what orders its threads; make it again with --detect all");
	vec_for_each(process, &log->processes)
		*map_slot(&spaces, &(*process)->id, sizeof(uint32_t)) =
			new_space(log, *process, &set, detectors->order);
	vec_for_each(rec, &log->caught) {
		if (detectors->order & AVIO_F_RACE)
			process_add(space_of(&spaces, (*rec)->process)->process,
				    xcopy(*rec, sizeof(struct avio_rec_finding)));
	}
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
