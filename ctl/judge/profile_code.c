// SPDX-License-Identifier: GPL-2.0
/* Between a profile and a program's code: learning from a process, and following a rebuild. */
#include <stdlib.h>
#include <string.h>

#include "binary/disasm.h"
#include "binary/symbols.h"
#include "interpret.h"
#include "lib/text.h"
#include "profile.h"
#include "report/identity.h"

/* The target is held meanwhile. What is not found in time is still matched in the report. */
#define SEARCH_NS (10 * NS_PER_S)

/* The user's own frame at an instruction. False if there is none, short of its callers. */
static bool own_frame(struct image *image, uint64_t addr, struct frame *own)
{
	const struct frames *frames = image_frames(image, addr);

	vec_for_each(frame, frames) {
		if (!frame->system) {
			*own = *frame;
			frame_add_source(own, image);
			return true;
		}
	}
	return false;
}

static uint32_t observe_frame(struct profile *run, const struct frame *frame, bool interleaved)
{
	const uint32_t site = profile_add_site(run, frame, interleaved);

	run->sites.v[site - 1].runs = 1;
	if (!profile_build(run, frame->build_id))
		*vec_push(&run->builds) = (struct profile_build){ intern(base_name(frame->module)),
								  frame->build_id, 1 };
	return site;
}

static void observe_site(struct profile *run, const struct process *process,
			 const struct avio_rec_site *rec)
{
	const struct place place = process_place(process_module(process, rec->module), rec->ip);
	struct profile_site *site;
	struct frame frame;
	uint32_t index;

	/* Without a line, one that only ever came first tells nothing. */
	if (!image_build_id(place.image) || !own_frame(place.image, place.addr, &frame) ||
	    (!rec->pairs && !frame.line))
		return;
	index = observe_frame(run, &frame, rec->interleaved);
	site = &run->sites.v[index - 1];
	site->pairs += rec->pairs;
	site->interleaved += rec->interleaved;
}

void profile_observe(struct profile *run, const struct process *process,
		     const struct labels *labels)
{
	vec_for_each(rec, &process->records) {
		struct report one = { 0 };
		struct ends ends;

		if ((*rec)->type == AVIO_REC_SITE)
			observe_site(run, process, (const void *)*rec);
		if ((*rec)->type != AVIO_REC_FINDING ||
		    !findings_one(&one, process, (const void *)*rec, labels))
			continue;
		ends = finding_ends(one.findings.v);
		/* Generated code has no name that would last. */
		if (ends.i->build_id && (!ends.p || ends.p->build_id)) {
			struct profile_pair pair = { .kind = one.findings.v->kind,
						     .code = one.findings.v->code };

			pair.p = ends.p ? observe_frame(run, ends.p, false) : 0;
			pair.i = observe_frame(run, ends.i, true);
			profile_add_pair(run, pair)->runs = 1;
		}
		report_free(&one);
	}
}

struct search {
	struct profile *profile;
	struct image *image;
	struct map files; /* the base names that sites are in */
	bool *found; /* by site */
	uint64_t deadline;
};

static void add_file(struct search *search, const char *position)
{
	if (position)
		*map_slot(&search->files, position, strcspn(position, ":")) = search;
}

static bool has_known_file(const struct search *search, Dwarf_Die *unit)
{
	Dwarf_Files *files;
	size_t n;

	if (dwarf_getsrcfiles(unit, &files, &n))
		return false;
	for (size_t i = 0; i < n; i++) {
		const char *path = dwarf_filesrc(files, i, NULL, NULL);

		if (path && map_get(&search->files, base_name(path), strcspn(base_name(path), ":")))
			return true;
	}
	return false;
}

static void search_range(struct search *search, uint64_t start, uint64_t end)
{
	struct instruction insn;
	struct frame frame;

	for (; start < end && image_instruction(search->image, start, &insn);
	     start += insn.length) {
		uint32_t site;

		if ((!insn.uses_memory && !insn.is_call) ||
		    !own_frame(search->image, start, &frame))
			continue;
		site = profile_find_site(search->profile, &frame);
		if (!site)
			continue;
		search->found[site] = true;
		profile_add_code(search->profile, site,
				 (struct profile_code){ frame.build_id, start, insn.uses_memory });
	}
}

static bool search_image(struct search *search)
{
	Dwarf *dwarf = image_dwarf(search->image);
	Dwarf_Addr base, start, end;
	Dwarf_CU *cu = NULL;
	Dwarf_Die unit;

	while (dwarf && !dwarf_get_units(dwarf, cu, &cu, NULL, NULL, &unit, NULL)) {
		if (!unit.addr || !has_known_file(search, &unit))
			continue;
		if (now_ns() > search->deadline)
			return false;
		for (ptrdiff_t at = 0; (at = dwarf_ranges(&unit, at, &base, &start, &end)) > 0;) {
			if (start)
				search_range(search, start, end);
		}
	}
	return true;
}

static const char *summary(const struct search *search, const char *module, bool complete)
{
	const struct profile *profile = search->profile;
	size_t sites = 0, sites_found = 0, pairs = 0, pairs_found = 0;

	for (size_t i = 0; i < profile->sites.n; i++) {
		sites += search->found[i + 1] || profile->sites.v[i].module == module;
		sites_found += search->found[i + 1];
	}
	vec_for_each(pair, &profile->pairs) {
		const bool elsewhere = !pair->p || profile->sites.v[pair->p - 1].module != module;

		if (!profile_intends(profile, pair))
			continue;
		pairs += search->found[pair->i] || profile->sites.v[pair->i - 1].module == module;
		pairs_found += search->found[pair->i] && (search->found[pair->p] || elsewhere);
	}
	if (!sites)
		return NULL;
	return internf(
		"the profile is of another build of %s; %s of %s and %s of %s carried over%s",
		module, text_count(sites_found), text_plural(sites, "site", "sites"),
		text_count(pairs_found),
		text_plural(pairs, "intended interleaving", "intended interleavings"),
		!complete   ? " before the search timed out" :
		sites_found ? "" :
			      ", which takes debug information for both; train again");
}

const char *profile_carry_over(struct profile *profile, struct image *image)
{
	struct search search = { .profile = profile,
				 .image = image,
				 .deadline = now_ns() + SEARCH_NS };
	const char *said;
	bool complete;

	search.found = xalloc(profile->sites.n + 1);
	vec_for_each(site, &profile->sites)
		add_file(&search, site->line);
	complete = !search.files.n || search_image(&search);
	said = summary(&search, intern(base_name(image->path)), complete);
	map_free(&search.files, NULL);
	free(search.found);
	return said;
}
