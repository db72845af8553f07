/* SPDX-License-Identifier: GPL-2.0 */
/* Findings that the user has dealt with: by a rule, or in an earlier report. */
#ifndef AVIOCTL_JUDGE_SUPPRESS_H
#define AVIOCTL_JUDGE_SUPPRESS_H

#include "report/report.h"

#define SUPPRESSIONS_MAX_BYTES (4U << 20)

struct suppression {
	const struct rule_type *type;
	const char *pattern;
	const char *path; /* of its file */
	uint32_t line;
};

struct suppressions {
	struct suppression *v;
	size_t n, cap;
};

struct baseline {
	bool given;
	struct map ids;
};

/* Adds a report's findings. Returns NULL, or the cause. */
const char *baseline_load(struct baseline *baseline, const char *path);

/* These add rules. They return NULL, or the line, the cause and the fix. */
const char *suppressions_parse(struct suppressions *rules, const char *path, const char *data,
			       size_t size);
const char *suppressions_load(struct suppressions *rules, const char *path);
/* As in ThreadSanitizer: any part of the text, with * for anything, and ^ and $ for its ends. */
bool pattern_matches(const char *pattern, const char *text);

/* These take a ranked report, and leave it to be sorted again. */
void suppressions_apply(const struct suppressions *rules, struct report *report);
void baseline_apply(const struct baseline *baseline, struct report *report);

/* Renders a struct render as a rule for each finding. */
void render_suppressions(FILE *out, const void *render);

#endif
