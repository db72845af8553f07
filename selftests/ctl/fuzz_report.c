// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: whatever the report reader accepts renders safely, reads back and merges. */
#include <string.h>

#include "fuzz.h"
#include "judge/merge.h"
#include "judge/rank.h"
#include "judge/suppress.h"
#include "lib/text.h"
#include "report/json.h"
#include "report/render.h"

static void check_renderers(const struct render *render)
{
	struct json_object *sarif;
	size_t size;
	char *text = print_to_memory(render_text, render, &size);

	for (size_t i = 0; i < size; i++)
		require((unsigned char)text[i] >= ' ' || text[i] == '\n');
	free(text);

	text = print_to_memory(render_junit, render, &size);
	for (size_t i = 0; i < size; i++)
		require((unsigned char)text[i] >= ' ' || text[i] == '\n');
	require(!strstr(text, "]]>") && !strstr(text, "\xef\xbf\xbf") && !strstr(text, "<script"));
	require(!strcmp(text_utf8(text), text));
	free(text);

	text = print_to_memory(render_html, render, &size);
	require(!strstr(strstr(text, "<script") + 1, "<script"));
	free(text);

	text = print_to_memory(render_sarif, render, &size);
	sarif = json_tokener_parse(text);
	require(sarif != NULL);
	json_object_put(sarif);
	free(text);
}

/* Its own suppressions leave nothing of a report. */
static void check_suppressions(struct report *report)
{
	struct suppressions rules = { 0 };
	size_t size;
	char *text =
		print_to_memory(render_suppressions, &(struct render){ .report = report }, &size);

	require(!suppressions_parse(&rules, "generated", text, size));
	suppressions_apply(&rules, report);
	require(!report_nr_shown(report));
	vec_free(&rules);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct report report = { 0 }, again = { 0 }, merged = { 0 };
	const struct render render = { .report = &report, .all = true };

	if (!report_parse(&report, (const char *)data, size)) {
		char *text;

		report_rank(&report);
		check_renderers(&render);
		text = print_to_memory(render_json, &render, &size);
		require(!report_parse(&again, text, size) && again.findings.n == report.findings.n);
		require(again.failures.n == report.failures.n && again.tests.n == report.tests.n);
		free(text);
		check_suppressions(&report);
		report_merge(&merged, &report);
		report_merge(&merged, &again);
		report_rank(&merged);
		check_renderers(&(struct render){ .report = &merged });
	}
	report_free(&report);
	report_free(&again);
	report_free(&merged);
	intern_reset();
	return 0;
}
