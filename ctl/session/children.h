/* SPDX-License-Identifier: GPL-2.0 */
/* The processes that a process has started, and that still run. */
#ifndef AVIOCTL_SESSION_CHILDREN_H
#define AVIOCTL_SESSION_CHILDREN_H

#include "lib/util.h"

struct pids {
	uint32_t *v;
	size_t n, cap;
};

bool pids_have(const struct pids *pids, uint32_t pid);
void pids_sort(struct pids *pids);
/* pids_have() for a sorted list. */
bool pids_find(const struct pids *pids, uint32_t pid);
/* Appends the children of each, their children, and so on. avioctl itself is left out. */
void pids_add_descendants(struct pids *pids);

#endif
