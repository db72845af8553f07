// SPDX-License-Identifier: GPL-2.0
/* The report as one page that loads nothing else. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "describe.h"
#include "describe_failure.h"
#include "html.h"
#include "lib/embed.h"
#include "lib/text.h"
#include "render.h"
#include "report.h"
#include "suite.h"

/* Without --all. A page with thousands would be slow to open. */
#define MAX_HIDDEN 200

EMBED(page_style, "ctl/report/page.css");
EMBED(page_script, "ctl/report/page.js");

static void emit_code_line(FILE *out, uint32_t line, const char *text, bool marked)
{
	const char *tag = marked ? "mark" : "span";

	emit(out, "<@><i>@</i>", tag, internf("%u", line));
	for (size_t len; text[len = strcspn(text, "\t")]; text += len + 1)
		emit(out, "@    ", internf("%.*s", (int)len, text));
	emit(out, "@</@>", text, tag);
}

static void emit_source(FILE *out, const struct access *access, const char *side)
{
	emit(out, "<div class=\"source @\">", side);
	if (access->context.n || access->at.source) {
		emit(out, "<pre title=\"@\">", access->at.path);
		for (uint32_t i = 0; i < access->context.n; i++)
			emit_code_line(out, access->context_line + i, access->context.v[i],
				       access->context_line + i == access->at.line);
		if (!access->context.n)
			emit_code_line(out, access->at.line, access->at.source, true);
		emit(out, "</pre>");
	} else {
		emit(out, "<p class=dim>@</p>",
		     access->at.line ? "The source file was not readable." :
				       "No debug information was found.");
	}
	if (access->stack.n > 1) {
		emit(out, "<details><summary>Call stack</summary><ol>");
		vec_for_each(frame, &access->stack)
			emit(out, "<li><code class=\"@\">@ @@</code>", frame->system ? "dim" : "",
			     frame->function, frame_location(frame),
			     frame->inlined ? " (inlined)" : "");
		emit(out, "</ol></details>");
	}
	emit(out, "</div>");
}

static void emit_access(FILE *out, const struct finding *finding, const struct step_of *step)
{
	const struct access *access = step->access;
	const struct access *first =
		finding->access[AVIO_P].present ? &finding->access[AVIO_P] : access;

	emit(out, "<div class=access><b>@ @</b>", internf("%c", step->label),
	     access_deed(finding, access));
	if (finding->edges.n)
		emit(out, " <span class=dim>in @</span>", thread_title(finding, access));
	else if (step->is_remote && is_predicted(finding))
		emit(out, " <span class=dim>at another time</span>");
	else if (access->time_ns > first->time_ns)
		emit(out, " <span class=dim>+@</span>",
		     text_duration(access->time_ns - first->time_ns));
	emit(out, "<code>@</code><code>@</code>", access->at.function, frame_location(&access->at));
	if (access->via)
		emit(out, "<code class=dim>inside @</code>", access->via);
	if (access_locks(access))
		emit(out, "<code class=dim>@</code>", access_locks(access));
	emit(out, "</div>");
}

static void emit_timeline(FILE *out, const struct finding *finding)
{
	static const char *const sides[] = { "local", "remote" };
	struct step_of steps[MAX_FINDING_STEPS];
	const size_t nr_steps = finding_steps(finding, steps);

	emit(out,
	     "<div class=timeline><div class=\"step head\"><div class=\"lane local\">@</div>"
	     "<div class=\"lane remote\">@</div></div>\n",
	     finding->edges.n ? "one thread" : thread_title(finding, &finding->access[AVIO_I]),
	     finding->edges.n ? "the next" : thread_title(finding, &finding->access[AVIO_R]));
	for (const struct step_of *step = steps; step < steps + nr_steps; step++) {
		emit(out, "<div class=step>");
		for (int lane = 0; lane < 2; lane++) {
			emit(out, "<div class=\"lane @\">", sides[lane]);
			if (lane == step->is_remote)
				emit_access(out, finding, step);
			emit(out, "</div>");
		}
		emit_source(out, step->access, sides[step->is_remote]);
		emit(out, "</div>\n");
	}
	emit(out, "</div>");
}

static void emit_term(FILE *out, const char *term, const char *text)
{
	if (text)
		emit(out, "<dt>@<dd>@", term, text);
}

static void emit_tests_of(FILE *out, const struct report *report, const struct finding *finding)
{
	struct note_list names = finding_tests(report, finding);

	if (names.n)
		emit(out, "<dt>@<dd><ul class=tests>", names.n > 1 ? "In tests" : "In test");
	vec_for_each(name, &names)
		emit(out, "<li class=test>@", *name);
	if (names.n)
		emit(out, "</ul>");
	vec_free(&names);
}

