/* SPDX-License-Identifier: GPL-2.0 */
/* The processes of a systemd unit. */
#ifndef AVIOCTL_SESSION_UNIT_H
#define AVIOCTL_SESSION_UNIT_H

#include "children.h"

struct unit {
	const char *name; /* with its suffix, and no alias */
	const char *top; /* the folder of systemd's root slice */
	const char *folder; /* where its group was last seen, or NULL */
};

/* For --unit. Dies if there is no such unit. It need not be running. */
struct unit unit_resolve(const char *name);
/* As cgroup_list(), wherever the group is now. */
void unit_list(struct unit *unit, struct pids *pids);

#endif
