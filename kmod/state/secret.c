// SPDX-License-Identifier: GPL-2.0
/*
 * Memory from memfd_secret() is closed even to a debugger, so avio neither arms nor
 * reads it. Stacks and watched words are read where no mapping can be looked up,
 * hence one range for each process that covers all such memory. It only grows.
 */
#include "process.h"

/* Does not sleep. */
void avio_secrets_add(struct avio_process *proc, unsigned long start, unsigned long end)
{
	struct avio_secrets *secrets = &proc->secrets;

	spin_lock(&proc->pages.lock);
	WRITE_ONCE(secrets->start, secrets->end ? min(secrets->start, start) : start);
	/* Pairs with avio_readable_bytes(). */
	smp_store_release(&secrets->end, max(secrets->end, end));
	spin_unlock(&proc->pages.lock);
}

/* For those mapped before the fault hook knew the process. The caller keeps its memory in use. */
void avio_secrets_find(struct avio_process *proc)
{
	VMA_ITERATOR(vmi, proc->mm, 0);
	struct vm_area_struct *vma;

	if (!IS_ENABLED(CONFIG_SECRETMEM))
		return;
	if (mmap_read_lock_killable(proc->mm)) {
		avio_secrets_add(proc, 0, TASK_SIZE_MAX);
		return;
	}
	for_each_vma(vmi, vma)
		if (avio_vma_is_secret(vma))
			avio_secrets_add(proc, vma->vm_start, vma->vm_end);
	mmap_read_unlock(proc->mm);
}

/* mremap() takes pages to an address that we do not learn, and they do not fault there. */
void avio_secrets_moved(struct avio_process *proc, unsigned long start, unsigned long end)
{
	if (avio_readable_bytes(proc, start, end - start) < end - start)
		avio_secrets_add(proc, 0, TASK_SIZE_MAX);
}
