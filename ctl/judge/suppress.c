// SPDX-License-Identifier: GPL-2.0
/* Suppression files and baselines. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/encoding.h"
#include "lib/file.h"
#include "lib/text.h"
#include "report/describe.h"
#include "report/identity.h"
#include "report/json.h"
#include "report/render.h"
#include "suppress.h"

#define ID_DIGITS 16
#define MAX_UNUSED_NOTES 10

enum subject { NOTHING, STACKS, TOP_FRAMES, VARIABLE, KIND, ID };

struct rule_type {
	const char *name;
	enum subject subject;
	const char *kind; /* NULL: any */
};

static const struct rule_type types[] = {
	{ "atomicity", STACKS, "atomicity" },
	{ "atomicity_top", TOP_FRAMES, "atomicity" },
	{ "lost-update", STACKS, "lost-update" },
	{ "race", STACKS, NULL },
	{ "race_top", TOP_FRAMES, NULL },
	{ "deadlock", STACKS, KIND_LOCK_ORDER },
	{ "variable", VARIABLE, NULL },
	{ "kind", KIND, NULL },
	{ "id", ID, NULL },
	/* So that one file can serve ThreadSanitizer too. */
	{ "called_from_lib", NOTHING, NULL },
	{ "mutex", NOTHING, NULL },
	{ "signal", NOTHING, NULL },
	{ "thread", NOTHING, NULL },
};

static const char *parse_rule(struct suppression *rule, char *line)
{
	char *pattern;
	const char *name, *why = split_rule(line, &name, &pattern);

	if (why || !name)
		return why;
	if (!pattern)
		return internf("'%.60s' is not type:pattern; write, for one, atomicity:my_function",
			       name);
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		if (!strcasecmp(name, types[i].name))
			rule->type = &types[i];
	}
	if (!rule->type)
		return internf(
			"'%.60s' is no type of rule; use atomicity, atomicity_top, lost-update, race, race_top, deadlock, variable, kind or id",
			name);
	if (!*pattern)
		return "the pattern is empty; write * to match everything";
	if (rule->type->subject == ID && (strlen(pattern) != ID_DIGITS ||
					  strspn(pattern, "0123456789abcdefABCDEF") != ID_DIGITS))
		return "an id has 16 hexadecimal digits; copy it from the report";
	rule->pattern = intern(pattern);
	return NULL;
}

const char *suppressions_parse(struct suppressions *rules, const char *path, const char *data,
			       size_t size)
{
	char *text = decode_text(data, size), *rest = text;
	const char *why = NULL;

	for (uint32_t nr = 1; !why && rest; nr++) {
		struct suppression rule = { .path = path, .line = nr };

		why = parse_rule(&rule, strsep(&rest, "\n"));
		if (why)
			why = internf("line %u: %s", nr, why);
		else if (rule.type && rule.type->subject != NOTHING)
			*vec_push(rules) = rule;
	}
	free(text);
	return why;
}

const char *suppressions_load(struct suppressions *rules, const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, SUPPRESSIONS_MAX_BYTES, &data, &size);

	if (why)
		return why;
	why = suppressions_parse(rules, path, data, size);
	free(data);
	return why;
}

/* Each piece between stars is taken as early as it can be, so nothing is tried twice. */
bool pattern_matches(const char *pattern, const char *text)
{
	bool anchored = *pattern == '^';

	if (!text)
		return false;
	for (pattern += anchored;; anchored = false) {
		const size_t len = strcspn(pattern, "*"), left = strlen(text);
		const char *found;

		if (len && !pattern[len] && pattern[len - 1] == '$')
			return (anchored ? left == len - 1 : left >= len - 1) &&
			       !memcmp(text + left - (len - 1), pattern, len - 1);
		found = memmem(text, left, pattern, len);
		if (!found || (anchored && found != text))
			return false;
		if (!pattern[len])
			return true;
		text = found + len;
		pattern += len + 1;
	}
}

static bool frame_matches(const char *pattern, const struct frame *frame)
{
	return pattern_matches(pattern, frame->function) || pattern_matches(pattern, frame->path) ||
	       pattern_matches(pattern, frame->module) ||
	       (frame->path && pattern_matches(pattern, base_name(frame->path))) ||
	       (frame->module && pattern_matches(pattern, base_name(frame->module)));
}

static bool access_matches(const struct suppression *rule, const struct access *access)
{
	vec_for_each(frame, &access->stack) {
		if (rule->type->subject == STACKS && frame_matches(rule->pattern, frame))
			return true;
	}
	return frame_matches(rule->pattern, &access->at);
}

static bool code_matches(const struct suppression *rule, const struct finding *finding)
{
	for (const struct access *a = finding->access; a < finding->access + AVIO_NR_ROLES; a++) {
		if (access_matches(rule, a))
			return true;
	}
	vec_for_each(edge, &finding->edges) {
		if (access_matches(rule, edge) || pattern_matches(rule->pattern, edge->lock))
			return true;
	}
	return false;
}

static bool is_of_kind(const struct finding *finding, const char *kind)
{
	vec_for_each(also, &finding->also) {
		if (!strcmp(*also, kind))
			return true;
	}
	return !strcmp(finding->kind, kind);
}

