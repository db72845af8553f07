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
	const struct pt_regs *frame; /* from which its stack unwinds */
	u64 time_ns;
	u32 stack;
	u8 flags; /* AVIO_ACCESS_LOCKED, _WATCHED and _PENDING */
	u8 group; /* whose history is being visited, or 0 */
	bool in_group; /* it touches one, and avio_names.lock is held */
	bool interleaved;
	bool new_finding; /* of any kind */
	u32 visible_finding; /* a new one that the client might show */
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
				      struct avio_thread *thread, const struct pt_regs *frame,
				      u64 clock_ns)
{
	const u64 sp = frame->sp;

	seen->visit.detectors = &proc->session->detectors;
	seen->visit.owner = proc;
	seen->proc = proc;
	seen->thread = thread;
	seen->frame = frame;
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
	return addr >= seen->frame->sp - AVIO_RED_ZONE &&
	       addr < seen->thread->stack_top + AVIO_RED_ZONE;
}

/* Takes a snapshot if this access might be the P or R of a finding that has none. */
static inline void avio_sighting_keep_stack(struct avio_sighting *seen, u64 addr, bool shared)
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
	seen->stack = avio_stack_save(seen, site->runtime || avio_on_own_stack(seen, addr));
}

/* Before an access to it is run through the detectors. Under the page's lock, as is the next. */
static inline void avio_page_used(struct avio_process *proc, struct avio_page *page,
				  const struct avio_thread *thread)
{
	if (page->hits < U32_MAX)
		page->hits++;
	if (!page->first_thread) {
		page->first_thread = thread->id;
		avio_count(proc->session, PAGES);
	} else if (page->first_thread != thread->id && !page->shared) {
		page->shared = true;
		page->backoff = 0;
		avio_count(proc->session, SHARED_PAGES);
	}
}

/* After it. May open the page. */
static inline void avio_page_trapped(const struct avio_sighting *seen, struct avio_page *page,
				     unsigned long addr)
{
	struct avio_page **recent = avio_recent_page(&seen->proc->pages, page->addr);

	if (READ_ONCE(*recent) != page)
		WRITE_ONCE(*recent, page);
	if (!avio_flag(seen->proc->session, AVIO_F_EXACT))
		avio_sampler_trapped(seen->proc, page, seen->site, addr,
				     avio_on_own_stack(seen, addr));
}

/* move.c */
void avio_move_prepare(struct avio_site *site, const struct avio_session *session);
bool avio_move(struct avio_sighting *seen, struct pt_regs *frame, unsigned long addr);

/* detect.c */
int avio_detect(struct avio_sighting *seen, const struct avio_operand *op,
		const struct avio_span *spans, unsigned int nr_spans);

/* history_host.c */
int avio_cells_init(void);
void avio_cells_exit(void);

/* finding.c */
void avio_findings_init(struct avio_process *proc);
void avio_findings_free(struct avio_process *proc);
void avio_finding_record(struct avio_sighting *seen, unsigned int detector, unsigned int code,
			 const struct avio_event *p, const struct avio_event *r);
bool avio_finding_read(struct avio_process *proc, u32 id, struct avio_rec_finding *rec);

/* log.c */
void avio_log_finding(struct avio_process *proc, const struct avio_rec_finding *rec);

#endif /* AVIO_DETECT_H */
