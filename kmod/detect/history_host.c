// SPDX-License-Identifier: GPL-2.0
/* What the histories need of the kernel. avioctl has its own, to run them on a saved log. */
#include <linux/slab.h>

#include "detect.h"

static struct kmem_cache *cell_cache;

int avio_cells_init(void)
{
	cell_cache = KMEM_CACHE(avio_cell, 0);
	return cell_cache ? 0 : -ENOMEM;
}

void avio_cells_exit(void)
{
	kmem_cache_destroy(cell_cache);
}

void *avio_history_alloc(void *owner, size_t size)
{
	struct avio_session *session = ((struct avio_process *)owner)->session;

	if (size != sizeof(struct avio_cell))
		return avio_alloc(session, size, AVIO_GFP_ATOMIC);
	if (!avio_reserve(session, size))
		return NULL;
	return avio_reserved(session, kmem_cache_alloc(cell_cache, AVIO_GFP_ATOMIC), size);
}

void avio_history_free(void *owner, void *memory, size_t size)
{
	struct avio_session *session = ((struct avio_process *)owner)->session;

	if (size != sizeof(struct avio_cell)) {
		avio_free(session, memory, size);
		return;
	}
	kmem_cache_free(cell_cache, memory);
	avio_unreserve(session, size);
}

bool avio_history_thread_alive(void *owner, u32 id)
{
	const struct avio_thread *thread =
		xa_load(&((struct avio_process *)owner)->threads.by_id, id);

	return thread && !READ_ONCE(thread->exited);
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	struct avio_sighting *seen = container_of(visit, struct avio_sighting, visit);
	const unsigned int detector = visit->detectors->detector[machine];

	if (!detector)
		seen->interleaved = true;
	avio_finding_record(seen, detector, code, p, r);
}
