// SPDX-License-Identifier: GPL-2.0
/* Growable arrays, in the memory of the arbiter's host. */
#include "arbiter.h"

#define FIRST_CAPACITY 64

/* Returns room for one more element, or NULL. */
void *avio_array_push(struct avio_arbiter *arb, struct avio_array *array, size_t size)
{
	if (array->n == array->cap) {
		const u32 cap = array->cap ? 2 * array->cap : FIRST_CAPACITY;
		void *v = cap > array->cap ? avio_arbiter_alloc(arb->owner, cap * size) : NULL;

		if (!v)
			return NULL;
		if (array->n)
			memcpy(v, array->v, array->n * size);
		avio_arbiter_free(arb->owner, array->v, array->cap * size);
		array->v = v;
		array->cap = cap;
	}
	return (char *)array->v + array->n++ * size;
}
