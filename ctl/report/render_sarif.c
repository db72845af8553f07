// SPDX-License-Identifier: GPL-2.0
/* The report as SARIF 2.1.0, for code-scanning services and editors. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "describe.h"
#include "describe_failure.h"
#include "json.h"
#include "lib/text.h"
#include "render.h"
#include "report.h"
#include "suite.h"

#define SCHEMA \
	"https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
#define ROOT_ID "SRCROOT"
/* A result's message names this many tests, and its properties all. */
#define MAX_NAMED 5

typedef struct json_object json;

struct sarif {
	const struct render *how;
	const char *root; /* the current directory, with a slash; or NULL */
	json *rules;
	struct map rule_ids;
	json *modules; /* the run's addresses */
	struct map module_entries; /* by path */
};

/* These two return what they add. */
static json *put(json *object, const char *key, json *value)
{
	json_object_object_add(object, key, value);
	return value;
}

static json *append(json *array, json *value)
{
	json_object_array_add(array, value);
	return value;
}

#define OBJECT json_object_new_object()
#define ARRAY json_object_new_array()

static void put_string(json *object, const char *key, const char *text)
{
	if (text)
		put(object, key, json_object_new_string(text_utf8(text)));
}

static void put_number(json *object, const char *key, uint64_t n)
{
	put(object, key, json_object_new_uint64(n));
}

/* In a message, braces would be placeholders and "](" would end a link. */
static void put_message(json *object, const char *key, const char *text)
{
	const char *safe = text_safe(text);
	char *plain = xalloc(2 * strlen(safe) + 1), *at = plain;

	for (; *safe; safe++) {
		*at++ = *safe;
		if (*safe == '{' || *safe == '}')
			*at++ = *safe;
		else if (starts_with(safe, "]("))
			*at++ = ' ';
	}
	put_string(put(object, key, OBJECT), "text", plain);
	free(plain);
}

static void put_uri(json *object, const char *path)
{
	char *uri = xalloc(3 * strlen(path) + sizeof("file://"));
	char *at = stpcpy(uri, *path == '/' ? "file://" : "");

	for (const unsigned char *c = (const unsigned char *)path; *c; c++)
		at += snprintf(at, 4, isalnum(*c) || strchr("/-._~", *c) ? "%c" : "%%%02X", *c);
	put_string(object, "uri", uri);
	free(uri);
}

/* "build/../a.c", as Meson compiles it, is no file that a code host knows. */
static const char *without_dots(const char *path)
{
	char *plain = xasprintf("%s", path);

	for (char *dots = plain; (dots = strstr(dots, "/."));) {
		char *parent = dots;

		while (parent > plain && parent[-1] != '/')
			parent--;
		if (starts_with(dots, "/./")) {
			memmove(dots, dots + 2, strlen(dots + 2) + 1);
		} else if (starts_with(dots, "/../") && parent < dots &&
			   !starts_with(parent, "../") && !starts_with(parent, "./")) {
			memmove(parent, dots + 4, strlen(dots + 4) + 1);
			dots = plain;
		} else {
			dots++;
		}
	}
	path = intern(plain);
	free(plain);
	return path;
}

static void put_artifact(const struct sarif *sarif, json *physical, const char *path)
{
	json *artifact = put(physical, "artifactLocation", OBJECT);

	path = without_dots(path);
	if (sarif->root && starts_with(path, sarif->root))
		path += strlen(sarif->root);
	put_uri(artifact, path);
	if (sarif->root && *path != '/')
		put_string(artifact, "uriBaseId", ROOT_ID);
}

/* The module's place among the run's addresses. Where it was loaded differs from run to run. */
static uint64_t module_index(struct sarif *sarif, const char *path)
{
	void **entry = map_slot(&sarif->module_entries, path, strlen(path));

	if (!*entry) {
		*entry = OBJECT;
		put_number(*entry, "index", json_object_array_length(sarif->modules));
		put_string(*entry, "kind", "module");
		put_string(*entry, "name", base_name(path));
		put_string(*entry, "fullyQualifiedName", path);
		append(sarif->modules, *entry);
	}
	return json_object_get_uint64(json_object_object_get(*entry, "index"));
}

