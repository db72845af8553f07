// SPDX-License-Identifier: GPL-2.0
/* From the module's records to the report's findings: hide, merge, then symbolise. */
#include <stdlib.h>
#include <string.h>

#include "binary/flow.h"
#include "interpret.h"
#include "report/describe.h"
#include "route.h"
#include "score.h"

/* Code may use this much below its stack pointer. */
#define RED_ZONE 128

/* A finding, with the one occurrence that will stand for it. */
struct draft {
	struct finding finding;
	const struct process *process;
	const struct avio_rec_finding *rec;
};

struct trace {
	struct place places[MAX_STACK_DEPTH];
	size_t n;
};

/* Equal for the records of one finding. It has no padding. */
struct key {
	uint64_t detector, code, group;
	const char *hidden;
	struct {
		const char *file;
		uint64_t position;
	} at[AVIO_NR_ROLES];
};

static void trace_access(struct trace *trace, const struct process *process,
			 const struct avio_rec_finding *rec, enum avio_role role, bool callers)
{
	trace->n = unwind(process, &rec->access[role], callers ? finding_stack(rec, role) : NULL,
			  trace->places);
}

static struct frame bare_frame(const struct place *place)
{
	return (struct frame){ .module = place->module ? place->module->path : NULL,
			       .offset = place->addr };
}

/* Finds the innermost frame of the user's own, and returns its image. Else gives the first. */
static const struct place *user_frame(const struct trace *trace, struct frame *at, const char **via)
{
	*via = NULL;
	for (const struct place *place = trace->places; place < trace->places + trace->n; place++) {
		const struct frames *frames;

		if (!place->image) {
			*at = bare_frame(place);
			return place;
		}
		frames = image_frames(place->image, place->addr);
		vec_for_each(frame, frames) {
			if (!frame->system) {
				*at = *frame;
				return place;
			}
			if (frame->function)
				*via = frame->function;
		}
	}
	*at = image_frames(trace->places->image, trace->places->addr)->v[0];
	*via = NULL;
	return NULL;
}

static const char *why_hidden(const struct process *process, const struct avio_rec_finding *rec)
{
	struct trace trace;

	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		trace_access(&trace, process, rec, role, false);
		if (runtime_code(trace.places)->kind == CODE_USER)
			continue;
		trace_access(&trace, process, rec, role,
			     runtime_code(trace.places)->kind != CODE_MACHINERY);
		if (runtime_hides(trace.places, trace.n))
			return intern("runtime");
	}
	if (rec->flags & AVIO_FINDING_INTENDED)
		return intern("intended");
	if (rec->flags & AVIO_FINDING_FORCED)
		return intern("forced");
	return rec->flags & AVIO_FINDING_LOCKED ? intern("locked") : NULL;
}

static void fill_key(struct key *key, const struct process *process,
		     const struct avio_rec_finding *rec)
{
	*key = (struct key){
		rec->detector, rec->code, rec->group, why_hidden(process, rec), { { 0 } }
	};
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		const bool inside = key->hidden && !strcmp(key->hidden, "runtime");
		struct trace trace;
		struct frame at;
		const char *via;

		trace_access(&trace, process, rec, role, false);
		if (!user_frame(&trace, &at, &via) && !inside) {
			trace_access(&trace, process, rec, role, true);
			user_frame(&trace, &at, &via);
		}
		key->at[role].file = at.line ? at.path : at.module;
		key->at[role].position = at.line ? at.line : at.offset;
		/* The C library has no lines, and memcpy has dozens of loads: go by function. */
		if (at.system && !at.line && image_function_start(trace.places->image, at.offset))
			key->at[role].position =
				image_function_start(trace.places->image, at.offset);
	}
}

static int nr_stacks(const struct avio_rec_finding *rec)
{
	return !!finding_stack(rec, AVIO_P) + !!finding_stack(rec, AVIO_R) +
	       !!finding_stack(rec, AVIO_I);
}

