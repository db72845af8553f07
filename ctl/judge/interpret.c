// SPDX-License-Identifier: GPL-2.0
/* From the module's records to the report's findings: hide, merge, then symbolise. */
#include <stdlib.h>
#include <string.h>

#include "binary/symbols.h"
#include "facts.h"
#include "interpret.h"
#include "order.h"
#include "report/describe.h"
#include "score.h"
#include "whose.h"

/* The kernel maps nothing else this close below the start of the first thread's stack. */
#define FIRST_STACK_BYTES (128U << 20)

/* A finding, with the one occurrence that will stand for it. */
struct draft {
	struct finding finding;
	struct finding example; /* a sketch of that occurrence alone */
	const struct process *process;
	const struct avio_rec_finding *rec;
};

struct key_place {
	const char *file;
	uint64_t position;
};

/* Equal for the records of one finding. It has no padding. */
struct key {
	uint64_t detector, code, group;
	const char *hidden;
	struct key_place at[AVIO_MAX_EDGES]; /* by role; sorted, where no access comes first */
};

static const char *why_hidden(const struct process *process, const struct avio_rec_finding *rec,
			      const struct runtime **runtime)
{
	if (record_is_of_order(rec))
		return order_why_hidden(process, rec, runtime);
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		if (is_runtimes(process, rec, role, runtime))
			return intern("runtime");
	}
	if (is_runtimes_variable(process, &rec->access[AVIO_I]))
		return intern("runtime");
	if (rec->flags & AVIO_FINDING_INTENDED)
		return intern("intended");
	if (rec->flags & AVIO_FINDING_FORCED)
		return intern("forced");
	if (is_one_stack(rec))
		return intern("runtime");
	return rec->flags & AVIO_FINDING_LOCKED ? intern("locked") : NULL;
}

static struct key_place place_key(const struct process *process, const struct avio_rec_finding *rec,
				  enum avio_role role, const char *hidden)
{
	const bool inside = hidden && !strcmp(hidden, "runtime");
	struct chain trace;
	struct frame at;
	const char *via;

	trace_access(&trace, process, rec, role, false);
	if (!user_frame(&trace, &at, &via) && !inside) {
		trace_access(&trace, process, rec, role, true);
		user_frame(&trace, &at, &via);
	}
	if (at.line)
		return (struct key_place){ at.path, at.line };
	/* The C library has no lines, and memcpy has dozens of loads: go by function. */
	if (at.system && image_function_start(trace.at->image, at.offset))
		at.offset = image_function_start(trace.at->image, at.offset);
	return (struct key_place){ at.module, at.offset };
}

static int by_place(const void *left, const void *right)
{
	return memcmp(left, right, sizeof(struct key_place));
}

static void fill_key(struct key *key, const struct process *process,
		     const struct avio_rec_finding *rec, const char *hidden)
{
	struct avio_rec_finding edge;
	unsigned int nr = 0;

	*key = (struct key){ rec->detector, rec->code, rec->group, hidden, { { 0 } } };
	for (; nr < AVIO_MAX_EDGES && order_edge(&edge, process, rec, nr); nr++)
		key->at[nr] = place_key(process, &edge, AVIO_I, hidden);
	for (int role = 0; !nr && role < AVIO_NR_ROLES; role++)
		key->at[role] = place_key(process, rec, role, hidden);
	if (record_is_of_order(rec))
		qsort(key->at, ARRAY_SIZE(key->at), sizeof(*key->at), by_place);
}

static int nr_stacks(const struct avio_rec_finding *rec)
{
	return !!finding_stack(rec, AVIO_P) + !!finding_stack(rec, AVIO_R) +
	       !!finding_stack(rec, AVIO_I);
}

/* As much of a finding as its facts are weighed with. */
static struct finding sketch(const struct avio_rec_finding *rec, const struct evidence *evidence)
{
	struct finding finding = { .group = rec->group,
				   .count = rec->count,
				   .evidence = *evidence };

	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		const struct avio_finding_access *access = &rec->access[role];

