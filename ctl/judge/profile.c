// SPDX-License-Identifier: GPL-2.0
/* The profile in memory: looking things up, adding up runs, and judging findings. */
#include <stdlib.h>
#include <string.h>

#include "lib/text.h"
#include "profile.h"
#include "report/identity.h"

#define MILLION 1000000U
/* One run in five, but never a single run out of several: that is not recurring. */
#define DEFAULT_PPM 200000U

#define INDEX(pointer) ((uint32_t)(uintptr_t)(pointer))
#define POINTER(index) ((void *)(uintptr_t)(index))
#define CODE_KEY(id, offset) (uint64_t[]){ (uintptr_t)(id), offset }, 2 * sizeof(uint64_t)
#define PAIR_KEY(pair)                                                           \
	(uint64_t[]){ (uintptr_t)(pair).kind, (pair).code, (pair).p, (pair).i }, \
		4 * sizeof(uint64_t)

void profile_free(struct profile *profile)
{
	vec_for_each(site, &profile->sites)
		vec_free(&site->codes);
	vec_free(&profile->builds);
	vec_free(&profile->sites);
	vec_free(&profile->pairs);
	map_free(&profile->by_code, NULL);
	map_free(&profile->by_text, NULL);
	map_free(&profile->by_line, NULL);
	map_free(&profile->by_pair, NULL);
	vec_free(&profile->surveyed);
	map_free(&profile->by_surveyed, NULL);
	*profile = (struct profile){ 0 };
}

struct profile_build *profile_build(const struct profile *profile, const char *build_id)
{
	vec_for_each(build, &profile->builds) {
		if (build->build_id == build_id)
			return build;
	}
	return NULL;
}

static uint32_t look_up(const struct map *map, const char *position)
{
	return position ? INDEX(map_get(map, &position, sizeof(position))) : 0;
}

/*
 * The instruction decides; then the line's text; and the line's number only if
 * one side had no source, as an edit may have put another statement there.
 */
static uint32_t find(const struct profile *profile, const struct profile_site *like)
{
	uint32_t site = 0;

	vec_for_each(code, &like->codes) {
		site = INDEX(map_get(&profile->by_code, CODE_KEY(code->build_id, code->offset)));
		if (site)
			return site;
	}
	site = look_up(&profile->by_text, like->text);
	if (site)
		return site;
	site = look_up(&profile->by_line, like->line);
	return site && like->text && profile->sites.v[site - 1].text ? 0 : site;
}

void profile_add_code(struct profile *profile, uint32_t site, struct profile_code code)
{
	void **slot = map_slot(&profile->by_code, CODE_KEY(code.build_id, code.offset));

	if (!*slot) {
		*slot = POINTER(site);
		*vec_push(&profile->sites.v[site - 1].codes) = code;
		return;
	}
	if (!code.interleaved)
		return;
	vec_for_each(known, &profile->sites.v[INDEX(*slot) - 1].codes)
		known->interleaved |=
			known->build_id == code.build_id && known->offset == code.offset;
}

static void set_position(struct map *map, uint32_t site, const char **field, const char *position)
{
	if (!position)
		return;
	if (look_up(map, *field) == site)
		*map_slot(map, field, sizeof(*field)) = NULL;
	*field = position;
	*map_slot(map, &position, sizeof(position)) = POINTER(site);
}

static uint32_t add(struct profile *profile, const struct profile_site *like)
{
	uint32_t index = find(profile, like);
	struct profile_site *site;

	if (!index || !profile->sites.v) {
		vec_push(&profile->sites)->module = like->module;
		index = profile->sites.n;
	}
	site = &profile->sites.v[index - 1];
	set_position(&profile->by_text, index, &site->text, like->text);
	set_position(&profile->by_line, index, &site->line, like->line);
	vec_for_each(code, &like->codes)
		profile_add_code(profile, index, *code);
	return index;
}

static struct profile_site site_of(const struct frame *frame, struct profile_code *code)
{
	code->build_id = frame->build_id;
	code->offset = frame->offset;
	return (struct profile_site){
		.module = intern(frame->module ? base_name(frame->module) : ""),
		.text = frame_text_position(frame),
		.line = frame_line_position(frame),
		.codes = { code, !!frame->build_id, 1 },
	};
}

uint32_t profile_find_site(const struct profile *profile, const struct frame *frame)
{
	struct profile_code code;
	const struct profile_site like = site_of(frame, &code);

	return find(profile, &like);
}

