// SPDX-License-Identifier: GPL-2.0
/* Reads an access log. All of it is checked before any of it is used. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "binary/image.h"
#include "lib/error.h"
#include "lib/file.h"
#include "trace.h"

#define MAX_ADDRESS (1ULL << 56)
#define MAX_GAP_BYTES (2U << 20)
/* A log from a pipe is held in memory. */
#define MAX_PIPED_BYTES (4ULL << 30)
#define LOGGED_FLAGS \
	(AVIO_ACCESS_RMW | AVIO_ACCESS_LOCKED | AVIO_ACCESS_WATCHED | AVIO_ACCESS_OWN_STACK)

size_t trace_event_size(uint16_t type)
{
	switch (type) {
	case AVIO_REC_ACCESS:
		return sizeof(struct avio_rec_access);
	case AVIO_REC_GAP:
		return sizeof(struct avio_rec_gap);
	case AVIO_REC_LIFE:
		return sizeof(struct avio_rec_life);
	case AVIO_REC_RANGE:
		return sizeof(struct avio_rec_range);
	case AVIO_REC_ORDER:
		return sizeof(struct avio_rec_order);
	case TRACE_REC_LOST:
		return sizeof(struct trace_rec_lost);
	default:
		return 0;
	}
}

/* The least size of a record, which is the one that it had at first; 0 if the format has no such type. */
static size_t record_size(uint16_t type)
{
	switch (type) {
	case AVIO_REC_SESSION:
		return offsetof(struct avio_rec_session, end);
	case AVIO_REC_PROCESS:
		return offsetof(struct avio_rec_process, stack_start);
	case AVIO_REC_MODULE:
		return sizeof(struct avio_rec_module);
	case AVIO_REC_THREAD:
		return sizeof(struct avio_rec_thread);
	case AVIO_REC_SITE:
		return sizeof(struct avio_rec_site);
	case AVIO_REC_FINDING:
		return sizeof(struct avio_rec_finding);
	case AVIO_REC_SIDE:
		return sizeof(struct avio_rec_side);
	case TRACE_REC_STAMP:
		return sizeof(struct trace_rec_stamp);
	case TRACE_REC_LABELS:
		return sizeof(struct avio_rec);
	default:
		return trace_event_size(type);
	}
}

const char *trace_stamp(struct image *image)
{
	if (!image)
		return "";
	if (image_build_id(image))
		return internf("%.128s", image_build_id(image));
	return internf("%jd bytes at %jd", (intmax_t)image->st.st_size,
		       (intmax_t)image->st.st_mtim.tv_sec);
}

static struct process *add_process(struct trace_log *log, uint32_t id)
{
	void **slot = map_slot(&log->by_id, &id, sizeof(id));

	if (!*slot) {
		*slot = xcopy(&(struct process){ .id = id, .comm = intern(""), .collected = true },
			      sizeof(struct process));
		*vec_push(&log->processes) = *slot;
	}
	return *slot;
}

struct process *trace_process(const struct trace_log *log, const union trace_event *event)
{
	return map_get(&log->by_id, &event->rec.process, sizeof(event->rec.process));
}

static bool in_user_memory(uint64_t addr, uint64_t size)
{
	return size && addr < MAX_ADDRESS && size <= MAX_ADDRESS - addr;
}

static bool is_possible(const union trace_event *event)
{
	const unsigned int kind = event->access.flags & ~LOGGED_FLAGS;

	switch (event->rec.type) {
	case AVIO_REC_ACCESS:
		return in_user_memory(event->access.addr, event->access.size) && event->access.ip &&
		       (kind == AVIO_ACCESS_READ || kind == AVIO_ACCESS_WRITE);
	case AVIO_REC_GAP:
		if (event->gap.group)
			return event->gap.group <= AVIO_MAX_GROUPS;
		return in_user_memory(event->gap.addr, event->gap.size) &&
		       event->gap.size <= MAX_GAP_BYTES;
	case AVIO_REC_RANGE:
		return in_user_memory(event->range.addr, event->range.size) &&
		       event->range.group <= AVIO_MAX_GROUPS &&
		       event->range.index < AVIO_MAX_RANGES;
	case AVIO_REC_ORDER:
		return event->order.kind >= AVIO_ORDER_GAP &&
		       event->order.kind <= AVIO_ORDER_EXIT && event->order.addr < MAX_ADDRESS &&
		       event->order.size <= MAX_GAP_BYTES;
	case TRACE_REC_LOST:
		return event->lost.count && event->lost.count < UINT64_MAX - event->seq;
	default:
		return true;
	}
}