		finding.access[role] = (struct access){ .write = access->flags & AVIO_ACCESS_WRITE,
							.flags = access->flags,
							.value = access->value,
							.size = access->size };
	}
	return finding;
}

static bool is_better(const struct finding *example, const struct avio_rec_finding *rec,
		      const struct draft *draft)
{
	const int order = finding_compare(example, &draft->example);

	return order ? order > 0 : nr_stacks(rec) > nr_stacks(draft->rec);
}

static struct evidence evidence_of(const struct avio_rec_finding *rec)
{
	return (struct evidence){
		.flags = rec->flags,
		.min_distance = rec->min_distance,
		.nr_blocked = rec->nr_blocked,
		.nr_unchanged = rec->nr_unchanged,
		.nr_moved = rec->nr_moved,
		.min_window_ns = rec->min_window_ns,
		.nr_undone = rec->nr_undone,
		.nr_sampled = rec->count < AVIO_UNDONE_SAMPLE ? rec->count : AVIO_UNDONE_SAMPLE,
		.nr_records = 1,
	};
}

int findings_score_one(const struct process *process, const struct avio_rec_finding *rec,
		       struct route *route)
{
	struct evidence evidence = evidence_of(rec);
	const struct runtime *runtime;
	struct finding finding;
	bool hidden;

	evidence.route = facts_find(process, rec);
	*route = evidence.route;
	finding = sketch(rec, &evidence);
	finding.kind = "atomicity";
	finding.access[AVIO_P].present = true;
	hidden = finding_score(&finding) || why_hidden(process, rec, &runtime);
	finding_free(&finding);
	return hidden ? 0 : finding.score;
}

void findings_add_record(struct findings *findings, const struct process *process,
			 const struct avio_rec_finding *rec)
{
	struct evidence evidence = evidence_of(rec);
	const struct runtime *runtime;
	struct finding example;
	struct draft *draft;
	struct key key;
	void **slot;

	fill_key(&key, process, rec, why_hidden(process, rec, &runtime));
	if (runtime && runtime->note)
		note_once(&findings->notes, internf("%s: %s", runtime->name, runtime->note));
	slot = map_slot(&findings->by_key, &key, sizeof(key));
	if (!*slot) {
		*slot = xalloc(sizeof(*draft));
		*vec_push(&findings->drafts) = *slot;
	}
	draft = *slot;
	draft->finding.hidden = key.hidden;
	draft->finding.count += rec->count;
	evidence_merge(&draft->finding.evidence, &evidence);
	if (!key.hidden && !record_is_of_order(rec))
		evidence.route = facts_find(process, rec);
	example = sketch(rec, &evidence);
	if (!draft->rec || is_better(&example, rec, draft)) {
		draft->process = process;
		draft->rec = rec;
		draft->example = example;
		draft->finding.evidence.route = evidence.route;
	}
}

void findings_add(struct findings *findings, const struct process *process)
{
	vec_for_each(rec, &process->records) {
		if ((*rec)->type == AVIO_REC_FINDING)
			findings_add_record(findings, process, (const void *)*rec);
	}
}

