// SPDX-License-Identifier: GPL-2.0
/* Naming the findings of patterns and groups. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "fold.h"
#include "labels.h"
#include "lib/text.h"
#include "report/describe.h"

#define NR_LABELS (sizeof(struct labels) / sizeof(const char *))

/* Every string in the order of the structure, each with its NUL. */
char *labels_pack(const struct labels *labels, size_t *size)
{
	const char *strings[NR_LABELS];
	char *data, *at;

	memcpy(strings, labels, sizeof(strings));
	*size = NR_LABELS;
	for (size_t i = 0; i < NR_LABELS; i++)
		*size += strings[i] ? strlen(strings[i]) : 0;
	data = xalloc(*size);
	at = data;
	for (size_t i = 0; i < NR_LABELS; i++)
		at = stpcpy(at, strings[i] ? strings[i] : "") + 1;
	return data;
}

bool labels_unpack(struct labels *labels, const char *data, size_t size)
{
	const char *strings[NR_LABELS];

	for (size_t i = 0; i < NR_LABELS; i++) {
		const size_t len = strnlen(data, size);

		if (len == size)
			return false;
		strings[i] = len ? intern(data) : NULL;
		data += len + 1;
		size -= len + 1;
	}
	memcpy(labels, strings, sizeof(strings));
	return true;
}

size_t placeholder_length(const char *text)
{
	static const char *const endings[] = { "}", ".value}", ".thread}" };

	if (text[0] != '{' || !text[1] || !strchr("pri", text[1]))
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		if (starts_with(text + 2, endings[i]))
			return 2 + strlen(endings[i]);
	}
	return 0;
}

static const char *fill_placeholder(const struct finding *finding, const char *placeholder)
{
	const enum avio_role role = placeholder[1] == 'p' ? AVIO_P :
				    placeholder[1] == 'r' ? AVIO_R :
							    AVIO_I;
	const struct access *access = &finding->access[role];
	char value[VALUE_BYTES];

	if (!access->present)
		return "(none)";
	if (placeholder[2] == '}')
		return frame_location(&access->at);
	if (placeholder[3] == 't')
		return internf("%u", access->thread);
	if (access->flags & AVIO_ACCESS_PENDING)
		return "a new value";
	format_value(value, access->value, access->size);
	return intern(value);
}

static const char *fill_message(const struct finding *finding, const char *message)
{
	const char *done = "";

	for (const char *at = message; *at;) {
		const size_t len = placeholder_length(at);

		if (!len) {
			at++;
			continue;
		}
		done = internf("%s%.*s%s", done, (int)(at - message), message,
			       fill_placeholder(finding, at));
		at += len;
		message = at;
	}
	return internf("%s%s", done, message);
}

static void label_pattern(struct finding *finding, const struct labels *labels)
{
	const struct access *access = finding->access;
	const uint32_t index = finding->detector - 1, nr = finding->report_nr - 1;

	if (access[AVIO_P].present && access[AVIO_R].present)
		finding->code = access[AVIO_P].write | access[AVIO_R].write << 1 |
				access[AVIO_I].write << 2;
	if (index >= AVIO_MAX_PATTERNS || !labels->pattern[index])
		return;
	finding->kind = labels->pattern[index];
	if (nr < AVIO_PATTERN_REPORTS && labels->message[index][nr])
		finding->message = fill_message(finding, labels->message[index][nr]);
}

/* The module goes by mappings, and other memory can share one with a library's .bss. */
static bool out_of_scope(const struct report *report, const struct finding *finding)
{
	/* Without its binary, a global cannot be told from the heap. */
	return report->coverage.scope == intern("globals") && !finding->hidden && !finding->group &&
	       finding->access[AVIO_I].site.build_id &&
	       finding->variable.storage != intern("global");
}

void report_label(struct report *report, const struct labels *labels)
{
	if (!labels)
		return;
	vec_for_each(finding, &report->findings) {
		const uint32_t group = finding->group - 1;

		if (finding->detector && !finding_is_of_order(finding))
			label_pattern(finding, labels);
		if (group < AVIO_MAX_GROUPS && labels->group[group])
			finding->variable.name = labels->group[group];
		if (out_of_scope(report, finding))
			finding->hidden = intern("scope");
	}
	report_fold(report);
}
