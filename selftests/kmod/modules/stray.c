// SPDX-License-Identifier: GPL-2.0
/*
 * Breaks avio's main invariant, for a test: arms one page of the process that loads it,
 * behind avio's back. It then refuses to stay loaded.
 */
#include <linux/mm.h>
#include <linux/module.h>
#include <asm/tlbflush.h>

static unsigned long addr;
module_param(addr, ulong, 0);

static int __init arm(pte_t *pte, unsigned long at, void *unused)
{
	clear_bit(_PAGE_BIT_USER, (unsigned long *)pte);
	return 0;
}

static void __init flush(void *unused)
{
	asm volatile("invlpg (%0)" : : "r"(addr) : "memory");
}

static int __init stray_init(void)
{
	int err;

	mmap_read_lock(current->mm);
	err = apply_to_page_range(current->mm, addr & PAGE_MASK, PAGE_SIZE, arm, NULL);
	mmap_read_unlock(current->mm);
	on_each_cpu(flush, NULL, true);
	return err ?: -ECANCELED;
}
module_init(stray_init);

MODULE_DESCRIPTION("Arms a page without avio's knowledge, for its tests");
MODULE_LICENSE("GPL");
