// SPDX-License-Identifier: GPL-2.0
/* An access belongs to the innermost frame that is the user's, unless a runtime stands between. */
#include "whose.h"

void trace_access(struct chain *trace, const struct process *process,
		  const struct avio_rec_finding *rec, enum avio_role role, bool callers)
{
	unwind(process, &rec->access[role], callers ? finding_stack(rec, role) : NULL, trace);
}

struct frame bare_frame(const struct place *place)
{
	return (struct frame){ .module = place->module ? place->module->path : NULL,
			       .offset = place->addr };
}

const struct place *user_frame(const struct chain *trace, struct frame *at, const char **via)
{
	*via = NULL;
	for (const struct place *place = trace->at; place < trace->at + trace->n; place++) {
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
	*at = image_frames(trace->at->image, trace->at->addr)->v[0];
	*via = NULL;
	return NULL;
}

/* The runtime on whose own business the access is made, or NULL. Its callers end at the user's code. */
static const struct runtime *runtime_behind(const struct chain *trace)
{
	for (const struct place *place = trace->at; place < trace->at + trace->n && place->image;
	     place++) {
		const struct frames *frames = image_frames(place->image, place->addr);

		vec_for_each(frame, frames) {
			struct entry entry;

			if (!frame->system)
				return NULL;
			entry = frame_entry(frame);
			if (entry.owner == OWNER_RUNTIME)
				return entry.runtime;
		}
	}
	return NULL;
}

/* Callers are only looked at if the access's own frames do not settle it. */
bool is_runtimes(const struct process *process, const struct avio_rec_finding *rec,
		 enum avio_role role, const struct runtime **runtime)
{
	struct chain trace;
	struct frame at;
	const char *via;

	trace_access(&trace, process, rec, role, false);
	*runtime = runtime_behind(&trace);
	if (*runtime || runtime_code(trace.at)->kind == CODE_MACHINERY)
		return true;
	if (user_frame(&trace, &at, &via))
		return false;
	trace_access(&trace, process, rec, role, true);
	*runtime = runtime_behind(&trace);
	return *runtime || runtime_hides(trace.at, trace.n);
}

bool is_runtimes_variable(const struct process *process, const struct avio_finding_access *access)
{
	const struct module *module = process_data_at(process, access->addr, access->time_ns);
	const struct symbol *symbol =
		module ? image_symbol_at(module->image, access->addr - module_bias(module)) : NULL;

	return symbol && runtimes_variable(symbol->name).owner == OWNER_RUNTIME;
}

bool is_one_stack(const struct avio_rec_finding *rec)
{
	const struct avio_stack *own = finding_stack(rec, AVIO_I);
	/* Only the low half of R's stack pointer is its own: the module guesses the rest by its thread. */
	const uint32_t above = rec->access[AVIO_R].sp - rec->access[AVIO_I].sp;

	return own && rec->access[AVIO_R].sp && (above < own->size / 4 || -above < RED_ZONE);
}
