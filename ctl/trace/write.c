// SPDX-License-Identifier: GPL-2.0
/* --trace: merges the per-CPU buffers into one sequence, and writes the access log. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "session/session.h"
#include "trace.h"

/* Events that wait for an earlier one. At this many, that one is given up. */
#define MAX_WAITING (1U << 21)
#define BLOCK_BYTES 65536

struct writer {
	struct new_file file;
	int error; /* of the first write that failed */
	unsigned long crc;
	size_t nr_buffered;
	char block[BLOCK_BYTES];

	VEC(union trace_event) waiting; /* a heap, with the lowest number first */
	uint64_t next_seq, nr_lost;
	uint64_t highest_seq, highest_at_tick[2];
	bool finished;
	const char *problem;
};

/* For die() and the like to leave no partial file behind. */
static struct writer *unfinished;

static void abandon(void)
{
	if (unfinished)
		file_abandon(&unfinished->file);
}

static void flush(struct writer *writer)
{
	writer->crc = crc32_z(writer->crc, (const Bytef *)writer->block, writer->nr_buffered);
	if (!writer->error &&
	    fwrite(writer->block, 1, writer->nr_buffered, writer->file.out) != writer->nr_buffered)
		writer->error = errno;
	writer->nr_buffered = 0;
}

static void put_bytes(struct writer *writer, const void *data, size_t size)
{
	if (size > BLOCK_BYTES - writer->nr_buffered)
		flush(writer);
	memcpy(writer->block + writer->nr_buffered, data, size);
	writer->nr_buffered += size;
}

/* A newer module's record may be longer than the format's, so the size is the caller's. */
static void put(struct writer *writer, uint16_t type, uint32_t process, const void *rec,
		size_t size)
{
	const struct avio_rec header = { .type = type, .size = size, .process = process };

	put_bytes(writer, &header, sizeof(header));
	put_bytes(writer, (const char *)rec + sizeof(header), size - sizeof(header));
}

static void push(struct writer *writer, const union trace_event *event)
{
	size_t at = writer->waiting.n;
	union trace_event *heap;

	(void)vec_push(&writer->waiting);
	heap = writer->waiting.v;
	for (; at && heap[(at - 1) / 2].seq > event->seq; at = (at - 1) / 2)
		heap[at] = heap[(at - 1) / 2];
	heap[at] = *event;
}

static void pop(struct writer *writer)
{
	union trace_event *heap = writer->waiting.v;
	const size_t n = --writer->waiting.n;
	size_t at = 0;

	for (size_t child; (child = 2 * at + 1) < n; at = child) {
		child += child + 1 < n && heap[child + 1].seq < heap[child].seq;
		if (heap[child].seq >= heap[n].seq)
			break;
		heap[at] = heap[child];
	}
	heap[at] = heap[n];
}

static void put_lost(struct writer *writer, uint64_t count, uint64_t time_ns)
{
	const struct trace_rec_lost lost = { .seq = writer->next_seq,
					     .time_ns = time_ns,
					     .count = count };

	put(writer, TRACE_REC_LOST, 0, &lost, sizeof(lost));
	writer->next_seq += count;
	writer->nr_lost += count;
}

/* Writes what is next in sequence, giving up on missing numbers below `overdue`. */
static void drain(struct writer *writer, uint64_t overdue)
{
	while (writer->waiting.n) {
		const union trace_event *first = writer->waiting.v;

		if (first->seq > writer->next_seq) {
			if (first->seq > overdue && writer->waiting.n < MAX_WAITING)
				return;
			put_lost(writer, first->seq - writer->next_seq, first->time_ns);
		}
		if (first->seq == writer->next_seq) {
			put(writer, first->rec.type, first->rec.process, first,
			    trace_event_size(first->rec.type));
			writer->next_seq++;
		}
		pop(writer);
	}
}

static void on_event(struct session *session, const struct avio_rec *rec, void *arg)
{
	const size_t size = trace_event_size(rec->type);
	struct writer *writer = arg;
	union trace_event event = { 0 };

	if (!size)
		return;
	memcpy(&event, rec, size);
	if (event.seq > writer->highest_seq)
		writer->highest_seq = event.seq;
	push(writer, &event);
	drain(writer, 0);
}

/* A number that is missing two ticks after a later one came was dropped, if any was. */
static void on_tick(struct session *session, void *arg)
{
	struct writer *writer = arg;

	if (session->status.counters[AVIO_C_DROPPED])
		drain(writer, writer->highest_at_tick[1]);
	writer->highest_at_tick[1] = writer->highest_at_tick[0];
	writer->highest_at_tick[0] = writer->highest_seq;
}

