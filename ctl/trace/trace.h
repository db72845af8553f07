/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The access log. A file is a header, records, and an end. Records are those of
 * uapi/avio.h and those below, little-endian, each a multiple of eight bytes.
 * The events (ACCESS, GAP, LIFE, RANGE, ORDER and LOST) are in sequence, with no number
 * left out. What describes a process may come after its events. FINDING and
 * SIDE records are there only for their call stacks, which the module keeps for no other access.
 */
#ifndef AVIOCTL_TRACE_H
#define AVIOCTL_TRACE_H

#include "binary/process.h"
#include "options/options.h"
#include "pattern/pattern.h"

#define TRACE_MAGIC "AVIOLOG\n"
/* A log has format 1 unless it has ORDER and SIDE records, which came with format 2. */
#define TRACE_FORMAT 2

struct trace_header {
	char magic[8];
	uint32_t format;
	uint32_t reserved;
};

enum trace_rec_type {
	TRACE_REC_LOST = 0x100,
	TRACE_REC_STAMP,
	TRACE_REC_LABELS, /* followed by what labels_pack() makes */
	TRACE_REC_END,
};

/* The events from `seq` on that the module dropped. Every history ends here. */
struct trace_rec_lost {
	struct avio_rec rec;
	uint64_t seq, time_ns;
	uint64_t count;
};

/* Tells whether the file at a module's path is still the one that ran. */
struct trace_rec_stamp {
	struct avio_rec rec;
	uint64_t module;
	char stamp[136];
};

struct trace_rec_end {
	struct avio_rec rec;
	uint64_t crc32; /* of all that comes before this record */
};

union trace_event {
	struct {
		struct avio_rec rec;
		uint64_t seq, time_ns;
	};
	struct avio_rec_access access;
	struct avio_rec_gap gap;
	struct avio_rec_life life;
	struct avio_rec_range range;
	struct avio_rec_order order;
	struct trace_rec_lost lost;
};

struct trace_snapshot {
	uint64_t sp;
	struct avio_stack stack;
};

struct trace_log {
	const char *data;
	size_t size;
	bool mapped;
	char *copy; /* `data`, if it came from a pipe */
	struct avio_rec_session session;
	struct labels labels;
	VEC(struct process *) processes;
	struct map by_id, stamps, snapshots;
	struct records caught; /* races that a hold has shown, which no rerun could */
	uint64_t nr_lost;
};

struct session;

/* write.c: has a session save its log, if the options ask for that. */
void trace_setup(struct session *session);

/* read.c */
/* The size of an event of this type, or 0 if it is not one. */
size_t trace_event_size(uint16_t type);
const char *trace_stamp(struct image *image);
/* Checks all of `data`, which must stay. Returns NULL or what is wrong; close the log either way. */
const char *trace_parse(struct trace_log *log, const char *data, size_t size);
/* The same for a file, and opens the binaries that it names. Dies on failure. */
void trace_open(struct trace_log *log, const char *path);
void trace_close(struct trace_log *log);
/* Reads the event at or after *offset, which starts at 0. Returns false after the last. */
bool trace_next(const struct trace_log *log, size_t *offset, union trace_event *event);
/* The stack of a thread at one access, or NULL. */
const struct trace_snapshot *trace_snapshot(const struct trace_log *log, uint32_t process,
					    uint32_t tid, uint64_t time_ns, uint64_t ip);
/* NULL only for a LOST event's. */
struct process *trace_process(const struct trace_log *log, const union trace_event *event);

/* rerun.c: adds to each process the FINDING records that the module would have made. */
void trace_run(struct trace_log *log, const struct detectors *detectors);
void trace_report(const struct trace_log *log, const struct detectors *detectors,
		  struct report *report);

/* view.c */
struct trace_view {
	const struct trace_log *log;
	const struct options *options;
	struct map filters; /* by process */
	struct map variables, sites; /* names that have been looked up */
};

/* Dies if a filter matches nothing that the log knows. */
void trace_view_init(struct trace_view *view, const struct trace_log *log,
		     const struct options *options);
void trace_view_free(struct trace_view *view);
/* As trace_next(), for the events that pass the filters. */
bool trace_view_next(struct trace_view *view, size_t *offset, union trace_event *event);
/* These are raw text. The variable is NULL unless it is a global. */
const char *trace_variable(struct trace_view *view, const union trace_event *event);
const char *trace_site(struct trace_view *view, const union trace_event *event);
/* An event other than an access, in words. The caller frees it. */
char *trace_describe(const struct trace_view *view, const union trace_event *event);

/* print.c and perfetto.c */
void trace_print(FILE *out, struct trace_view *view);
void trace_perfetto(FILE *out, struct trace_view *view);

#endif
