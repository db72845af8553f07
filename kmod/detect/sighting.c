// SPDX-License-Identifier: GPL-2.0
/* Turns the operands of a seen instruction into events, and runs them through the histories. */
#include "base/compat.h"
#include "detect.h"

static __always_inline int run_event(struct avio_sighting *seen, const struct avio_span *spans,
				     unsigned int nr_spans)
{
	unsigned int size = 0;
	u64 members = 0;
	u32 traits = 0;
	int err = 0;

	avio_visit_start(&seen->visit);
	for (const struct avio_span *span = spans; span < spans + nr_spans; span++) {
		err |= avio_history_access(span->history, &seen->visit, span->addr, span->size);
		size += span->size;
	}
	seen->visit.previous = NULL;
	if (seen->in_group)
		members = avio_groups_visit(seen);
	if (avio_orders(seen->proc) && !(seen->flags & AVIO_ACCESS_WATCHED))
		traits = avio_ordering_event(seen, spans, nr_spans);
	if (avio_flag(seen->proc->session, AVIO_F_TRACE) && !(seen->flags & AVIO_ACCESS_PENDING))
		avio_trace_access(seen, spans->addr, size, members, traits);
	if (traits)
		avio_ordering_share(seen, spans, nr_spans);
	return err;
}

/* Other threads read the list meanwhile, and at worst miss an entry. */
static void note_lock(struct avio_thread *thread, const struct avio_operand *op, u64 time_ns)
{
	u64 moved = op->addr;

	for (unsigned int i = 0; i < AVIO_RECENT_LOCKS; i++) {
		const u64 older = thread->locks[i];

		WRITE_ONCE(thread->locks[i], moved);
		if (older == op->addr)
			break;
		moved = older;
	}
	if (op->stored > op->loaded) {
		thread->taken = op->addr;
		thread->taken_ns = time_ns;
	}
}

static void note_for_hunt(struct avio_sighting *seen)
{
	const struct avio_event *event = &seen->visit.event;

	if (!seen->site->runtime && !avio_on_own_stack(seen, event->addr)) {
		seen->is_lead = avio_pairs_lead(seen);
		if (event->flags & AVIO_ACCESS_WRITE)
			avio_writers_note(seen->proc, event);
	} else if (seen->site->runtime && avio_catches(seen->proc) && avio_may_race(seen) &&
		   (event->flags & (AVIO_ACCESS_WRITE | AVIO_ACCESS_LOCKED)) == AVIO_ACCESS_WRITE &&
		   !avio_on_own_stack(seen, event->addr)) {
		avio_writers_note(seen->proc, event);
	}
	if (avio_flag(seen->proc->session, AVIO_F_WIDEN))
		avio_pairs_follow(seen);
}

/*
 * Runs one operand through the detectors, under the locks of its histories and
 * under RCU. With AVIO_ACCESS_PENDING it only reports what it would find.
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
	const bool hunts = avio_hunts(seen->proc);
	struct avio_event previous __uninitialized;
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
	seen->visit.previous = hunts ? &previous : NULL;
	seen->interleaved = false;
	err = run_event(seen, spans, nr_spans);
	if (pending && avio_catches(seen->proc))
		avio_catching_see(seen);
	if (pending)
		return 0;

	met = seen->visit.met;
	if (hunts && (met & AVIO_MET_OWN) && !seen->in_group && seen->visit.detectors->nr_machines)
		avio_pairs_see(seen, &previous);
	if (reads && writes && !err) {
		event->value = op->stored;
		event->flags = flags | AVIO_ACCESS_WRITE;
		err = run_event(seen, spans, nr_spans);
		if ((flags & AVIO_ACCESS_LOCKED) && op->stored != op->loaded)
			note_lock(seen->thread, op, seen->time_ns);
	}
	if (avio_catches(seen->proc))
		avio_catching_see(seen);
	if (hunts)
		note_for_hunt(seen);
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
