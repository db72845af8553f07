/* SPDX-License-Identifier: GPL-2.0 */
/* avioctl's side of the recorder: putting it into a command, and reading what it has logged. */
#ifndef AVIOCTL_RECORD_CAPTURE_H
#define AVIOCTL_RECORD_CAPTURE_H

#include "record.h"
#include "session/loan.h"

struct capture {
	int library, memory;
	struct loan library_loan, memory_loan;
	const struct account *user; /* whom the program runs as, or NULL */
	struct arena *arena;
	size_t nr_chunks;
	struct record_info info;
	const char *running_maps; /* of a process that had to be killed; or NULL */
	uint32_t running_process;
};

/* Dies if this system runs no library from memory. */
void capture_open(struct capture *capture, uint64_t bytes, const struct account *user);
/* Before each run. */
void capture_reset(struct capture *capture);
/* In the child. */
void capture_prepare(const struct capture *capture);
/* Before a run that hangs is killed. */
void capture_note_running(struct capture *capture);
/* After the run. Chooses the process to keep, and fills in the rest of `info` from its failure. */
void capture_conclude(struct capture *capture);
/* For file_write(): `arg` is the capture. */
void capture_write(FILE *out, const void *arg);
bool capture_has_path(const struct capture *capture);
void capture_close(struct capture *capture);

/* A build id, or else a checksum; "unreadable" if the file has gone. */
const char *file_identity(const char *path);
/* A file that had gone by the end of the recorded run may have been any. */
bool mapping_is_of_build(const struct mapping *recorded, const char *identity);

#endif
