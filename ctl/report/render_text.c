// SPDX-License-Identifier: GPL-2.0
/* The report for a terminal or a log. */
#include <stdlib.h>
#include <string.h>

#include "describe.h"
#include "describe_failure.h"
#include "lib/text.h"
#include "render.h"
#include "report.h"
#include "suite.h"

#define MAX_CALLERS 4
#define MAX_FOLDED 3
/* Without --all: of a finding, and of the passing ones in the list. */
#define MAX_TESTS 50
/* One long C++ name must not push the other lines' source text off the screen. */
#define MAX_COLUMN 40

/* Counters of things that went unseen. The summary has the gaps. */
static const enum avio_counter losses[] = {
	AVIO_C_DROPPED,	      AVIO_C_EVICTED,	AVIO_C_DECLINED,	 AVIO_C_WATCH_REFUSED,
	AVIO_C_PMU_LOST,      AVIO_C_NO_MEMORY, AVIO_C_SKIPPED_MAPPINGS, AVIO_C_SKIPPED_PROCESSES,
	AVIO_C_HOLD_TIMEOUTS, AVIO_C_BROKEN,	AVIO_C_ORDER_GAPS,	 AVIO_C_UNSEARCHED,
};

enum column { WHO, FUNCTION, LOCATION, SOURCE, NR_COLUMNS };

static const char *function_name(const struct frame *frame)
{
	return frame->function ? text_safe(frame->function) : "?";
}

/* An access that breaks in between two others is set in. */
static bool is_set_in(const struct finding *finding, const struct step_of *step)
{
	return step->is_remote && !finding_is_of_order(finding);
}

static const char *who(const struct finding *finding, const struct step_of *step)
{
	return internf("%s%s %s", is_set_in(finding, step) ? "  " : "",
		       text_safe(thread_title(finding, step->access)),
		       text_safe(access_deed(finding, step->access)));
}

/* The user's own frames above the one that is shown, one a line. */
static const char *callers(const struct access *access, const char *indent)
{
	const char *lines = "";
	int seen = 0;

	if (access->via)
		lines = internf("%sinside %s\n", indent, text_safe(access->via));
	vec_for_each(frame, &access->stack) {
		if (frame->system || !seen++)
			continue;
		if (seen > MAX_CALLERS + 1)
			return internf("%s%s...\n", lines, indent);
		lines = internf("%s%scalled from %s %s\n", lines, indent, function_name(frame),
				text_safe(frame_location(frame)));
	}
	return lines;
}

static void print_accesses(FILE *out, const struct finding *finding)
{
	const char *cells[MAX_FINDING_STEPS][NR_COLUMNS];
	struct step_of steps[MAX_FINDING_STEPS];
	const size_t nr_steps = finding_steps(finding, steps);
	int width[NR_COLUMNS] = { 0 };

	for (size_t n = 0; n < nr_steps; n++) {
		const struct access *access = steps[n].access;

		cells[n][WHO] = who(finding, &steps[n]);
		cells[n][FUNCTION] = function_name(&access->at);
		cells[n][LOCATION] = text_safe(frame_location(&access->at));
		cells[n][SOURCE] = text_safe(access->at.source);
		for (int c = 0; c < NR_COLUMNS; c++) {
			const int len = (int)strnlen(cells[n][c], MAX_COLUMN);

			width[c] = len > width[c] ? len : width[c];
		}
	}
	for (size_t n = 0; n < nr_steps; n++) {
		const struct access *access = steps[n].access;
		const char *source = access->at.source, *locks = access_locks(access);
		const char *above =
			callers(access, is_set_in(finding, &steps[n]) ? "        " : "      ");

		fprintf(out, "  %-*s %-*s  %-*s%s%-*s%s%s\n", width[WHO], cells[n][WHO],
			width[FUNCTION], cells[n][FUNCTION], source || locks ? width[LOCATION] : 0,
			cells[n][LOCATION], source ? "   " : "",
			source && locks ? width[SOURCE] : 0, cells[n][SOURCE], locks ? "   " : "",
			text_safe(locks));
		/* Callers that P shares with I are printed once. */
		if (steps[n].label != 'P' || above != callers(&finding->access[AVIO_I], "      "))
			fputs(above, out);
	}
}

