// SPDX-License-Identifier: GPL-2.0
/*
 * A record file is a row of sections, each with its own checksums. So a file that ends early can
 * be told from one that is damaged.
 */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "lib/file.h"
#include "lib/schema.h"
#include "record.h"
#include "search/schedule.h"

#define MAGIC "AVIOREC\n"
#define MAX_FILE_BYTES (16ULL << 30)

enum { SECTION_INFO = 1, SECTION_EVENTS, SECTION_PATH, SECTION_END };

struct preamble {
	char magic[sizeof(MAGIC) - 1];
	uint32_t format;
};

struct section {
	uint32_t type, thread, size;
	uint32_t payload_check, check; /* the latter of the four words before it */
};

static const struct field file_fields[] = {
	NEEDED("path", STRING, mapping, path),
	NEEDED("identity", STRING, mapping, identity),
	NEEDED("main", BOOL, mapping, is_main),
	NEEDED("start", HEX, mapping, start),
	NEEDED("end", HEX, mapping, end),
	NEEDED("offset", HEX, mapping, offset),
	{ 0 },
};

static const struct field info_fields[] = {
	NEEDED("command", STRING, record_info, command),
	NEEDED("target", U32, record_info, target),
	NEEDED("good_status", U32, record_info, good_status),
	NEEDED("failure", STRING, record_info, failure_name),
	NEEDED("failure_code", U32, record_info, failure.code),
	NEEDED("failing_thread", U32, record_info, failing_thread),
	FIELD("fault", HEX, record_info, fault),
	FIELD("assertion", STRING, record_info, assertion),
	FIELD("cut_threads", U32, record_info, nr_cut),
	FIELD("unseen_threads", U32, record_info, nr_strangers),
	NEEDED("files", ARRAY, record_info, files, .fields = file_fields,
	       .size = sizeof(struct mapping)),
	{ 0 },
};

static uint32_t check_of(const void *data, size_t size)
{
	return crc32_z(0, data, size);
}

static void write_section(FILE *out, uint32_t type, uint32_t thread, const void *data, size_t size)
{
	struct section section = { type, thread, size, check_of(data, size), 0 };

	section.check = check_of(&section, offsetof(struct section, check));
	fwrite(&section, sizeof(section), 1, out);
	fwrite(data, 1, size, out);
}

void record_write_info(FILE *out, const struct record_info *info)
{
	struct json_object *root = json_object_new_object();
	struct preamble preamble = { .format = RECORD_FORMAT };
	const char *text;

	memcpy(preamble.magic, MAGIC, sizeof(preamble.magic));
	fwrite(&preamble, sizeof(preamble), 1, out);
	json_object_object_add(root, "format", json_object_new_int(RECORD_FORMAT));
	text = json_object_to_json_string_ext(schema_write(root, info_fields, info),
					      JSON_C_TO_STRING_NOSLASHESCAPE);
	write_section(out, SECTION_INFO, 0, text, strlen(text));
	json_object_put(root);
}

void record_write_bytes(FILE *out, enum stream stream, uint32_t thread, const void *data,
			size_t size)
{
	if (size)
		write_section(out, stream == STREAM_PATH ? SECTION_PATH : SECTION_EVENTS, thread,
			      data, size);
}

void record_write_end(FILE *out)
{
	write_section(out, SECTION_END, 0, "", 0);
}

static const char *parse_info(struct record_info *info, const uint8_t *data, size_t size)
{
	struct json_object *root;
	const char *why = schema_parse((const char *)data, size, RECORD_FORMAT, &root);

	if (why)
		return why;
	why = schema_read(root, info_fields, info);
	json_object_put(root);
	for (int kind = 0; !why && kind <= FAILURE_TIMEOUT; kind++) {
		info->failure.kind = kind;
		if (!strcmp(info->failure_name, failure_names[kind]))
			return info->failure.code > 255 || info->good_status > 255 ?
				       "a status is out of range" :
				       NULL;
	}
	return why ? why : "it names no known kind of failure";
}