static void emit_finding(FILE *out, const struct report *report, const struct finding *finding,
			 size_t nr, struct map *anchors)
{
	/* A window has the id of the finding that it may become. */
	const char *anchor = internf("%s%s", is_predicted(finding) ? "window-" : "", finding->id);
	void **taken = map_slot(anchors, &anchor, sizeof(anchor));
	const struct finding *member = NULL;

	emit(out, "<article data-kind=\"@\" data-state=\"@\"", finding_harm(finding),
	     finding->hidden ? finding->hidden : "shown");
	/* Findings that differ only in R have one id. */
	if (!*taken)
		emit(out, " id=\"@\"", anchor);
	*taken = anchors;
	emit(out, "@><h2>@. @</h2>", finding->hidden ? " hidden" : "", text_count(nr),
	     finding_title(finding));
	emit(out, "<p class=dim>@ @ in @, score @, id <a href=\"#@\">@</a></p><p>@</p>\n",
	     is_predicted(finding) ? "Watched" : "Seen", text_times(finding->count),
	     finding->program ? finding->program : "the program", internf("%d", finding->score),
	     anchor, finding->id, finding_explanation(finding));
	emit_timeline(out, finding);
	emit(out, "<dl>");
	emit_tests_of(out, report, finding);
	emit_term(out, "Suspect", finding_reasons(finding, false));
	emit_term(out, "However", finding_reasons(finding, true));
	emit_term(out, "Training", finding_training(finding));
	emit_term(out, "Hidden", finding_why_hidden(finding));
	if (report->coverage.reports)
		emit_term(out, "Reports",
			  internf("%u of %u", finding->nr_reports, report->coverage.reports));
	vec_for_each(kind, &finding->also)
		emit_term(out, "Also seen by", *kind);
	while ((member = report_next_folded(report, finding, member)))
		emit_term(out, "Also as", finding_outline(member));
	emit(out, "</dl></article>\n");
}

static void emit_row(FILE *out, const char *label, const char *value)
{
	if (value)
		emit(out, "<tr><th scope=row>@<td>@\n", label, value);
}

static void emit_coverage(FILE *out, const struct report *report)
{
	const struct coverage *coverage = &report->coverage;
	const struct cost *cost = &report->cost;

	emit(out,
	     "<section id=coverage><h2>Coverage</h2><p class=dim>A finding never spans a gap, so "
	     "sampling can miss a bug but cannot invent one.</p><table>");
	emit_row(out, "time observed", text_duration(coverage->elapsed_ns));
	emit_row(out, "threads", text_count(coverage->threads));
	emit_row(out, "scope", coverage->scope);
	emit_row(out, "sources", text_flags(coverage->sources, source_names, ", "));
	emit_row(out, "PMU event", coverage->pmu_event);
	emit_row(out, "budget",
		 coverage->exact ? "none (--exact)" :
				   internf("%g%% plus %s", cost->budget_ppm / 1e4,
					   text_duration(cost->allowance_ns)));
	emit_row(out, "CPU time charged", text_duration(cost->cost_ns));
	emit_row(out, "peak kernel memory", text_bytes(cost->peak_memory_bytes));
	for (int i = 0; i < AVIO_NR_COUNTERS; i++) {
		if (coverage->counters[i] || i <= AVIO_C_DROPPED)
			emit_row(out, counter_meanings[i], text_count(coverage->counters[i]));
	}
	vec_for_each(watched, &report->watched)
		emit_row(out, internf("window from %s to %s", watched->p, watched->i),
			 internf("watched %s%s", text_times(watched->times),
				 watched->retired ? ", and retired" : ""));
	emit(out, "</table></section>\n");
}

static void emit_case(FILE *out, const struct test_case *c)
{
	emit(out, "<tr class=@><td class=grade>@<th scope=row>@<td>", grade_names[c->grade],
	     grade_names[c->grade], c->test.name);
	if (c->grade == GRADE_ERROR || (!c->failures.n && !c->findings.n))
		emit(out, "@", c->outcome);
	vec_for_each(failure, &c->failures)
		emit(out, "<a href=\"#@\">@</a>", (*failure)->id, diagnosis_title(*failure));
	vec_for_each(finding, &c->findings)
		emit(out, "<a href=\"#@\">@</a>",
		     (*finding)->folded_into ? (*finding)->folded_into : (*finding)->id,
		     finding_title(*finding));
	emit(out, "<td class=time>@\n",
	     c->test.elapsed_ns ? text_duration(c->test.elapsed_ns) : "");
}

static void emit_tests(FILE *out, const struct suite *suite)
{
	static const enum grade order[] = { GRADE_FAILED, GRADE_ERROR, GRADE_SKIPPED,
					    GRADE_PASSED };

	emit(out, "<section id=tests><h2>@</h2><table>", suite_tally(suite));
	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		vec_for_each(c, &suite->cases) {
			if (c->grade == order[i])
				emit_case(out, c);
		}
	}
	emit(out, "</table></section>\n");
}