uint32_t profile_add_site(struct profile *profile, const struct frame *frame, bool interleaved)
{
	struct profile_code code = { .interleaved = interleaved };
	const struct profile_site like = site_of(frame, &code);

	return add(profile, &like);
}

struct profile_pair *profile_add_pair(struct profile *profile, struct profile_pair like)
{
	void **slot = map_slot(&profile->by_pair, PAIR_KEY(like));

	if (!*slot) {
		like.runs = 0;
		*vec_push(&profile->pairs) = like;
		*slot = POINTER(profile->pairs.n);
	}
	return &profile->pairs.v[INDEX(*slot) - 1];
}

void profile_add_surveyed(struct profile *profile, const struct surveyed *pair)
{
	const uint64_t key[] = { (uintptr_t)pair->p.build_id, pair->p.offset,
				 (uintptr_t)pair->i.build_id, pair->i.offset };
	void **slot = map_slot(&profile->by_surveyed, key, sizeof(key));

	if (!*slot) {
		*vec_push(&profile->surveyed) = *pair;
		*slot = POINTER(profile->surveyed.n);
	}
	profile->surveyed.v[INDEX(*slot) - 1].is_window |= pair->is_window;
}

bool profile_intends(const struct profile *profile, const struct profile_pair *pair)
{
	const struct threshold *threshold = &profile->threshold;
	const uint64_t runs = profile->sites.v[pair->i - 1].runs;

	if (threshold->runs)
		return pair->runs >= threshold->runs;
	if (!threshold->ppm && pair->runs < 2 && runs > 1)
		return false;
	return (uint64_t)pair->runs * MILLION >=
	       runs * (threshold->ppm ? threshold->ppm : DEFAULT_PPM);
}

size_t profile_nr_intended(const struct profile *profile)
{
	size_t n = 0;

	vec_for_each(pair, &profile->pairs)
		n += profile_intends(profile, pair);
	return n;
}

/* The runs in which a site could have been seen and was not. */
static uint32_t runs_without(const struct profile *profile, const struct profile_site *site)
{
	uint32_t runs = 0;

	vec_for_each(build, &profile->builds) {
		vec_for_each(code, &site->codes) {
			if (code->build_id == build->build_id) {
				runs = add_counts(runs, build->runs);
				break;
			}
		}
	}
	return runs;
}

static uint32_t larger(uint32_t a, uint32_t b)
{
	return a > b ? a : b;
}

/* Several sites of `from`, such as a stripped copy's instructions, can become one. */
static uint32_t *merge_sites(struct profile *into, const struct profile *from)
{
	const size_t nr_old = into->sites.n;
	uint32_t *map = xalloc((from->sites.n + 1) * sizeof(*map));
	uint32_t *runs = xalloc((nr_old + from->sites.n) * sizeof(*runs));

	for (size_t i = 0; i < from->sites.n; i++) {
		const struct profile_site *source = &from->sites.v[i];
		const uint32_t index = add(into, source);
		struct profile_site *site = &into->sites.v[index - 1];

		site->pairs += source->pairs;
		site->interleaved += source->interleaved;
		runs[index - 1] = larger(runs[index - 1], source->runs);
		map[i + 1] = index;
	}
	for (size_t i = 0; i < into->sites.n; i++) {
		struct profile_site *site = &into->sites.v[i];

		site->runs = add_counts(i < nr_old ? site->runs : runs_without(into, site),
					runs[i] ? runs[i] : runs_without(from, site));
	}
	free(runs);
	return map;
}

static void merge_pairs(struct profile *into, const struct profile *from, const uint32_t *map)
{
	uint32_t *runs = xalloc((into->pairs.n + from->pairs.n) * sizeof(*runs));

	vec_for_each(pair, &from->pairs) {
		const struct profile_pair *same = profile_add_pair(
			into, (struct profile_pair){ pair->kind, pair->code, map[pair->p],
						     map[pair->i], 0 });
		const size_t index = same - into->pairs.v;

		runs[index] = larger(runs[index], pair->runs);
	}
	for (size_t i = 0; i < into->pairs.n; i++)
		into->pairs.v[i].runs = add_counts(into->pairs.v[i].runs, runs[i]);
	free(runs);
}

