// SPDX-License-Identifier: GPL-2.0
/* A sorted array, as a map cannot shrink. */
#include <stdlib.h>
#include <string.h>

#include "per_process.h"

void *per_process_get(struct per_process *table, uint32_t process, size_t size)
{
	const size_t at = vec_position(table, process, process);

	if (at == table->n || table->v[at].process != process) {
		vec_push(table)->process = process;
		memmove(table->v + at + 1, table->v + at, (table->n - at - 1) * sizeof(*table->v));
		table->v[at] = (struct per_process_entry){ process, xalloc(size) };
	}
	return table->v[at].data;
}

void per_process_remove(struct per_process *table, uint32_t process, void (*empty)(void *data))
{
	const size_t at = vec_position(table, process, process);

	if (at == table->n || table->v[at].process != process)
		return;
	empty(table->v[at].data);
	free(table->v[at].data);
	memmove(table->v + at, table->v + at + 1, (--table->n - at) * sizeof(*table->v));
}

void per_process_free(struct per_process *table, void (*empty)(void *data))
{
	vec_for_each(entry, table) {
		empty(entry->data);
		free(entry->data);
	}
	vec_free(table);
}
