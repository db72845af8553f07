// SPDX-License-Identifier: GPL-2.0
/* Turns the operands of a seen instruction into events, and runs them through the histories. */
#include <linux/sched.h>
#include <linux/sizes.h>
#include <asm/fsgsbase.h>
#include <asm/msr.h>

#include "detect.h"

/* A site's first runs leave a stack snapshot, and many more do on shared pages. */
#define FIRST_STACKS 4
#define SHARED_STACKS 256
#define RED_ZONE 128

/* @from is the current thread's. Safe in an NMI. */
void avio_regs_load(struct avio_regs *to, const struct pt_regs *from, u16 insn_flags)
{
	to->gpr[0] = from->ax;
	to->gpr[1] = from->cx;
	to->gpr[2] = from->dx;
	to->gpr[3] = from->bx;
	to->gpr[4] = from->sp;
	to->gpr[5] = from->bp;
	to->gpr[6] = from->si;
	to->gpr[7] = from->di;
	to->gpr[8] = from->r8;
	to->gpr[9] = from->r9;
	to->gpr[10] = from->r10;
	to->gpr[11] = from->r11;
	to->gpr[12] = from->r12;
	to->gpr[13] = from->r13;
	to->gpr[14] = from->r14;
	to->gpr[15] = from->r15;
	to->ip = from->ip;
	to->flags = from->flags & ~X86_EFLAGS_RF;
	to->segment_base = 0;
	if (insn_flags & AVIO_INSN_FS)
		to->segment_base = x86_fsbase_read_cpu();
	else if (insn_flags & AVIO_INSN_GS)
		rdmsrl(MSR_KERNEL_GS_BASE, to->segment_base);
}

void avio_regs_store(struct pt_regs *to, const struct avio_regs *from)
{
	const unsigned long status = X86_EFLAGS_CF | X86_EFLAGS_PF | X86_EFLAGS_AF | X86_EFLAGS_ZF |
				     X86_EFLAGS_SF | X86_EFLAGS_OF;

	to->ax = from->gpr[0];
	to->cx = from->gpr[1];
	to->dx = from->gpr[2];
	to->bx = from->gpr[3];
	to->sp = from->gpr[4];
	to->bp = from->gpr[5];
	to->si = from->gpr[6];
	to->di = from->gpr[7];
	to->r8 = from->gpr[8];
	to->r9 = from->gpr[9];
	to->r10 = from->gpr[10];
	to->r11 = from->gpr[11];
	to->r12 = from->gpr[12];
	to->r13 = from->gpr[13];
	to->r14 = from->gpr[14];
	to->r15 = from->gpr[15];
	to->ip = from->ip;
	/* Whatever the emulator did, no privileged flag changes. */
	to->flags = (to->flags & ~(status | X86_EFLAGS_RF)) | (from->flags & status);
}

/* The caller fills in the site and the flags. */
void avio_sighting_init(struct avio_sighting *seen, struct avio_process *proc,
			struct avio_thread *thread, const struct avio_regs *regs, u64 clock_ns)
{
	const u64 sp = regs->gpr[4];

	seen->visit.detectors = &proc->session->detectors;
	seen->visit.owner = proc;
	seen->proc = proc;
	seen->thread = thread;
	seen->regs = regs;
	seen->time_ns = avio_session_time(proc->session, clock_ns);
	seen->stack = 0;
	seen->group = 0;
	seen->in_group = false;
	seen->new_finding = false;
	seen->visible_finding = 0;
	/* Far below the highest frame seen so far is another stack: a signal's, or a fiber's. */
	if (sp > thread->stack_top || thread->stack_top - sp > SZ_8M)
		thread->stack_top = sp;
	memcpy(thread->comm, current->comm, sizeof(thread->comm));
}

bool avio_on_own_stack(const struct avio_sighting *seen, u64 addr)
{
	return addr >= seen->regs->gpr[4] - RED_ZONE && addr < seen->thread->stack_top + RED_ZONE;
}

/* Takes a snapshot if this access might be the P or R of a finding that has none. */
void avio_sighting_keep_stack(struct avio_sighting *seen, bool shared)
{
	struct avio_site *site = seen->site;
	const u16 wanted = READ_ONCE(site->wanted_stacks);

	if (seen->stack)
		return;
	if (wanted)
		WRITE_ONCE(site->wanted_stacks, wanted - 1);
	else if (site->nr_stacks < (shared && !site->runtime ? SHARED_STACKS : FIRST_STACKS))
		site->nr_stacks++;
	else
		return;
	seen->stack = avio_stack_save(seen->proc->session, seen->regs);
}

