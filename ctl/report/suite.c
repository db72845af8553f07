// SPDX-License-Identifier: GPL-2.0
/* A report by test. */
#include <stdlib.h>
#include <string.h>

#include "describe_failure.h"
#include "lib/text.h"
#include "suite.h"

const char *const grade_names[NR_GRADES] = { "passed", "failed", "error", "skipped" };

struct builder {
	struct suite *suite;
	const struct report *report;
	struct map places; /* by name: 1 + the index of its case */
};

/* Without a name, the command's. The result is good until the next call. */
static struct test_case *case_of(struct builder *b, const char *name)
{
	void **place = map_slot(&b->places, &name, sizeof(name));

	if (!*place) {
		struct test_case *c = vec_push(&b->suite->cases);
		const char *command = b->report->target.command;

		c->is_command = !name;
		c->test.name = name ? name : command ? command : "the program";
		*place = (void *)(uintptr_t)b->suite->cases.n;
	}
	return &b->suite->cases.v[(uintptr_t)*place - 1];
}

/* The members of a leader come one after another, and a case takes only the first. */
static void add_to_case(struct test_case *c, const struct finding *finding,
			const struct finding *leader)
{
	const struct finding *last = c->findings.n ? c->findings.v[c->findings.n - 1] : NULL;

	if (finding == leader || !last || (last != leader && last->folded_into != leader->id))
		*vec_push(&c->findings) = finding;
}

static void add_finding(struct builder *b, const struct finding *leader)
{
	const struct finding *finding = leader, *member = NULL;

	while (finding) {
		if (!finding->tests.n)
			add_to_case(case_of(b, NULL), finding, leader);
		vec_for_each(name, &finding->tests)
			add_to_case(case_of(b, *name), finding, leader);
		finding = member = report_next_folded(b->report, leader, member);
	}
}

/* How the report's own command ended, if that was badly; or NULL. */
static const char *bad_ending(const struct target *target)
{
	const char *how = target->ending ? target->ending : target->outcome;

	if (!how || !strcmp(how, "exited with status 0"))
		return NULL;
	return starts_with(how, "exited with") || strstr(how, "signal") ? how : NULL;
}

static const char *what_was_shown(const struct test_case *c)
{
	const char *findings = text_plural(c->findings.n, "finding", "findings");

	if (c->failures.n)
		return internf("%s%s%s", diagnosis_title(c->failures.v[0]),
			       c->findings.n ? "; " : "", c->findings.n ? findings : "");
	if (c->findings.n)
		return findings;
	vec_for_each(effort, &c->searches) {
		if (effort_refutes(*effort))
			return effort_outcome(*effort);
	}
	return NULL;
}

static enum grade grade(struct test_case *c, const struct report *report)
{
	if (c->test.status == EXIT_AVIOCTL) {
		c->outcome = internf("exited with status %d, as avioctl does when it fails itself",
				     EXIT_AVIOCTL);
		return GRADE_ERROR;
	}
	c->outcome = what_was_shown(c);
	if (c->outcome)
		return GRADE_FAILED;
	if (c->test.skipped)
		return GRADE_SKIPPED;
	if (c->test.status)
		c->outcome = internf("exited with status %d", c->test.status);
	else if (c->is_command)
		c->outcome = bad_ending(&report->target);
	if (c->outcome)
		return GRADE_FAILED;
	vec_for_each(effort, &c->searches) {
		c->outcome = effort_outcome(*effort);
		if ((*effort)->interrupted)
			return GRADE_SKIPPED;
	}
	return GRADE_PASSED;
}

void suite_build(struct suite *suite, const struct report *report)
{
	struct builder b = { .suite = suite, .report = report };

	*suite = (struct suite){ 0 };
	vec_for_each(test, &report->tests)
		case_of(&b, test->name)->test = *test;
	if (!report->tests.n)
		case_of(&b, NULL)->test.elapsed_ns = report->coverage.elapsed_ns;
	vec_for_each(finding, &report->findings) {
		if (!finding->hidden)
			add_finding(&b, finding);
	}
	vec_for_each(failure, &report->failures) {
		struct test_case *c = case_of(&b, failure->test);

		*vec_push(&c->failures) = failure;
	}
	vec_for_each(effort, &report->searches) {
		struct test_case *c = case_of(&b, effort->test);

		*vec_push(&c->searches) = effort;
		if (c->is_command)
			c->test.elapsed_ns += effort->elapsed_ns;
	}
	vec_for_each(c, &suite->cases) {
		c->grade = grade(c, report);
		suite->nr[c->grade]++;
	}
	map_free(&b.places, NULL);
}

void suite_free(struct suite *suite)
{
	vec_for_each(c, &suite->cases) {
		vec_free(&c->findings);
		vec_free(&c->failures);
		vec_free(&c->searches);
	}
	vec_free(&suite->cases);
}

const char *suite_tally(const struct suite *suite)
{
	const char *text = text_plural(suite->cases.n, "test", "tests"), *separator = ": ";

	for (int i = 0; i < NR_GRADES; i++) {
		if (!suite->nr[i])
			continue;
		text = internf("%s%s%s", text, separator,
			       text_plural(suite->nr[i], grade_names[i],
					   i == GRADE_ERROR ? "errors" : grade_names[i]));
		separator = ", ";
	}
	return text;
}

struct note_list finding_tests(const struct report *report, const struct finding *finding)
{
	const struct finding *each = finding, *member = NULL;
	struct note_list names = { 0 };
	struct map known = { 0 };

	while (each) {
		vec_for_each(name, &each->tests) {
			void **slot = map_slot(&known, name, sizeof(*name));

			if (!*slot)
				*vec_push(&names) = *name;
			*slot = &known;
		}
		each = member = report_next_folded(report, finding, member);
	}
	map_free(&known, NULL);
	return names;
}

const struct diagnosis *report_next_alike(const struct report *report,
					  const struct diagnosis *failure)
{
	for (const struct diagnosis *next = failure + 1;
	     next < report->failures.v + report->failures.n; next++) {
		if (next->id == failure->id)
			return next;
	}
	return NULL;
}

bool failure_is_first(const struct report *report, const struct diagnosis *failure)
{
	const struct diagnosis *first = report->failures.v;

	while (first->id != failure->id)
		first++;
	return first == failure;
}

const char *report_headline(const struct report *report)
{
	const size_t shown = report_nr_shown(report);
	const char *findings = shown ? text_plural(shown, "finding", "findings") : "no findings";
	const char *failures;
	size_t n = report_nr_failures(report);

	vec_for_each(failure, &report->failures)
		n -= !failure_is_first(report, failure);
	failures = n ? text_plural(n, "failure", "failures") : "no failures";
	if (!n && !report->searches.n)
		return report->unobserved && !shown ? "nothing was observed" : findings;
	return report->unobserved && !shown ? failures : internf("%s, %s", findings, failures);
}
