/* SPDX-License-Identifier: GPL-2.0 */
/* The wording of failures and searches, which all formats share. It is not escaped. */
#ifndef AVIOCTL_REPORT_DESCRIBE_FAILURE_H
#define AVIOCTL_REPORT_DESCRIBE_FAILURE_H

#include "report.h"

#define NOT_REPRODUCED \
	"the same schedule did not fail again in a new process, so the program depends on more than the order of its threads"

const char *failure_words(const char *kind, uint32_t code); /* "exited with status 1" */
const char *cause_title(const struct cause *cause); /* NULL if it has no kind */
const char *diagnosis_title(const struct diagnosis *diagnosis); /* "the program deadlocked" */
/* Why it failed, one sentence at a time; NULL after the last. */
const char *diagnosis_sentence(const struct diagnosis *diagnosis, unsigned int nr);
const char *diagnosis_size(const struct diagnosis *diagnosis); /* "the schedule has 9 steps, ..." */

const char *moment_deed(const struct moment *m); /* "reads balance = 100" */
bool moment_has_place(const struct moment *m);
const char *moment_place(const struct moment *m); /* "deposit bank.c:21", or "" */
/* Whether a history that is shortened for reading keeps this one. */
bool moment_is_shown(const struct moments *moments, size_t at);

const char *effort_outcome(const struct effort *effort); /* "no failure in 12 runs (...)" */

#endif