void avio_history_report(struct avio_visit *visit, unsigned int machine, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r)
{
	struct avio_sighting *seen = container_of(visit, struct avio_sighting, visit);
	const unsigned int detector = visit->detectors->detector[machine];

	if (!detector && code == AVIO_CASE_MIXED &&
	    (!seen->group || avio_group_same_member(seen->proc, p->addr, visit->event.addr)))
		return;
	if (!detector)
		seen->interleaved = true;
	avio_finding_record(seen, detector, code, p, r);
}

static int visit_history(struct avio_sighting *seen, struct avio_history *history, u64 addr,
			 unsigned int size)
{
	if (likely(!(seen->flags & AVIO_ACCESS_PENDING)))
		return avio_history_access(history, &seen->visit, addr, size);
	avio_history_peek(history, &seen->visit, addr, size);
	return 0;
}

/* A group's history is that of a single byte. */
static void visit_groups(struct avio_sighting *seen)
{
	struct avio_process *proc = seen->proc;
	const unsigned long groups =
		avio_groups_at(proc, seen->visit.event.addr, seen->visit.event.size);
	unsigned int group;

	lockdep_assert_held(&proc->names.lock);
	for_each_set_bit(group, &groups, AVIO_MAX_GROUPS + 1)
	{
		struct avio_history *history = &proc->names.groups[group - 1];

		seen->group = group;
		seen->visit.nr_folded = 0;
		if (!avio_group_armed(proc, group) || visit_history(seen, history, 0, 1))
			avio_history_clear(history, seen->visit.detectors, proc);
	}
	seen->group = 0;
}

static int run_event(struct avio_sighting *seen, const struct avio_span *spans,
		     unsigned int nr_spans)
{
	int err = 0;

	seen->visit.nr_folded = 0;
	for (unsigned int i = 0; i < nr_spans; i++)
		err |= visit_history(seen, spans[i].history, spans[i].addr, spans[i].size);
	if (seen->in_group)
		visit_groups(seen);
	if (avio_flag(seen->proc->session, AVIO_F_TRACE) && !(seen->flags & AVIO_ACCESS_PENDING))
		avio_trace_access(seen->proc, &seen->visit.event, seen->site->ip,
				  seen->thread->tid);
	return err;
}

/*
 * Runs one operand through the detectors, under the locks of its histories and
 * under RCU. With AVIO_ACCESS_PENDING it only reports what its first event would.
 * After -ENOMEM the caller must clear the histories.
 */
int avio_detect(struct avio_sighting *seen, const struct avio_operand *op,
		const struct avio_span *spans, unsigned int nr_spans)
{
	const bool pending = seen->flags & AVIO_ACCESS_PENDING;
	const bool reads = op->kind & AVIO_OPERAND_READ, writes = op->kind & AVIO_OPERAND_WRITE;
	const u8 flags = seen->flags | (reads && writes ? AVIO_ACCESS_RMW : 0);
	struct avio_event *event = &seen->visit.event;
	struct avio_site *site = seen->site;
	unsigned int met;
	int err;

	event->addr = op->addr;
	event->value = pending ? 0 : reads ? op->loaded : op->stored;
	event->time_ns = seen->time_ns;
	event->site = site->id;
	event->thread = seen->thread->id;
	event->tick = seen->thread->tick + 1;
	event->stack = seen->stack;
	event->sp = seen->regs->gpr[4];
	event->size = op->size;
	event->flags = flags | (reads ? AVIO_ACCESS_READ : AVIO_ACCESS_WRITE);
	event->sleeps = current->nvcsw;
	seen->visit.met = 0;
	seen->interleaved = false;
	err = run_event(seen, spans, nr_spans);
	if (pending)
		return 0;

	met = seen->visit.met;
	if (reads && writes && !err) {
		event->value = op->stored;
		event->flags = flags | AVIO_ACCESS_WRITE;
		err = run_event(seen, spans, nr_spans);
	}
	seen->thread->tick++;
	site->hits++;
	if (met & AVIO_MET_OWN) {
		site->pairs++;
		site->contended += !!(met & AVIO_MET_REMOTE);
		site->interleaved += seen->interleaved;
	}
	avio_count(seen->proc->session, ACCESSES);
	return err;
}
