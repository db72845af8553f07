// SPDX-License-Identifier: GPL-2.0
/* An access log as text, one event a line. */
#include <inttypes.h>
#include <stdlib.h>

#include "lib/text.h"
#include "trace.h"

static void print_access(FILE *out, struct trace_view *view, const union trace_event *event)
{
	const struct avio_rec_access *access = &event->access;
	const char *variable = trace_variable(view, event);
	char value[VALUE_BYTES];

	if (!variable)
		variable = access->flags & AVIO_ACCESS_OWN_STACK ? "(stack)" : "-";
	format_value(value, access->value, access->size);
	fprintf(out, "%7u  %-5s %4u  %#-14llx  %-24s %14s  %s%s\n", access->tid,
		access->flags & AVIO_ACCESS_WRITE ? "write" : "read", access->size, access->addr,
		text_safe(variable), value, text_safe(trace_site(view, event)),
		access->flags & AVIO_ACCESS_LOCKED ? " (locked)" : "");
}

void trace_print(FILE *out, struct trace_view *view)
{
	const struct process *current = NULL;
	union trace_event event;

	fprintf(out, "#%7s %10s %7s  %-5s %4s  %-14s  %-24s %14s  %s\n", "event", "seconds",
		"thread", "kind", "size", "address", "variable", "value", "site");
	for (size_t offset = 0; !ferror(out) && trace_view_next(view, &offset, &event);) {
		const struct process *process = trace_process(view->log, &event);
		char *text;

		if (process && process != current) {
			fprintf(out, "# process %u (%s)\n", process->pid, text_safe(process->comm));
			current = process;
		}
		fprintf(out, "%8" PRIu64 " %3llu.%06llu ", event.seq, event.time_ns / NS_PER_S,
			event.time_ns % NS_PER_S / 1000);
		if (event.rec.type == AVIO_REC_ACCESS) {
			print_access(out, view, &event);
			continue;
		}
		text = trace_describe(view, &event);
		fprintf(out, "%7s  %s\n", "-", text_safe(text));
		free(text);
	}
	if (view->log->session.counters[AVIO_C_DROPPED])
		fprintf(out, "# %s: %s\n", counter_meanings[AVIO_C_DROPPED],
			text_count(view->log->session.counters[AVIO_C_DROPPED]));
}
