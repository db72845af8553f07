// SPDX-License-Identifier: GPL-2.0
/* From a report's findings to aims. */
#include <string.h>

#include "aims.h"
#include "report/describe.h"

static const char *caller_of(const struct access *access)
{
	bool is_past = false;

	vec_for_each(frame, &access->stack) {
		if (is_past && !frame->system)
			return frame_location(frame);
		is_past |= frame_location(frame) == frame_location(&access->at);
	}
	return NULL;
}

static void add_spot(struct aim *aim, const struct access *access)
{
	aim->spots[aim->nr_spots++] = (struct spot){
		.at = access->at,
		.line = frame_location(&access->at),
		.caller = aim->is_cycle ? caller_of(access) : NULL,
		.lock = access->lock,
		.writes = access->write,
		.in_library = access->via,
	};
}

const char *aims_add(struct aims *aims, const struct finding *finding)
{
	struct aim aim = { .id = finding->id,
			   .kind = finding->kind,
			   .variable = variable_title(&finding->variable),
			   .is_cycle = !strcmp(finding->kind, KIND_LOCK_ORDER) };

	if (aim.is_cycle) {
		if (finding->edges.n < 2 || finding->edges.n > MAX_SPOTS)
			return internf("a cycle of locks must have 2 to %d edges", MAX_SPOTS);
		vec_for_each(edge, &finding->edges)
			add_spot(&aim, edge);
	} else if (finding_is_pair(finding)) {
		if (!finding->access[AVIO_R].present)
			return "a race must have the accesses r and i";
		add_spot(&aim, &finding->access[AVIO_R]);
		add_spot(&aim, &finding->access[AVIO_I]);
	}
	if (aim.nr_spots)
		*vec_push(&aims->all) = aim;
	return NULL;
}
