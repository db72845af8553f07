// SPDX-License-Identifier: GPL-2.0
/* The wording of failures and searches. */
#include <string.h>

#include "describe.h"
#include "describe_failure.h"
#include "lib/text.h"

/* A longer history shows only this many moments on each side of a mark, a preemption or its end. */
#define MAX_WHOLE 60
#define CONTEXT 6

const char *failure_words(const char *kind, uint32_t code)
{
	static const char *const words[][2] = {
		{ "none", "passed" },
		{ "assertion", "failed an assertion" },
		{ "deadlock", "deadlocked" },
		{ "timeout", "timed out" },
		{ "use-after-free", "used freed memory" },
		{ "double-free", "freed a block twice" },
	};

	if (!strcmp(kind, "signal"))
		return internf("was ended by signal %u (%s)", code, strsignal((int)code));
	if (!strcmp(kind, "status"))
		return internf("exited with status %u", code);
	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (!strcmp(kind, words[i][0]))
			return words[i][1];
	}
	return internf("failed (%s)", kind);
}

const char *cause_title(const struct cause *cause)
{
	const char *variable = cause->variable ? cause->variable : "memory";

	if (!cause->kind)
		return NULL;
	if (!strcmp(cause->kind, "order"))
		return internf("order violation on %s", variable);
	if (cause->second_variable)
		return internf("atomicity violation across %s and %s", variable,
			       cause->second_variable);
	return finding_title(&(struct finding){
		.kind = "atomicity", .code = cause->number, .variable.name = variable });
}

const char *diagnosis_title(const struct diagnosis *diagnosis)
{
	const char *cause = diagnosis->cause.title;

	return internf("the program %s%s%s", diagnosis->summary, cause ? " after an " : "",
		       cause ? cause : "");
}

const char *diagnosis_sentence(const struct diagnosis *diagnosis, unsigned int nr)
{
	const struct cause *cause = &diagnosis->cause;

	if (diagnosis->misuse && !nr--)
		return diagnosis->misuse;
	/* The life of a block already tells an order violation. */
	return nr || (diagnosis->misuse && !cause->step[AVIO_P]) ? NULL : cause->explanation;
}

const char *diagnosis_size(const struct diagnosis *diagnosis)
{
	return internf("the schedule has %s, %s and %s%s",
		       text_plural(diagnosis->nr_steps, "step", "steps"),
		       text_plural(diagnosis->nr_switches, "switch", "switches"),
		       text_plural(diagnosis->nr_preemptions, "preemption", "preemptions"),
		       diagnosis->minimal ? "" : "; it may not be the shortest");
}

const char *moment_deed(const struct moment *m)
{
	const char *what = m->object ? internf("%s %s", m->action, m->object) : m->action;

	return m->value ? internf("%s%s%s", what, strchr(m->value, '>') ? ": " : " = ", m->value) :
			  what;
}

bool moment_has_place(const struct moment *m)
{
	return m->at.module || m->at.path;
}

const char *moment_place(const struct moment *m)
{
	if (!moment_has_place(m))
		return "";
	return internf("%s %s%s%s", m->at.function ? m->at.function : "?", frame_location(&m->at),
		       m->via ? " via " : "", m->via ? m->via : "");
}

bool moment_is_shown(const struct moments *moments, size_t at)
{
	if (moments->n <= MAX_WHOLE || at + CONTEXT >= moments->n)
		return true;
	for (size_t i = at > CONTEXT ? at - CONTEXT : 0; i <= at + CONTEXT; i++) {
		if (moments->v[i].mark || moments->v[i].preempts || moments->v[i].stands_out ||
		    (!i && moments->v[i].moved))
			return true;
	}
	return false;
}

const char *effort_outcome(const struct effort *effort)
{
	const char *runs = text_plural(effort->runs, "run", "runs"), *text;

	if (effort_refutes(effort))
		return internf("AVIO_SOMETIMES holds in no schedule: %s%s", effort->never_held.v[0],
			       effort->never_held.n > 1 ?
				       internf(" (and %zu more)", effort->never_held.n - 1) :
				       "");
	if (effort->failed)
		return effort->runs ? internf("a failure in %s", runs) : "a failure";
	text = effort->runs ? internf("no failure in %s", runs) : "no failure";
	if (effort->interrupted)
		return internf("%s; it was interrupted", text);
	if (effort->exhaustive)
		return internf("%s; the search was exhaustive", text);
	vec_for_each(limit, &effort->limits)
		text = internf("%s%s%s", text,
			       limit == effort->limits.v ? "; the search was incomplete: " : ", ",
			       *limit);
	return text;
}
