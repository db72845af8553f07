/* SPDX-License-Identifier: GPL-2.0 */
/* The wording that all formats share. It is not escaped. */
#ifndef AVIOCTL_REPORT_DESCRIBE_H
#define AVIOCTL_REPORT_DESCRIBE_H

#include "report.h"

#define MAX_FINDING_STEPS AVIO_MAX_EDGES

/* One of a finding's accesses, or an edge of its cycle. */
struct step_of {
	const struct access *access;
	char label; /* P, R or I; for an edge, its number */
	bool is_remote; /* it is shown in the other lane */
};

/* Fills in up to MAX_FINDING_STEPS in their order, and returns how many. */
size_t finding_steps(const struct finding *finding, struct step_of *steps);
const char *frame_location(const struct frame *frame); /* "bank.c:21", "bank+0x11a9" */
const char *variable_title(const struct variable *variable);
/* These two are NULL if there is nothing to say. */
const char *access_value(const struct access *access);
const char *access_locks(const struct access *access);
const char *access_verb(const struct finding *finding, const struct access *access);
const char *access_deed(const struct finding *finding, const struct access *access); /* "reads 3" */
const char *thread_title(const struct finding *finding, const struct access *access);
const char *finding_harm(const struct finding *finding); /* "lost update", or the kind */
const char *finding_title(const struct finding *finding);
const char *finding_explanation(const struct finding *finding);
/* The same, one sentence at a time; NULL after the last. */
const char *finding_sentence(const struct finding *finding, unsigned int nr);
const char *finding_why_hidden(const struct finding *finding);
/* "case 3 at a.c:1, b.c:2, a.c:3" */
const char *finding_outline(const struct finding *finding);
/* Its reasons for, or against, in one clause each; NULL if there are none. */
const char *finding_reasons(const struct finding *finding, bool against);
const char *finding_training(const struct finding *finding); /* NULL without a profile */
const char *report_hidden_tally(const struct report *report); /* "2 routine, 1 locked", or NULL */

/* "seen 12 times"; of a prediction, "watched 12 times". */
const char *finding_frequency(const struct finding *finding);
/* "7 windows among 412 pairs of accesses; ...", or NULL. */
const char *report_hunt_tally(const struct report *report);

#endif
