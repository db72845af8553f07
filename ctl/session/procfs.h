/* SPDX-License-Identifier: GPL-2.0 */
/* What /proc says of a process. Nothing here interns, as pids come without end. */
#ifndef AVIOCTL_SESSION_PROCFS_H
#define AVIOCTL_SESSION_PROCFS_H

#include "lib/util.h"

/* With its NUL. */
#define COMM_BYTES 16

struct proc_stat {
	char comm[COMM_BYTES];
	uint32_t parent;
	uint64_t start_ticks;
	bool is_kernel_thread;
};

/* Returns false if there is no such process. */
bool proc_stat(uint32_t pid, struct proc_stat *stat);
/* Whether the process, or the file that it runs, has one of these names. */
bool proc_is_named(uint32_t pid, const char *const *names, size_t nr_names);
/* Whether /proc numbers processes as avioctl's own pid namespace does. */
bool proc_is_ours(void);

#endif
