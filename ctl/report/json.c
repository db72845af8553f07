// SPDX-License-Identifier: GPL-2.0
/* The JSON report, written and read. Documentation/reports.md describes the fields. */
#include <stdlib.h>
#include <string.h>

#include "describe_failure.h"
#include "identity.h"
#include "json.h"
#include "lib/file.h"
#include "lib/schema.h"
#include "lib/text.h"
#include "render.h"
#include "report.h"

static const char *const access_kinds[] = { "read", "write", NULL };
static const char *const access_flags[] = { "read",    "write",	  "rmw",       "locked",
					    "watched", "pending", "own_stack", NULL };
static const char *const finding_flags[] = { "locked",	  "created",   "exited",  "forced",
					     "intended",  "own_stack", "runtime", "overtaken",
					     "predicted", "caught",    "frees",	  "atomic",
					     NULL };
static const char *const route_flags[] = { "known",    "forward", "always", "loops", "waits",
					   "may_wait", "polls",	  "brief",  NULL };

#define FACT_NAME(id, name) name,
static const char *const fact_names[] = { FACTS(FACT_NAME) NULL };

static const struct field held_fields[] = {
	FIELD("name", STRING, held, name, .required = true),
	FIELD("address", HEX, held, address),
	FIELD("taken", STRING, held, taken),
	FIELD("shared", BOOL, held, shared),
	{ 0 },
};

static const struct field dropped_fields[] = {
	FIELD("name", STRING, dropped, name, .required = true),
	FIELD("released", STRING, dropped, released, .required = true),
	FIELD("retaken", STRING, dropped, retaken),
	FIELD("guards", BOOL, dropped, guards),
	{ 0 },
};

static const struct field frame_fields[] = {
	FIELD("function", STRING, frame, function),
	FIELD("file", BASE_NAME, frame, path),
	FIELD("line", U32, frame, line),
	FIELD("path", STRING, frame, path),
	FIELD("source", STRING, frame, source),
	FIELD("module", STRING, frame, module),
	FIELD("offset", HEX, frame, offset),
	FIELD("inlined", BOOL, frame, inlined),
	FIELD("system", BOOL, frame, system),
	{ 0 },
};

static const struct field site_fields[] = {
	FIELD("module", STRING, site, module),
	FIELD("build_id", STRING, site, build_id),
	FIELD("offset", HEX, site, offset),
	FIELD("hits", U64, site, hits),
	FIELD("pairs", U64, site, pairs),
	FIELD("contended", U64, site, contended),
	FIELD("interleaved", U64, site, interleaved),
	{ 0 },
};

static const struct field access_fields[] = {
	FIELD("access", CHOICE, access, write, .names = access_kinds, .required = true),
	FIELD("thread", U32, access, thread, .required = true),
	FIELD("thread_name", STRING, access, thread_name),
	FIELD("", INLINE, access, at, .fields = frame_fields),
	FIELD("build_id", STRING, access, at.build_id),
	FIELD("function_line", U32, access, at.function_line),
	FIELD("twins", U32, access, at.twins),
	FIELD("context_line", U32, access, context_line),
	FIELD("context", STRINGS, access, context),
	FIELD("via", STRING, access, via),
	FIELD("address", HEX, access, address),
	FIELD("size", U32, access, size),
	FIELD("value", HEX, access, value),
	FIELD("time_ns", U64, access, time_ns),
	FIELD("sp", HEX, access, sp),
	FIELD("flags", FLAGS, access, flags, .names = access_flags),
	FIELD("site", OBJECT, access, site, .fields = site_fields),
	FIELD("lock", STRING, access, lock),
	FIELD("locks", ARRAY, access, locks, .fields = held_fields, .size = sizeof(struct held)),
	FIELD("stack", ARRAY, access, stack, .fields = frame_fields, .size = sizeof(struct frame)),
	{ 0 },
};

static const struct field variable_fields[] = {
	FIELD("name", STRING, variable, name),
	FIELD("address", HEX, variable, address),
	FIELD("size", U32, variable, size),
	FIELD("storage", STRING, variable, storage),
	FIELD("module", STRING, variable, module),
	FIELD("by_pointer", BOOL, variable, by_pointer),
	FIELD("allocated", STRING, variable, allocated),
	{ 0 },
};

