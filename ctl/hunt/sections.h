/* SPDX-License-Identifier: GPL-2.0 */
/* Critical sections, found in the code without seeing them run. */
#ifndef AVIOCTL_HUNT_SECTIONS_H
#define AVIOCTL_HUNT_SECTIONS_H

#include "binary/process.h"

struct addresses {
	uint64_t *v;
	size_t n, cap;
};

/* Adds, for each direct call of a lock function, the next instruction that follows a pointer. */
void sections_find(struct addresses *found, const struct module *module);

#endif
