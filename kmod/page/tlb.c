// SPDX-License-Identifier: GPL-2.0
/*
 * Getting armed pages out of the TLBs, with exported symbols only. They go one by
 * one where possible: a target with a large working set pays for a whole flush
 * long afterwards. The entries of other address spaces are left alone.
 */
#include <linux/smp.h>
#include <asm/invpcid.h>
#include <asm/tlbflush.h>

#include "base/compat.h"
#include "page.h"
#include "state/budget.h"

/* A TLB miss costs about a tenth of a page fault. */
#define MISSES_PER_FAULT 10
/* An emulator's TLB grows to hold the whole working set. */
#define TLB_ENTRIES 2048UL
#define EMULATED_TLB_ENTRIES 65536UL
/* X86_CR3_PTI_PCID_USER_BIT, which only kernels with page-table isolation define. */
#define USER_PCID_BIT 11
/* What invlpgb matches. The kernel's own header for it is closed to modules. */
#define INVLPGB_ADDRESS BIT(0)
#define INVLPGB_PCID (BIT(1) | BIT(2))

struct flush {
	struct avio_process *proc;
	s64 from, to;
	atomic_t nr_cpus, nr_whole, nr_everything;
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

/* Returns false if the ring no longer holds them all. */
static __always_inline bool flush_each(const struct flush *flush, unsigned long pcid,
				       void (*flush_one)(unsigned long pcid, unsigned long addr))
{
	const struct avio_tlb *tlb = &flush->proc->pages.tlb;

	if (overrun(flush))
		return false;
	for (s64 i = flush->from; i < flush->to; i++)
		flush_one(pcid, READ_ONCE(tlb->ring[i % AVIO_TLB_RING]));
	return !overrun(flush);
}

/*
 * With page-table isolation and PCIDs, user mode has a PCID of its own. With isolation
 * alone, the return to user mode drops all of its entries anyway.
 */
static bool has_user_pcid(void)
{
	return boot_cpu_has(X86_FEATURE_PTI) && boot_cpu_has(X86_FEATURE_PCID);
}

static unsigned long user_pcid_of(unsigned long pcid)
{
	return pcid | BIT(USER_PCID_BIT);
}

static void flush_one_here(unsigned long pcid, unsigned long addr)
{
	asm volatile("invlpg (%0)" : : "r"(addr) : "memory");
	if (has_user_pcid())
		invpcid_flush_one(user_pcid_of(pcid), addr);
}

/* Of the current address space, with preemption off. The page stays unsettled until a flush. */
void avio_flush_page_here(unsigned long addr)
{
	if (!has_user_pcid() || boot_cpu_has(X86_FEATURE_INVPCID))
		flush_one_here(__read_cr3() & CR3_PCID_MASK, addr);
}

/* Of every address space, and the kernel's own. */
static void flush_everything_here(void)
{
	const unsigned long cr4 = native_read_cr4();

	asm volatile("mov %0, %%cr4; mov %1, %%cr4"
		     :
		     : "r"(cr4 ^ X86_CR4_PGE), "r"(cr4)
		     : "memory");
}

/* With interrupts off. */
static void flush_this_cpu(void *data)
{
	struct flush *flush = data;
	const unsigned long cr3 = __read_cr3(), pcid = cr3 & CR3_PCID_MASK;

	if (read_cr3_pa() != __pa(flush->proc->mm->pgd))
		return;
	atomic_inc(&flush->nr_cpus);
	if (has_user_pcid() && !boot_cpu_has(X86_FEATURE_INVPCID)) {
		flush_everything_here();
		atomic_inc(&flush->nr_everything);
	} else if (!flush_each(flush, pcid, flush_one_here)) {
		write_cr3(cr3);
		if (has_user_pcid())
			invpcid_flush_single_context(user_pcid_of(pcid));
		atomic_inc(&flush->nr_whole);
	}
}

static void invlpgb(unsigned long pcid, unsigned long what)
{
	asm volatile(".byte 0x0f, 0x01, 0xfe" : : "a"(what), "c"(0), "d"(pcid << 16) : "memory");
}

/* Twice, as the kernel does on CPUs with X86_BUG_TLBI. */
static void tlbsync(void)
{
	asm volatile(".byte 0x0f, 0x01, 0xff, 0x0f, 0x01, 0xff" : : : "memory");
}

static void flush_everywhere(unsigned long pcid, unsigned long what)
{
	invlpgb(pcid, what);
	if (has_user_pcid())
		invlpgb(user_pcid_of(pcid), what);
}

static void flush_one_everywhere(unsigned long pcid, unsigned long addr)
{
	flush_everywhere(pcid, addr | INVLPGB_ADDRESS | INVLPGB_PCID);
}

/*
 * With a global ASID, any CPU may hold entries, and the hardware reaches them all without
 * an interrupt. Returns false if some CPU may still use a PCID of its own choice.
 */
static bool broadcast(struct flush *flush)
{
	struct mm_struct *mm = flush->proc->mm;
	const unsigned long pcid = avio_global_pcid(mm);

	if (!pcid)
		return false;
	/* tlbsync waits only for what this CPU has sent. */
	preempt_disable();
	if (!flush_each(flush, pcid, flush_one_everywhere)) {
		flush_everywhere(pcid, INVLPGB_PCID);
		atomic_add(cpumask_weight(mm_cpumask(mm)), &flush->nr_whole);
	}
	tlbsync();
	preempt_enable();
	return !avio_changes_pcid(mm);
}

/* For the misses that follow when @nr CPUs lose the entries of @nr_pages pages. */
static void charge_refills(struct avio_session *session, unsigned int nr, unsigned long nr_pages)
{
	const u64 entries = min(nr_pages, avio_costs.emulated ? EMULATED_TLB_ENTRIES : TLB_ENTRIES);

	if (!nr)
		return;
	this_cpu_add(session->cpu->counters[AVIO_C_WHOLE_FLUSHES], nr);
	avio_charge(session, nr * entries / MISSES_PER_FAULT * avio_costs.fault_ns);
}

static void interrupt_cpus(struct flush *flush)
{
	struct avio_process *proc = flush->proc;

	/*
	 * With PCIDs a CPU keeps entries while it runs something else, and drops them on
	 * its return if this has changed. Without, loading the page tables drops them.
	 */
	if (boot_cpu_has(X86_FEATURE_PCID)) {
		atomic64_inc(&proc->mm->context.tlb_gen);
		cpumask_setall(&proc->pages.tlb.stale);
	}
	/* That changes before the mask is read; pairs with the barrier in switch_mm(). */
	smp_mb();
	on_each_cpu_mask(mm_cpumask(proc->mm), flush_this_cpu, flush, true);
}

/* In a context switch: pays for the flush that interrupt_cpus() has left to it. */
void avio_tlb_switch(const struct task_struct *prev, const struct task_struct *next)
{
	struct avio_process *proc;

	if (!boot_cpu_has(X86_FEATURE_PCID) || !next->mm || next->mm == prev->mm)
		return;
	rcu_read_lock();
	proc = avio_process_of(next->mm);
	if (proc && cpumask_test_cpu(smp_processor_id(), &proc->pages.tlb.stale)) {
		cpumask_clear_cpu(smp_processor_id(), &proc->pages.tlb.stale);
		charge_refills(proc->session, 1, get_mm_rss(proc->mm));
	}
	rcu_read_unlock();
}

static void flush_from(struct avio_process *proc, s64 from)
{
	struct avio_session *session = proc->session;
	struct avio_tlb *tlb = &proc->pages.tlb;
	struct flush flush = { .proc = proc,
			       .from = from,
			       .to = atomic64_read_acquire(&tlb->noted) };
	s64 done;

	/* The entries change before the ASID is read. */
	smp_mb();
	if (!broadcast(&flush))
		interrupt_cpus(&flush);

	done = atomic64_read(&tlb->flushed);
	while (done < flush.to && !atomic64_try_cmpxchg(&tlb->flushed, &done, flush.to))
		cpu_relax();
	avio_count(session, FLUSHES);
	avio_charge(session,
		    (u64)atomic_read(&flush.nr_cpus) * AVIO_IPI_FAULTS * avio_costs.fault_ns);
	charge_refills(session, atomic_read(&flush.nr_whole), get_mm_rss(proc->mm));
	charge_refills(session, atomic_read(&flush.nr_everything), ULONG_MAX);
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