static const struct field route_fields[] = {
	FIELD("flags", FLAGS, route, flags, .names = route_flags),
	FIELD("returns", U32, route, returns),
	FIELD("calls", U32, route, calls),
	FIELD("within", STRING, route, within),
	FIELD("p_call", STRING, route, p_call),
	FIELD("i_call", STRING, route, i_call),
	FIELD("facts", FLAGS, route, facts, .names = fact_names),
	FIELD("length", U32, route, length),
	{ 0 },
};

static const struct field training_fields[] = {
	FIELD("runs", U32, training, runs),
	FIELD("interleaved_runs", U32, training, interleaved_runs),
	FIELD("pairs", U64, training, pairs),
	FIELD("interleaved", U64, training, interleaved),
	{ 0 },
};

static const struct field reason_fields[] = {
	FIELD("text", STRING, reason, text, .required = true),
	FIELD("weight", U32, reason, weight),
	FIELD("against", BOOL, reason, against),
	{ 0 },
};

static const struct field evidence_fields[] = {
	FIELD("flags", FLAGS, evidence, flags, .names = finding_flags),
	FIELD("min_distance", U32, evidence, min_distance),
	FIELD("min_window_ns", U64, evidence, min_window_ns),
	FIELD("blocked", U64, evidence, nr_blocked),
	FIELD("unchanged", U64, evidence, nr_unchanged),
	FIELD("moved", U64, evidence, nr_moved),
	FIELD("undone", U64, evidence, nr_undone),
	FIELD("sampled", U64, evidence, nr_sampled),
	FIELD("records", U32, evidence, nr_records),
	FIELD("route", OBJECT, evidence, route, .fields = route_fields),
	{ 0 },
};

#define ACCESS(key, role, ...)                                                               \
	FIELD(key, OBJECT, finding, access[role], .fields = access_fields, .optional = true, \
	      __VA_ARGS__)

static const struct field finding_fields[] = {
	FIELD("id", STRING, finding, id),
	FIELD("kind", STRING, finding, kind, .required = true),
	FIELD("also", STRINGS, finding, also),
	FIELD("case", U32, finding, code),
	FIELD("count", U64, finding, count, .required = true),
	FIELD("hidden", STRING, finding, hidden),
	FIELD("message", STRING, finding, message),
	FIELD("group", U32, finding, group),
	FIELD("pid", U32, finding, pid),
	FIELD("program", STRING, finding, program),
	FIELD("variable", OBJECT, finding, variable, .fields = variable_fields, .required = true),
	ACCESS("p", AVIO_P),
	ACCESS("r", AVIO_R),
	ACCESS("i", AVIO_I, .required = true),
	FIELD("edges", ARRAY, finding, edges, .fields = access_fields,
	      .size = sizeof(struct access)),
	FIELD("evidence", OBJECT, finding, evidence, .fields = evidence_fields),
	FIELD("dropped_lock", OBJECT, finding, dropped, .fields = dropped_fields, .optional = true),
	FIELD("stale_use", STRING, finding, stale_use),
	FIELD("training", OBJECT, finding, training, .fields = training_fields, .optional = true),
	FIELD("reports", U32, finding, nr_reports),
	FIELD("tests", STRINGS, finding, tests),
	FIELD("folded_into", STRING, finding, folded_into),
	FIELD("score", I32, finding, score),
	FIELD("reasons", ARRAY, finding, reasons, .fields = reason_fields,
	      .size = sizeof(struct reason)),
	{ 0 },
};

#define COUNTER(id, key, meaning) FIELD(key, U64, coverage, counters[AVIO_C_##id]),

const struct field coverage_fields[] = {
	FIELD("elapsed_ns", U64, coverage, elapsed_ns),
	FIELD("exact", BOOL, coverage, exact),
	FIELD("scope", STRING, coverage, scope),
	FIELD("sources", FLAGS, coverage, sources, .names = source_names),
	FIELD("sources_asked", FLAGS, coverage, sources_asked, .names = source_names),
	FIELD("pmu_event", STRING, coverage, pmu_event),
	FIELD("processes", U32, coverage, processes),
	FIELD("threads", U32, coverage, threads),
	FIELD("reports", U32, coverage, reports),
	AVIO_COUNTERS(COUNTER){ 0 },
};

