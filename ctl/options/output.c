// SPDX-License-Identifier: GPL-2.0
/* Judging a report by the user's files, and writing it out. */
#include <stdlib.h>
#include <string.h>

#include "judge/profile.h"
#include "judge/rank.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "output.h"
#include "report/json.h"
#include "report/render.h"

struct format {
	const char *name, *suffix;
	void (*render)(FILE *out, const void *render);
};

static const struct format formats[] = {
	{ "text", "*.txt", render_text },     { "json", "*.json", render_json },
	{ "sarif", "*.sarif", render_sarif }, { "html", "*.html", render_html },
	{ "junit", "*.xml", render_junit },   { "suppressions", "*.supp", render_suppressions },
};

const struct format *format_by_name(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
		if (!strcmp(formats[i].name, name))
			return &formats[i];
	}
	return NULL;
}

const struct format *format_by_suffix(const char *path)
{
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
		if (matches_any(path, (const char *const[]){ formats[i].suffix, NULL }))
			return &formats[i];
	}
	return NULL;
}

static const struct format *chosen_format(const struct options *options)
{
	if (options->format || !options->output)
		return options->format;
	return format_by_suffix(options->output) ? format_by_suffix(options->output) : formats;
}

/* Reads a regular file that is not empty. Anything else holds nothing that could be lost. */
static const char *read_stored(const char *path, char **data, size_t *size)
{
	struct stat st;

	*data = NULL;
	if (!strcmp(path, "-") || starts_with(path, "/dev/std") || stat(path, &st) ||
	    !S_ISREG(st.st_mode) || !st.st_size)
		return NULL;
	return file_read(path, REPORT_MAX_BYTES, data, size);
}

const char *stored_type(const char *path)
{
	struct json_object *root;
	const char *type = NULL;
	size_t size;
	char *data;

	if (!read_stored(path, &data, &size) && data &&
	    !schema_parse(data, size, INT32_MAX, &root)) {
		type = schema_type(root);
		json_object_put(root);
	}
	free(data);
	return type;
}

const char *output_check(const char *path, const char *type)
{
	struct profile profile = { 0 };
	struct report report = { 0 };
	size_t size;
	char *data;
	const char *why = read_stored(path, &data, &size);

	if (data && !strcmp(type, "profile"))
		why = profile_parse(&profile, data, size);
	else if (data && !strcmp(type, "report"))
		why = report_parse(&report, data, size);
	if (data && !why && stored_type(path) != intern(type))
		why = internf("it is not a %s", type);
	profile_free(&profile);
	report_free(&report);
	free(data);
	return why ? internf("the file there is left as it is: %s; remove it, or name another",
			     why) :
		     NULL;
}

bool output_is_file(const char *path, const char *other)
{
	struct stat a, b;

	if (!path || !other)
		return false;
	return !strcmp(path, other) || (!stat(path, &a) && !stat(other, &b) && S_ISREG(a.st_mode) &&
					a.st_dev == b.st_dev && a.st_ino == b.st_ino);
}

/* `type` is that of the command's JSON. */
static void check_format(const struct options *options, const char *type)
{
	const struct format *format = chosen_format(options);
	const char *why = NULL;

	if (options->output && format->render == render_json)
		why = output_check(options->output, type);
	else if (options->output && stored_type(options->output))
		why = internf("it holds a %s, which %s would replace; name another file",
			      stored_type(options->output), format->name);
	if (why)
		die("--output '%s': %s", options->output, why);
	if (format && options->json &&
	    !strcmp(options->json, options->output ? options->output : "-"))
		die("--json and --format would write to the same place; give --output another file");
}

void output_check_options(const struct options *options)
{
	const char *why = options->json ? output_check(options->json, "report") : NULL;

	if (why)
		die("--json '%s': %s", options->json, why);
	check_format(options, "report");
}

void output_check_result(const struct options *options)
{
	const struct format *format = chosen_format(options);

	if (format && format->render == render_suppressions)
		die("a failing schedule cannot be suppressed; give --format text, json, sarif, html or junit");
	if (output_is_file(options->output, options->schedule) ||
	    output_is_file(options->output, options->record))
		die("--output '%s': that is the %s; name another file", options->output,
		    output_is_file(options->output, options->record) ? "record" : "schedule");
	check_format(options, RESULT_TYPE);
}

bool output_needs_result(const struct options *options)
{
	return options->json || chosen_format(options);
}

static void print_json(FILE *out, const void *root)
{
	schema_print(out, json_object_get((struct json_object *)root));
}

/* By way of the JSON, so that it shows what 'avioctl report' would. */
static const char *render_result(const char *path, const struct format *format,
				 struct json_object *root)
{
	struct report report = { 0 };
	const char *why;

	if (format->render == render_json)
		return file_write(path, print_json, root);
	why = report_from_json(&report, root);
	if (!why)
		why = file_write(path, format->render, &(struct render){ .report = &report });
	report_free(&report);
	return why;
}

void result_output(struct json_object *root, const struct options *options)
{
	const struct format *format = chosen_format(options);
	const char *path = options->output ? options->output : "-";
	const char *json_why = options->json ? file_write(options->json, print_json, root) : NULL;
	const char *why = format ? render_result(path, format, root) : NULL;

	json_object_put(root);
	if (json_why)
		die("cannot write %s: %s; give --json another file", options->json, json_why);
	if (why)
		die("cannot write %s: %s; give --output another file", path, why);
}

bool output_needs_hidden(const struct options *options)
{
	const struct format *format = chosen_format(options);

	return options->all || options->json || (format && format->render != render_text);
}

static void judge_findings(struct report *report, const struct options *options)
{
	if (options->profile)
		profile_apply(options->profile, report);
	report_rank(report);
	if (options->baseline.given)
		baseline_apply(&options->baseline, report);
	suppressions_apply(&options->suppressions, report);
	report_sort(report);
}

void report_judge(struct report *report, const struct options *options)
{
	const size_t nr_notes = report->notes.n;

	report_swap_windows(report);
	judge_findings(report, options);
	report_swap_windows(report);
	/* A suppression is not expected to match a window. */
	report->notes.n = nr_notes;
	judge_findings(report, options);
}

int report_output(struct report *report, const struct options *options, int status)
{
	const struct render render = { .report = report,
				       .all = options->all,
				       .has_baseline = options->baseline.given };
	const struct format *format = chosen_format(options);
	const char *path = options->output ? options->output : "-";
	const char *json_why, *why;

	report_judge(report, options);
	/* The files first: they are kept even if the reader of the text has gone. */
	json_why = options->json ? file_write(options->json, render_json, &render) : NULL;
	why = format ? file_write(path, format->render, &render) : NULL;
	if (!format || strcmp(path, "-") != 0)
		render_text(stderr, &render);
	if (options->gen_suppressions)
		render_suppressions(stderr, &render);
	fflush(stderr);
	if (json_why)
		die("cannot write %s: %s; give --json another file", options->json, json_why);
	if (why)
		die("cannot write %s: %s; give --output another file", path, why);
	if (options->error_exitcode && (report_nr_shown(report) || report_nr_failures(report)))
		return (int)options->error_exitcode;
	return status;
}
