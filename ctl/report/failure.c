// SPDX-License-Identifier: GPL-2.0
/* Failures and searches as JSON. */
#include <stdlib.h>

#include "failure.h"

const struct field diagnosis_fields[] = {
	FIELD("id", STRING, diagnosis, id),
	FIELD("test", STRING, diagnosis, test),
	FIELD("command", STRING, diagnosis, command),
	FIELD("kind", STRING, diagnosis, kind, .required = true),
	FIELD("code", U32, diagnosis, code),
	FIELD("summary", STRING, diagnosis, summary),
	FIELD("output", STRING, diagnosis, output),
	FIELD("reproduced", BOOL, diagnosis, reproduced),
	FIELD("minimal", BOOL, diagnosis, minimal),
	FIELD("steps", U32, diagnosis, nr_steps),
	FIELD("switches", U32, diagnosis, nr_switches),
	FIELD("preemptions", U32, diagnosis, nr_preemptions),
	FIELD("schedule", STRING, diagnosis, schedule),
	FIELD("replay", STRING, diagnosis, replay),
	FIELD("violation", STRING, diagnosis, cause.kind),
	FIELD("case", U32, diagnosis, cause.number),
	FIELD("variable", STRING, diagnosis, cause.variable),
	FIELD("second_variable", STRING, diagnosis, cause.second_variable),
	FIELD("title", STRING, diagnosis, cause.title),
	FIELD("explanation", STRING, diagnosis, cause.explanation),
	FIELD("misuse", STRING, diagnosis, misuse),
	FIELD("difference", STRING, diagnosis, cause.difference),
	FIELD("p_step", U32, diagnosis, cause.step[AVIO_P]),
	FIELD("r_step", U32, diagnosis, cause.step[AVIO_R]),
	FIELD("i_step", U32, diagnosis, cause.step[AVIO_I]),
	FIELD("parting_step", U32, diagnosis, cause.parting_step),
	MOMENTS("history", diagnosis, history),
	MOMENTS("passing", diagnosis, cause.passing),
	MOMENTS("stuck", diagnosis, stuck),
	{ 0 },
};

/* A result has these at its top level. */
const struct field effort_fields[] = {
	FIELD("command", STRING, effort, command),
	FIELD("strategy", STRING, effort, strategy),
	FIELD("runs", U64, effort, runs),
	FIELD("elapsed_ns", U64, effort, elapsed_ns),
	FIELD("exhaustive", BOOL, effort, exhaustive),
	FIELD("interrupted", BOOL, effort, interrupted),
	FIELD("limits", STRINGS, effort, limits),
	FIELD("never_held", STRINGS, effort, never_held),
	{ 0 },
};

void diagnosis_free(struct diagnosis *diagnosis)
{
	cause_free(&diagnosis->cause);
	vec_free(&diagnosis->history);
	vec_free(&diagnosis->stuck);
}

void effort_free(struct effort *effort)
{
	vec_free(&effort->limits);
	vec_free(&effort->never_held);
}

bool effort_refutes(const struct effort *effort)
{
	return effort->exhaustive && effort->never_held.n;
}
