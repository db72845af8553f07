/* SPDX-License-Identifier: GPL-2.0 */
/* From an instruction that a source has seen, through the histories, to findings. */
#ifndef AVIO_DETECT_H
#define AVIO_DETECT_H

#include "process.h"
#include "x86/insn.h"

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

/* detect.c */
void avio_regs_load(struct avio_regs *to, const struct pt_regs *from, u16 insn_flags);
void avio_regs_store(struct pt_regs *to, const struct avio_regs *from);
void avio_sighting_init(struct avio_sighting *seen, struct avio_process *proc,
			struct avio_thread *thread, const struct avio_regs *regs, u64 clock_ns);
bool avio_on_own_stack(const struct avio_sighting *seen, u64 addr);
void avio_sighting_keep_stack(struct avio_sighting *seen, bool shared);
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