static const char *check_event(struct trace_log *log, const char *at, size_t size, uint64_t *seq)
{
	union trace_event event = { 0 };

	memcpy(&event, at, size);
	if (event.seq != *seq)
		return "an event is out of sequence";
	if (!is_possible(&event))
		return "an event is impossible";
	if (event.rec.type == TRACE_REC_LOST) {
		*seq += event.lost.count;
		log->nr_lost += event.lost.count;
	} else {
		*seq += 1;
		add_process(log, event.rec.process);
	}
	return NULL;
}

const struct trace_snapshot *trace_snapshot(const struct trace_log *log, uint32_t process,
					    uint32_t tid, uint64_t time_ns, uint64_t ip)
{
	const uint64_t key[] = { process, tid, time_ns, ip };

	return map_get(&log->snapshots, key, sizeof(key));
}

static const char *take_snapshot(struct trace_log *log, uint32_t process,
				 const struct avio_finding_access *access,
				 const struct avio_stack *stack)
{
	const uint64_t key[] = { process, access->tid, access->time_ns, access->ip };
	const struct trace_snapshot snapshot = { access->sp, *stack };

	if (stack->size > AVIO_STACK_BYTES)
		return "a stack is too long";
	if (stack->size && !map_get(&log->snapshots, key, sizeof(key)))
		*map_slot(&log->snapshots, key, sizeof(key)) = xcopy(&snapshot, sizeof(snapshot));
	return NULL;
}

static const char *take_finding(struct trace_log *log, const char *at)
{
	struct avio_rec_finding finding;
	const char *why = NULL;

	memcpy(&finding, at, sizeof(finding));
	for (int role = 0; !why && role < AVIO_NR_ROLES; role++)
		why = take_snapshot(log, finding.rec.process, &finding.access[role],
				    &finding.stack[role]);
	if (!why && finding.detector == AVIO_DETECTOR_RACE && finding.flags & AVIO_FINDING_CAUGHT) {
		finding.finding = 0;
		finding.group = 0;
		finding.access[AVIO_P].ip = 0;
		add_process(log, finding.rec.process);
		*vec_push(&log->caught) = xcopy(&finding, sizeof(finding));
	}
	return why;
}

static const char *take_description(struct trace_log *log, const struct avio_rec *rec,
				    const char *at)
{
	struct trace_rec_stamp stamp;
	struct avio_rec_side side;

	switch (rec->type) {
	case AVIO_REC_SESSION:
		memcpy(&log->session, at,
		       rec->size < sizeof(log->session) ? rec->size : sizeof(log->session));
		break;
	case AVIO_REC_FINDING:
		return take_finding(log, at);
	case AVIO_REC_SIDE:
		memcpy(&side, at, sizeof(side));
		return take_snapshot(log, rec->process, &side.access, &side.stack);
	case TRACE_REC_LABELS:
		if (!labels_unpack(&log->labels, at + sizeof(*rec), rec->size - sizeof(*rec)))
			return "its names are cut short";
		break;
	case TRACE_REC_STAMP:
		memcpy(&stamp, at, sizeof(stamp));
		*map_slot(&log->stamps, (uint64_t[]){ rec->process, stamp.module }, 16) =
			(void *)internf("%.*s", (int)sizeof(stamp.stamp), stamp.stamp);
		break;
	default:
		/* With room for the fields that a process's record has gained since. */
		process_add(add_process(log, rec->process),
			    memcpy(xalloc(rec->size + sizeof(struct avio_rec_process)), at,
				   rec->size));
	}
	return NULL;
}

static const char *check_frame(const char *data, size_t size)
{
	struct trace_header header = { 0 };
	struct trace_rec_end end;

	if (!size)
		return "it is empty";
	memcpy(&header, data, size < sizeof(header) ? size : sizeof(header));
	if (memcmp(header.magic, TRACE_MAGIC, sizeof(header.magic)) != 0)
		return "it is not an access log; make one with --trace";
	if (header.format > TRACE_FORMAT)
		return internf(
			"it has format %u and this avioctl reads up to %d; use a newer avioctl",
			header.format, TRACE_FORMAT);
	if (size < sizeof(header) + sizeof(end))
		return "it is truncated";
	memcpy(&end, data + size - sizeof(end), sizeof(end));
	if (end.rec.type != TRACE_REC_END || end.rec.size != sizeof(end) || end.rec.process)
		return "it is truncated, or has data after its end";
	if (!header.format || end.crc32 != crc32_z(0, (const Bytef *)data, size - sizeof(end)))
		return "it is damaged: the checksum is wrong";
	return NULL;
}

