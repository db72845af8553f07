// SPDX-License-Identifier: GPL-2.0
/*
 * An access log in the Trace Event JSON format, which Perfetto opens: a track of
 * instants for each thread, and a counter for the value of each global.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "lib/text.h"
#include "trace.h"

struct timeline {
	FILE *out;
	struct trace_view *view;
	uint64_t time_ns;
	const char *separator;
};

static void put_string(FILE *out, const char *text)
{
	struct json_object *string = json_object_new_string(text_utf8(text));

	fputs(json_object_to_json_string_ext(string, JSON_C_TO_STRING_NOSLASHESCAPE), out);
	json_object_put(string);
}

/* Leaves the event's object open. */
static void begin(struct timeline *line, char phase, const char *name, uint32_t pid, uint32_t tid)
{
	fprintf(line->out,
		"%s{\"ph\":\"%c\",\"pid\":%u,\"tid\":%u,\"ts\":%" PRIu64 ".%03" PRIu64 ",\"name\":",
		line->separator, phase, pid, tid, line->time_ns / 1000, line->time_ns % 1000);
	put_string(line->out, name);
	line->separator = ",\n";
}

static void put_name(struct timeline *line, const char *what, uint32_t pid, uint32_t tid,
		     const char *name)
{
	begin(line, 'M', what, pid, tid);
	fputs(",\"args\":{\"name\":", line->out);
	put_string(line->out, name);
	fputs("}}", line->out);
}

static void put_names(struct timeline *line, const struct process *process)
{
	put_name(line, "process_name", process->pid, process->pid, process->comm);
	vec_for_each(rec, &process->records) {
		const struct avio_rec_thread *thread = (const void *)*rec;

		if ((*rec)->type == AVIO_REC_THREAD)
			put_name(line, "thread_name", process->pid, thread->tid,
				 process_thread_name(process, thread->tid));
	}
}

static void put_access(struct timeline *line, uint32_t pid, const union trace_event *event)
{
	const struct avio_rec_access *access = &event->access;
	const char *kind = access->flags & AVIO_ACCESS_WRITE ? "write" : "read";
	const char *variable = trace_variable(line->view, event);
	char *name = variable ? xasprintf("%s %s", kind, variable) :
				xasprintf("%s %#llx", kind, access->addr);
	char value[VALUE_BYTES];

	format_value(value, access->value, access->size);
	begin(line, 'i', name, pid, access->tid);
	free(name);
	fprintf(line->out,
		",\"cat\":\"%s\",\"s\":\"t\",\"args\":{\"event\":%llu,\"address\":\"%#llx\",\"size\":%u,\"value\":\"%s\",\"locked\":%s,\"site\":",
		kind, access->seq, access->addr, access->size, value,
		access->flags & AVIO_ACCESS_LOCKED ? "true" : "false");
	put_string(line->out, trace_site(line->view, event));
	fputs("}}", line->out);

	/* Only quantities are worth a graph, and they are the values shown in decimal. */
	if (variable && access->size <= sizeof(access->value) && !starts_with(value, "0x")) {
		begin(line, 'C', variable, pid, access->tid);
		fprintf(line->out, ",\"args\":{\"value\":%s}}", value);
	}
}

static void put_other(struct timeline *line, uint32_t pid, const union trace_event *event)
{
	const bool life = event->rec.type == AVIO_REC_LIFE;
	char *text = trace_describe(line->view, event);

	begin(line, 'i', text, pid, life ? event->life.tid : pid);
	fprintf(line->out, ",\"cat\":\"%s\",\"s\":\"%s\"}",
		life				  ? "thread" :
		event->rec.type == AVIO_REC_ORDER ? "order" :
		event->rec.type == AVIO_REC_RANGE ? "range" :
						    "gap",
		life ? "t" :
		pid  ? "p" :
		       "g");
	free(text);
}

void trace_perfetto(FILE *out, struct trace_view *view)
{
	struct timeline line = { .out = out, .view = view, .separator = "" };
	union trace_event event;

	fputs("{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n", out);
	vec_for_each(process, &view->log->processes)
		put_names(&line, *process);
	for (size_t offset = 0; !ferror(out) && trace_view_next(view, &offset, &event);) {
		const struct process *process = trace_process(view->log, &event);
		const uint32_t pid = process ? process->pid : 0;

		/* A time is taken before the wait for the location, but the order must be the real one. */
		line.time_ns = event.time_ns > line.time_ns ? event.time_ns : line.time_ns + 1;
		if (event.rec.type == AVIO_REC_ACCESS)
			put_access(&line, pid, &event);
		else
			put_other(&line, pid, &event);
	}
	fputs("\n]}\n", out);
}
