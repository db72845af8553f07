// SPDX-License-Identifier: GPL-2.0
/* Reading a path, by foreseeing its blocks as the recorder did. */
#include "record.h"

uint64_t path_next(struct path_cursor *cursor)
{
	uint64_t *slot;

	while (!cursor->nr_foreseen && !cursor->surprise) {
		if (!take_number(cursor->bytes, &cursor->position, &cursor->nr_foreseen) ||
		    !take_number(cursor->bytes, &cursor->position, &cursor->surprise)) {
			cursor->nr_foreseen = cursor->surprise = 0;
			return 0;
		}
	}
	if (!cursor->foreseen)
		cursor->foreseen = xalloc(PATH_SLOTS * sizeof(*cursor->foreseen));
	slot = &cursor->foreseen[path_slot(cursor->pc)];
	if (cursor->nr_foreseen) {
		cursor->nr_foreseen--;
		return cursor->pc = *slot;
	}
	cursor->last_surprise += unfold_sign(cursor->surprise - 1);
	cursor->surprise = 0;
	if (cursor->pc)
		*slot = cursor->last_surprise;
	return cursor->pc = cursor->last_surprise;
}

void path_close(struct path_cursor *cursor)
{
	free(cursor->foreseen);
	cursor->foreseen = NULL;
}

bool record_has_path(const struct record *record)
{
	vec_for_each(thread, &record->threads) {
		if (thread->path.n)
			return true;
	}
	return false;
}
