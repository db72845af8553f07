// SPDX-License-Identifier: GPL-2.0
/* An access log as a reader wants it: filtered, and with names. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "binary/symbols.h"
#include "lib/error.h"
#include "lib/text.h"
#include "report/describe.h"
#include "session/names.h"
#include "trace.h"

/* What the options select in one process. */
struct filter {
	struct ranges ranges;
	VEC(uint32_t) tids;
	uint32_t groups; /* 1 << each group with a member among the ranges, so far */
};

static struct filter *filter_of(const struct trace_view *view, const struct process *process)
{
	return map_get(&view->filters, &process->id, sizeof(process->id));
}

static void select_variable(struct trace_view *view, const char *text)
{
	const char *why = "--variable: the log has no process";
	bool found = false;

	vec_for_each(process, &view->log->processes) {
		struct ranges ranges = { 0 };
		const char *problem = names_find(*process, "--variable", text, &ranges);

		found |= !problem;
		why = problem ? problem : why;
		vec_for_each(range, &ranges)
			*vec_push(&filter_of(view, *process)->ranges) = *range;
		vec_free(&ranges);
	}
	if (!found)
		die("%s", why);
}

/* The module keeps the names of only so many exited threads, but the log has every start. */
static void select_thread(struct trace_view *view, const char *text)
{
	union trace_event event;
	bool found = false;
	uint64_t tid;
	const bool by_number = parse_u64(text, &tid);

	for (size_t offset = 0; trace_next(view->log, &offset, &event);) {
		const struct process *process;
		const char *name;

		if (event.rec.type != AVIO_REC_LIFE)
			continue;
		process = trace_process(view->log, &event);
		name = process_thread_name(process, event.life.tid);
		if (by_number ? tid == event.life.tid : name && !strcmp(name, text)) {
			*vec_push(&filter_of(view, process)->tids) = event.life.tid;
			found = true;
		}
	}
	if (!found)
		die("--thread '%s': the log has no such thread; take an id or a name from its listing",
		    text);
}

void trace_view_init(struct trace_view *view, const struct trace_log *log,
		     const struct options *options)
{
	*view = (struct trace_view){ .log = log, .options = options };
	vec_for_each(process, &log->processes)
		*map_slot(&view->filters, &(*process)->id, sizeof(uint32_t)) =
			xalloc(sizeof(struct filter));
	vec_for_each(text, &options->variables)
		select_variable(view, *text);
	vec_for_each(text, &options->threads)
		select_thread(view, *text);
}

static void free_filter(void *arg)
{
	struct filter *filter = arg;

	vec_free(&filter->ranges);
	vec_free(&filter->tids);
	free(filter);
}

void trace_view_free(struct trace_view *view)
{
	map_free(&view->filters, free_filter);
	map_free(&view->variables, NULL);
	map_free(&view->sites, NULL);
}

static bool has_bytes(const struct trace_view *view, const struct filter *filter, uint64_t addr,
		      uint64_t size)
{
	vec_for_each(range, &filter->ranges) {
		if (addr < range->addr + range->size && range->addr < addr + size)
			return true;
	}
	return !view->options->variables.n;
}

static bool has_thread(const struct trace_view *view, const struct filter *filter, uint32_t tid)
{
	vec_for_each(chosen, &filter->tids) {
		if (*chosen == tid)
			return true;
	}
	return !view->options->threads.n;
}

static bool passes(const struct trace_view *view, const union trace_event *event)
{
	struct filter *filter;

	if (event->rec.type == TRACE_REC_LOST)
		return true;
	filter = filter_of(view, trace_process(view->log, event));
	if (view->options->threads.n && !filter->tids.n)
		return false;
	switch (event->rec.type) {
	case AVIO_REC_ACCESS:
		return has_thread(view, filter, event->access.tid) &&
		       has_bytes(view, filter, event->access.addr, event->access.size);
	case AVIO_REC_GAP:
		return event->gap.group ? filter->groups & 1U << event->gap.group :
					  has_bytes(view, filter, event->gap.addr, event->gap.size);
	case AVIO_REC_LIFE:
		return !view->options->variables.n && has_thread(view, filter, event->life.tid);
	case AVIO_REC_ORDER:
		return !view->options->variables.n &&
		       (!event->order.tid || has_thread(view, filter, event->order.tid));
	default:
		if (!has_bytes(view, filter, event->range.addr, event->range.size))
			return false;
		filter->groups |= 1U << event->range.group;
		return true;
	}
}

bool trace_view_next(struct trace_view *view, size_t *offset, union trace_event *event)
{
	while (trace_next(view->log, offset, event)) {
		if (passes(view, event))
			return true;
	}
	return false;
}

