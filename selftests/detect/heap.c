// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "heap.h"

long heap_bytes;
unsigned int heap_fuse;

void *avio_history_alloc(void *owner, size_t size)
{
	void *memory;

	if (heap_fuse && !--heap_fuse)
		return NULL;
	memory = malloc(size);
	if (!memory)
		abort();
	heap_bytes += (long)size;
	return memset(memory, 0xa5, size);
}

void avio_history_free(void *owner, void *memory, size_t size)
{
	heap_bytes -= (long)size;
	explicit_bzero(memory, size);
	free(memory);
}
