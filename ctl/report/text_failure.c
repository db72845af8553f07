// SPDX-License-Identifier: GPL-2.0
/* A failing schedule for a terminal or a log. */
#include <stdlib.h>
#include <string.h>

#include "describe_failure.h"
#include "lib/text.h"
#include "render.h"

#define MAX_COLUMN 44

enum column { WHO, WHAT, WHERE, NR_COLUMNS };

static void fill_cells(const struct moment *m, const char *cells[NR_COLUMNS])
{
	cells[WHO] = internf("thread %u", m->thread);
	cells[WHAT] = text_safe(moment_deed(m));
	cells[WHERE] = text_safe(moment_place(m));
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
	for (len = strlen(line); len && line[len - 1] == ' ';)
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

		if (in_history && !moment_is_shown(moments, i))
			continue;
		fill_cells(&moments->v[i], cells);
		for (int c = 0; c < NR_COLUMNS; c++) {
			const int len =
				(int)strnlen(cells[c], in_history ? MAX_COLUMN : 2 * MAX_COLUMN);

			width[c] = len > width[c] ? len : width[c];
		}
	}
	for (size_t i = 0; i < moments->n; i++) {
		if (in_history && !moment_is_shown(moments, i)) {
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

	fprintf(out, "avio: %s\n", text_safe(diagnosis_title(diagnosis)));
	print_moments(out, &diagnosis->history, true);
	for (unsigned int nr = 0; diagnosis_sentence(diagnosis, nr); nr++)
		fprintf(out, "  %s\n", text_safe(diagnosis_sentence(diagnosis, nr)));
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
	fprintf(out, "\navio: %s\n", diagnosis_size(diagnosis));
	if (!diagnosis->reproduced)
		fputs("avio: " NOT_REPRODUCED "\n", out);
}