static void print_folded(FILE *out, const struct report *report, const struct finding *finding)
{
	const struct finding *member = NULL;
	size_t n = 0;

	while ((member = report_next_folded(report, finding, member))) {
		if (n++ < MAX_FOLDED)
			fprintf(out, "  Also as %s.\n", text_safe(finding_outline(member)));
	}
	if (n > MAX_FOLDED)
		fprintf(out, "  Also in %s.\n",
			text_plural(n - MAX_FOLDED, "more way", "more ways"));
}

static void print_clause(FILE *out, const char *label, const char *text)
{
	if (text)
		fprintf(out, "  %s: %s.\n", label, text_safe(text));
}

static void print_finding(FILE *out, const struct report *report, const struct finding *finding)
{
	fprintf(out, "avio: %s, %s\n", text_safe(finding_title(finding)),
		finding_frequency(finding));
	if (report->coverage.processes > 1 || finding->pid != report->target.pid)
		fprintf(out, "  in %s, process %u\n", text_safe(finding->program), finding->pid);
	print_accesses(out, finding);
	for (unsigned int nr = 0; finding_sentence(finding, nr); nr++)
		fprintf(out, "  %s\n", text_safe(finding_sentence(finding, nr)));
	vec_for_each(kind, &finding->also)
		fprintf(out, "  The %s detector sees it too.\n", text_safe(*kind));
	print_folded(out, report, finding);
	print_clause(out, "Suspect", finding_reasons(finding, false));
	print_clause(out, "However", finding_reasons(finding, true));
	print_clause(out, "Training", finding_training(finding));
	print_clause(out, "Hidden by default", finding_why_hidden(finding));
	fprintf(out, "  Score %d, id %s", finding->score, text_safe(finding->id));
	if (report->coverage.reports)
		fprintf(out, ", in %u of %u reports", finding->nr_reports,
			report->coverage.reports);
	fputs(".\n", out);
}

void render_finding(FILE *out, const struct report *report, const struct finding *finding)
{
	print_finding(out, report, finding);
	fputc('\n', out);
}

static void print_with_tests(FILE *out, const struct render *how, const struct finding *finding)
{
	struct note_list names = finding_tests(how->report, finding);
	const size_t n = how->all || names.n < MAX_TESTS ? names.n : MAX_TESTS;

	print_finding(out, how->report, finding);
	for (size_t i = 0; i < n; i++)
		fprintf(out, "  In test %s\n", text_safe(names.v[i]));
	if (n < names.n)
		fprintf(out, "  In %s (--all lists them)\n",
			text_plural(names.n - n, "more test", "more tests"));
	fputc('\n', out);
	vec_free(&names);
}

/* The history is the first one's. Each has a schedule of its own. */
static void print_failure(FILE *out, const struct report *report, const struct diagnosis *first)
{
	diagnosis_print(out, first);
	for (const struct diagnosis *each = first; each; each = report_next_alike(report, each)) {
		if (each->test)
			fprintf(out, "avio: %sin test %s\n", each == first ? "" : "likewise ",
				text_safe(each->test));
		if (each->replay)
			fprintf(out, "avio: to repeat it: %s\n", text_safe(each->replay));
	}
	fputc('\n', out);
}

static void print_tests(FILE *out, const struct render *how)
{
	struct suite suite;
	bool lists_all;

	suite_build(&suite, how->report);
	lists_all = how->all || suite.nr[GRADE_PASSED] <= MAX_TESTS;
	fprintf(out, "avio: %s%s\n", suite_tally(&suite),
		lists_all ? "" : " (--all lists those that passed)");
	vec_for_each(c, &suite.cases) {
		if (lists_all || c->grade != GRADE_PASSED)
			fprintf(out, "  %-7s  %s%s%s\n", grade_names[c->grade],
				text_safe(c->test.name), c->outcome ? ": " : "",
				text_safe(c->outcome));
	}
	suite_free(&suite);
}