const struct field cost_fields[] = {
	FIELD("cost_ns", U64, cost, cost_ns),
	FIELD("budget_ppm", U32, cost, budget_ppm),
	FIELD("allowance_ns", U64, cost, allowance_ns),
	FIELD("peak_memory_bytes", U64, cost, peak_memory_bytes),
	FIELD("max_memory_bytes", U64, cost, max_memory_bytes),
	{ 0 },
};

static const struct field target_fields[] = {
	FIELD("command", STRING, target, command),
	FIELD("pid", U32, target, pid),
	FIELD("outcome", STRING, target, outcome),
	FIELD("ending", STRING, target, ending),
	{ 0 },
};

static const struct field watched_fields[] = {
	FIELD("p", STRING, watched, p, .required = true),
	FIELD("i", STRING, watched, i, .required = true),
	FIELD("times", U64, watched, times),
	FIELD("interleaved", U64, watched, interleaved),
	FIELD("retired", BOOL, watched, retired),
	{ 0 },
};

const struct field test_fields[] = {
	FIELD("name", STRING, test, name, .required = true),
	FIELD("status", I32, test, status, .required = true),
	FIELD("elapsed_ns", U64, test, elapsed_ns),
	FIELD("skipped", BOOL, test, skipped),
	{ 0 },
};

static const struct field search_fields[] = {
	FIELD("test", STRING, effort, test),
	FIELD("failed", BOOL, effort, failed),
	{ .name = "", .type = FIELD_INLINE, .fields = effort_fields },
	{ 0 },
};

/* All but the findings, which the model keeps in one array and the file in two. */
static const struct field report_fields[] = {
	FIELD("version", STRING, report, version),
	FIELD("target", OBJECT, report, target, .fields = target_fields),
	FIELD("tests", ARRAY, report, tests, .fields = test_fields, .size = sizeof(struct test)),
	FIELD("failures", ARRAY, report, failures, .fields = diagnosis_fields,
	      .size = sizeof(struct diagnosis)),
	FIELD("searches", ARRAY, report, searches, .fields = search_fields,
	      .size = sizeof(struct effort)),
	FIELD("unobserved", BOOL, report, unobserved),
	FIELD("coverage", OBJECT, report, coverage, .fields = coverage_fields, .required = true),
	FIELD("cost", OBJECT, report, cost, .fields = cost_fields),
	FIELD("watched", ARRAY, report, watched, .fields = watched_fields,
	      .size = sizeof(struct watched)),
	FIELD("notes", STRINGS, report, notes),
	{ 0 },
};

#define FINDINGS(key, ...)                                            \
	FIELD(key, ARRAY, report, findings, .fields = finding_fields, \
	      .size = sizeof(struct finding), __VA_ARGS__)

static const struct field shown_fields[] = { FINDINGS("findings", .required = true), { 0 } };
static const struct field hidden_fields[] = { FINDINGS("hidden"), { 0 } };

static const struct field window_fields[] = {
	FIELD("windows", ARRAY, report, windows, .fields = finding_fields,
	      .size = sizeof(struct finding)),
	{ 0 },
};

static struct json_object *findings_to_json(const struct finding_list *findings, bool hidden)
{
	struct json_object *array = json_object_new_array();

	vec_for_each(finding, findings) {
		if (hidden == !!finding->hidden)
			json_object_array_add(array, schema_write(NULL, finding_fields, finding));
	}
	return array;
}

struct json_object *report_to_json(const struct report *report)
{
	struct json_object *root = json_object_new_object();

	json_object_object_add(root, "format", json_object_new_int(REPORT_FORMAT));
	json_object_object_add(root, "findings", findings_to_json(&report->findings, false));
	if (report->predicts)
		json_object_object_add(root, "windows", findings_to_json(&report->windows, false));
	schema_write(root, report_fields, report);
	json_object_object_add(root, "hidden", findings_to_json(&report->findings, true));
	return root;
}

