// SPDX-License-Identifier: GPL-2.0
/* Every allocation that a target can cause is counted against its session's cap. */
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "process.h"

static unsigned int max_memory_mib = 64;
module_param(max_memory_mib, uint, 0644);
MODULE_PARM_DESC(max_memory_mib, "Default cap on the memory used for one target, in MiB");

u64 avio_default_memory_bytes(void)
{
	return max((u64)READ_ONCE(max_memory_mib) << 20, AVIO_MIN_MEMORY_BYTES);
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

/* Passes @memory on; if it is NULL, gives its reservation back. */
void *avio_reserved(struct avio_session *session, void *memory, size_t reserved)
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
	return avio_reserved(session,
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