static void put_module(struct writer *writer, uint32_t process, const struct module *module)
{
	struct trace_rec_stamp stamp = { .module = module->id };
	struct avio_rec_module rec = {
		.module = module->id,
		.is_main = module->is_main,
		.start = module->start,
		.end = module->end,
		.offset = module->offset,
		.unmapped_ns = module->unmapped_ns,
	};

	snprintf(rec.path, sizeof(rec.path), "%s", module->path);
	snprintf(stamp.stamp, sizeof(stamp.stamp), "%s", trace_stamp(module->image));
	put(writer, AVIO_REC_MODULE, process, &rec, sizeof(rec));
	put(writer, TRACE_REC_STAMP, process, &stamp, sizeof(stamp));
}

static void on_collected(struct session *session, struct process *process, void *arg)
{
	struct avio_rec_process about = { .pid = process->pid,
					  .ended = process->ended,
					  .stack_start = process->stack_start };
	struct writer *writer = arg;

	snprintf(about.comm, sizeof(about.comm), "%s", process->comm);
	put(writer, AVIO_REC_PROCESS, process->id, &about, sizeof(about));
	vec_for_each(module, &process->modules)
		put_module(writer, process->id, module);
	vec_for_each(rec, &process->records) {
		if ((*rec)->type == AVIO_REC_THREAD)
			put(writer, AVIO_REC_THREAD, process->id, *rec,
			    sizeof(struct avio_rec_thread));
		else if ((*rec)->type == AVIO_REC_SITE)
			put(writer, AVIO_REC_SITE, process->id, *rec, sizeof(struct avio_rec_site));
		else if ((*rec)->type == AVIO_REC_SIDE &&
			 (*rec)->size >= sizeof(struct avio_rec_side))
			put(writer, AVIO_REC_SIDE, process->id, *rec, sizeof(struct avio_rec_side));
		else if ((*rec)->type == AVIO_REC_FINDING &&
			 (*rec)->size >= sizeof(struct avio_rec_finding))
			put(writer, AVIO_REC_FINDING, process->id, *rec,
			    sizeof(struct avio_rec_finding));
	}
}

static void put_labels(struct writer *writer, const struct labels *labels)
{
	size_t size;
	char *packed = labels_pack(labels, &size);
	const size_t padding = -size % 8;
	const struct avio_rec rec = { TRACE_REC_LABELS, sizeof(rec) + size + padding, 0 };

	put_bytes(writer, &rec, sizeof(rec));
	put_bytes(writer, packed, size);
	put_bytes(writer, (char[8]){ 0 }, padding);
	free(packed);
}

static void on_report(struct session *session, struct report *report, void *arg)
{
	struct writer *writer = arg;
	struct trace_rec_end end = { 0 };

	/* A report may be asked for while the log still grows. */
	if (writer->finished || session->status.state == AVIO_STATE_ATTACHED)
		return;
	writer->finished = true;
	drain(writer, UINT64_MAX);
	put_labels(writer, session->labels);
	put(writer, AVIO_REC_SESSION, 0, &session->status, sizeof(session->status));
	flush(writer);
	end.crc32 = writer->crc;
	put(writer, TRACE_REC_END, 0, &end, sizeof(end));
	flush(writer);
	writer->problem = writer->error ? strerror(writer->error) : file_commit(&writer->file);
	if (writer->nr_lost)
		report_note(
			report,
			"the access log lacks %s that avioctl was too slow to read; --exact waits for it",
			text_plural(writer->nr_lost, "event", "events"));
}

static void on_close(struct session *session, void *arg)
{
	struct writer *writer = arg;
	const char *problem = writer->problem;

	abandon();
	unfinished = NULL;
	vec_free(&writer->waiting);
	free(writer);
	if (problem)
		die("cannot write %s: %s; give --trace another file, or log less with --watch or --scope",
		    session->options->trace, problem);
}

void trace_setup(struct session *session)
{
	static const struct session_hooks hooks = {
		.event = on_event,
		.tick = on_tick,
		.collected = on_collected,
		.report = on_report,
		.close = on_close,
	};
	const struct trace_header header = { .magic = TRACE_MAGIC,
					     .format = session->config.flags & AVIO_F_ORDER ?
							       TRACE_FORMAT :
							       1 };
	const char *path = session->options->trace, *why;
	struct writer *writer;

	if (!path)
		return;
	if (session->options->background)
		die("--trace needs avioctl to stay; leave out --background");
	writer = xalloc(sizeof(*writer));
	why = file_begin(&writer->file, path);
	if (why)
		die("cannot write %s: %s; give --trace another file", path, why);
	unfinished = writer;
	atexit(abandon);
	writer->next_seq = 1;
	put_bytes(writer, &header, sizeof(header));
	session->config.flags |= AVIO_F_TRACE;
	session_hook(session, &hooks, writer);
}