static void fill_stack(struct access *access, const struct chain *trace)
{
	for (const struct place *place = trace->at; place < trace->at + trace->n; place++) {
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

static void fill_access(struct access *access, const struct process *process,
			const struct avio_rec_finding *finding, enum avio_role role, bool in_full)
{
	const struct avio_finding_access *rec = &finding->access[role];
	const struct place *place;
	struct chain trace;

	*access = (struct access){
		.present = true,
		.write = rec->flags & AVIO_ACCESS_WRITE,
		.flags = rec->flags,
		.thread = rec->tid,
		.thread_name = process_thread_name(process, rec->tid),
		.address = rec->addr,
		.value = rec->value,
		.time_ns = rec->time_ns,
		.sp = rec->sp,
		.size = rec->size,
	};
	trace_access(&trace, process, finding, role, in_full);
	fill_site(&access->site, trace.at, process_site(process, rec->module, rec->ip));
	place = user_frame(&trace, &access->at, &access->via);
	if (in_full) {
		frame_add_source(&access->at, (place ? place : trace.at)->image);
		access_add_context(access, (place ? place : trace.at)->image);
		fill_stack(access, &trace);
	}
}

static bool on_a_stack(const struct draft *draft, uint64_t addr)
{
	const struct avio_rec_finding *rec = draft->rec;

	if (draft->process->stack_start - addr < FIRST_STACK_BYTES)
		return true;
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

static void name_by_pointer(struct draft *draft)
{
	struct variable *variable = &draft->finding.variable;
	struct chain trace;

	variable->name = variable->storage;
	/* A hidden finding's name is not worth the debug information that it takes. */
	for (int role = AVIO_NR_ROLES; !variable->by_pointer && !draft->finding.hidden && role--;) {
		trace_access(&trace, draft->process, draft->rec, role, true);
		variable_name_by(variable, &trace);
	}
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
		variable->storage = intern(on_a_stack(draft, start) ? "stack" : "heap");
		name_by_pointer(draft);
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

/* R is the first edge, and I the last. The variable is the list of locks. */
static void fill_cycle(struct draft *draft, bool in_full)
{
	struct finding *finding = &draft->finding;
	struct avio_rec_finding edge;

	for (unsigned int nr = 0;
	     nr < AVIO_MAX_EDGES && order_edge(&edge, draft->process, draft->rec, nr); nr++) {
		struct access *end = &finding->access[nr ? AVIO_I : AVIO_R];

		fill_access(vec_push(&finding->edges), draft->process, &edge, AVIO_I, in_full);
		access_free(end);
		fill_access(end, draft->process, &edge, AVIO_I, in_full);
	}
	if (!in_full || !finding->edges.n)
		return;
	order_add_locks(finding, draft->process, draft->rec);
	finding->variable.name = NULL;
	finding->variable.by_pointer = false;
	vec_for_each(access, &finding->edges)
		finding->variable.name =
			finding->variable.name ?
				internf("%s,%s", finding->variable.name, access->lock) :
				access->lock;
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
			fill_access(&finding->access[role], draft->process, rec, role, in_full);
	}
	if (in_full)
		fill_variable(draft);
	if (record_is_of_order(rec))
		finding->kind = order_kind(rec);
	if (rec->detector == AVIO_DETECTOR_LOCK_ORDER)
		fill_cycle(draft, in_full);
}

/* Training can still add to the score, and a pattern's finding is always shown. */
static bool is_worth_explaining(const struct draft *draft)
{
	return !draft->finding.hidden && !draft->finding.edges.n &&
	       (draft->rec->detector || finding_has_grounds(&draft->finding));
}

void findings_finish(struct findings *findings, struct report *report, bool hidden_in_full)
{
	vec_for_each(draft, &findings->drafts) {
		fill_finding(*draft, hidden_in_full || !(*draft)->finding.hidden);
		if (is_worth_explaining(*draft))
			facts_explain(&(*draft)->finding, (*draft)->process, (*draft)->rec);
		if (is_worth_explaining(*draft) && finding_is_pair(&(*draft)->finding))
			order_add_locks(&(*draft)->finding, (*draft)->process, (*draft)->rec);
		*vec_push(&report->findings) = (*draft)->finding;
	}
	vec_for_each(note, &findings->notes)
		report_note_once(report, *note);
	vec_free(&findings->notes);
	vec_free(&findings->drafts);
	map_free(&findings->by_key, free);
}

bool findings_one(struct report *report, const struct process *process,
		  const struct avio_rec_finding *rec, const struct labels *labels)
{
	struct draft draft = { .finding = { .count = rec->count, .evidence = evidence_of(rec) },
			       .process = process,
			       .rec = rec };
	const struct runtime *runtime;
	const char *hidden;

	if (rec->flags & (AVIO_FINDING_LOCKED | AVIO_FINDING_FORCED))
		return false;
	hidden = why_hidden(process, rec, &runtime);
	if (hidden && strcmp(hidden, "intended") != 0)
		return false;
	fill_finding(&draft, true);
	*vec_push(&report->findings) = draft.finding;
	report_label(report, labels);
	return true;
}