static void print_summary(FILE *out, const struct report *report, bool all)
{
	const uint64_t *counters = report->coverage.counters;
	const size_t shown = report_nr_shown(report), hidden = report->findings.n - shown;

	fprintf(out, "avio: %s", report_headline(report));
	if (report->unobserved) {
		fputc('\n', out);
		return;
	}
	if (hidden)
		fprintf(out, "; %s hidden %s", text_count(hidden),
			all ? "by default" : "(--all shows them)");
	fprintf(out, "; %s seen on %s, %s\n",
		text_plural(counters[AVIO_C_ACCESSES], "access", "accesses"),
		text_plural(counters[AVIO_C_PAGES], "page", "pages"),
		counters[AVIO_C_GAPS] ? text_plural(counters[AVIO_C_GAPS], "gap", "gaps") :
					"no gaps");
}

static void print_coverage(FILE *out, const struct coverage *coverage)
{
	fprintf(out, "avio: covered %s in %s for %s",
		text_plural(coverage->counters[AVIO_C_SITES], "site", "sites"),
		text_plural(coverage->threads, "thread", "threads"),
		text_duration(coverage->elapsed_ns));
	if (coverage->scope && strcmp(coverage->scope, "all") != 0)
		fprintf(out, ", %s only",
			strcmp(coverage->scope, "named") ? text_safe(coverage->scope) :
							   "named variables");
	fprintf(out, "; sources: %s",
		coverage->sources ? text_flags(coverage->sources, source_names, ", ") : "none ran");
	if (coverage->pmu_event)
		fprintf(out, " (%s)", text_safe(coverage->pmu_event));
	fputc('\n', out);

	for (size_t i = 0; i < ARRAY_SIZE(losses); i++) {
		if (coverage->counters[losses[i]])
			fprintf(out, "avio: %s: %s\n", counter_meanings[losses[i]],
				text_count(coverage->counters[losses[i]]));
	}
}

static void print_cost(FILE *out, const struct report *report)
{
	const struct cost *cost = &report->cost;

	fprintf(out, "avio: cost %s of CPU time", text_duration(cost->cost_ns));
	if (report->coverage.exact)
		fputs(" (--exact)", out);
	else
		fprintf(out, " (budget %g%% plus %s)", cost->budget_ppm / 1e4,
			text_duration(cost->allowance_ns));
	fprintf(out, " and %s of kernel memory (cap %s)\n", text_bytes(cost->peak_memory_bytes),
		text_bytes(cost->max_memory_bytes));
}

void render_text(FILE *out, const void *render)
{
	const struct render *how = render;
	const struct report *report = how->report;
	size_t nr_predicted = 0;

	vec_for_each(failure, &report->failures) {
		if (failure_is_first(report, failure))
			print_failure(out, report, failure);
	}
	vec_for_each(finding, &report->findings) {
		if (how->all || !finding->hidden)
			print_with_tests(out, how, finding);
	}
	vec_for_each(window, &report->windows) {
		if (!window->hidden) {
			print_with_tests(out, how, window);
			nr_predicted++;
		}
	}
	vec_for_each(note, &report->notes)
		fprintf(out, "avio: note: %s\n", text_safe(*note));
	if (report->tests.n)
		print_tests(out, how);
	vec_for_each(effort, &report->searches) {
		if (!effort->test)
			fprintf(out, "avio: %s: %s\n", text_safe(effort->command),
				text_safe(effort_outcome(effort)));
	}
	print_summary(out, report, how->all);
	if (report->unobserved)
		return;
	if (report_hidden_tally(report))
		fprintf(out, "avio: hidden: %s\n", report_hidden_tally(report));
	if (report->predicts)
		fprintf(out, "avio: %s, apart from the findings\n",
			text_plural(nr_predicted, "prediction", "predictions"));
	if (report_hunt_tally(report))
		fprintf(out, "avio: hunted %s\n", report_hunt_tally(report));
	print_coverage(out, &report->coverage);
	print_cost(out, report);
}
