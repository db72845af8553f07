// SPDX-License-Identifier: GPL-2.0
/* The recorder is built into avioctl. A program loads it, and maps the arena, through /proc. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "binary/image.h"
#include "capture.h"
#include "lib/embed.h"
#include "lib/error.h"
#include "lib/file.h"
#include "search/preload.h"
#include "search/schedule.h"

#define UNREADABLE "unreadable"

EMBED(recorder_bytes, RECORDER_PATH);

void capture_open(struct capture *capture, uint64_t bytes, const struct account *user)
{
	*capture = (struct capture){
		.library = preload_from_memory(RECORDER_FILE_NAME, recorder_bytes,
					       recorder_bytes_end - recorder_bytes),
		.memory = -1,
		.user = user,
		.nr_chunks = bytes / CHUNK_BYTES,
	};
	if (capture->library < 0)
		die("cannot put the recorder into a program: this system runs no library from memory; mount /proc, and see vm.memfd_noexec");
	loan_open(&capture->library_loan, capture->library, user);
}

static void drop_arena(struct capture *capture)
{
	if (capture->memory < 0)
		return;
	munmap(capture->arena, capture->nr_chunks * CHUNK_BYTES);
	loan_close(&capture->memory_loan);
	close(capture->memory);
}

/* A new one each time, as a process of the last run may live on. */
void capture_reset(struct capture *capture)
{
	const size_t bytes = capture->nr_chunks * CHUNK_BYTES;
	void *memory = MAP_FAILED;

	drop_arena(capture);
	capture->memory = memfd_create("avio-record", MFD_CLOEXEC);
	if (capture->memory >= 0 && !ftruncate(capture->memory, (off_t)bytes))
		memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, capture->memory, 0);
	if (memory == MAP_FAILED)
		die("cannot set memory aside for the record: %s; lower --max-memory",
		    strerror(errno));
	loan_open(&capture->memory_loan, capture->memory, capture->user);
	capture->arena = memory;
	capture->arena->nr_chunks = capture->nr_chunks;
	capture->running_maps = NULL;
	capture->running_process = 0;
}

void capture_prepare(const struct capture *capture)
{
	preload_library(&capture->library_loan);
	setenv(ARENA_VARIABLE, capture->memory_loan.path, 1);
}

/* The program could write to the arena, so nothing in it is trusted. */
static size_t span_of(const struct capture *capture, const struct chunk *chunk)
{
	const size_t left =
		capture->nr_chunks - ((char *)chunk - (char *)capture->arena) / CHUNK_BYTES;
	const size_t span = chunk->span;

	return span && span <= left ? span : 1;
}

static size_t used_of(const struct capture *capture, const struct chunk *chunk)
{
	const uint64_t used = __atomic_load_n(&chunk->used, __ATOMIC_ACQUIRE);

	return used <= chunk_room(span_of(capture, chunk)) ? used : 0;
}

/* The first chunk after this one, or after NULL, of that stream or else of any. */
static const struct chunk *next_chunk(const struct capture *capture, const struct chunk *chunk,
				      enum stream stream)
{
	const char *all = (const char *)capture->arena;
	const uint64_t nr_taken = capture->arena->nr_taken;
	const char *end = all + CHUNK_BYTES * (nr_taken < capture->nr_chunks ? nr_taken + 1 :
									       capture->nr_chunks);