/* Data on the heap or a stack answers to that word, and code rules leave its name alone. */
static bool variable_is_anonymous(const struct variable *variable)
{
	return variable->name == variable->storage || variable->by_pointer;
}

static bool rule_matches(const struct suppression *rule, const struct finding *finding)
{
	const struct variable *variable = &finding->variable;
	const char *name = variable_is_anonymous(variable) ? NULL : variable->name;

	if (rule->type->kind && !is_of_kind(finding, rule->type->kind))
		return false;
	switch (rule->type->subject) {
	case ID:
		return !strcasecmp(rule->pattern, finding->id);
	case KIND:
		return pattern_matches(rule->pattern, finding->kind);
	case VARIABLE:
		return pattern_matches(rule->pattern, variable->name) ||
		       (!name && pattern_matches(rule->pattern, variable->storage));
	default:
		/* As in ThreadSanitizer, race: leaves deadlocks alone. */
		if (!rule->type->kind && is_of_kind(finding, KIND_LOCK_ORDER))
			return false;
		return pattern_matches(rule->pattern, name) || code_matches(rule, finding);
	}
}

/*
 * Which of a bug's findings stands for it can differ from run to run, so what
 * holds for one that was folded in holds for the bug. `marks` is by the bug's id.
 */
static void mark(struct map *marks, const struct finding *finding)
{
	const char *id = finding->folded_into ? finding->folded_into : finding->id;

	*map_slot(marks, &id, sizeof(id)) = marks;
}

static void hide_marked(struct map *marks, struct report *report, const char *why)
{
	vec_for_each(finding, &report->findings) {
		if (!finding->hidden && map_get(marks, &finding->id, sizeof(finding->id)))
			finding->hidden = intern(why);
	}
	map_free(marks, NULL);
}

void suppressions_apply(const struct suppressions *rules, struct report *report)
{
	struct map marks = { 0 };
	size_t nr_unused = 0;

	vec_for_each(rule, rules) {
		bool used = false;

		vec_for_each(finding, &report->findings) {
			if (finding_is_suspect(finding) && rule_matches(rule, finding)) {
				mark(&marks, finding);
				used = true;
			}
		}
		if (!used && nr_unused++ < MAX_UNUSED_NOTES)
			report_note_once(report,
					 internf("%s:%u: the suppression %s:%s matched nothing",
						 rule->path, rule->line, rule->type->name,
						 rule->pattern));
	}
	if (nr_unused > MAX_UNUSED_NOTES)
		report_note_once(report,
				 internf("%s matched nothing",
					 text_plural(nr_unused - MAX_UNUSED_NOTES,
						     "more suppression", "more suppressions")));
	hide_marked(&marks, report, "suppressed");
}

/* The first release left the compiler's hash at the end of a Rust function's name. */
static void drop_rust_hash(struct frame *frame)
{
	const size_t length = strlen("::h") + ID_DIGITS;
	const size_t whole = frame->function ? strlen(frame->function) : 0;

	if (whole > length && frame->path &&
	    matches_any(frame->path, (const char *const[]){ "*.rs", NULL }) &&
	    starts_with(frame->function + whole - length, "::h"))
		frame->function = internf("%.*s", (int)(whole - length), frame->function);
}

static void baseline_add(struct baseline *baseline, const struct finding *finding)
{
	const char *id = finding_id(finding);

	*map_slot(&baseline->ids, &id, sizeof(id)) = baseline;
}

const char *baseline_load(struct baseline *baseline, const char *path)
{
	struct report report = { 0 };
	const char *why = report_load(&report, path);

	/* A merged report has a version, even if nothing in it was observed. */
	if (!why && report.unobserved && !report.version)
		why = "it is the result of a search or a test, not a report with findings";
	for (size_t i = 0; !why && i < report.findings.n; i++) {
		struct finding *finding = &report.findings.v[i];

		if (!finding_is_suspect(finding))
			continue;
		baseline_add(baseline, finding);
		drop_rust_hash(&finding->access[AVIO_P].at);
		drop_rust_hash(&finding->access[AVIO_I].at);
		baseline_add(baseline, finding);
	}
	baseline->given = true;
	report_free(&report);
	return why;
}

void baseline_apply(const struct baseline *baseline, struct report *report)
{
	struct map marks = { 0 };

	vec_for_each(finding, &report->findings) {
		if (finding_hidden_as(finding, "baseline"))
			finding->hidden = NULL;
		if (finding_is_suspect(finding) &&
		    map_get(&baseline->ids, &finding->id, sizeof(finding->id)))
			mark(&marks, finding);
	}
	hide_marked(&marks, report, "baseline");
}

void render_suppressions(FILE *out, const void *render)
{
	const struct report *report = ((const struct render *)render)->report;

	vec_for_each(finding, &report->findings) {
		if (!finding->hidden)
			fprintf(out, "# %s\n# %s\nid:%s\n", text_safe(finding_title(finding)),
				text_safe(finding_outline(finding)), finding->id);
	}
}