static size_t nr_predictions(const struct report *report)
{
	size_t n = 0;

	vec_for_each(window, &report->windows)
		n += !window->hidden;
	return n;
}

static void emit_predictions(FILE *out, const struct report *report, struct map *anchors)
{
	size_t nr = 0;

	emit(out, "<section id=predictions><h2>@</h2><p>@</p>\n",
	     text_plural(nr_predictions(report), "prediction", "predictions"),
	     nr_predictions(report) ?
		     "These are not findings: they were not seen to happen. In each window, nothing is known to keep R from coming between P and I." :
		     "No window was found in which a violation could happen.");
	vec_for_each(window, &report->windows) {
		if (!window->hidden)
			emit_finding(out, report, window, ++nr, anchors);
	}
	emit(out, "</section>\n");
}

static void emit_findings(FILE *out, const struct render *how, struct map *anchors)
{
	const struct report *report = how->report;
	size_t nr_hidden = 0;

	emit(out,
	     "<div id=filters hidden>"
	     "<input id=search type=search aria-label=Search placeholder=\"Function, file, variable, test or id\">"
	     "<label>Kind <select id=kind><option value=\"\">any</select></label>"
	     "<label>State <select id=state><option>shown<option value=\"\">any</select></label>"
	     "<output id=count class=dim></output></div>\n<div id=findings>");
	vec_for_each(finding, &report->findings) {
		if (!finding->hidden || how->all || nr_hidden++ < MAX_HIDDEN)
			emit_finding(out, report, finding, finding - report->findings.v + 1,
				     anchors);
	}
	if (nr_hidden > MAX_HIDDEN)
		emit(out,
		     "<p class=dim>This page leaves out the @ with the lowest scores; --all keeps them.</p>",
		     text_plural(nr_hidden - MAX_HIDDEN, "hidden finding", "hidden findings"));
	emit(out, "</div>\n");
}

static void emit_head(FILE *out, const struct report *report, const struct suite *suite)
{
	const char *title = report_headline(report);
	const char *hidden = report_hidden_tally(report);

	emit(out,
	     "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8>"
	     "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; "
	     "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">"
	     "<meta name=viewport content=\"width=device-width\"><title>avio: @</title>\n",
	     title);
	fprintf(out, "<style>\n%s</style>\n", page_style);
	emit(out, "<header><h1>avio: @</h1><p><code>@</code> @</p>", title, report->target.command,
	     report->target.ending ? report->target.ending : report->target.outcome);
	if (report->tests.n)
		emit(out, "<p><a href=\"#tests\">@</a></p>", suite_tally(suite));
	if (report->predicts)
		emit(out, "<p><a href=\"#predictions\">@, apart from the findings</a></p>",
		     text_plural(nr_predictions(report), "prediction", "predictions"));
	vec_for_each(effort, &report->searches) {
		if (!effort->test)
			emit(out, "<p class=\"dim effort\">Search@@: @</p>",
			     effort->command == report->target.command ? "" : " of ",
			     effort->command == report->target.command ? "" : effort->command,
			     effort_outcome(effort));
	}
	if (!report->unobserved)
		emit(out, "<p class=dim>@@@<a href=\"#coverage\">@ seen at @, @</a></p>",
		     hidden ? "Hidden: " : "", hidden, hidden ? ". " : "",
		     text_plural(report->coverage.counters[AVIO_C_ACCESSES], "access", "accesses"),
		     text_plural(report->coverage.counters[AVIO_C_SITES], "site", "sites"),
		     text_plural(report->coverage.counters[AVIO_C_GAPS], "gap", "gaps"));
	vec_for_each(note, &report->notes)
		emit(out, "<p class=note>@</p>", *note);
	emit(out, "</header>\n");
}

void render_html(FILE *out, const void *render)
{
	const struct render *how = render;
	const struct report *report = how->report;
	struct map anchors = { 0 };
	struct suite suite;

	suite_build(&suite, report);
	emit_head(out, report, &suite);
	emit(out, "<main>");
	vec_for_each(failure, &report->failures) {
		if (failure_is_first(report, failure))
			html_failure(out, report, failure);
	}
	emit_findings(out, how, &anchors);
	if (report->predicts)
		emit_predictions(out, report, &anchors);
	if (report->tests.n)
		emit_tests(out, &suite);
	if (!report->unobserved)
		emit_coverage(out, report);
	fprintf(out, "</main>\n<script>\n%s</script>\n</html>\n", page_script);
	map_free(&anchors, NULL);
	suite_free(&suite);
}
