/* SPDX-License-Identifier: GPL-2.0 */
/* A report by test: what each one showed, and what that makes of it. */
#ifndef AVIOCTL_REPORT_SUITE_H
#define AVIOCTL_REPORT_SUITE_H

#include "report.h"

enum grade { GRADE_PASSED, GRADE_FAILED, GRADE_ERROR, GRADE_SKIPPED, NR_GRADES };

struct test_case {
	struct test test;
	bool is_command; /* it stands for the report's command, and for all that no test showed */
	/* Those that are not hidden. One that is folded into such a finding counts in its place. */
	VEC(const struct finding *) findings;
	VEC(const struct diagnosis *) failures;
	VEC(const struct effort *) searches;
	enum grade grade;
	const char *outcome; /* "1 finding", "exited with status 2"; or NULL */
};

struct suite {
	VEC(struct test_case) cases; /* there is at least one */
	size_t nr[NR_GRADES];
};

extern const char *const grade_names[NR_GRADES];

/* The suite points into the report. */
void suite_build(struct suite *suite, const struct report *report);
void suite_free(struct suite *suite);
const char *suite_tally(const struct suite *suite); /* "3 tests: 2 passed, 1 failed" */

/* The tests that showed a finding, or one that is folded into it. The caller frees the list. */
struct note_list finding_tests(const struct report *report, const struct finding *finding);
/* The next failure after this one that has its cause; or NULL. */
const struct diagnosis *report_next_alike(const struct report *report,
					  const struct diagnosis *failure);
/* Whether none before it has. The first stands for the rest. */
bool failure_is_first(const struct report *report, const struct diagnosis *failure);
/* "2 findings, 1 failure"; it leaves out what was not looked for. */
const char *report_headline(const struct report *report);

#endif
