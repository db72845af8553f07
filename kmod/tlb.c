// SPDX-License-Identifier: GPL-2.0
/*
 * Getting armed pages out of the TLBs, with exported symbols only. They go one by
 * one where possible: a target with a large working set pays for a whole flush
 * long afterwards.
 */
#include <linux/smp.h>
#include <asm/tlbflush.h>

#include "compat.h"
#include "governor.h"

/* A TLB miss costs about a tenth of a page fault. */
#define MISSES_PER_FAULT 10
/* An emulator's TLB grows to hold the whole working set. */
#define TLB_ENTRIES 2048UL
#define EMULATED_TLB_ENTRIES 65536UL

struct flush {
	struct avio_process *proc;
	s64 from, to;
	atomic_t nr_cpus, nr_whole;
};

/* After its entry has changed. Returns the number that avio_tlb.flushed must reach. */
s64 avio_tlb_note(struct avio_tlb *tlb, unsigned long addr)
{
	s64 number;

	spin_lock(&tlb->lock);
	number = atomic64_read(&tlb->noted);
	WRITE_ONCE(tlb->ring[number % AVIO_TLB_RING], addr);
	atomic64_set_release(&tlb->noted, ++number);
	spin_unlock(&tlb->lock);
	return number;
}

static bool overrun(const struct flush *flush)
{
	return atomic64_read(&flush->proc->pages.tlb.noted) - flush->from >= AVIO_TLB_RING;
}

/* invlpg reaches neither the user half of an isolated address space, nor a hypervisor's copy. */
static bool flush_each(const struct flush *flush)
{
	const struct avio_tlb *tlb = &flush->proc->pages.tlb;

	if (boot_cpu_has(X86_FEATURE_PTI) || boot_cpu_has(X86_FEATURE_XENPV) || overrun(flush))
		return false;
	for (s64 i = flush->from; i < flush->to; i++)
		asm volatile("invlpg (%0)"
			     :
			     : "r"(READ_ONCE(tlb->ring[i % AVIO_TLB_RING]))
			     : "memory");
	return !overrun(flush);
}

static void flush_this_cpu(void *data)
{
	struct flush *flush = data;
	const struct mm_struct *mm = flush->proc->mm;
	const bool global = avio_has_global_asid(mm);

	if (read_cr3_pa() != __pa(mm->pgd) && !global)
		return;
	atomic_inc(&flush->nr_cpus);
	if (!global && flush_each(flush))
		return;
	__flush_tlb_all();
	atomic_inc(&flush->nr_whole);
}

/* The interrupts, and the misses that follow. */
static u64 cost_ns(const struct flush *flush)
{
	const u64 entries = min(get_mm_rss(flush->proc->mm),
				avio_costs.emulated ? EMULATED_TLB_ENTRIES : TLB_ENTRIES);
	const u64 misses = atomic_read(&flush->nr_whole) * entries;

	return (atomic_read(&flush->nr_cpus) * AVIO_IPI_FAULTS + misses / MISSES_PER_FAULT) *
	       avio_costs.fault_ns;
}

static void flush_from(struct avio_process *proc, s64 from)
{
	struct avio_tlb *tlb = &proc->pages.tlb;
	struct flush flush = { .proc = proc,
			       .from = from,
			       .to = atomic64_read_acquire(&tlb->noted) };
	s64 done;

	/*
	 * With PCIDs a CPU keeps entries while it runs something else, and drops them on
	 * its return if this has changed. Without, loading the page tables drops them.
	 */
	if (boot_cpu_has(X86_FEATURE_PCID))
		atomic64_inc(&proc->mm->context.tlb_gen);
	/* The entries change before the mask is read; pairs with the barrier in switch_mm(). */
	smp_mb();
	on_each_cpu_mask(avio_has_global_asid(proc->mm) ? cpu_online_mask : mm_cpumask(proc->mm),
			 flush_this_cpu, &flush, true);

	done = atomic64_read(&tlb->flushed);
	while (done < flush.to && !atomic64_try_cmpxchg(&tlb->flushed, &done, flush.to))
		cpu_relax();
	avio_count(proc->session, FLUSHES);
	avio_charge(proc->session, cost_ns(&flush));
}

/* Settles every page armed so far. Needs interrupts on, and no spinlock held. */
void avio_flush_tlb(struct avio_process *proc)
{
	flush_from(proc, atomic64_read(&proc->pages.tlb.flushed));
}

/* Also drops the entries of pages that have been opened. */
void avio_flush_whole_tlb(struct avio_process *proc)
{
	flush_from(proc, -AVIO_TLB_RING);
}
