/* SPDX-License-Identifier: GPL-2.0 */
/* What each piece of a runtime's code is for, as the detectors of races and lock order ask. */
#ifndef AVIOCTL_BINARY_PURPOSES_H
#define AVIOCTL_BINARY_PURPOSES_H

#include "process.h"

struct purposes {
	struct avio_purpose_range *v;
	size_t n, cap;
};

/* Adds the module's, in the process's addresses. Later ones refine earlier ones. */
void purposes_find(struct purposes *purposes, const struct module *module);

#endif