static bool is_better(const struct avio_rec_finding *rec, const struct route *route,
		      const struct draft *draft)
{
	const int order = route_compare(route, &draft->finding.evidence.route);

	return order ? order > 0 : nr_stacks(rec) > nr_stacks(draft->rec);
}

/* A flag or a state that is set to a constant has not been counted up. */
static bool stores_constant(const struct process *process, const struct avio_finding_access *access)
{
	const struct place place =
		process_place(process_module(process, access->module), access->ip);
	struct instruction insn;

	return image_instruction(place.image, place.addr, &insn) && insn.has_constant;
}

static struct evidence evidence_of(const struct process *process,
				   const struct avio_rec_finding *rec)
{
	const bool counts = rec->nr_undone && !stores_constant(process, &rec->access[AVIO_I]);

	return (struct evidence){
		.flags = rec->flags,
		.min_distance = rec->min_distance,
		.nr_blocked = rec->nr_blocked,
		.nr_unchanged = rec->nr_unchanged,
		.nr_moved = rec->nr_moved,
		.min_window_ns = rec->min_window_ns,
		.nr_undone = counts ? rec->nr_undone : 0,
		.nr_sampled = rec->count < AVIO_UNDONE_SAMPLE ? rec->count : AVIO_UNDONE_SAMPLE,
		.nr_records = 1,
	};
}

static void add_record(struct findings *findings, const struct process *process,
		       const struct avio_rec_finding *rec)
{
	const struct evidence evidence = evidence_of(process, rec);
	struct route route = { 0 };
	struct draft *draft;
	struct key key;
	void **slot;

	fill_key(&key, process, rec);
	slot = map_slot(&findings->by_key, &key, sizeof(key));
	if (!*slot) {
		*slot = xalloc(sizeof(*draft));
		*vec_push(&findings->drafts) = *slot;
	}
	draft = *slot;
	draft->finding.hidden = key.hidden;
	draft->finding.count += rec->count;
	evidence_merge(&draft->finding.evidence, &evidence);
	if (!key.hidden)
		route = route_find(process, rec);
	if (!draft->rec || is_better(rec, &route, draft)) {
		draft->process = process;
		draft->rec = rec;
		draft->finding.evidence.route = route;
	}
}

void findings_add(struct findings *findings, const struct process *process)
{
	vec_for_each(rec, &process->records) {
		if ((*rec)->type == AVIO_REC_FINDING)
			add_record(findings, process, (const void *)*rec);
	}
}

static void fill_stack(struct access *access, const struct trace *trace)
{
	for (const struct place *place = trace->places; place < trace->places + trace->n; place++) {
		const struct frames *frames =
			place->image ? image_frames(place->image, place->addr) : NULL;

		if (!frames) {
			*vec_push(&access->stack) = bare_frame(place);
			continue;
		}
		vec_for_each(frame, frames) {
			struct frame *copy = vec_push(&access->stack);

			*copy = *frame;
			if (!frame->system)
				copy->source = source_line(place->image, frame->path, frame->line);
		}
	}
}

static void fill_site(struct site *site, const struct place *place, const struct avio_rec_site *rec)
{
	site->module = bare_frame(place).module;
	site->build_id = image_build_id(place->image);
	site->offset = place->addr;
	if (rec) {
		site->hits = rec->hits;
		site->pairs = rec->pairs;
		site->contended = rec->contended;
		site->interleaved = rec->interleaved;
	}
}

static void fill_access(struct draft *draft, enum avio_role role, bool in_full)
{
	const struct avio_finding_access *rec = &draft->rec->access[role];
	struct access *access = &draft->finding.access[role];
	const struct place *place;
	struct trace trace;

	*access = (struct access){
		.present = true,
		.write = rec->flags & AVIO_ACCESS_WRITE,
		.flags = rec->flags,
		.thread = rec->tid,
		.thread_name = process_thread_name(draft->process, rec->tid),
		.address = rec->addr,
		.value = rec->value,
		.time_ns = rec->time_ns,
		.sp = rec->sp,
		.size = rec->size,
	};
	trace_access(&trace, draft->process, draft->rec, role, in_full);
	fill_site(&access->site, trace.places, process_site(draft->process, rec->module, rec->ip));
	place = user_frame(&trace, &access->at, &access->via);
	if (in_full) {
		frame_add_source(&access->at, (place ? place : trace.places)->image);
		access_add_context(access, (place ? place : trace.places)->image);
		fill_stack(access, &trace);
	}
}

