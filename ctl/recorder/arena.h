/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The memory that avioctl shares with the recorder, which is always of the same build. It is a
 * row of chunks that threads take with one atomic addition. What a chunk counts as used is whole
 * at every instruction, so the program may be killed at any moment.
 */
#ifndef AVIOCTL_RECORDER_ARENA_H
#define AVIOCTL_RECORDER_ARENA_H

#include "log.h"

#define RECORDER_FILE_NAME "avio-recorder"
/* In the environment: the arena's path. */
#define ARENA_VARIABLE "AVIO_RECORD"
#define CHUNK_BYTES 4096

/* In the place of the first chunk. */
struct arena {
	uint64_t nr_chunks;
	uint64_t jitter; /* a seed; or 0 */
	uint32_t nr_loaded; /* programs that have the recorder in them */
	uint32_t nr_processes; /* that have started a thread */
	uint32_t nr_cut; /* threads whose log ends early for lack of room */
	uint32_t nr_strangers; /* threads that the recorder did not see start */

	/* The process that is to be a donor, if any; its pid; and whether avioctl traces it. */
	uint32_t donor, donor_pid, donor_is_traced;

	_Alignas(64) uint64_t nr_taken;
};

enum stream {
	STREAM_NONE,
	STREAM_EVENTS,
	STREAM_PATH,
	STREAM_BUFFER, /* a struct path_buffer, with the rest of the path */
	STREAM_MAPS, /* the text of /proc/self/maps */
	STREAM_PROCESS, /* a struct arena_process */
};

struct chunk {
	uint32_t stream; /* enum stream; set last */
	uint32_t process; /* from 1 */
	uint32_t thread;
	uint32_t span; /* it takes the place of this many */
	uint64_t used;
	uint8_t data[];
};

static inline uint64_t chunk_room(uint32_t span)
{
	return (uint64_t)span * CHUNK_BYTES - sizeof(struct chunk);
}

struct arena_process {
	uint32_t pid, nr_threads;
	uint32_t has_ended; /* the first thread to set it writes the rest */
	uint32_t thread, signal, status;
	uint64_t pc; /* of a fault */
	uint64_t entry; /* of the program */
	char assertion[512];
};

/* What avioctl does in place of a library function when it executes a donor's code. */
enum donor_role {
	ROLE_NONE,
	ROLE_PATH,
	ROLE_TRAP, /* a place for calls to return to */
	ROLE_SPAWN, /* void *(pthread_t *, attributes): a thread that sleeps; returns its stack */
	ROLE_PAUSE,
	ROLE_COPY,
	ROLE_FILL,
	ROLE_EXIT,
	ROLE_ABORT,
	ROLE_END_THREAD,
	ROLE_SYSCALL,
	ROLE_C11, /* the recorder's, with other arguments than its POSIX twin */
};

struct donor_function {
	uint64_t address, role;
};

#define MAX_DONOR_FUNCTIONS 32

/* A donor stops in its first pthread_create() with the address of this in rax. */
struct donor_offer {
	uint64_t thread, attributes, function, argument;
	uint64_t entry; /* of the program */
	struct donor_function functions[MAX_DONOR_FUNCTIONS];
};

#endif
