/* SPDX-License-Identifier: GPL-2.0 */
/* Pattern files, and the sets of detectors made of them. Documentation/detectors.md has the language. */
#ifndef AVIOCTL_PATTERN_H
#define AVIOCTL_PATTERN_H

#include <stdio.h>

#include "judge/labels.h"

#define PATTERN_MAX_BYTES 65536
#define PATTERN_MAX_NAME 32
#define PATTERN_MAX_MESSAGE 400

/* From 1; a column counts characters. */
struct position {
	unsigned int line, column;
};

struct pattern_state {
	const char *name;
	const char *message; /* NULL unless it reports; its report number is its index + 1 */
	struct position at;
};

struct pattern_problem {
	struct position at;
	bool error; /* else a warning */
	const char *text;
};

struct pattern {
	const char *name, *summary;
	struct pattern_state states[AVIO_PATTERN_STATES];
	struct avio_pattern table;
	VEC(struct pattern_problem) problems;
	unsigned int nr_errors;
};

/* parse.c. Returns whether the table can be run. Free the pattern either way. */
bool pattern_parse(struct pattern *pattern, const char *data, size_t size);
void pattern_free(struct pattern *pattern);

/* draw.c: Graphviz source of the struct pattern at arg. */
void pattern_draw(FILE *out, const void *arg);

/* choose.c */
/* Name and text of each shipped pattern, to a NULL name. The build makes it from patterns/. */
extern const char *const shipped_patterns[][2];
/* The text, or NULL. */
const char *shipped_pattern(const char *name);
/* Reads a file or, if there is none, the shipped pattern of that name. Prints its problems. */
bool pattern_load(struct pattern *pattern, const char *path);

/* All zeroes is empty. */
struct detectors {
	bool atomicity;
	uint32_t order; /* of AVIO_F_ORDER */
	unsigned int nr_patterns;
	struct avio_pattern tables[AVIO_MAX_PATTERNS];
	struct labels labels;
};

struct built_in {
	const char *name, *summary;
	uint32_t order; /* as in struct detectors; 0 for the classifier */
};

/* The detectors that are no patterns. The last has no name. */
extern const struct built_in built_in_detectors[];

/* Takes one of those names, or "all". False for any other. */
bool detectors_add_built_in(struct detectors *detectors, const char *name);
/* These die on any mistake. A list names detectors as --detect does. */
void detectors_add_list(struct detectors *detectors, const char *list);
void detectors_add_file(struct detectors *detectors, const char *path);

#endif