static bool on_a_stack(const struct avio_rec_finding *rec, uint64_t addr)
{
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		const struct avio_stack *stack = finding_stack(rec, role);
		const uint64_t sp = rec->access[role].sp;

		if (rec->access[role].flags & AVIO_ACCESS_OWN_STACK)
			return true;
		if (sp && addr + RED_ZONE >= sp && addr < sp + (stack ? stack->size : RED_ZONE))
			return true;
	}
	return rec->flags & AVIO_FINDING_OWN_STACK;
}

/* The variable is the bytes that all of the accesses have in common. */
static void fill_variable(struct draft *draft)
{
	const struct avio_finding_access *i = &draft->rec->access[AVIO_I];
	const struct site *site = &draft->finding.access[AVIO_I].site;
	struct variable *variable = &draft->finding.variable;
	uint64_t start = i->addr, end = i->addr + i->size, addr;
	const struct module *module;

	for (const struct avio_finding_access *a = draft->rec->access; a < i; a++) {
		if (a->ip && a->addr < end && a->addr + a->size > start) {
			start = a->addr > start ? a->addr : start;
			end = a->addr + a->size < end ? a->addr + a->size : end;
		}
	}
	variable->address = start;
	variable->size = end - start;
	module = process_data_at(draft->process, start, i->time_ns);
	if (!module) {
		variable->storage = intern(on_a_stack(draft->rec, start) ? "stack" : "heap");
		variable->name = variable->storage;
		return;
	}
	addr = start - module_bias(module);
	variable->storage = intern("global");
	variable->module = module->path;
	variable->name = image_variable_at(module->image, addr, variable->size,
					   site->module == module->path ? site->offset : 0);
	if (!variable->name)
		variable->name =
			frame_location(&(struct frame){ .module = module->path, .offset = addr });
}

static void fill_finding(struct draft *draft, bool in_full)
{
	const struct avio_rec_finding *rec = draft->rec;
	struct finding *finding = &draft->finding;

	finding->kind = rec->detector ? internf("pattern-%u", rec->detector) : intern("atomicity");
	finding->detector = rec->detector;
	finding->code = rec->detector ? 0 : rec->code;
	finding->report_nr = rec->detector ? rec->code : 0;
	finding->group = rec->group;
	finding->pid = draft->process->pid;
	finding->program = draft->process->comm;
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (rec->access[role].ip || role == AVIO_I)
			fill_access(draft, role, in_full);
	}
	if (in_full)
		fill_variable(draft);
}

void findings_finish(struct findings *findings, struct report *report, bool hidden_in_full)
{
	vec_for_each(draft, &findings->drafts) {
		fill_finding(*draft, hidden_in_full || !(*draft)->finding.hidden);
		*vec_push(&report->findings) = (*draft)->finding;
	}
	vec_free(&findings->drafts);
	map_free(&findings->by_key, free);
}

bool findings_one(struct report *report, const struct process *process,
		  const struct avio_rec_finding *rec, const struct labels *labels)
{
	struct draft draft = { .finding = { .count = rec->count,
					    .evidence = evidence_of(process, rec) },
			       .process = process,
			       .rec = rec };
	const char *hidden;

	if (rec->flags & (AVIO_FINDING_LOCKED | AVIO_FINDING_FORCED))
		return false;
	hidden = why_hidden(process, rec);
	if (hidden && strcmp(hidden, "intended") != 0)
		return false;
	fill_finding(&draft, true);
	*vec_push(&report->findings) = draft.finding;
	report_label(report, labels);
	return true;
}
