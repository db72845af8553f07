// SPDX-License-Identifier: GPL-2.0
/* Reading a path, one piece at a time. */
#include <string.h>

#include "record.h"

/* Returns the size of the piece at *position, whose data then starts there; or 0. */
static uint32_t take_size(const struct bytes *bytes, size_t *position)
{
	uint32_t size;

	if (bytes->n - *position < sizeof(size))
		return 0;
	memcpy(&size, bytes->v + *position, sizeof(size));
	if (size > bytes->n - *position - sizeof(size) ||
	    size > LZ4_COMPRESSBOUND(PATH_BUFFER_BYTES))
		return 0;
	*position += sizeof(size);
	return size;
}

bool path_next(struct path_cursor *cursor, uint16_t *block)
{
	while (cursor->next == cursor->nr_blocks) {
		const uint32_t size = take_size(cursor->bytes, &cursor->position);
		int bytes;

		if (!size)
			return false;
		if (!cursor->blocks)
			cursor->blocks = xalloc_raw(PATH_BUFFER_BYTES);
		bytes = LZ4_decompress_safe((const char *)cursor->bytes->v + cursor->position,
					    (char *)cursor->blocks, (int)size, PATH_BUFFER_BYTES);
		cursor->position = bytes < 0 ? cursor->bytes->n : cursor->position + size;
		cursor->nr_blocks = bytes < 0 ? 0 : bytes / sizeof(*block);
		cursor->next = 0;
	}
	*block = cursor->blocks[cursor->next++];
	return true;
}

void path_close(struct path_cursor *cursor)
{
	free(cursor->blocks);
	cursor->blocks = NULL;
}

/* Every piece but a thread's last is full. */
uint64_t record_nr_blocks(const struct record *record)
{
	uint64_t total = 0;

	vec_for_each(thread, &record->threads) {
		struct path_cursor last = { .bytes = &thread->path };
		uint16_t block;

		for (size_t at = 0, size; (size = take_size(&thread->path, &at)); at += size) {
			total += at > sizeof(uint32_t) ? PATH_BUFFER_BYTES / sizeof(block) : 0;
			last.position = at - sizeof(uint32_t);
		}
		total += path_next(&last, &block) ? last.nr_blocks : 0;
		path_close(&last);
	}
	return total;
}
