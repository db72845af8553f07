// SPDX-License-Identifier: GPL-2.0
/* The report as JUnit XML, which CI services show as a list of tests. */
#include <stdlib.h>
#include <string.h>

#include "describe.h"
#include "describe_failure.h"
#include "lib/error.h"
#include "lib/text.h"
#include "render.h"
#include "suite.h"

/* Of what text_safe() lets through, XML 1.0 forbids only U+FFFE and U+FFFF. */
static void escape(FILE *out, const char *text)
{
	for (text = text_safe(text); *text; text++) {
		if (starts_with(text, "\xef\xbf\xbe") || starts_with(text, "\xef\xbf\xbf")) {
			text += 2;
			fprintf(out, "\\xef\\xbf\\x%02x", (unsigned char)*text);
		} else if (strchr("&<>\"", *text)) {
			fprintf(out, "&#%d;", *text);
		} else {
			fputc(*text, out);
		}
	}
}

static void put_attribute(FILE *out, const char *name, const char *value)
{
	fprintf(out, " %s=\"", name);
	escape(out, value);
	fputc('"', out);
}

static void put_time(FILE *out, uint64_t ns)
{
	fprintf(out, " time=\"%.3f\"", (double)ns / NS_PER_S);
}

static void print_details(FILE *out, const struct report *report, const struct test_case *c)
{
	vec_for_each(failure, &c->failures) {
		diagnosis_print(out, *failure);
		if ((*failure)->replay)
			fprintf(out, "avio: to repeat it: %s\n", text_safe((*failure)->replay));
		fputc('\n', out);
	}
	vec_for_each(finding, &c->findings) {
		render_finding(out, report, *finding);
		if ((*finding)->tests.n > 1)
			fprintf(out,
				"avio: %s showed this; the threads and values above are of one of them\n\n",
				text_plural((*finding)->tests.n, "test", "tests"));
	}
	if (c->grade == GRADE_ERROR || (!c->failures.n && !c->findings.n))
		fprintf(out, "avio: %s\n", text_safe(c->outcome));
}

static void put_details(FILE *out, const struct report *report, const struct test_case *c)
{
	char *text = NULL;
	size_t size;
	FILE *memory = open_memstream(&text, &size);

	if (!memory)
		die("out of memory");
	print_details(memory, report, c);
	if (fclose(memory))
		die("out of memory");
	for (char *rest = text; rest && *rest;) {
		escape(out, strsep(&rest, "\n"));
		fputc('\n', out);
	}
	free(text);
}

static void put_problem(FILE *out, const struct report *report, const struct test_case *c)
{
	const char *tag = c->grade == GRADE_ERROR ? "error" : "failure";
	const char *type = c->grade == GRADE_ERROR ? "avioctl" : "status", *message = c->outcome;

	if (c->grade == GRADE_FAILED && c->failures.n) {
		type = c->failures.v[0]->kind;
	} else if (c->grade == GRADE_FAILED && c->findings.n) {
		type = c->findings.v[0]->kind;
		message = finding_title(c->findings.v[0]);
		if (c->findings.n > 1)
			message =
				internf("%s, and %s more", message, text_count(c->findings.n - 1));
	}
	fprintf(out, "      <%s", tag);
	put_attribute(out, "type", type);
	put_attribute(out, "message", message);
	fputc('>', out);
	put_details(out, report, c);
	fprintf(out, "</%s>\n", tag);
}

/* Some services read only a testcase's first failure, so one holds all that the test showed. */
static void put_case(FILE *out, const struct report *report, const struct test_case *c)
{
	fputs("    <testcase classname=\"avio\"", out);
	put_attribute(out, "name", c->test.name);
	put_time(out, c->test.elapsed_ns);
	fputs(">\n", out);
	if (c->grade == GRADE_FAILED || c->grade == GRADE_ERROR) {
		put_problem(out, report, c);
	} else {
		if (c->grade == GRADE_SKIPPED)
			fputs("      <skipped/>\n", out);
		if (c->outcome) {
			fputs("      <system-out>", out);
			escape(out, c->outcome);
			fputs("</system-out>\n", out);
		}
	}
	fputs("    </testcase>\n", out);
}

static void put_totals(FILE *out, const struct suite *suite)
{
	uint64_t ns = 0;

	vec_for_each(c, &suite->cases)
		ns += c->test.elapsed_ns;
	fprintf(out, " name=\"avio\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\"", suite->cases.n,
		suite->nr[GRADE_FAILED], suite->nr[GRADE_ERROR]);
	put_time(out, ns);
}

void render_junit(FILE *out, const void *render)
{
	const struct report *report = ((const struct render *)render)->report;
	struct suite suite;

	suite_build(&suite, report);
	fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites", out);
	put_totals(out, &suite);
	fputs(">\n  <testsuite", out);
	put_totals(out, &suite);
	fprintf(out, " skipped=\"%zu\">\n", suite.nr[GRADE_SKIPPED]);
	vec_for_each(c, &suite.cases)
		put_case(out, report, c);
	fputs("  </testsuite>\n</testsuites>\n", out);
	suite_free(&suite);
}
