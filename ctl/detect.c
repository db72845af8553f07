// SPDX-License-Identifier: GPL-2.0
/* Choosing detectors and groups: --detect, --pattern and --group. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "file.h"
#include "pattern.h"
#include "text.h"
#include "watch.h"

#define MAX_GROUP_TEXT 1024

/* It lasts as long as the session. */
struct choice {
	struct detectors detectors;
	char *packed_labels;
};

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

/*
 * Takes an item off a list, without its blanks; *list becomes NULL after the last.
 * Commas inside a C++ template's arguments do not count.
 */
static const char *next_item(const char **list)
{
	const char *start = *list + strspn(*list, " "), *end = start;

	for (int depth = 0; *end && (*end != ',' || depth > 0); end++)
		depth += (*end == '<') - (*end == '>');
	*list = *end ? end + 1 : NULL;
	while (end > start && end[-1] == ' ')
		end--;
	return internf("%.*s", (int)(end - start), start);
}

static _Noreturn void refuse_detector(const char *name)
{
	const char *names = "atomicity";

	for (size_t i = 0; shipped_patterns[i][0]; i++)
		names = internf("%s, %s", names, shipped_patterns[i][0]);
	die("--detect: there is no detector '%s'; choose from %s, or give a file to --pattern",
	    name, names);
}

void detectors_add_list(struct detectors *detectors, const char *list)
{
	while (list) {
		const char *name = next_item(&list), *text = shipped_pattern(name);
		struct pattern pattern;

		if (!strcmp(name, "atomicity"))
			detectors->atomicity = true;
		else if (text && parse_aloud(&pattern, name, text, strlen(text)))
			add_pattern(detectors, &pattern);
		else
			refuse_detector(name);
	}
}

/* Returns its label. */
static const char *add_group(struct session *session, const char *text, uint32_t group)
{
	const char *label = NULL;
	struct map members = { 0 };

	if (strlen(text) > MAX_GROUP_TEXT)
		die("--group: the list is longer than %d bytes; name a structure that holds several members",
		    MAX_GROUP_TEXT);
	for (const char *list = text; list;) {
		const char *member = next_item(&list);
		void **slot = map_slot(&members, member, strlen(member));

		if (!*member || *slot)
			die("--group '%s': name each variable once, with commas between", text);
		*slot = &members;
		watch_name(session, "--group", member, group);
		label = label ? internf("%s,%s", label, member) : member;
	}
	if (members.n < 2)
		die("--group '%s': name two variables or more, as in --group text,length", text);
	map_free(&members, NULL);
	return label;
}

static void free_choice(struct session *session, void *arg)
{
	free(((struct choice *)arg)->packed_labels);
	free(arg);
}

static void add_groups(struct session *session, struct labels *labels)
{
	const struct options *options = session->options;

	if (options->groups.n > AVIO_MAX_GROUPS)
		die("at most %d groups can be given; leave some out", AVIO_MAX_GROUPS);
	if (options->groups.n && options->sources && !(options->sources & AVIO_SOURCE_PAGE))
		die("--group needs the page source; add it to --source");
	for (size_t i = 0; i < options->groups.n; i++)
		labels->group[i] = add_group(session, options->groups.v[i], i + 1);
}

void detect_setup(struct session *session)
{
	static const struct session_hooks hooks = { .close = free_choice };
	const struct options *options = session->options;
	struct choice *choice = xalloc(sizeof(*choice));
	struct detectors *detectors = &choice->detectors;
	size_t size;

	session_hook(session, &hooks, choice);
	vec_for_each(list, &options->detect)
		detectors_add_list(detectors, *list);
	vec_for_each(path, &options->patterns)
		detectors_add_file(detectors, *path);
	add_groups(session, &detectors->labels);
	session->labels = &detectors->labels;

	if (detectors->nr_patterns && !detectors->atomicity)
		session->config.flags |= AVIO_F_NO_ATOMICITY;
	if (detectors->nr_patterns)
		*vec_push(&session->attach_attrs) =
			ATTR(AVIO_A_PATTERNS, detectors->tables,
			     detectors->nr_patterns * sizeof(*detectors->tables));
	if (detectors->nr_patterns || options->groups.n) {
		choice->packed_labels = labels_pack(session->labels, &size);
		*vec_push(&session->attach_attrs) =
			ATTR(AVIO_A_LABELS, choice->packed_labels, size);
	}
}

static void take_labels(enum avio_attr type, const void *data, size_t size, void *labels)
{
	if (type == AVIO_A_LABELS)
		labels_unpack(labels, data, size);
}

void session_label(struct session *session, struct report *report)
{
	struct labels kept = { 0 };

	if (!session->labels && link_call(&session->link, AVIO_CMD_LABELS,
					  ATTRS(SESSION_ATTR(session)), take_labels, &kept))
		die("lost the session: %s", session->link.error);
	report_label(report, session->labels ? session->labels : &kept);
}
