/* SPDX-License-Identifier: GPL-2.0 */
/* Control groups, as folders. */
#ifndef AVIOCTL_SESSION_CGROUP_H
#define AVIOCTL_SESSION_CGROUP_H

#include "children.h"

/* Where the hierarchy that systemd uses is mounted. Dies if there is none. */
const char *cgroup_root(void);
/* The folder for --cgroup. Dies if there is none. */
const char *cgroup_resolve(const char *path);
/*
 * Appends the processes in the folder and below it, with a 0 for each that is outside
 * avioctl's pid namespace. Returns false if there is no such folder.
 */
bool cgroup_list(const char *folder, struct pids *pids);

#endif
