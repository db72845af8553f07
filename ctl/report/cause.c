// SPDX-License-Identifier: GPL-2.0
/* Moments and causes as JSON. */
#include <stdlib.h>

#include "cause.h"

const struct field moment_fields[] = {
	FIELD("step", U32, moment, step),
	FIELD("thread", U32, moment, thread),
	FIELD("mark", STRING, moment, mark),
	FIELD("action", STRING, moment, action, .required = true),
	FIELD("object", STRING, moment, object),
	FIELD("value", STRING, moment, value),
	FIELD("instruction", STRING, moment, instruction),
	FIELD("function", STRING, moment, at.function),
	FIELD("file", BASE_NAME, moment, at.path),
	FIELD("line", U32, moment, at.line),
	FIELD("via", STRING, moment, via),
	FIELD("path", STRING, moment, at.path),
	FIELD("source", STRING, moment, at.source),
	FIELD("module", STRING, moment, at.module),
	FIELD("offset", HEX, moment, at.offset),
	FIELD("preempts", BOOL, moment, preempts),
	FIELD("pending", BOOL, moment, pending),
	FIELD("moved", BOOL, moment, moved),
	FIELD("stands_out", BOOL, moment, stands_out),
	{ 0 },
};

const struct field cause_fields[] = {
	FIELD("violation", STRING, cause, kind),
	FIELD("title", STRING, cause, title),
	FIELD("case", U32, cause, number),
	FIELD("variable", STRING, cause, variable),
	FIELD("second_variable", STRING, cause, second_variable),
	FIELD("explanation", STRING, cause, explanation),
	FIELD("p_step", U32, cause, step[AVIO_P]),
	FIELD("r_step", U32, cause, step[AVIO_R]),
	FIELD("i_step", U32, cause, step[AVIO_I]),
	MOMENTS("unreached", cause, unreached),
	FIELD("difference", STRING, cause, difference),
	MOMENTS("passing", cause, passing),
	FIELD("parting_step", U32, cause, parting_step),
	FIELD("block", HEX, cause, block),
	{ 0 },
};

static struct moments copy_of(const struct moments *moments)
{
	struct moments copy = { 0 };

	vec_for_each(moment, moments)
		*vec_push(&copy) = *moment;
	return copy;
}

void cause_copy(struct cause *to, const struct cause *from)
{
	*to = *from;
	to->unreached = copy_of(&from->unreached);
	to->passing = copy_of(&from->passing);
}

void cause_free(struct cause *cause)
{
	vec_free(&cause->unreached);
	vec_free(&cause->passing);
	*cause = (struct cause){ 0 };
}
