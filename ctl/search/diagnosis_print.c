// SPDX-License-Identifier: GPL-2.0
/* A diagnosis as text and as JSON, and the progress line. */
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "diagnosis.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "report/describe.h"

/* A longer history shows only this many moments on each side of a mark, a preemption or its end. */
#define MAX_WHOLE 60
#define CONTEXT 6
#define MAX_COLUMN 44
#define PROGRESS_NS (100 * NS_PER_MS)

enum column { WHO, WHAT, WHERE, NR_COLUMNS };

static void fill_cells(const struct moment *m, const char *cells[NR_COLUMNS])
{
	const char *what = m->object ? internf("%s %s", m->action, m->object) : m->action;

	if (m->value)
		what = internf("%s%s%s", what, strchr(m->value, '>') ? ": " : " = ", m->value);
	cells[WHO] = internf("thread %u", m->thread);
	cells[WHAT] = text_safe(what);
	cells[WHERE] = "";
	if (m->at.module || m->at.path)
		cells[WHERE] = text_safe(internf("%s %s%s%s", m->at.function ? m->at.function : "?",
						 frame_location(&m->at), m->via ? " via " : "",
						 m->via ? m->via : ""));
}

static bool is_shown(const struct moments *moments, size_t at)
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

static void print_moment(FILE *out, const struct moment *m, const int *width, bool in_history)
{
	const char *cells[NR_COLUMNS];
	char *line;
	size_t len;

	fill_cells(m, cells);
	if (m->preempts)
		fputs("      -- preempted --\n", out);
	line = xasprintf("  %-3s %-*s  %-*s  %-*s  %s%s",
			 m->moved   ? "+" :
			 in_history ? text_safe(m->mark) :
				      "",
			 width[WHO], cells[WHO], width[WHAT], cells[WHAT], width[WHERE],
			 cells[WHERE], text_safe(m->instruction),
			 in_history && m->pending ? "  (never reached)" : "");
	for (len = strlen(line); line[len - 1] == ' ';)
		len--;
	fprintf(out, "%.*s\n", (int)len, line);
	free(line);
	if (in_history && m->mark && m->at.source)
		fprintf(out, "      %*s    %s\n", width[WHO], "", text_safe(m->at.source));
}

static void print_moments(FILE *out, const struct moments *moments, bool in_history)
{
	int width[NR_COLUMNS] = { 0 };
	size_t nr_skipped = 0;

	for (size_t i = 0; i < moments->n; i++) {
		const char *cells[NR_COLUMNS];

		if (in_history && !is_shown(moments, i))
			continue;
		fill_cells(&moments->v[i], cells);
		for (int c = 0; c < NR_COLUMNS; c++) {
			const int len =
				(int)strnlen(cells[c], in_history ? MAX_COLUMN : 2 * MAX_COLUMN);

			width[c] = len > width[c] ? len : width[c];
		}
	}
	for (size_t i = 0; i < moments->n; i++) {
		if (in_history && !is_shown(moments, i)) {
			nr_skipped++;
			continue;
		}
		if (nr_skipped)
			fprintf(out, "      ... %s more (--json has them all)\n",
				text_count(nr_skipped));
		nr_skipped = 0;
		print_moment(out, &moments->v[i], width, in_history);
	}
}

