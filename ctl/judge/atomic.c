// SPDX-License-Identifier: GPL-2.0
/*
 * On x86 an atomic load, and any store short of a sequentially consistent one, is a plain move.
 * A race is hidden if anything says that either access is one of those. So a plain access that
 * races with an atomic one is missed, and no lock-free code is blamed.
 */
#include <string.h>

#include "atomic.h"
#include "flow/graph.h"
#include "lib/text.h"
#include "whose.h"

/* The load and the store of one update lie this close in the code. */
#define UPDATE_BYTES 32
/* A pragma, or the start of a long call, can stand this far above the line of its access. */
#define LINES_ABOVE 2

static bool is_single_move(const struct avio_finding_access *access)
{
	const uint32_t size = access->size;

	return (access->flags & (AVIO_ACCESS_RMW | AVIO_ACCESS_LOCKED)) != AVIO_ACCESS_RMW &&
	       size && size <= 2 * sizeof(uint64_t) && !(size & (size - 1)) &&
	       !(access->addr % size);
}

static bool ends_statement(const char *text)
{
	const size_t len = strlen(text);

	return !len || strchr(";{}:", text[len - 1]);
}

static bool text_says_atomic(const struct image *image, const struct frame *frame)
{
	for (uint32_t above = 0; above <= LINES_ABOVE && above < frame->line; above++) {
		const char *text = source_line(image, frame->path, frame->line - above);

		if (!text || (above && ends_statement(text)))
			return false;
		if (runtimes_text(text).is_atomic)
			return true;
	}
	return false;
}

/* A folder or a namespace with such a name holds other code too. */
static bool frame_says_atomic(const struct frame *frame)
{
	const char *scope_end = frame->function ? strrchr(frame->function, ':') : NULL;

	return runtimes_function(scope_end ? scope_end + 1 : frame->function).is_atomic ||
	       (frame->path && runtimes_source(base_name(frame->path)).is_atomic);
}

/* Up to the user's own frame: a whole function that is called "atomic" says nothing of its callees. */
static bool code_says_atomic(const struct chain *chain)
{
	for (const struct place *place = chain->at; place < chain->at + chain->n && place->image;
	     place++) {
		const struct frames *frames = image_frames(place->image, place->addr);

		vec_for_each(frame, frames) {
			if (frame_says_atomic(frame))
				return true;
			if (!frame->system)
				return text_says_atomic(place->image, frame);
		}
	}
	return false;
}

static bool type_says_atomic(const struct process *process,
			     const struct avio_finding_access *access, const struct chain *chain)
{
	const struct module *module = process_data_at(process, access->addr, access->time_ns);

	if (!module)
		return chain_atomic_at(chain, access->addr, access->size);
	return image_atomic_at(module->image, access->addr - module_bias(module), access->size,
			       chain->at->image == module->image ? chain->at->addr : 0);
}

bool access_is_atomic(const struct process *process, const struct avio_rec_finding *rec,
		      enum avio_role role)
{
	struct chain chain;

	if (!is_single_move(&rec->access[role]))
		return false;
	trace_access(&chain, process, rec, role, true);
	return runtime_code(chain.at)->kind == CODE_USER &&
	       (code_says_atomic(&chain) || type_says_atomic(process, &rec->access[role], &chain));
}

static bool has_line(const struct place *place)
{
	return place->image && image_frames(place->image, place->addr)->v->line;
}

static bool has_source(const struct place *place)
{
	const struct frame *frame =
		has_line(place) ? image_frames(place->image, place->addr)->v : NULL;

	return frame && source_line(place->image, frame->path, frame->line);
}

static bool polls(const struct place *place, const struct avio_finding_access *access)
{
	struct graph *graph = place->image ? graph_at(place->image, place->addr) : NULL;

	return graph && !(access->flags & AVIO_ACCESS_WRITE) &&
	       graph_route(graph, NO_NODE, graph_node(graph, place->addr)) & ROUTE_POLLS;
}

/* With less than the source, only the way in which the word is used can tell. */
static bool use_says_atomic(const struct place *places, const struct avio_rec_finding *rec)
{
	const struct avio_finding_access *r = &rec->access[AVIO_R], *i = &rec->access[AVIO_I];

	if (has_source(&places[AVIO_R]) && has_source(&places[AVIO_I]))
		return false;
	if (r->flags & i->flags & AVIO_ACCESS_WRITE || r->ip - i->ip <= UPDATE_BYTES)
		return false;
	return !has_line(&places[AVIO_R]) || !has_line(&places[AVIO_I]) ||
	       polls(&places[AVIO_R], r) || polls(&places[AVIO_I], i);
}

bool race_may_be_atomic(const struct process *process, const struct avio_rec_finding *rec)
{
	struct place places[AVIO_NR_ROLES];

	if (rec->flags & AVIO_FINDING_FREES)
		return false;
	for (int role = AVIO_R; role <= AVIO_I; role++) {
		const struct avio_finding_access *access = &rec->access[role];

		places[role] = process_place(process_module(process, access->module), access->ip);
		if (!is_single_move(access) || runtime_code(&places[role])->kind != CODE_USER)
			return false;
	}
	return rec->flags & AVIO_FINDING_ATOMIC || access_is_atomic(process, rec, AVIO_R) ||
	       access_is_atomic(process, rec, AVIO_I) || use_says_atomic(places, rec);
}