	do {
		const char *next =
			chunk ? (const char *)chunk + span_of(capture, chunk) * CHUNK_BYTES :
				all + CHUNK_BYTES;

		chunk = next < end ? (const struct chunk *)next : NULL;
	} while (chunk && stream && chunk->stream != stream);
	return chunk;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares the iterator */
#define for_each_chunk(chunk, capture, stream) \
	for (const struct chunk *chunk = NULL; (chunk = next_chunk(capture, chunk, stream));)
/* NOLINTEND(bugprone-macro-parentheses) */

static const struct arena_process *process_in(const struct chunk *chunk)
{
	return (const struct arena_process *)chunk->data;
}

void capture_note_running(struct capture *capture)
{
	for_each_chunk(chunk, capture, STREAM_PROCESS)
	{
		const struct arena_process *process = process_in(chunk);
		size_t size;
		char *text;

		if (file_read(internf("/proc/%u/maps", process->pid), MAX_MAPS_BYTES, &text, &size))
			continue;
		if (strstr(text, RECORDER_FILE_NAME)) {
			capture->running_maps = intern(text);
			capture->running_process = chunk->process;
		}
		free(text);
	}
}

/* A command may run many programs. Of those, the likeliest to have made it fail. */
static int suspicion_of(const struct capture *capture, const struct chunk *chunk)
{
	const struct arena_process *process = process_in(chunk);

	if (capture->running_process)
		return chunk->process == capture->running_process ? 4 : 0;
	if (process->signal || process->assertion[0])
		return 3;
	return process->status ? 2 : !process->has_ended;
}

const char *file_identity(const char *path)
{
	struct stat st;
	const int fd = file_open_regular(path, &st);
	const char *identity = fd < 0 ? NULL : image_build_id(image_adopt(fd, path, 0));

	return identity ? identity : intern(UNREADABLE);
}

bool mapping_is_of_build(const struct mapping *recorded, const char *identity)
{
	return !strcmp(recorded->identity, identity) || !strcmp(recorded->identity, UNREADABLE);
}

static void find_files(struct capture *capture, uint64_t entry)
{
	struct mappings *files = &capture->info.files;
	struct bytes text = { 0 };

	for_each_chunk(chunk, capture, STREAM_MAPS)
	{
		if (chunk->process == capture->info.target)
			bytes_append(&text, chunk->data, used_of(capture, chunk));
	}
	*vec_push(&text) = 0;
	mappings_parse(files, (const char *)text.v, true);
	if (capture->running_maps)
		mappings_parse(files, capture->running_maps, true);
	mappings_mark_main(files, entry);
	vec_for_each(file, files)
		file->identity = file_identity(file->path);
	vec_free(&text);
}

void capture_conclude(struct capture *capture)
{
	struct record_info *info = &capture->info;
	const struct chunk *chosen = NULL;
	struct arena_process process = { 0 };

	for_each_chunk(chunk, capture, STREAM_PROCESS)
	{
		if (!chosen || suspicion_of(capture, chunk) >= suspicion_of(capture, chosen))
			chosen = chunk;
	}
	if (chosen) {
		process = *process_in(chosen);
		info->target = chosen->process;
	}
	process.assertion[sizeof(process.assertion) - 1] = 0;
	info->assertion = process.assertion[0] ? intern(process.assertion) : NULL;
	if (info->assertion && info->failure.kind == FAILURE_SIGNAL &&
	    info->failure.code == SIGABRT)
		info->failure.kind = FAILURE_ASSERTION;
	info->failure_name = failure_names[info->failure.kind];
	info->failing_thread = process.has_ended ? process.thread : AVIO_NO_THREAD;
	info->fault = process.pc;
	info->nr_cut = capture->arena->nr_cut;
	info->nr_strangers = capture->arena->nr_strangers;
	find_files(capture, process.entry);
}

/* The blocks that a thread has yet to compress. */
static size_t pack_buffer(const struct capture *capture, const struct chunk *chunk, char *piece)
{
	const struct path_buffer *buffer = (const struct path_buffer *)chunk->data;
	const uint64_t used = __atomic_load_n(&buffer->used, __ATOMIC_ACQUIRE);
	uint32_t size;

	if (!used || used > PATH_BUFFER_BYTES ||
	    chunk_room(span_of(capture, chunk)) < sizeof(*buffer))
		return 0;
	size = LZ4_compress_default((const char *)buffer->blocks, piece + sizeof(size), (int)used,
				    LZ4_COMPRESSBOUND(PATH_BUFFER_BYTES));
	memcpy(piece, &size, sizeof(size));
	return sizeof(size) + size;
}

void capture_write(FILE *out, const void *arg)
{
	const struct capture *capture = arg;
	char piece[MAX_PIECE_BYTES];

	record_write_info(out, &capture->info);
	for_each_chunk(chunk, capture, STREAM_NONE)
	{
		if (chunk->process == capture->info.target &&
		    (chunk->stream == STREAM_EVENTS || chunk->stream == STREAM_PATH))
			record_write_bytes(out, chunk->stream, chunk->thread, chunk->data,
					   used_of(capture, chunk));
	}
	for_each_chunk(chunk, capture, STREAM_BUFFER)
	{
		if (chunk->process == capture->info.target)
			record_write_bytes(out, STREAM_PATH, chunk->thread, piece,
					   pack_buffer(capture, chunk, piece));
	}
	record_write_end(out);
}

bool capture_has_path(const struct capture *capture)
{
	for_each_chunk(chunk, capture, STREAM_BUFFER)
	{
		if (chunk->process == capture->info.target)
			return true;
	}
	return false;
}

void capture_close(struct capture *capture)
{
	drop_arena(capture);
	loan_close(&capture->library_loan);
	close(capture->library);
	vec_free(&capture->info.files);
}
