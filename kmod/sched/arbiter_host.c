// SPDX-License-Identifier: GPL-2.0
/* What the arbiter needs of the kernel. The tests' simulator has its own. */
#include <linux/uaccess.h>

#include "sched.h"

void *avio_arbiter_alloc(void *owner, size_t size)
{
	return avio_alloc(owner, size, AVIO_GFP);
}

void avio_arbiter_free(void *owner, void *memory, size_t size)
{
	avio_free(owner, memory, size);
}

bool avio_arbiter_read(void *owner, u64 addr, u32 *word)
{
	int err;

	pagefault_disable();
	err = avio_mem_read(addr, word, sizeof(*word));
	pagefault_enable();
	return !err;
}

/* The arbiter looks at memory only in a thread of the target. */
u64 avio_arbiter_peek(void *owner, u64 addr, unsigned int size)
{
	u64 value = 0;
	int err;

	pagefault_disable();
	err = avio_mem_read(addr, &value, size);
	pagefault_enable();
	return err ? 0 : value;
}