static void put_address(struct sarif *sarif, json *physical, const struct frame *frame)
{
	json *address = put(physical, "address", OBJECT);

	put_number(address, frame->module ? "relativeAddress" : "absoluteAddress", frame->offset);
	if (frame->module)
		put_number(address, "parentIndex", module_index(sarif, frame->module));
}

static json *location(struct sarif *sarif, const struct frame *frame, const char *message)
{
	json *place = OBJECT, *physical = put(place, "physicalLocation", OBJECT), *part;

	if (frame->path && frame->line) {
		put_artifact(sarif, physical, frame->path);
		part = put(physical, "region", OBJECT);
		put_number(part, "startLine", frame->line);
		if (frame->source)
			put_string(put(part, "snippet", OBJECT), "text", frame->source);
	} else {
		if (frame->module)
			put_artifact(sarif, physical, frame->module);
		put_address(sarif, physical, frame);
	}
	if (frame->function) {
		part = append(put(place, "logicalLocations", ARRAY), OBJECT);
		put_string(part, "fullyQualifiedName", frame->function);
		put_string(part, "kind", "function");
	}
	if (message)
		put_message(place, "message", message);
	return place;
}

static const char *step_text(const struct finding *finding, const struct step_of *step)
{
	const struct access *access = step->access;

	return internf("%c: thread %u%s %s %s", step->label, access->thread,
		       access->thread_name ? internf(" (%s)", access->thread_name) : "",
		       access_verb(finding, access),
		       access->lock ? access->lock : variable_title(&finding->variable));
}

static void add_stack(struct sarif *sarif, json *stacks, const struct access *access,
		      const char *text)
{
	json *stack = append(stacks, OBJECT), *frames = put(stack, "frames", ARRAY);

	put_message(stack, "message", text);
	vec_for_each(frame, &access->stack) {
		json *entry = append(frames, OBJECT);

		put(entry, "location", location(sarif, frame, NULL));
		put_string(entry, "module", frame->module);
		put_number(entry, "threadId", access->thread);
	}
}

/* A flow for each thread, with the steps numbered in the order in which they happened. */
static void put_accesses(struct sarif *sarif, json *result, const struct finding *finding)
{
	json *flows = put(append(put(result, "codeFlows", ARRAY), OBJECT), "threadFlows", ARRAY);
	json *related = put(result, "relatedLocations", ARRAY),
	     *stacks = put(result, "stacks", ARRAY);
	struct step_of steps[MAX_FINDING_STEPS];
	const size_t nr_steps = finding_steps(finding, steps);
	json *lanes[MAX_FINDING_STEPS] = { NULL };

	for (size_t n = 0; n < nr_steps; n++) {
		const struct access *access = steps[n].access;
		const char *text = step_text(finding, &steps[n]);
		const uint64_t order =
			1 + (finding->edges.n ? n : (size_t)(access - finding->access));
		json **lane = &lanes[finding->edges.n ? n : steps[n].is_remote], *step;

		if (!*lane) {
			json *flow = append(flows, OBJECT);

			put_string(flow, "id",
				   finding->edges.n   ? internf("edge-%c", steps[n].label) :
				   steps[n].is_remote ? "remote" :
							"local");
			*lane = put(flow, "locations", ARRAY);
		}
		step = append(*lane, OBJECT);
		put(step, "location", location(sarif, &access->at, text));
		put_number(step, "executionOrder", order);
		if (n + 1 < nr_steps)
			put_number(append(related, location(sarif, &access->at, text)), "id",
				   order);
		if (access->stack.n)
			add_stack(sarif, stacks, access, text);
	}
}

static const char *help_for(const struct finding *finding)
{
	if (finding->edges.n)
		return "Each thread takes a lock while it holds the one that another takes. Take them in one order everywhere, or hold one outer lock around them all.";
	if (finding_is_pair(finding))
		return "Two threads made the accesses R and I, and one of them writes. Hold the same lock at both, or make the variable atomic.";
	return internf(
		"One thread made the accesses P and I, and another %s between them. If P and I belong together, hold one lock across both, or make them one atomic operation.",
		is_predicted(finding) ? "could make R" : "made R");
}

