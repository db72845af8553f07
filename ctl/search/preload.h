/* SPDX-License-Identifier: GPL-2.0 */
/* avioctl's side of the shim: putting it into a command, and the loaded process that forks runs. */
#ifndef AVIOCTL_SEARCH_PRELOAD_H
#define AVIOCTL_SEARCH_PRELOAD_H

#include "session/launch.h"
#include "session/loan.h"

struct preload {
	int library; /* -1 if there is none */
	struct loan loan; /* of that */
	bool offered; /* a process has had its chance to serve */
	int control[2]; /* avioctl's end and the server's; or -1 */
	pid_t server; /* or 0 */
	bool has_spare; /* the server has been asked for the next copy */
};

/* A descriptor of a library with these bytes; or -1, if this system does not let it run. */
int preload_from_memory(const char *name, const char *bytes, ssize_t size);
/* In a child: has its program load that library. */
void preload_library(const struct loan *library);

/* Without the library, if this system does not let one be run from memory. */
void preload_open(struct preload *preload, const struct account *user);
/* Before launch_fork(): the first process to start is asked to serve. */
void preload_offer(struct preload *preload);
/* In that child, or in any later one. */
void preload_prepare(const struct preload *preload);
/*
 * After launch_release(). Waits for the process to be loaded, or for an event on `other`.
 * Returns whether it has become the server, and so will not run the program itself.
 */
bool preload_accept(struct preload *preload, const struct launch *launch, int other, int wait_ms);
/* A copy of the server that waits for preload_release(); or 0, if the server has gone. */
pid_t preload_fork(struct preload *preload);
void preload_release(struct preload *preload, pid_t pid);
/* Later runs start the command anew. */
void preload_stop(struct preload *preload);
void preload_close(struct preload *preload);

#endif