static size_t records_end(const struct trace_log *log)
{
	return log->size - sizeof(struct trace_rec_end);
}

const char *trace_parse(struct trace_log *log, const char *data, size_t size)
{
	const char *why = check_frame(data, size);
	struct avio_rec rec;
	uint64_t seq = 1;

	*log = (struct trace_log){ .data = data, .size = size };
	if (why)
		return why;
	for (size_t at = sizeof(struct trace_header); at < records_end(log); at += rec.size) {
		/* The end record keeps this read inside the file. */
		memcpy(&rec, data + at, sizeof(rec));
		if (!record_size(rec.type))
			why = "a record has an unknown type";
		else if (rec.size < record_size(rec.type) || rec.size % 8 ||
			 rec.size > records_end(log) - at)
			why = "a record has the wrong size";
		else if (trace_event_size(rec.type))
			why = check_event(log, data + at, trace_event_size(rec.type), &seq);
		else
			why = take_description(log, &rec, data + at);
		if (why)
			return internf("it is damaged: %s at byte %zu", why, at);
	}
	vec_for_each(process, &log->processes)
		(*process)->ended = true;
	return log->session.rec.type ? NULL : "it is damaged: it does not describe its session";
}

bool trace_next(const struct trace_log *log, size_t *offset, union trace_event *event)
{
	if (!*offset)
		*offset = sizeof(struct trace_header);
	while (*offset < records_end(log)) {
		const char *at = log->data + *offset;

		memcpy(&event->rec, at, sizeof(event->rec));
		*offset += event->rec.size;
		if (trace_event_size(event->rec.type)) {
			memcpy(event, at, trace_event_size(event->rec.type));
			return true;
		}
	}
	return false;
}

/* Another build's symbols would name the wrong lines. */
static void open_module(const struct trace_log *log, const struct process *process,
			struct module *module, struct map *warned)
{
	const char *stamp = map_get(&log->stamps, (uint64_t[]){ process->id, module->id }, 16);
	struct stat st;
	const int fd = file_open_regular(module->path, &st);
	struct image *image = fd < 0 ? NULL : image_adopt(fd, module->path, 0);
	void **slot;

	if (image && stamp && !strcmp(stamp, trace_stamp(image))) {
		module->image = image;
		return;
	}
	slot = map_slot(warned, module->path, strlen(module->path));
	if (!*slot)
		warn("%s %s since the log was made, so its code and variables have no names",
		     module->path, image ? "has changed" : "has gone");
	*slot = warned;
}

static const char *load(struct trace_log *log, int fd)
{
	const char *why;
	struct stat st;
	size_t size;
	char *data;

	if (fd < 0 || fstat(fd, &st))
		return strerror(errno);
	data = S_ISREG(st.st_mode) ? mmap(NULL, st.st_size, PROT_READ, MAP_PRIVATE, fd, 0) :
				     MAP_FAILED;
	if (data != MAP_FAILED) {
		why = trace_parse(log, data, st.st_size);
		log->mapped = true;
		return why;
	}
	if (S_ISCHR(st.st_mode))
		return "it is a device";
	why = file_read_fd(fd, MAX_PIPED_BYTES, &data, &size);
	if (why)
		return why;
	why = trace_parse(log, data, size);
	log->copy = data;
	return why;
}

void trace_open(struct trace_log *log, const char *path)
{
	const int fd =
		strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY) : dup(STDIN_FILENO);
	const char *why = load(log, fd);
	struct map warned = { 0 };

	if (why)
		die("cannot read the log %s: %s", path, why);
	close(fd);
	vec_for_each(process, &log->processes) {
		vec_for_each(module, &(*process)->modules)
			open_module(log, *process, module, &warned);
	}
	map_free(&warned, NULL);
}

void trace_close(struct trace_log *log)
{
	vec_for_each(process, &log->processes)
		process_free(*process);
	vec_free(&log->processes);
	records_free(&log->caught);
	map_free(&log->by_id, NULL);
	map_free(&log->stamps, NULL);
	map_free(&log->snapshots, free);
	if (log->mapped)
		munmap((void *)log->data, log->size);
	free(log->copy);
}
