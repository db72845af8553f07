// SPDX-License-Identifier: GPL-2.0
/*
 * Names for places and findings that hold across runs, machines and rebuilds.
 * They leave out addresses, directories and whatever lies outside the function.
 * Stored ids and profiles depend on every detail here.
 */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "describe.h"
#include "identity.h"
#include "lib/text.h"
#include "report.h"

static const char *scope_of(const struct frame *frame)
{
	return internf("%s:%s", base_name(frame->path), frame->function ? frame->function : "");
}

/* The text is hashed, so that a profile holds no source code. Spacing does not count. */
const char *frame_text_position(const struct frame *frame)
{
	uint64_t hash;
	size_t n = 0;
	char *dense;

	if (!frame->path || !frame->source)
		return NULL;
	dense = xalloc(strlen(frame->source));
	for (const char *c = frame->source; *c; c++) {
		if (!isspace((unsigned char)*c))
			dense[n++] = *c;
	}
	hash = hash_bytes(dense, n);
	free(dense);
	return internf("%s#%016" PRIx64 ".%u", scope_of(frame), hash, frame->twins);
}

const char *frame_line_position(const struct frame *frame)
{
	if (!frame->path || !frame->line)
		return NULL;
	return internf("%s%+" PRId64, scope_of(frame), (int64_t)frame->line - frame->function_line);
}

const char *frame_position(const struct frame *frame)
{
	const char *position = frame_text_position(frame);

	if (!position)
		position = frame_line_position(frame);
	return position ? position : frame_location(frame);
}

const char *variable_family(const struct variable *variable)
{
	const char *name = variable->name ? variable->name : "";
	char *plain = xalloc(strlen(name) + 1), *out = plain;

	while (*name) {
		*out++ = *name;
		name += 1 + (*name == '[' ? strspn(name + 1, "0123456789") : 0);
	}
	name = intern(plain);
	free(plain);
	return name;
}

static void widen_ends(struct ends *ends, const struct frame *at)
{
	if (!ends->p || strcmp(frame_position(at), frame_position(ends->p)) < 0)
		ends->p = at;
	if (!ends->i || strcmp(frame_position(at), frame_position(ends->i)) > 0)
		ends->i = at;
}

struct ends finding_ends(const struct finding *finding)
{
	const struct access *access = finding->access;
	struct ends ends = { 0 };

	if (!finding_is_of_order(finding))
		return (struct ends){ access[AVIO_P].present ? &access[AVIO_P].at : NULL,
				      &access[AVIO_I].at };
	widen_ends(&ends, &access[AVIO_R].at);
	widen_ends(&ends, &access[AVIO_I].at);
	vec_for_each(edge, &finding->edges)
		widen_ends(&ends, &edge->at);
	return ends;
}

/* A sum, so that it is the same wherever the cycle starts. */
static uint32_t cycle_code(const struct finding *finding)
{
	uint32_t sum = 0;

	vec_for_each(edge, &finding->edges)
		sum += hash_bytes(frame_position(&edge->at), strlen(frame_position(&edge->at)));
	return sum;
}

/* An atomicity violation's R is left out: any number of places can break into one window. */
const char *finding_id(const struct finding *finding)
{
	const struct ends ends = finding_ends(finding);
	char *text = xasprintf("%s\n%u\n%s\n%s", finding->kind, finding->code + cycle_code(finding),
			       ends.p ? frame_position(ends.p) : "", frame_position(ends.i));
	const char *id = internf("%016" PRIx64, hash_bytes(text, strlen(text)));

	free(text);
	return id;
}

const char *diagnosis_id(const struct diagnosis *diagnosis)
{
	const struct cause *cause = &diagnosis->cause;
	const char *key = internf("%s\n%u\n%s\n%u", diagnosis->kind, diagnosis->code,
				  cause->kind ? cause->kind : "", cause->number);
	struct map seen = { 0 };
	uint64_t places = 0;

	vec_for_each(m, &diagnosis->history) {
		const char *place =
			m->mark ? internf("%s %s", m->mark, frame_position(&m->at)) : NULL;

		if (place)
			places += hash_bytes(place, strlen(place));
	}
	/* How many threads are stuck at a place, and in which order, does not matter. */
	vec_for_each(m, &diagnosis->stuck) {
		const char *place = frame_position(&m->at);
		void **slot = map_slot(&seen, place, strlen(place));

		/* A thread that joins waits in the test, and not in the code under test. */
		if (!*slot && m->at.module && !(m->object && strstr(m->object, " to exit")))
			places += hash_bytes(place, strlen(place));
		*slot = &seen;
	}
	map_free(&seen, NULL);
	if (places)
		key = internf("%s\n%" PRIx64, key, places);
	else
		key = internf("%s\n%s\n%s", key, diagnosis->command ? diagnosis->command : "",
			      diagnosis->test ? diagnosis->test : "");
	return internf("%016" PRIx64, hash_bytes(key, strlen(key)));
}
