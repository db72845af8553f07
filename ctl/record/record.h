/* SPDX-License-Identifier: GPL-2.0 */
/* A record of one run. Documentation/internals/record.md describes the file. */
#ifndef AVIOCTL_RECORD_H
#define AVIOCTL_RECORD_H

#include <stdio.h>

#include "recorder/arena.h"
#include "search/machine.h"

#define RECORD_FORMAT 1
#define MAX_MAPS_BYTES (64U << 20)

/* An executable mapping of a file. */
struct mapping {
	const char *path;
	const char *identity; /* in a record: its build id, or a hash */
	uint64_t start, end, offset;
	bool is_main;
	bool is_writable, is_executable; /* not in a record */
};

struct mappings {
	struct mapping *v;
	size_t n, cap;
};

/* All that is not a thread's own. */
struct record_info {
	const char *command;
	uint32_t target; /* among the command's threaded processes, from 1; or 0 if it had none */
	uint32_t good_status;
	const char *failure_name;
	struct failure failure;
	uint32_t failing_thread; /* or AVIO_NO_THREAD */
	uint64_t fault; /* the address of the instruction; or 0 */
	const char *assertion; /* or NULL */
	uint32_t nr_cut, nr_strangers; /* as in struct arena */
	struct mappings files;
};

/* Of an event that has no partner, and of an event's partner that is not in the record. */
#define NO_EVENT UINT32_MAX

struct event {
	uint64_t code; /* of the call, as the scheduler names it; or 0 if that is not known */
	uint32_t thread;
	uint32_t index; /* among its thread's */
	uint32_t object; /* numbered in the order of first use, which holds in another run */
	uint32_t after; /* the event before it on its object, or a START's CREATE; or NO_EVENT */
	uint32_t other; /* the thread that a CREATE or a JOIN is about; or AVIO_NO_THREAD */
	int32_t result;
	uint8_t kind; /* enum event_kind */
};

struct bytes {
	uint8_t *v;
	size_t n, cap;
};

struct record_thread {
	struct bytes log, path; /* as the recorder wrote them */
	uint32_t first, nr_events; /* in record->events */
};

struct record {
	struct record_info info;
	bool is_truncated; /* the file, or the part of it whose events can be ordered */
	VEC(struct record_thread) threads;
	VEC(struct event) events; /* thread by thread */
	VEC(uint32_t) order; /* of all the events, as they could have happened */
	uint32_t nr_objects;
};

static inline const struct event *record_event(const struct record *record, uint32_t thread,
					       uint32_t index)
{
	const struct record_thread *log = &record->threads.v[thread];

	return index < log->nr_events ? &record->events.v[log->first + index] : NULL;
}

/* Some thread went on after the end of its log. */
static inline bool record_is_cut(const struct record *record)
{
	return record->is_truncated || record->info.nr_cut;
}

/* It takes or releases a lock of some kind, and does not merely try. */
static inline bool event_takes(const struct event *event)
{
	return event->kind <= EVENT_READ_LOCK && !event->result;
}

static inline bool event_releases(const struct event *event)
{
	return event_kind_releases(event->kind);
}

/* format.c */
void bytes_append(struct bytes *bytes, const void *data, size_t size);
void record_write_info(FILE *out, const struct record_info *info);
/* `stream` is STREAM_EVENTS or STREAM_PATH. */
void record_write_bytes(FILE *out, enum stream stream, uint32_t thread, const void *data,
			size_t size);
void record_write_end(FILE *out);
/* These return NULL or the cause. Free the record either way. */
const char *record_parse(struct record *record, const uint8_t *data, size_t size);
const char *record_load(struct record *record, const char *path);
/* Returns NULL, or why a record must not replace what is there. */
const char *record_check_output(const char *path);
void record_free(struct record *record);

/* events.c: from the threads' logs to `events` and `order`. Returns NULL, or what is wrong. */
const char *record_decode(struct record *record);

/* maps.c */
/* Adds what the text of /proc/PID/maps lists, with `files_only` just executable files. */
void mappings_parse(struct mappings *mappings, const char *text, bool files_only);
/* The latest that holds the address; or NULL. */
const struct mapping *mapping_at(const struct mappings *mappings, uint64_t addr);
/* `entry` is an address in the program's own file. */
void mappings_mark_main(struct mappings *mappings, uint64_t entry);
bool mapping_is_recorder(const struct mapping *mapping);
bool mapping_is_libc(const struct mapping *mapping);
uint32_t mapping_tag(const struct mapping *mapping);
/* As the scheduler names the instruction; or 0 outside any file. */
uint64_t mappings_code(const struct mappings *mappings, uint64_t addr);

/* path.c */
struct path_cursor {
	const struct bytes *bytes;
	size_t position;
	uint16_t *blocks; /* of the piece at hand */
	size_t next, nr_blocks;
};

/* Gives the low bits of the address after the thread's next call of the hook. False at the end. */
bool path_next(struct path_cursor *cursor, uint16_t *block);
void path_close(struct path_cursor *cursor);
/* Of all paths; 0 if the record has none. */
uint64_t record_nr_blocks(const struct record *record);

#endif
