// SPDX-License-Identifier: GPL-2.0
/* Choosing detectors: the shipped patterns by name, and the user's by file. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "pattern.h"

const struct built_in built_in_detectors[] = {
	{ "atomicity", "an interleaving that no serial order explains", 0 },
	{ KIND_RACE, "two conflicting accesses that nothing orders", AVIO_F_RACE },
	{ KIND_LOCKSET, "shared data that no one lock guards", AVIO_F_LOCKSET },
	{ KIND_LOCK_ORDER, "locks that are taken in a cycle, and so can deadlock",
	  AVIO_F_LOCK_ORDER },
	{ 0 },
};

bool detectors_add_built_in(struct detectors *detectors, const char *name)
{
	bool known = false;

	for (const struct built_in *each = built_in_detectors; each->name; each++) {
		if (strcmp(name, each->name) != 0 && strcmp(name, "all") != 0)
			continue;
		detectors->atomicity |= !each->order;
		detectors->order |= each->order;
		known = true;
	}
	return known;
}

const char *shipped_pattern(const char *name)
{
	for (size_t i = 0; shipped_patterns[i][0]; i++) {
		if (!strcmp(shipped_patterns[i][0], name))
			return shipped_patterns[i][1];
	}
	return NULL;
}

static bool parse_aloud(struct pattern *pattern, const char *path, const char *data, size_t size)
{
	const bool ok = pattern_parse(pattern, data, size);

	vec_for_each(problem, &pattern->problems)
		fprintf(stderr, "%s:%u:%u: %s: %s\n", text_safe(path), problem->at.line,
			problem->at.column, problem->error ? "error" : "warning",
			text_safe(problem->text));
	fflush(stderr);
	return ok;
}

bool pattern_load(struct pattern *pattern, const char *path)
{
	const char *why, *text = access(path, F_OK) ? shipped_pattern(path) : NULL;
	size_t size;
	char *data;
	bool ok;

	if (text)
		return parse_aloud(pattern, path, text, strlen(text));
	why = file_read(path, PATTERN_MAX_BYTES, &data, &size);
	if (why)
		die("cannot read the pattern %s: %s; name a pattern file, or one from 'avioctl pattern list'",
		    path, why);
	ok = parse_aloud(pattern, path, data, size);
	free(data);
	return ok;
}

static bool is_entry(const struct detectors *detectors, unsigned int index,
		     const struct pattern *pattern)
{
	for (unsigned int state = 0; state < AVIO_PATTERN_STATES; state++) {
		if (detectors->labels.message[index][state] != pattern->states[state].message)
			return false;
	}
	return !memcmp(&detectors->tables[index], &pattern->table, sizeof(pattern->table));
}

static void add_pattern(struct detectors *detectors, struct pattern *pattern)
{
	const unsigned int index = detectors->nr_patterns;

	pattern_free(pattern);
	for (unsigned int i = 0; i < index; i++) {
		if (detectors->labels.pattern[i] != pattern->name)
			continue;
		if (is_entry(detectors, i, pattern))
			return;
		die("two different patterns are called '%s'; rename one", pattern->name);
	}
	if (index == AVIO_MAX_PATTERNS)
		die("at most %d patterns can run at once; record with --trace, and try the rest with 'avioctl pattern run'",
		    AVIO_MAX_PATTERNS);
	detectors->tables[index] = pattern->table;
	detectors->labels.pattern[index] = pattern->name;
	for (unsigned int state = 0; state < AVIO_PATTERN_STATES; state++)
		detectors->labels.message[index][state] = pattern->states[state].message;
	detectors->nr_patterns++;
}

void detectors_add_file(struct detectors *detectors, const char *path)
{
	struct pattern pattern;

	if (!pattern_load(&pattern, path))
		die("cannot use the pattern %s; correct the errors above", path);
	add_pattern(detectors, &pattern);
}

static _Noreturn void refuse_detector(const char *name)
{
	const char *names = "all";

	for (const struct built_in *each = built_in_detectors; each->name; each++)
		names = internf("%s, %s", names, each->name);
	for (size_t i = 0; shipped_patterns[i][0]; i++)
		names = internf("%s, %s", names, shipped_patterns[i][0]);
	die("--detect: there is no detector '%s'; choose from %s, or give a file to --pattern",
	    name, names);
}

void detectors_add_list(struct detectors *detectors, const char *list)
{
	while (list) {
		const char *name = list_next(&list), *text = shipped_pattern(name);
		struct pattern pattern;

		if (detectors_add_built_in(detectors, name))
			continue;
		if (text && parse_aloud(&pattern, name, text, strlen(text)))
			add_pattern(detectors, &pattern);
		else
			refuse_detector(name);
	}
}
