/* SPDX-License-Identifier: GPL-2.0 */
/* Handing a stopped process to a debugger. */
#ifndef AVIOCTL_SESSION_STOP_H
#define AVIOCTL_SESSION_STOP_H

#include <sys/types.h>

struct tids {
	pid_t *v;
	size_t n, cap;
};

/* In the order in which gdb numbers them. */
struct tids list_threads(pid_t pid);
/* Prints how to debug a stopped process from that thread on, and returns the command to free. */
char **gdb_offer(pid_t pid, pid_t tid);

#endif
