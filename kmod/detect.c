// SPDX-License-Identifier: GPL-2.0
/* Turns the operands of a seen instruction into events, and runs them through the histories. */
#include "detect.h"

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
static noinline void visit_groups(struct avio_sighting *seen)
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

static __always_inline int run_event(struct avio_sighting *seen, const struct avio_span *spans,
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
	event->sp = seen->frame->sp;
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
