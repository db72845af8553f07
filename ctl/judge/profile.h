/* SPDX-License-Identifier: GPL-2.0 */
/* What good runs have shown of a program. Documentation/training.md describes the file. */
#ifndef AVIOCTL_JUDGE_PROFILE_H
#define AVIOCTL_JUDGE_PROFILE_H

#include "report/report.h"

#define PROFILE_FORMAT 1
#define PROFILE_MAX_BYTES (256U << 20)

struct profile_build {
	const char *module; /* the file's base name */
	const char *build_id;
	uint32_t runs;
};

/* An instruction of one build. */
struct profile_code {
	const char *build_id;
	uint64_t offset;
	bool interleaved; /* it has been an I */
};

/* A source line; or, where there is no line table, one instruction. */
struct profile_site {
	const char *module;
	const char *text, *line; /* positions, as identity.c makes them; or NULL */
	uint32_t runs; /* good runs of the builds that have it */
	uint64_t pairs, interleaved; /* its exposure, as in struct avio_rec_site */
	VEC(struct profile_code) codes;
};

/* An interleaving, whatever its R. */
struct profile_pair {
	const char *kind;
	uint32_t code;
	uint32_t p, i; /* 1 + a site's index; a pattern's may have no P */
	uint32_t runs;
};

/* Two instructions that the hunt has judged. */
struct surveyed {
	struct profile_code p, i;
	bool is_window; /* for at least one of their callers */
};

/* A number of runs, or a share of them. With neither, the default. */
struct threshold {
	uint32_t runs, ppm;
};

/* All zeroes is an empty one. */
struct profile {
	uint32_t runs;
	struct threshold threshold;
	VEC(struct profile_build) builds;
	VEC(struct profile_site) sites;
	VEC(struct profile_pair) pairs;
	VEC(struct surveyed) surveyed;
	struct map by_code, by_text, by_line, by_pair, by_surveyed; /* to 1 + an index */
};

/* profile.c. A site is named by 1 + its index, and 0 is none. */
void profile_free(struct profile *profile);
struct profile_build *profile_build(const struct profile *profile, const char *build_id);
uint32_t profile_find_site(const struct profile *profile, const struct frame *frame);
uint32_t profile_add_site(struct profile *profile, const struct frame *frame, bool interleaved);
void profile_add_code(struct profile *profile, uint32_t site, struct profile_code code);
/* Finds the pair that is like this one, or adds it with no runs. */
struct profile_pair *profile_add_pair(struct profile *profile, struct profile_pair like);
void profile_add_surveyed(struct profile *profile, const struct surveyed *pair);
bool profile_intends(const struct profile *profile, const struct profile_pair *pair);
size_t profile_nr_intended(const struct profile *profile);
void profile_merge(struct profile *into, const struct profile *from);
/* Forgets the builds that `newer` has replaced, and what only they could name. */
void profile_supersede(struct profile *profile, const struct profile *newer);
/* Says in each finding what training showed, and hides those that are intended. */
void profile_apply(const struct profile *profile, struct report *report);
/* "3", "0.2" or "20%". Returns NULL, or what would be right. */
const char *threshold_parse(struct threshold *threshold, const char *text);

/* profile_json.c. The readers return NULL or the cause; free the profile either way. */
const char *profile_parse(struct profile *profile, const char *data, size_t size);
const char *profile_load(struct profile *profile, const char *path);
void profile_print(FILE *out, const void *profile);

struct image;
struct labels;
struct process;

/* profile_code.c */
/* Adds a process's records to a profile of one run. */
void profile_observe(struct profile *run, const struct process *process,
		     const struct labels *labels);
/* Finds the sites in a build that the profile has not seen. Returns what to tell the user, or NULL. */
const char *profile_carry_over(struct profile *profile, struct image *image);

#endif