void diagnosis_print(FILE *out, const struct diagnosis *diagnosis)
{
	const struct cause *cause = &diagnosis->cause;

	fprintf(out, "avio: the program %s", diagnosis->summary);
	if (cause->title)
		fprintf(out, " after an %s", text_safe(cause->title));
	fputc('\n', out);
	print_moments(out, &diagnosis->history, true);
	if (diagnosis->misuse)
		fprintf(out, "  %s\n", text_safe(diagnosis->misuse));
	if (cause->explanation && !(diagnosis->misuse && !cause->step[AVIO_P]))
		fprintf(out, "  %s\n", text_safe(cause->explanation));
	if (cause->difference)
		fprintf(out, "  %s\n", text_safe(cause->difference));
	print_moments(out, &cause->passing, true);
	if (diagnosis->stuck.n)
		fputs("  In the end:\n", out);
	print_moments(out, &diagnosis->stuck, false);
	if (diagnosis->output && *diagnosis->output)
		fputs("  Its last output:\n", out);
	for (const char *line = diagnosis->output; line && *line; line += *line == '\n') {
		const size_t len = strcspn(line, "\n");

		fprintf(out, "      %s\n", text_safe(internf("%.*s", (int)len, line)));
		line += len;
	}
	fprintf(out, "\navio: the schedule has %s, %s and %s%s\n",
		text_plural(diagnosis->nr_steps, "step", "steps"),
		text_plural(diagnosis->nr_switches, "switch", "switches"),
		text_plural(diagnosis->nr_preemptions, "preemption", "preemptions"),
		diagnosis->minimal ? "" : "; it may not be the shortest");
	if (!diagnosis->reproduced)
		fputs("avio: the same schedule did not fail again in a new process, so the program depends on more than the order of its threads\n",
		      out);
}

static const struct field diagnosis_fields[] = {
	FIELD("kind", STRING, diagnosis, kind),
	FIELD("code", U32, diagnosis, code),
	FIELD("output", STRING, diagnosis, output),
	FIELD("reproduced", BOOL, diagnosis, reproduced),
	FIELD("minimal", BOOL, diagnosis, minimal),
	FIELD("steps", U32, diagnosis, nr_steps),
	FIELD("switches", U32, diagnosis, nr_switches),
	FIELD("preemptions", U32, diagnosis, nr_preemptions),
	FIELD("schedule", STRING, diagnosis, schedule),
	FIELD("violation", STRING, diagnosis, cause.kind),
	FIELD("case", U32, diagnosis, cause.number),
	FIELD("variable", STRING, diagnosis, cause.variable),
	FIELD("second_variable", STRING, diagnosis, cause.second_variable),
	MOMENTS("history", diagnosis, history),
	MOMENTS("passing", diagnosis, cause.passing),
	MOMENTS("stuck", diagnosis, stuck),
	{ 0 },
};

struct json_object *diagnosis_json(const struct runner *runner, const struct diagnosis *diagnosis)
{
	struct json_object *root = json_object_new_object();

	json_object_object_add(root, "format", json_object_new_int(RESULT_FORMAT));
	json_object_object_add(root, "type", json_object_new_string(RESULT_TYPE));
	json_object_object_add(
		root, "command",
		json_object_new_string(text_utf8(launch_command_line(&runner->launch))));
	json_object_object_add(root, "points",
			       json_object_new_uint64(runner->machine.sight.points.n));
	/* A long history is not converted for nobody. */
	json_object_object_add(root, "failure",
			       diagnosis && runner->session.options->json ?
				       schema_write(NULL, diagnosis_fields, diagnosis) :
				       NULL);
	return root;
}

static void emit_json(FILE *out, const void *root)
{
	schema_print(out, json_object_get((struct json_object *)root));
}

void diagnosis_write_json(const struct options *options, struct json_object *root)
{
	const char *why = options->json ? file_write(options->json, emit_json, root) : NULL;

	json_object_put(root);
	if (why)
		die("cannot write %s: %s", options->json, why);
}

static uint64_t next_progress_ns;

bool progress_is_due(void)
{
	return now_ns() >= next_progress_ns;
}

void progress(const char *fmt, ...)
{
	static bool drawn;
	struct winsize size = { 0 };
	const char *term;
	char line[160];
	va_list args;

	if (fmt ? !progress_is_due() : !drawn)
		return;
	next_progress_ns = now_ns() + PROGRESS_NS;
	term = getenv("TERM");
	if (tcgetpgrp(STDERR_FILENO) != getpgrp() || (term && !strcmp(term, "dumb")))
		return;
	line[0] = '\0';
	va_start(args, fmt);
	if (fmt)
		vsnprintf(line, sizeof(line), fmt, args);
	va_end(args);
	ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
	fprintf(stderr, "\r%.*s\033[K\r", size.ws_col ? size.ws_col - 1 : 79, line);
	fflush(stderr);
	drawn = fmt;
}
