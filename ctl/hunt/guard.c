// SPDX-License-Identifier: GPL-2.0
/*
 * This counts the calls of lock functions backwards from an access, and follows no values. To
 * prove which locks are held takes a hundred times as long, and there are hundreds of suspects.
 */
#include <stdlib.h>

#include "flow/graph.h"
#include "guard.h"

/* A lock that is taken further out mostly guards something else. */
#define MAX_FRAMES 4
#define WRAPPER_BYTES 192

enum { TAKES = 1, TAKES_SHARED = 2, RELEASES = 4, KNOWN = 8 };

static unsigned int named_effect(struct image *image, struct destination to)
{
	switch (runtimes_function(destination_name(image, to)).duty) {
	case DUTY_LOCK:
	case DUTY_TRY_LOCK:
	case DUTY_GLOBAL_LOCK:
		return TAKES;
	case DUTY_READ_LOCK:
		return TAKES_SHARED;
	case DUTY_UNLOCK:
	case DUTY_GLOBAL_UNLOCK:
		return RELEASES;
	default:
		return 0;
	}
}

static unsigned int wrapper_effect(struct image *image, uint64_t start)
{
	const uint64_t end = start ? image_function_end(image, start) : 0;
	struct instruction insn;
	unsigned int effect = 0;

	for (uint64_t at = start;
	     end - start <= WRAPPER_BYTES && at < end && image_instruction(image, at, &insn);
	     at += insn.length) {
		if (insn.is_call || (insn.is_jump && insn.target - start >= end - start))
			effect |= named_effect(image, instruction_destination(image, &insn));
	}
	return effect;
}

static unsigned int call_effect(struct image *image, const struct instruction *insn)
{
	const uint64_t key[] = { insn->target, insn->slot };
	void **slot = map_slot(&image->lock_calls, key, sizeof(key));

	if (!*slot) {
		const struct destination to = instruction_destination(image, insn);
		const unsigned int effect = named_effect(image, to);

		*slot = (void *)(uintptr_t)(KNOWN |
					    (effect ? effect : wrapper_effect(image, to.addr)));
	}
	return (uintptr_t)*slot & ~KNOWN;
}

struct visit {
	uint32_t node;
	int nr_released; /* between there and the access */
};

/* Each node is reached by one way only. Leaves the count for the caller's frame in *nr_released. */
static bool takes_in_frame(const struct place *place, bool writes, int *nr_released)
{
	struct graph *graph = place->image ? graph_at(place->image, place->addr) : NULL;
	const uint32_t start = graph ? graph_node(graph, place->addr) : NO_NODE;
	VEC(struct visit) queue = { 0 };
	bool takes = false, *seen;

	if (start == NO_NODE)
		return false;
	seen = xalloc(graph->nodes.n);
	seen[start] = true;
	*vec_push(&queue) = (struct visit){ start, *nr_released };
	for (size_t head = 0; head < queue.n && !takes; head++) {
		struct visit at = queue.v[head];
		const struct instruction *insn = &graph->nodes.v[at.node].insn;
		const unsigned int effect =
			head && insn->is_call ? call_effect(place->image, insn) : 0;

		if (effect == RELEASES)
			at.nr_released++;
		else if ((effect == TAKES || effect == TAKES_SHARED) && at.nr_released)
			at.nr_released--;
		else
			takes = effect == TAKES || (effect == TAKES_SHARED && !writes);
		if (!at.node)
			*nr_released = at.nr_released;
		for (uint32_t i = graph->first_source[at.node];
		     i < graph->first_source[at.node + 1]; i++) {
			if (!seen[graph->sources[i]])
				*vec_push(&queue) =
					(struct visit){ graph->sources[i], at.nr_released };
			seen[graph->sources[i]] = true;
		}
	}
	vec_free(&queue);
	free(seen);
	return takes;
}

bool seems_guarded(const struct chain *chain, bool writes)
{
	int nr_released = 0, nr_frames = 0;

	for (const struct place *place = chain->at; place < chain->at + chain->n; place++) {
		if (runtime_code(place)->kind != CODE_USER)
			continue;
		if (++nr_frames > MAX_FRAMES)
			break;
		if (takes_in_frame(place, writes, &nr_released))
			return true;
	}
	return false;
}