static const char *rule_for(struct sarif *sarif, const struct finding *finding)
{
	const bool by_case = !strcmp(finding->kind, "atomicity");
	const bool predicted = is_predicted(finding);
	const char *id = by_case ? internf("%s/case-%u", predicted ? "prediction" : "atomicity",
					   finding->code) :
				   finding->kind;
	void **known = map_slot(&sarif->rule_ids, id, strlen(id));

	if (!*known) {
		*known = append(sarif->rules, OBJECT);
		put_string(*known, "id", id);
		put_message(*known, "shortDescription",
			    by_case ? internf("%s: %s",
					      predicted ? "Predicted atomicity violation" :
							  "Atomicity violation",
					      finding_harm(finding)) :
				      id);
		put_message(*known, "help", help_for(finding));
	}
	return id;
}

/* Viewers show the message, and programs read the property. */
static void put_text_and_tests(json *result, json *properties, const char *text,
			       const struct note_list *names)
{
	json *list = names->n ? put(properties, "tests", ARRAY) : NULL;

	for (size_t i = 0; i < names->n; i++) {
		append(list, json_object_new_string(text_utf8(names->v[i])));
		if (i < MAX_NAMED)
			text = internf("%s%s %s", text,
				       i	    ? "," :
				       names->n > 1 ? " In tests" :
						      " In test",
				       names->v[i]);
	}
	if (names->n > MAX_NAMED)
		text = internf("%s and %s more", text, text_count(names->n - MAX_NAMED));
	put_message(result, "message", names->n ? internf("%s.", text) : text);
}

static json *result_of(struct sarif *sarif, const struct finding *finding)
{
	const char *explanation = finding_explanation(finding);
	struct note_list tests = finding_tests(sarif->how->report, finding);
	json *result = OBJECT, *properties = OBJECT;

	put_string(result, "ruleId", rule_for(sarif, finding));
	put_string(result, "level", finding_is_suspect(finding) ? "warning" : "note");
	put_text_and_tests(result, properties,
			   internf("%s.%s%s", finding_title(finding), explanation ? " " : "",
				   explanation ? explanation : ""),
			   &tests);
	vec_free(&tests);
	append(put(result, "locations", ARRAY), location(sarif, &finding->access[AVIO_I].at, NULL));
	put_accesses(sarif, result, finding);
	put_string(put(result, "partialFingerprints", OBJECT), "avioId/v1", finding->id);
	put_number(result, "rank",
		   finding->score < 0	? 0 :
		   finding->score > 100 ? 100 :
					  finding->score);
	if (finding->count)
		put_number(result, "occurrenceCount", finding->count);
	if (sarif->how->has_baseline)
		put_string(result, "baselineState",
			   finding_hidden_as(finding, "baseline") ? "unchanged" : "new");
	put(result, "suppressions", ARRAY);
	if (finding->hidden && !finding_hidden_as(finding, "baseline")) {
		json *suppression = append(json_object_object_get(result, "suppressions"), OBJECT);

		put_string(suppression, "kind", "external");
		put_string(suppression, "justification", finding_why_hidden(finding));
	}
	put(result, "properties", properties);
	put_string(properties, "suspect", finding_reasons(finding, false));
	put_string(properties, "however", finding_reasons(finding, true));
	put_string(properties, "training", finding_training(finding));
	return result;
}

/* It asks for a look, and fails nothing. R has no place in an order, so it has no flow. */
static json *prediction_of(struct sarif *sarif, const struct finding *window)
{
	json *result = result_of(sarif, window);

	put_string(result, "kind", "review");
	put_string(result, "level", "none");
	put_string(put(result, "partialFingerprints", OBJECT), "avioPrediction/v1", window->id);
	json_object_object_del(result, "codeFlows");
	json_object_object_del(result, "occurrenceCount");
	return result;
}

static json *moment_location(struct sarif *sarif, const struct moment *m, bool in_history)
{
	const char *text =
		internf("%s%sthread %u %s%s%s", m->mark ? m->mark : "", m->mark ? ": " : "",
			m->thread, moment_deed(m), m->preempts ? " (after a preemption)" : "",
			in_history && m->pending ? " (never reached)" : "");
	json *place;

	if (moment_has_place(m))
		return location(sarif, &m->at, text);
	place = OBJECT;
	put_message(place, "message", text);
	return place;
}

