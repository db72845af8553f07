// SPDX-License-Identifier: GPL-2.0
/* The profile's file, written and read. */
#include <stdlib.h>
#include <string.h>

#include "lib/file.h"
#include "profile.h"

/* Limits that keep the work on a hostile file in proportion to its size. */
#define MAX_BUILDS 16384
#define MAX_CASE 7

#define LIST(key, structure, member, element, table)                                            \
	FIELD(key, ARRAY, structure, member, .fields = (table), .size = sizeof(struct element), \
	      .required = true)

static const struct field build_fields[] = {
	FIELD("module", STRING, profile_build, module, .required = true),
	FIELD("build_id", STRING, profile_build, build_id, .required = true),
	FIELD("runs", U32, profile_build, runs, .required = true),
	{ 0 },
};

static const struct field code_fields[] = {
	FIELD("build_id", STRING, profile_code, build_id, .required = true),
	FIELD("offset", HEX, profile_code, offset, .required = true),
	FIELD("interleaved", BOOL, profile_code, interleaved),
	{ 0 },
};

static const struct field site_fields[] = {
	FIELD("module", STRING, profile_site, module, .required = true),
	FIELD("text", STRING, profile_site, text),
	FIELD("line", STRING, profile_site, line),
	FIELD("runs", U32, profile_site, runs, .required = true),
	FIELD("pairs", U64, profile_site, pairs, .required = true),
	FIELD("interleaved", U64, profile_site, interleaved, .required = true),
	LIST("code", profile_site, codes, profile_code, code_fields),
	{ 0 },
};

static const struct field pair_fields[] = {
	FIELD("kind", STRING, profile_pair, kind, .required = true),
	FIELD("case", U32, profile_pair, code, .required = true),
	FIELD("p", U32, profile_pair, p, .required = true),
	FIELD("i", U32, profile_pair, i, .required = true),
	FIELD("runs", U32, profile_pair, runs, .required = true),
	{ 0 },
};

static const struct field surveyed_fields[] = {
	FIELD("p", OBJECT, surveyed, p, .fields = code_fields, .required = true),
	FIELD("i", OBJECT, surveyed, i, .fields = code_fields, .required = true),
	FIELD("window", BOOL, surveyed, is_window),
	{ 0 },
};

static const struct field profile_fields[] = {
	FIELD("runs", U32, profile, runs, .required = true),
	FIELD("threshold_runs", U32, profile, threshold.runs),
	FIELD("threshold_ppm", U32, profile, threshold.ppm),
	LIST("builds", profile, builds, profile_build, build_fields),
	LIST("sites", profile, sites, profile_site, site_fields),
	LIST("interleavings", profile, pairs, profile_pair, pair_fields),
	FIELD("survey", ARRAY, profile, surveyed, .fields = surveyed_fields,
	      .size = sizeof(struct surveyed)),
	{ 0 },
};

void profile_print(FILE *out, const void *profile)
{
	struct json_object *root = json_object_new_object();

	json_object_object_add(root, "format", json_object_new_int(PROFILE_FORMAT));
	json_object_object_add(root, "type", json_object_new_string("profile"));
	schema_print(out, schema_write(root, profile_fields, profile));
}

static const char *check(const struct profile *profile)
{
	if (profile->threshold.ppm > 1000000)
		return "its threshold is over 100%";
	if (profile->builds.n > MAX_BUILDS)
		return "it has too many builds";
	vec_for_each(pair, &profile->pairs) {
		if (!pair->i || pair->i > profile->sites.n || pair->p > profile->sites.n)
			return "an interleaving names a site that is not there";
		if (pair->code > MAX_CASE)
			return "an interleaving has a case that does not exist";
		if (!pair->runs || pair->runs > profile->runs)
			return "an interleaving's runs disagree with the profile's";
	}
	return NULL;
}

const char *profile_parse(struct profile *profile, const char *data, size_t size)
{
	struct profile raw = { 0 };
	struct json_object *root;
	const char *why = schema_parse(data, size, PROFILE_FORMAT, &root);

	if (why)
		return why;
	if (schema_type(root) != intern("profile")) {
		json_object_put(root);
		return "it is not a profile; 'avioctl train' makes one";
	}
	why = schema_read(root, profile_fields, &raw);
	json_object_put(root);
	if (!why)
		why = check(&raw);
	/* Merging builds the indexes. */
	if (!why)
		profile_merge(profile, &raw);
	profile_free(&raw);
	return why ? internf("it is damaged: %s", why) : NULL;
}

const char *profile_load(struct profile *profile, const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, PROFILE_MAX_BYTES, &data, &size);

	if (!why) {
		why = profile_parse(profile, data, size);
		free(data);
	}
	return why;
}