const char *trace_variable(struct trace_view *view, const union trace_event *event)
{
	const struct avio_rec_access *access = &event->access;
	const struct module *module =
		process_data_at(trace_process(view->log, event), access->addr, access->time_ns);
	const char *name;
	uint64_t addr;
	void **slot;

	if (!module)
		return NULL;
	addr = access->addr - module_bias(module);
	slot = map_slot(&view->variables,
			(uint64_t[]){ (uintptr_t)module->image, addr, access->size }, 24);
	if (!*slot) {
		name = image_variable_at(module->image, addr, access->size, 0);
		*slot = (void *)(name ? name :
					frame_location(&(struct frame){ .module = module->path,
									.offset = addr }));
	}
	return *slot;
}

static const char *name_site(const struct place *place)
{
	struct frame at = { .module = place->module ? place->module->path : NULL,
			    .offset = place->addr };

	if (place->image) {
		const struct frames *frames = image_frames(place->image, place->addr);
		size_t i = 0;

		while (i + 1 < frames->n && frames->v[i].system)
			i++;
		at = frames->v[i];
	}
	return at.function ? internf("%s %s", at.function, frame_location(&at)) :
			     frame_location(&at);
}

const char *trace_site(struct trace_view *view, const union trace_event *event)
{
	const uint64_t ip = event->access.ip;
	const struct module *module =
		process_code_at(trace_process(view->log, event), ip, event->time_ns);
	void **slot = map_slot(&view->sites, (uint64_t[]){ (uintptr_t)module, ip }, 16);

	if (!*slot) {
		const struct place place = process_place(module, ip);

		*slot = (void *)name_site(&place);
	}
	return *slot;
}

static const char *gap_cause(uint32_t cause)
{
	static const char *const causes[] = {
		[AVIO_GAP_UNMAPPED] = "unmapped",
		[AVIO_GAP_REMAPPED] = "the kernel rewrote the mapping",
		[AVIO_GAP_STEPPED] = "an instruction ran unobserved",
		[AVIO_GAP_BUDGET] = "sampling moved on",
		[AVIO_GAP_MEMORY] = "the memory cap was met",
		[AVIO_GAP_UNORDERED] = "a watchpoint lost the order",
	};

	return cause < ARRAY_SIZE(causes) && causes[cause] ? causes[cause] : "cause unknown";
}

static const char *group_name(const struct trace_view *view, uint32_t group)
{
	const char *name = view->log->labels.group[group - 1];

	return name ? name : "?";
}

static char *describe_life(const struct process *process, const struct avio_rec_life *life)
{
	const char *name = process_thread_name(process, life->tid);

	name = name && name != process->comm ? internf(" (%s)", name) : "";
	if (life->exits)
		return xasprintf("thread %u%s exits", life->tid, name);
	if (life->parent_tid)
		return xasprintf("thread %u%s is started by %u", life->tid, name, life->parent_tid);
	return xasprintf("thread %u%s is first seen", life->tid, name);
}

static char *describe_order(const struct avio_rec_order *order)
{
	switch (order->kind) {
	case AVIO_ORDER_FRESH:
		return xasprintf("order: the page at %#llx was open before its first access",
				 order->addr);
	case AVIO_ORDER_FORGET:
		return xasprintf("order: %llu bytes at %#llx start anew", order->size, order->addr);
	case AVIO_ORDER_FREE:
		return xasprintf("order: thread %u frees %llu bytes at %#llx", order->tid,
				 order->size, order->addr);
	case AVIO_ORDER_SEND:
	case AVIO_ORDER_RECEIVE:
		return xasprintf("order: thread %u %s the kernel, on channels %#llx", order->tid,
				 order->kind == AVIO_ORDER_SEND ? "sends through" : "receives from",
				 order->addr);
	case AVIO_ORDER_START:
		return xasprintf("order: thread %u comes before thread %llu", order->tid,
				 order->addr);
	case AVIO_ORDER_EXIT:
		return xasprintf("order: thread %u can be joined at %#llx", order->tid,
				 order->addr);
	default:
		return xasprintf("order: some may have gone unseen");
	}
}

char *trace_describe(const struct trace_view *view, const union trace_event *event)
{
	const struct avio_rec_range *range = &event->range;
	const struct avio_rec_gap *gap = &event->gap;

	switch (event->rec.type) {
	case AVIO_REC_GAP:
		if (gap->group)
			return xasprintf("gap in group %s", group_name(view, gap->group));
		return xasprintf("gap in %llu bytes at %#llx: %s", gap->size, gap->addr,
				 gap_cause(gap->cause));
	case AVIO_REC_LIFE:
		return describe_life(trace_process(view->log, event), &event->life);
	case AVIO_REC_ORDER:
		return describe_order(&event->order);
	case AVIO_REC_RANGE:
		return xasprintf("%llu bytes at %#llx %s%s", range->size, range->addr,
				 range->group ? "join group " : "are watched",
				 range->group ? group_name(view, range->group) : "");
	default:
		return xasprintf("gap everywhere: events lost: %" PRIu64, event->lost.count);
	}
}