void render_json(FILE *out, const void *render)
{
	schema_print(out, report_to_json(((const struct render *)render)->report));
}

static const char *read_report(struct report *report, struct json_object *root)
{
	const char *why = schema_read(root, shown_fields, report);
	const size_t nr_shown = report->findings.n;

	if (!why)
		why = schema_read(root, hidden_fields, report);
	if (!why)
		why = schema_read(root, report_fields, report);
	if (!why)
		why = schema_read(root, window_fields, report);
	report->predicts = json_object_object_get(root, "windows");
	for (size_t i = 0; !why && i < report->findings.n; i++) {
		if ((i >= nr_shown) != !!report->findings.v[i].hidden)
			why = "a finding's \"hidden\" disagrees with the list that it is in";
	}
	return why;
}

static const char *read_result(struct report *report, struct json_object *root)
{
	struct json_object *failure = json_object_object_get(root, "failure");
	struct effort *effort = vec_push(&report->searches);
	const char *why = schema_read(root, effort_fields, effort);
	struct diagnosis *diagnosis;

	report->target.command = effort->command;
	if (!why && !json_object_object_get_ex(root, "failure", NULL))
		why = "\"failure\" is missing";
	if (why || !failure)
		return why;
	if (!json_object_is_type(failure, json_type_object))
		return "\"failure\" is not an object";
	effort->failed = true;
	diagnosis = vec_push(&report->failures);
	diagnosis->command = effort->command;
	return schema_read(failure, diagnosis_fields, diagnosis);
}

/* All that the file has is then this test's. */
static const char *read_test(struct report *report, struct json_object *object)
{
	struct test test = { 0 };
	const char *why = json_object_is_type(object, json_type_object) ?
				  schema_read(object, test_fields, &test) :
				  "\"test\" is not an object";

	if (why)
		return why;
	*vec_push(&report->tests) = test;
	vec_for_each(finding, &report->findings)
		note_once(&finding->tests, test.name);
	vec_for_each(window, &report->windows)
		note_once(&window->tests, test.name);
	vec_for_each(failure, &report->failures)
		failure->test = test.name;
	vec_for_each(effort, &report->searches)
		effort->test = test.name;
	return NULL;
}

/* Earlier releases saved a failure without its words. */
static void complete_failure(struct diagnosis *failure)
{
	if (!failure->summary)
		failure->summary = failure_words(failure->kind, failure->code);
	if (!failure->cause.title)
		failure->cause.title = cause_title(&failure->cause);
	if (!failure->replay && failure->schedule && failure->command)
		failure->replay = internf("avioctl replay --schedule %s -- %s",
					  text_shell_word(failure->schedule), failure->command);
	failure->id = diagnosis_id(failure);
}

bool report_takes_type(const char *type)
{
	return !strcmp(type, "report") || !strcmp(type, RESULT_TYPE) || !strcmp(type, TEST_TYPE);
}

const char *report_from_json(struct report *report, struct json_object *root)
{
	struct json_object *test = json_object_object_get(root, "test");
	const char *type = schema_type(root), *why = NULL;

	if (!report_takes_type(type))
		return internf("it is a %s, not a report", type);
	report->unobserved = type != intern("report");
	if (!report->unobserved)
		why = read_report(report, root);
	else if (type == intern(RESULT_TYPE))
		why = read_result(report, root);
	if (!why && (test || type == intern(TEST_TYPE)))
		why = read_test(report, test);
	if (why)
		return internf("it is damaged or not a %s: %s", type, why);
	vec_for_each(failure, &report->failures)
		complete_failure(failure);
	return NULL;
}

const char *report_parse(struct report *report, const char *data, size_t size)
{
	struct json_object *root;
	const char *why = schema_parse(data, size, REPORT_FORMAT, &root);

	if (why)
		return why;
	why = report_from_json(report, root);
	json_object_put(root);
	return why;
}

const char *report_load(struct report *report, const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, REPORT_MAX_BYTES, &data, &size);

	if (why)
		return why;
	why = report_parse(report, data, size);
	free(data);
	return why;
}
