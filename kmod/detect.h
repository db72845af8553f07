/* SPDX-License-Identifier: GPL-2.0 */
/* From an instruction that a source has seen, through the histories, to findings. */
#ifndef AVIO_DETECT_H
#define AVIO_DETECT_H

#include <linux/sizes.h>

#include "process.h"
#include "regs.h"

/* One execution of one instruction. */
struct avio_sighting {
	struct avio_visit visit;
	struct avio_process *proc;
	struct avio_thread *thread;
	struct avio_site *site;
	const struct avio_regs *regs; /* from which its stack unwinds */
	u64 time_ns;
	u32 stack;
	u8 flags; /* AVIO_ACCESS_LOCKED, _WATCHED and _PENDING */
	u8 group; /* whose history is being visited, or 0 */
	bool in_group; /* it touches one, and avio_names.lock is held */
	bool interleaved;
	bool new_finding; /* of any kind */
	u32 visible_finding; /* a new one that is not hidden */
};

/* The bytes of an operand that one history covers. */
struct avio_span {
	struct avio_history *history;
	u64 addr;
	unsigned int size;
};

/* A site's first runs leave a stack snapshot, and many more do on shared pages. */
#define AVIO_FIRST_STACKS 4
#define AVIO_SHARED_STACKS 256
#define AVIO_RED_ZONE 128

/* The caller fills in the site and the flags. */
static inline void avio_sighting_init(struct avio_sighting *seen, struct avio_process *proc,
				      struct avio_thread *thread, const struct avio_regs *regs,
				      u64 clock_ns)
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

static inline bool avio_on_own_stack(const struct avio_sighting *seen, u64 addr)
{
	return addr >= seen->regs->gpr[4] - AVIO_RED_ZONE &&
	       addr < seen->thread->stack_top + AVIO_RED_ZONE;
}

/* Takes a snapshot if this access might be the P or R of a finding that has none. */
static inline void avio_sighting_keep_stack(struct avio_sighting *seen, bool shared)
{
	struct avio_site *site = seen->site;
	const u16 wanted = READ_ONCE(site->wanted_stacks);

	if (seen->stack)
		return;
	if (wanted)
		WRITE_ONCE(site->wanted_stacks, wanted - 1);
	else if (site->nr_stacks <
		 (shared && !site->runtime ? AVIO_SHARED_STACKS : AVIO_FIRST_STACKS))
		site->nr_stacks++;
	else
		return;
	seen->stack = avio_stack_save(seen->proc->session, seen->regs);
}

/* detect.c */
int avio_detect(struct avio_sighting *seen, const struct avio_operand *op,
		const struct avio_span *spans, unsigned int nr_spans);

/* finding.c */
void avio_findings_init(struct avio_process *proc);
void avio_findings_free(struct avio_process *proc);
int avio_findings_intend(struct avio_process *proc, const struct avio_rule *rules, unsigned int nr);
bool avio_findings_intended_site(struct avio_process *proc, u64 ip);
void avio_finding_record(struct avio_sighting *seen, unsigned int detector, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r);
bool avio_finding_read(struct avio_process *proc, u32 id, struct avio_rec_finding *rec);

/* log.c */
void avio_log_finding(struct avio_process *proc, const struct avio_rec_finding *rec);

#endif /* AVIO_DETECT_H */
