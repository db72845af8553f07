/* SPDX-License-Identifier: GPL-2.0 */
/* The words for what the module knows only by number: patterns, their reports, and groups. */
#ifndef AVIOCTL_JUDGE_LABELS_H
#define AVIOCTL_JUDGE_LABELS_H

#include "report/report.h"

/* Strings are interned, and NULL where there is none. */
struct labels {
	const char *pattern[AVIO_MAX_PATTERNS];
	const char *message[AVIO_MAX_PATTERNS][AVIO_PATTERN_REPORTS];
	const char *group[AVIO_MAX_GROUPS];
};

/* The stored form, for the module and the access log to keep. The caller frees it. */
char *labels_pack(const struct labels *labels, size_t *size);
bool labels_unpack(struct labels *labels, const char *data, size_t size);

/* The length of the placeholder, such as {p.value}, that `text` starts with; or 0. */
size_t placeholder_length(const char *text);

/* Gives new findings their kinds, messages and groups' names, applies --scope, and folds them. */
void report_label(struct report *report, const struct labels *labels);

#endif