void bytes_append(struct bytes *bytes, const void *data, size_t size)
{
	while (bytes->cap <= bytes->n + size)
		bytes->v = vec_grow(bytes->v, bytes->cap, &bytes->cap, 1);
	memcpy(bytes->v + bytes->n, data, size);
	bytes->n += size;
}

static const char *add_to_thread(struct record *record, const struct section *section,
				 const uint8_t *data)
{
	struct bytes *bytes;

	if (section->thread >= MAX_THREADS)
		return "a thread's number is out of range";
	while (record->threads.n <= section->thread)
		(void)vec_push(&record->threads);
	bytes = section->type == SECTION_PATH ? &record->threads.v[section->thread].path :
						&record->threads.v[section->thread].log;
	bytes_append(bytes, data, section->size);
	return NULL;
}

static const char *parse_sections(struct record *record, const uint8_t *data, size_t size)
{
	const char *why = NULL;
	struct section section;

	record->is_truncated = true;
	for (size_t at = sizeof(struct preamble); !why && size - at >= sizeof(section);
	     at += section.size) {
		const bool is_first = at == sizeof(struct preamble);

		memcpy(&section, data + at, sizeof(section));
		if (section.check != check_of(&section, offsetof(struct section, check)))
			return internf("the section at byte %zu has a wrong checksum", at);
		at += sizeof(section);
		if (section.size > size - at)
			break;
		if (section.payload_check != check_of(data + at, section.size))
			return internf("the data at byte %zu has a wrong checksum", at);
		if (!section.type || section.type > SECTION_END ||
		    is_first != (section.type == SECTION_INFO))
			return "a section is of an unknown kind, or out of place";
		if (section.type == SECTION_END) {
			record->is_truncated = false;
			return at + section.size == size ? NULL : "it goes on after its end";
		}
		why = is_first ? parse_info(&record->info, data + at, section.size) :
				 add_to_thread(record, &section, data + at);
	}
	return why || record->info.command ? why : "it ends before it says what was run";
}

const char *record_parse(struct record *record, const uint8_t *data, size_t size)
{
	struct preamble preamble;
	const char *why;

	if (size < sizeof(preamble) || memcmp(data, MAGIC, sizeof(preamble.magic)) != 0)
		return "it is not a record; give a file that 'avioctl record' wrote";
	memcpy(&preamble, data, sizeof(preamble));
	if (preamble.format != RECORD_FORMAT)
		return internf(
			"it has format %u, and this avioctl reads format %d; use the avioctl that wrote it",
			preamble.format, RECORD_FORMAT);
	why = parse_sections(record, data, size);
	if (!why)
		why = record_decode(record);
	return why ? internf("it is damaged: %s; copy it again, or record anew", why) : NULL;
}

const char *record_load(struct record *record, const char *path)
{
	size_t size;
	char *data;
	const char *why = file_read(path, MAX_FILE_BYTES, &data, &size);

	if (why)
		return why;
	why = record_parse(record, (const uint8_t *)data, size);
	free(data);
	return why;
}

const char *record_check_output(const char *path)
{
	struct preamble preamble;
	struct stat st;
	const int fd = file_open_regular(path, &st);
	bool is_free;

	if (fd < 0)
		return NULL;
	is_free = !st.st_size || (read(fd, &preamble, sizeof(preamble)) == sizeof(preamble) &&
				  !memcmp(preamble.magic, MAGIC, sizeof(preamble.magic)));
	close(fd);
	return is_free ?
		       NULL :
		       "the file there is left as it is: it is not a record; remove it, or name another";
}

void record_free(struct record *record)
{
	vec_for_each(thread, &record->threads) {
		vec_free(&thread->log);
		vec_free(&thread->path);
	}
	vec_free(&record->info.files);
	vec_free(&record->threads);
	vec_free(&record->events);
	vec_free(&record->order);
}