/* A flow for each thread. A long history is shortened as in the text. */
static void add_schedule(struct sarif *sarif, json *code_flows, const struct moments *moments,
			 const char *title)
{
	json *code_flow = append(code_flows, OBJECT), *flows = put(code_flow, "threadFlows", ARRAY);
	struct map lanes = { 0 };

	put_message(code_flow, "message", title);
	for (size_t i = 0; i < moments->n; i++) {
		const struct moment *m = &moments->v[i];
		void **lane;
		json *step;

		if (!moment_is_shown(moments, i))
			continue;
		lane = map_slot(&lanes, &m->thread, sizeof(m->thread));
		if (!*lane) {
			json *flow = append(flows, OBJECT);

			put_string(flow, "id", internf("thread-%u", m->thread));
			*lane = put(flow, "locations", ARRAY);
		}
		step = append(*lane, OBJECT);
		put(step, "location", moment_location(sarif, m, true));
		if (!m->pending)
			put_number(step, "executionOrder", i + 1);
		put_string(step, "importance", m->mark || m->moved ? "essential" : "important");
	}
	map_free(&lanes, NULL);
}

/* The last marked step; or else where the last thread is stuck; or else the last step. */
static const struct moment *where_it_failed(const struct diagnosis *failure)
{
	const struct moment *marked = NULL, *last = NULL;

	vec_for_each(m, &failure->history) {
		if (moment_has_place(m)) {
			last = m;
			marked = m->mark ? m : marked;
		}
	}
	vec_for_each(m, &failure->stuck)
		last = moment_has_place(m) ? m : last;
	return marked ? marked : last;
}

static const char *failure_rule(struct sarif *sarif, const char *kind, const char *help)
{
	const char *id = internf("failure/%s", kind);
	void **known = map_slot(&sarif->rule_ids, id, strlen(id));

	if (!*known) {
		*known = append(sarif->rules, OBJECT);
		put_string(*known, "id", id);
		put_message(*known, "shortDescription", internf("Failure of a search: %s", kind));
		put_message(*known, "help", help);
	}
	return id;
}

static void put_schedules(struct sarif *sarif, json *result, const struct diagnosis *failure)
{
	json *flows = put(result, "codeFlows", ARRAY),
	     *related = put(result, "relatedLocations", ARRAY);

	if (failure->history.n)
		add_schedule(sarif, flows, &failure->history, "The failing schedule");
	if (failure->cause.passing.n)
		add_schedule(sarif, flows, &failure->cause.passing,
			     "A passing schedule, from where it differs");
	vec_for_each(m, &failure->stuck)
		put_number(append(related, moment_location(sarif, m, false)), "id",
			   m - failure->stuck.v + 1);
}

/* Code-scanning services refuse a result without a location, so at worst it is at the program. */
static json *new_failure(struct sarif *sarif, const char *rule, const struct frame *where,
			 const char *command)
{
	json *result = OBJECT, *locations = put(result, "locations", ARRAY);

	put_string(result, "ruleId", rule);
	put_string(result, "level", "error");
	if (where)
		append(locations, location(sarif, where, NULL));
	else if (command)
		put_artifact(sarif, put(append(locations, OBJECT), "physicalLocation", OBJECT),
			     internf("%.*s", (int)strcspn(command, " "), command));
	if (sarif->how->has_baseline)
		put_string(result, "baselineState", "new");
	put(result, "suppressions", ARRAY);
	return result;
}

static json *failure_of(struct sarif *sarif, const struct diagnosis *first)
{
	const struct moment *where = where_it_failed(first);
	const char *text = internf("%s.", diagnosis_title(first));
	const char *rule = failure_rule(
		sarif, first->kind,
		"The program failed under this order of its threads. 'avioctl replay' repeats it, and with --gdb stops just before.");
	json *result = new_failure(sarif, rule, where ? &where->at : NULL, first->command);
	json *properties = OBJECT, *replays = put(properties, "replay", ARRAY);
	struct note_list tests = { 0 };
	uint64_t count = 0;

	for (const struct diagnosis *each = first; each;
	     each = report_next_alike(sarif->how->report, each)) {
		if (each->test)
			note_once(&tests, each->test);
		if (each->replay)
			append(replays, json_object_new_string(text_utf8(each->replay)));
		count++;
	}
	for (unsigned int nr = 0; diagnosis_sentence(first, nr); nr++)
		text = internf("%s %s", text, diagnosis_sentence(first, nr));
	if (!first->reproduced)
		text = internf("%s However, " NOT_REPRODUCED ".", text);
	put_text_and_tests(result, properties, text, &tests);
	put_schedules(sarif, result, first);
	put_string(put(result, "partialFingerprints", OBJECT), "avioFailure/v1", first->id);
	put_number(result, "occurrenceCount", count);
	put_string(properties, "output", first->output);
	put(result, "properties", properties);
	vec_free(&tests);
	return result;
}

