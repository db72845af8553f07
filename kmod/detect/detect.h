/* SPDX-License-Identifier: GPL-2.0 */
/* From an instruction that a source has seen, through the histories, to findings. */
#ifndef AVIO_DETECT_H
#define AVIO_DETECT_H

#include <linux/sizes.h>

#include "history.h"
#include "order/order.h"
#include "state/process.h"
#include "x86/regs.h"

/* The bytes of an operand that one history covers. */
struct avio_span {
	struct avio_history *history;
	u64 addr;
	unsigned int size;
};

/* Of a span that a trap has seen. */
static inline struct avio_page *avio_span_page(const struct avio_span *span)
{
	return container_of(span->history, struct avio_page, history);
}

static inline struct avio_sighting *avio_deed_sighting(struct avio_deed *deed)
{
	return container_of(deed, struct avio_sighting, deed);
}

/* One thread's part in a race or in a cycle of locks. The last one's event is the sighting's. */
struct avio_party {
	struct avio_event event;
	const struct avio_lockset *locks;
	/* The rest are for a cycle. */
	u64 taken;
	const struct avio_stack *stack; /* or NULL */
	u32 context; /* tells its callers apart */
};

/* A site's first runs leave a stack snapshot, and many more do on shared pages. */
#define AVIO_FIRST_STACKS 4
#define AVIO_SHARED_STACKS 256

/* stack.c */
int avio_stacks_init(struct avio_session *session);
void avio_stacks_free(struct avio_session *session);
void avio_stack_set_registers(struct avio_stack *stack, const struct pt_regs *frame, u64 ip);
void avio_stack_take(struct avio_stack *stack, const struct avio_process *proc,
		     const struct pt_regs *frame, u64 ip);
void avio_stack_capture(struct avio_stack *stack, const struct avio_sighting *seen);
u32 avio_stack_save(const struct avio_sighting *seen, bool minor);
bool avio_stack_exists(struct avio_session *session, u32 id);
bool avio_stack_load(struct avio_session *session, u32 id, struct avio_stack *stack);

/* names.c */
int avio_names_add(struct avio_process *proc, const struct avio_range *ranges, unsigned int nr,
		   const char **why);
bool avio_named(const struct avio_process *proc, u64 addr, u64 size);
u32 avio_groups_at(const struct avio_process *proc, u64 addr, u64 size);
u64 avio_groups_visit(struct avio_sighting *seen);
void avio_groups_clear(struct avio_process *proc, u32 groups);

/* The caller fills in the site and the flags. */
static inline void avio_sighting_init(struct avio_sighting *seen, struct avio_process *proc,
				      struct avio_thread *thread, const struct pt_regs *frame,
				      u64 clock_ns)
{
	const u64 sp = frame->sp;

	seen->visit.detectors = &proc->session->detectors;
	seen->visit.owner = proc;
	seen->visit.previous = NULL;
	seen->proc = proc;
	seen->thread = thread;
	seen->frame = frame;
	seen->time_ns = avio_session_time(proc->session, clock_ns);
	seen->stack = 0;
	seen->traits = 0;
	seen->is_lead = false;
	seen->group = 0;
	seen->in_group = false;
	seen->new_finding = false;
	seen->visible_finding = 0;
	/* Far below the highest frame seen so far is another stack: a signal's, or a fiber's. */
	if (sp > thread->stack_top || thread->stack_top - sp > SZ_8M)
		thread->stack_top = sp;
	memcpy(thread->comm, current->comm, sizeof(thread->comm));
}

/* The program's own code, or the C library at work on memory that is not its own. */
static inline bool avio_may_race(const struct avio_sighting *seen)
{
	return !seen->site->runtime || (READ_ONCE(seen->site->traits) == AVIO_FOR_LIBRARY &&
					!avio_is_own_data(seen->proc, seen->visit.event.addr));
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
	else if (!READ_ONCE(site->window))
		return;
	seen->stack = avio_stack_save(seen, site->runtime || avio_on_own_stack(seen, addr));
}

/* sighting.c */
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
void avio_finding_record_parties(struct avio_sighting *seen, enum avio_detector detector, u32 flags,
				 const struct avio_party *parties, unsigned int nr);
void avio_access_describe(struct avio_finding_access *access, const struct avio_event *event,
			  struct avio_thread *thread, const struct avio_site *site);
bool avio_finding_read(struct avio_process *proc, u32 id, struct avio_rec_finding *rec);
bool avio_finding_read_side(struct avio_process *proc, u32 id, unsigned int side,
			    struct avio_rec_side *rec);

/* ordering.c */
void avio_ordering_start(struct avio_process *proc, struct avio_hookset *hooks);
void avio_ordering_tick(struct avio_process *proc);
void avio_ordering_free(struct avio_process *proc);
void avio_ordering_call(struct avio_process *proc, u32 sends, u32 receives);
void avio_ordering_signal(struct avio_process *proc);
void avio_ordering_create(struct avio_process *proc, struct avio_thread *parent,
			  struct avio_thread *child, unsigned long stack, unsigned long stack_end);
void avio_ordering_exit(struct avio_process *proc);
void avio_ordering_drop(struct avio_process *proc, struct avio_page *page, bool is_unmapped);
u32 avio_ordering_event(struct avio_sighting *seen, const struct avio_span *spans,
			unsigned int nr_spans);
void avio_ordering_share(struct avio_sighting *seen, const struct avio_span *spans,
			 unsigned int nr_spans);
void avio_ordering_free_block(struct avio_sighting *seen);

/* order_host.c */
void avio_witnesses_free(struct avio_process *proc);

/* catch.c */
void avio_catching_init(struct avio_process *proc);
void avio_catching_tick(struct avio_process *proc, unsigned int nr_sharing);
void avio_catching_see(struct avio_sighting *seen);
void avio_catching_unwatched(struct avio_process *proc, unsigned long addr, unsigned long size);

/* writers.c */
void avio_writers_start(struct avio_process *proc);
void avio_writers_free(struct avio_process *proc);
void avio_writers_note(struct avio_process *proc, const struct avio_event *write);
bool avio_writers_remote(struct avio_process *proc, u64 addr, u32 thread, struct avio_event *write);
u64 avio_writers_contested(struct avio_process *proc, const struct avio_event *event);

/* pairs.c */
void avio_pairs_init(struct avio_process *proc);
void avio_pairs_free(struct avio_process *proc);
void avio_pairs_see(struct avio_sighting *seen, const struct avio_event *p);
struct avio_pair *avio_pairs_suspect(struct avio_sighting *seen);
bool avio_pairs_lead(const struct avio_sighting *seen);
void avio_pairs_follow(struct avio_sighting *seen);
bool avio_pair_read(struct avio_process *proc, u32 id, struct avio_rec_pair *rec);

/* verdicts.c */
int avio_pairs_judge(struct avio_process *proc, const struct avio_verdict *verdict);

/* log.c */
void avio_log_finding(struct avio_process *proc, const struct avio_rec_finding *rec);

#endif /* AVIO_DETECT_H */
