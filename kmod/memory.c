// SPDX-License-Identifier: GPL-2.0
/* Every allocation that a target can cause is counted against its session's cap. */
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "process.h"

static unsigned int max_memory_mib = 64;
module_param(max_memory_mib, uint, 0644);
MODULE_PARM_DESC(max_memory_mib, "Default cap on the memory used for one target, in MiB");

static struct kmem_cache *cell_cache;

u64 avio_default_memory_bytes(void)
{
	return max((u64)READ_ONCE(max_memory_mib) << 20, AVIO_MIN_MEMORY_BYTES);
}

int avio_memory_init(void)
{
	cell_cache = KMEM_CACHE(avio_cell, 0);
	return cell_cache ? 0 : -ENOMEM;
}

void avio_memory_exit(void)
{
	kmem_cache_destroy(cell_cache);
}

bool avio_reserve(struct avio_session *session, size_t size)
{
	const long used = atomic_long_add_return(size, &session->memory_bytes);

	if (used > session->config.memory_bytes) {
		avio_unreserve(session, size);
		avio_count(session, NO_MEMORY);
		return false;
	}
	if (used > READ_ONCE(session->peak_memory_bytes))
		WRITE_ONCE(session->peak_memory_bytes, used);
	return true;
}

void avio_unreserve(struct avio_session *session, size_t size)
{
	atomic_long_sub(size, &session->memory_bytes);
}

/* What the allocator really sets aside. */
static size_t footprint(size_t size)
{
	return size > KMALLOC_MAX_CACHE_SIZE ? PAGE_ALIGN(size) : kmalloc_size_roundup(size);
}

static void *checked(struct avio_session *session, void *memory, size_t reserved)
{
	if (!memory) {
		avio_unreserve(session, reserved);
		avio_count(session, NO_MEMORY);
	}
	return memory;
}

/* Zeroed. Only a @gfp that may sleep can ask for more than two pages. */
void *avio_alloc(struct avio_session *session, size_t size, gfp_t gfp)
{
	if (!avio_reserve(session, footprint(size)))
		return NULL;
	return checked(session,
		       size > KMALLOC_MAX_CACHE_SIZE ? __vmalloc(size, gfp | __GFP_ZERO) :
						       kzalloc(size, gfp),
		       footprint(size));
}

void avio_free(struct avio_session *session, const void *memory, size_t size)
{
	if (!memory)
		return;
	kvfree(memory);
	avio_unreserve(session, footprint(size));
}

void *avio_history_alloc(void *owner, size_t size)
{
	struct avio_session *session = ((struct avio_process *)owner)->session;

	if (size != sizeof(struct avio_cell))
		return avio_alloc(session, size, AVIO_GFP_ATOMIC);
	if (!avio_reserve(session, size))
		return NULL;
	return checked(session, kmem_cache_alloc(cell_cache, AVIO_GFP_ATOMIC), size);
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
