/* SPDX-License-Identifier: GPL-2.0 */
/* The agent: the first process of the guest that --vm starts. It is linked statically. */
#ifndef AVIOCTL_AGENT_H
#define AVIOCTL_AGENT_H

#include <sys/types.h>

#include "protocol.h"

#define PATH_BYTES 128
#define EXIT_AGENT 125
/* Where a slot's server has the host's files. */
#define ROOT "/host"

/* A request, unpacked. */
struct job {
	const struct request *request;
	const gid_t *groups;
	const char *directory, *host_name, *input, *program;
	char **argv, **environment;
	int slot;
	int streams[3]; /* the command's ends; -1 for STREAM_FILE */
	int terminal; /* likewise, or -1 */
};

/* init.c */
/* Says what failed and errno's cause, and exits as avioctl would. */
_Noreturn void fail(const char *what, const char *object);
bool write_text(const char *path, const char *text);
void mount_fresh(const char *type, const char *path, const char *options);
/* Returns false if the guest is about to power off. */
bool guest_begin_job(const struct request *request);
void guest_end_job(void);

/* slot.c */
/* Waits for its port to appear. */
int slot_open(int slot);
void slot_serve(int slot, int port);

/* enter.c */
void job_group_path(char path[PATH_BYTES], int slot, const char *file);
/* For each job anew, so that nothing cached from before a rebuild is left. */
void share_mount(int slot);
/* Sends the host all that the job has written. Sets errno on failure. */
bool share_unmount(void);
/* In a new process. */
_Noreturn void job_enter(const struct job *job);

/* scratch.c */
void scratch_mount(void);
/* If the job works in a directory under /tmp, that one stays the host's own. */
void scratch_expose(const char *directory);
bool scratch_close(void);

#endif
