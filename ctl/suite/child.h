/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of a suite: a test's program by itself, and one of avioctl's commands on it. */
#ifndef AVIOCTL_SUITE_CHILD_H
#define AVIOCTL_SUITE_CHILD_H

#include "options/options.h"

/* A command's run(). */
typedef int (*command_fn)(const struct options *options);

struct child {
	/* Set by the caller, for child_run_program(). */
	bool collects; /* its standard output goes into `text` */
	int echo_fd; /* and is copied here, unless this is 0 */
	bool is_quiet; /* it has neither standard input nor standard error */
	uint64_t timeout_ns; /* or 0 */
	/* For child_run_command(): runs in the child first. May be NULL. */
	void (*prepare)(void);

	int status; /* as a shell gives it */
	bool timed_out;
	int interrupted; /* the signal that asked avioctl to end, or 0 */
	char *text; /* never NULL afterwards; the caller frees it */
	size_t size;
};

/* Runs a program without avio, and waits for it. */
void child_run_program(struct child *child, char *const *argv, const struct account *user);
/* Calls the command in a process of its own, and collects the JSON that it writes. */
void child_run_command(struct child *child, command_fn command, const struct options *options);

#endif
