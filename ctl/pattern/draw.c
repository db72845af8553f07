// SPDX-License-Identifier: GPL-2.0
/* A compiled pattern as a Graphviz graph, so that the picture shows what really runs. */
#include "lib/text.h"
#include "pattern.h"

#define WRAP_COLUMN 36

static const char *const accesses[] = { "read", "write" };

static void put_message(FILE *out, const char *message)
{
	unsigned int column = 0;

	for (const char *at = text_safe(message); *at; at++, column++) {
		if (*at == ' ' && column >= WRAP_COLUMN) {
			fputs("\\l", out);
			column = 0;
		} else if (*at == '&') {
			fputs("&amp;", out);
		} else {
			fprintf(out, "%s%c", *at == '"' || *at == '\\' ? "\\" : "", *at);
		}
	}
}

static void draw_state(FILE *out, const struct pattern *pattern, unsigned int index)
{
	const struct pattern_state *state = &pattern->states[index];

	fprintf(out, "\ts%u [label=\"%s\"%s];\n", index, state->name,
		state->message ? ", peripheries=2, color=red" : "");
	if (!state->message)
		return;
	fprintf(out, "\tm%u [shape=note, fontsize=10, label=\"", index);
	put_message(out, state->message);
	fprintf(out, "\\l\"];\n\ts%u -> m%u [style=dotted, arrowhead=none];\n", index, index);
}

static void draw_own(FILE *out, const struct pattern *pattern, unsigned int from)
{
	const struct avio_transition *on = pattern->table.on[from];
	const bool alike = on[0].next == on[1].next && on[0].report == on[1].report;

	for (int write = 0; write < (alike ? 1 : 2); write++)
		fprintf(out, "\ts%u -> s%u [label=\"%s\"%s];\n", from, on[write].next,
			alike ? "read, write" : accesses[write],
			on[write].report ? ", color=red" : "");
}

static void draw_remote(FILE *out, const struct pattern *pattern, unsigned int from,
			unsigned int to, int write)
{
	const char *makers = NULL;
	unsigned int nr = 0;

	for (unsigned int maker = 0; maker < pattern->table.nr_states; maker++) {
		const char *name = pattern->states[maker].name;

		if (pattern->table.on[maker][write].others[from] == to)
			makers = nr++ ? internf("%s, %s", makers, name) : name;
	}
	if (nr)
		fprintf(out, "\ts%u -> s%u [style=dashed, color=blue, label=\"remote %s%s\"];\n",
			from, to, accesses[write],
			nr < pattern->table.nr_states ? internf("\\nfrom %s", makers) : "");
}

void pattern_draw(FILE *out, const void *arg)
{
	const struct pattern *pattern = arg;
	const unsigned int nr_states = pattern->table.nr_states;

	fprintf(out, "digraph \"%s\" {\n\tlabel=\"%s\";\n\trankdir=LR;\n", pattern->name,
		pattern->name);
	fputs("\tstart [shape=point];\n\tstart -> s0;\n", out);
	for (unsigned int from = 0; from < nr_states; from++) {
		draw_state(out, pattern, from);
		draw_own(out, pattern, from);
		for (unsigned int to = 0; from && to < nr_states; to++) {
			for (int write = 0; to != from && write < 2; write++)
				draw_remote(out, pattern, from, to, write);
		}
	}
	fputs("}\n", out);
}
