// SPDX-License-Identifier: GPL-2.0
/*
 * libFuzzer target: whatever table the module's check lets through, the engine stays
 * within that table's states and reports, and frees all that it took.
 */
#include <stdint.h>
#include <stdlib.h>

#include "heap.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

bool avio_history_thread_alive(void *owner, u32 thread)
{
	return thread % 4;
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	if (!code || code > AVIO_PATTERN_REPORTS || machine >= visit->detectors->nr_machines ||
	    (p && p->thread != visit->event.thread) || (r && r->thread == visit->event.thread))
		abort();
}

static void check_states(const struct avio_history *history, const struct avio_detectors *set)
{
	struct avio_cell *const *buckets =
		history->buckets ? history->buckets : history->inline_buckets;

	for (u32 i = 0; i < (history->buckets ? history->nr_buckets : AVIO_HISTORY_INLINE); i++) {
		for (const struct avio_cell *cell = buckets[i]; cell; cell = cell->next) {
			for (unsigned int m = 0; m < set->nr_machines; m++) {
				if ((cell->states >> 4 * m & 15) >= set->machine[m].nr_states)
					abort();
			}
		}
	}
}

/* Three bytes each: the thread and the kind, the address, and the size. */
static void run_events(const struct avio_detectors *set, const uint8_t *data, size_t size)
{
	struct avio_update update = { 0 };
	struct avio_history history = { 0 };
	struct avio_group group = { 0 };

	for (; size >= 3; data += 3, size -= 3) {
		struct avio_visit visit = {
			.detectors = set,
			.event = { .site = size, .thread = 1 + data[0] % 32 },
		};

		visit.event.flags = (data[0] & 32 ? AVIO_ACCESS_WRITE : AVIO_ACCESS_READ) |
				    (data[0] & 64 ? AVIO_ACCESS_RMW : 0) |
				    (data[0] & 128 ? AVIO_ACCESS_PENDING : 0);
		heap_fuse = data[2] >> 6;
		avio_visit_start(&visit);
		if (avio_history_access(&history, &visit, data[1] % 64, 1 + data[2] % 32))
			avio_history_clear(&history, set, NULL);
		if (avio_group_access(&group, &visit, &update, 15, 1U << (data[1] >> 6)))
			avio_group_clear(&group, set, NULL);
		check_states(&history, set);
	}
	avio_history_clear(&history, set, NULL);
	avio_group_clear(&group, set, NULL);
}

/* The input is a count of copies, a count of three-byte changes to a blank table, those, and events. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct avio_pattern table = { .nr_states = 4 };
	struct avio_detectors set = { 0 };
	size_t at = 2;

	if (size < at)
		return 0;
	for (unsigned int i = 0; i < data[1] && at + 3 <= size; i++, at += 3)
		((u8 *)&table)[(data[at] | data[at + 1] << 8) % sizeof(table)] = data[at + 2];
	if (data[0] & 8)
		avio_detectors_add_atomicity(&set);
	for (unsigned int i = 0; i <= data[0] % 8U; i++) {
		if (avio_detectors_add_pattern(&set, &table, i))
			break;
	}
	run_events(&set, data + at, size - at);
	if (heap_bytes)
		abort();
	return 0;
}