static json *refutation_of(struct sarif *sarif, const struct effort *effort)
{
	const char *name = effort->test;
	const char *rule = failure_rule(
		sarif, "never-held",
		"The search tried every schedule, and a claim of AVIO_SOMETIMES held in none.");
	/* A claim is "FILE:LINE: CONDITION". */
	const char *claim = effort->never_held.v[0], *colon = strchrnul(claim, ':');
	const struct frame where = { .path = internf("%.*s", (int)(colon - claim), claim),
				     .line = *colon ? strtoul(colon + 1, NULL, 10) : 0 };
	json *result = new_failure(sarif, rule, where.line ? &where : NULL, effort->command);

	put_text_and_tests(result, put(result, "properties", OBJECT),
			   internf("%s.", effort_outcome(effort)),
			   &(struct note_list){ .v = &name, .n = !!name });
	return result;
}

static void put_invocation(json *run, const struct report *report)
{
	json *invocation = append(put(run, "invocations", ARRAY), OBJECT);
	json *notes = put(invocation, "toolExecutionNotifications", ARRAY);
	json *properties = put(run, "properties", OBJECT);

	put(invocation, "executionSuccessful",
	    json_object_new_boolean(!report->coverage.counters[AVIO_C_BROKEN]));
	vec_for_each(note, &report->notes) {
		json *notification = append(notes, OBJECT);

		put_string(notification, "level", "note");
		put_message(notification, "message", *note);
	}
	put_string(properties, "command", report->target.command);
	if (report->tests.n) {
		json *tests = put(properties, "tests", ARRAY);

		vec_for_each(test, &report->tests)
			append(tests, schema_write(NULL, test_fields, test));
	}
	if (report->unobserved)
		return;
	put(properties, "coverage", schema_write(NULL, coverage_fields, &report->coverage));
	put(properties, "cost", schema_write(NULL, cost_fields, &report->cost));
}

void render_sarif(FILE *out, const void *render)
{
	struct sarif sarif = { .how = render };
	const struct report *report = sarif.how->report;
	json *log = OBJECT, *run, *driver, *results;
	char *cwd = getcwd(NULL, 0);

	put_string(log, "$schema", SCHEMA);
	put_string(log, "version", "2.1.0");
	run = append(put(log, "runs", ARRAY), OBJECT);
	driver = put(put(run, "tool", OBJECT), "driver", OBJECT);
	put_string(driver, "name", "avio");
	put_string(driver, "version", report->version ? report->version : AVIO_VERSION);
	sarif.rules = put(driver, "rules", ARRAY);
	if (cwd && cwd[1]) {
		sarif.root = internf("%s/", cwd);
		put_uri(put(put(run, "originalUriBaseIds", OBJECT), ROOT_ID, OBJECT), sarif.root);
	}
	free(cwd);
	put_invocation(run, report);
	sarif.modules = put(run, "addresses", ARRAY);
	results = put(run, "results", ARRAY);
	vec_for_each(failure, &report->failures) {
		if (failure_is_first(report, failure))
			append(results, failure_of(&sarif, failure));
	}
	vec_for_each(effort, &report->searches) {
		if (effort_refutes(effort))
			append(results, refutation_of(&sarif, effort));
	}
	vec_for_each(finding, &report->findings) {
		if (sarif.how->all || (finding_is_suspect(finding) && !finding->folded_into))
			append(results, result_of(&sarif, finding));
	}
	vec_for_each(window, &report->windows) {
		if (!window->hidden)
			append(results, prediction_of(&sarif, window));
	}
	map_free(&sarif.rule_ids, NULL);
	map_free(&sarif.module_entries, NULL);
	schema_print(out, log);
}
