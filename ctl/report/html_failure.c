// SPDX-License-Identifier: GPL-2.0
/* A failing schedule beside the passing one, for the HTML page. */
#include <string.h>

#include "describe_failure.h"
#include "html.h"
#include "lib/text.h"
#include "suite.h"

/* A fold keeps this many steps at each end. A page with 200,000 would be slow to open. */
#define FOLD_END 250
#define NR_COLOURS 4

static void emit_moment(FILE *out, const struct moment *m, bool in_history)
{
	if (m->preempts)
		emit(out, "<div class=preempted>preempted</div>");
	emit(out, "<div class=\"moment t@@@@\"><b class=sign>@</b><div><b>thread @</b> @",
	     internf("%u", m->thread % NR_COLOURS), m->mark ? " marked" : "",
	     m->moved ? " moved" : "", in_history && m->pending ? " pending" : "",
	     m->moved ? "+" : m->mark, internf("%u", m->thread), moment_deed(m));
	if (in_history && m->pending)
		emit(out, " <i>(never reached)</i>");
	emit(out, " <code class=dim title=\"@\">@</code>", m->instruction, moment_place(m));
	if (m->at.source && (m->mark || m->moved || m->stands_out || !in_history))
		emit(out, "<code class=line>@</code>", m->at.source);
	emit(out, "</div></div>\n");
}

static void emit_fold(FILE *out, const struct moment *first, size_t n)
{
	emit(out, "<details class=fold><summary>@</summary>",
	     text_plural(n, "more step", "more steps"));
	for (size_t i = 0; i < n; i++) {
		if (i == FOLD_END && n - i > FOLD_END) {
			emit(out, "<p class=dim>@ left out here; the JSON has them all</p>",
			     text_count(n - i - FOLD_END));
			i = n - FOLD_END;
		}
		emit_moment(out, first + i, true);
	}
	emit(out, "</details>");
}

static void emit_moments(FILE *out, const struct moments *moments, size_t from, size_t to)
{
	while (from < to) {
		size_t end = from;

		while (end < to && !moment_is_shown(moments, end))
			end++;
		if (end - from > 1) {
			emit_fold(out, &moments->v[from], end - from);
			from = end;
		} else {
			emit_moment(out, &moments->v[from++], true);
		}
	}
}

/* How many moments of the history the passing run has too. */
static size_t nr_shared(const struct diagnosis *failure)
{
	const struct cause *cause = &failure->cause;
	const uint32_t step = cause->parting_step ? cause->parting_step : cause->passing.v[0].step;
	const struct moments *history = &failure->history;
	size_t n = 0;

	while (n < history->n && history->v[n].step < step && !history->v[n].pending)
		n++;
	return n;
}

static void emit_stuck(FILE *out, const struct moments *stuck)
{
	if (!stuck->n)
		return;
	emit(out, "<div class=stuck><h3>In the end</h3>");
	vec_for_each(m, stuck)
		emit_moment(out, m, false);
	emit(out, "</div>");
}

/* Each column has a heading, what the two runs share, and the rest. The rests start level. */
static void emit_schedules(FILE *out, const struct diagnosis *failure)
{
	const struct moments *history = &failure->history, *passing = &failure->cause.passing;
	const size_t shared = passing->n ? nr_shared(failure) : 0;

	emit(out, "<div class=\"schedules@\"><h3 class=fails>The failing schedule</h3><div>",
	     passing->n ? " pair" : "");
	emit_moments(out, history, 0, shared);
	emit(out, "</div><div class=failing>");
	emit_moments(out, history, shared, history->n);
	emit_stuck(out, &failure->stuck);
	emit(out, "<p class=\"end fails\">The program @.</p></div>\n", failure->summary);
	if (passing->n) {
		emit(out, "<h3 class=passes>A passing schedule</h3><div class=same>");
		if (shared)
			emit(out, "<p class=dim>It starts with the same @.</p>",
			     shared > 1 ? text_plural(shared, "step", "steps") : "step");
		emit(out, "<p>@</p></div><div class=passing>", failure->cause.difference);
		emit_moments(out, passing, 0, passing->n);
		emit(out, "<p class=\"end passes\">The program goes on, and passes.</p></div>\n");
	}
	emit(out, "</div>");
}

static void emit_legend(FILE *out, const struct diagnosis *failure)
{
	bool has_triple = false;

	vec_for_each(m, &failure->history)
		has_triple |= m->mark == intern("P");
	emit(out, "<p class=dim>Time runs down. @@</p>",
	     has_triple ? "P and I are one thread's accesses, and R is another's between them. " :
			  "",
	     failure->cause.passing.n ? "A step with + comes sooner than in the failing schedule." :
					"");
}

static void emit_output(FILE *out, const char *text)
{
	if (!text || !*text)
		return;
	emit(out, "<dt>Last output<dd><pre class=output>");
	for (size_t len; text[len = strcspn(text, "\n")]; text += len + 1)
		emit(out, "@\n", internf("%.*s", (int)len, text));
	emit(out, "@</pre>", text);
}

static void emit_replays(FILE *out, const struct report *report, const struct diagnosis *first)
{
	for (const struct diagnosis *each = first; each; each = report_next_alike(report, each)) {
		if (each->test)
			emit(out, "<dt>@<dd class=test>@",
			     each == first ? "In test" : "Likewise in", each->test);
		if (each->replay)
			emit(out, "<dt>To repeat it<dd><pre class=replay>@</pre>", each->replay);
	}
}

void html_failure(FILE *out, const struct report *report, const struct diagnosis *first)
{
	const char *title = diagnosis_title(first), *size = diagnosis_size(first);

	/* Both start with "the". */
	emit(out,
	     "<section class=failure id=\"@\"><h2>T@</h2><p class=dim>T@. <a href=\"#@\">Link</a></p>",
	     first->id, title + 1, size + 1, first->id);
	for (unsigned int nr = 0; diagnosis_sentence(first, nr); nr++)
		emit(out, "<p class=why>@</p>", diagnosis_sentence(first, nr));
	if (!first->reproduced)
		emit(out, "<p class=note>However, " NOT_REPRODUCED ".</p>");
	emit_schedules(out, first);
	emit_legend(out, first);
	emit(out, "<dl>");
	emit_output(out, first->output);
	emit_replays(out, report, first);
	emit(out, "</dl></section>\n");
}