void profile_merge(struct profile *into, const struct profile *from)
{
	uint32_t *map = merge_sites(into, from);

	merge_pairs(into, from, map);
	free(map);
	vec_for_each(pair, &from->surveyed)
		profile_add_surveyed(into, pair);
	vec_for_each(build, &from->builds) {
		struct profile_build *same = profile_build(into, build->build_id);

		if (same)
			same->runs = add_counts(same->runs, build->runs);
		else
			*vec_push(&into->builds) = *build;
	}
	into->runs = add_counts(into->runs, from->runs);
	if (!into->threshold.runs && !into->threshold.ppm)
		into->threshold = from->threshold;
}

static bool is_replaced(const struct profile_build *build, const struct profile *newer)
{
	vec_for_each(other, &newer->builds) {
		if (other->module == build->module)
			return !profile_build(newer, build->build_id);
	}
	return false;
}

void profile_supersede(struct profile *profile, const struct profile *newer)
{
	struct profile kept = { .runs = profile->runs, .threshold = profile->threshold };
	uint32_t *map = xalloc((profile->sites.n + 1) * sizeof(*map));

	vec_for_each(build, &profile->builds) {
		if (!is_replaced(build, newer))
			*vec_push(&kept.builds) = *build;
	}
	for (size_t i = 0; i < profile->sites.n; i++) {
		struct profile_site *site = &profile->sites.v[i], *copy;
		size_t n = 0;

		vec_for_each(code, &site->codes) {
			if (profile_build(&kept, code->build_id))
				site->codes.v[n++] = *code;
		}
		site->codes.n = n;
		if (!n && !site->text && !site->line)
			continue;
		map[i + 1] = add(&kept, site);
		copy = &kept.sites.v[map[i + 1] - 1];
		copy->runs = larger(copy->runs, site->runs);
		copy->pairs += site->pairs;
		copy->interleaved += site->interleaved;
	}
	vec_for_each(pair, &profile->pairs) {
		if (map[pair->i] && (map[pair->p] || !pair->p))
			profile_add_pair(&kept,
					 (struct profile_pair){ pair->kind, pair->code,
								map[pair->p], map[pair->i], 0 })
				->runs = pair->runs;
	}
	free(map);
	vec_for_each(pair, &profile->surveyed)
		profile_add_surveyed(&kept, pair);
	profile_free(profile);
	*profile = kept;
}

static void judge(const struct profile *profile, struct finding *finding)
{
	const struct ends ends = finding_ends(finding);
	const struct profile_pair like = {
		.kind = finding->kind,
		.code = finding->code,
		.p = ends.p ? profile_find_site(profile, ends.p) : 0,
		.i = profile_find_site(profile, ends.i),
	};
	const uint32_t pair = INDEX(map_get(&profile->by_pair, PAIR_KEY(like)));
	struct training *training = &finding->training;

	*training = (struct training){ .present = true, .runs = profile->runs };
	if (!like.i)
		return;
	training->runs = profile->sites.v[like.i - 1].runs;
	training->pairs = profile->sites.v[like.i - 1].pairs;
	training->interleaved = profile->sites.v[like.i - 1].interleaved;
	if (!pair || (ends.p && !like.p))
		return;
	training->interleaved_runs = profile->pairs.v[pair - 1].runs;
	if (profile_intends(profile, &profile->pairs.v[pair - 1]))
		finding->hidden = intern("intended");
}

void profile_apply(const struct profile *profile, struct report *report)
{
	vec_for_each(finding, &report->findings) {
		if (finding_is_suspect(finding) || finding_hidden_as(finding, "routine") ||
		    finding_hidden_as(finding, "intended"))
			judge(profile, finding);
	}
}

const char *threshold_parse(struct threshold *threshold, const char *text)
{
	const size_t len = strspn(text, "0123456789.");
	const bool percent = !strcmp(text + len, "%");
	uint64_t runs;
	char *end;
	const double share = strtod(text, &end) / (percent ? 100 : 1);

	if (!text[strspn(text, "0123456789")] && parse_u64(text, &runs) && runs && runs <= MILLION)
		*threshold = (struct threshold){ .runs = runs };
	else if (end == text + len && (percent || !*end) && share * MILLION >= 1 && share <= 1)
		*threshold = (struct threshold){ .ppm = (uint32_t)(share * MILLION + 0.5) };
	else
		return "give a number of runs, such as 3, or a share of them, such as 20% or 0.2";
	return NULL;
}
