/* SPDX-License-Identifier: GPL-2.0 */
/* What a feature keeps about each process, for as long as that is observed. */
#ifndef AVIOCTL_SESSION_PER_PROCESS_H
#define AVIOCTL_SESSION_PER_PROCESS_H

#include "lib/util.h"

struct per_process_entry {
	uint32_t process;
	void *data;
};

/* All zeroes to begin with. */
struct per_process {
	struct per_process_entry *v; /* sorted */
	size_t n, cap;
};

/* Makes it, as `size` zeroes, at the first call. It never moves. */
void *per_process_get(struct per_process *table, uint32_t process, size_t size);
/* `empty` frees what the data points to. */
void per_process_remove(struct per_process *table, uint32_t process, void (*empty)(void *data));
void per_process_free(struct per_process *table, void (*empty)(void *data));

#endif
