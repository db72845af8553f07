// SPDX-License-Identifier: GPL-2.0
/* Runs the module's engine for races, locksets and cycles of locks on a saved log. */
#include <stdlib.h>

#include "order/order.h"
#include "space.h"

/* Only the module's counters are shown. */
void avio_order_count(void *owner, enum avio_counter counter)
{
}

/* A stack is found by the time of its access. */
const void *avio_order_witness(struct avio_deed *deed)
{
	return NULL;
}

static struct avio_rec_side *add_side(struct space *space, uint32_t finding, unsigned int nr,
				      const struct avio_lockset *locks)
{
	struct avio_rec_side *side = xalloc(sizeof(*side));

	side->rec = (struct avio_rec){ AVIO_REC_SIDE, sizeof(*side), space->process->id };
	side->finding = finding;
	side->side = nr;
	side->nr_held = locks && locks->nr <= AVIO_MAX_HELD ? locks->nr : 0;
	for (unsigned int i = 0; i < side->nr_held; i++)
		side->held[i] = locks->locks[i];
	process_add(space->process, &side->rec);
	return side;
}

/* The C library's instructions serve many callers, and only a stack tells which. */
static uint32_t context_of(const struct space *space, const struct avio_event *event)
{
	struct avio_finding_access access;

	space_describe(space, &access, NULL, event);
	return access.sp ? (uint32_t)hash_bytes(&access.time_ns, sizeof(access.time_ns)) : 0;
}

void avio_order_report(struct avio_deed *deed, enum avio_detector detector, u32 flags,
		       const struct avio_epoch *r, u64 addr)
{
	struct space *space = deed->order->owner;
	const struct avio_event remote = avio_epoch_event(r, addr);
	struct avio_event own = *deed->event;
	const struct likeness like = { flags, detector, .context = context_of(space, &own) };
	uint32_t finding;

	if (flags & AVIO_FINDING_FREES) {
		own.addr = remote.addr;
		own.size = remote.size;
	}
	finding = space_record(space, &like, (const struct avio_event *[]){ NULL, &remote, &own });
	if (finding) {
		add_side(space, finding, 0, r->locks);
		add_side(space, finding, 1, deed->mark.locks);
	}
}

void avio_order_report_cycle(struct avio_deed *deed, const struct avio_nesting *const *steps,
			     unsigned int nr)
{
	struct space *space = deed->order->owner;
	struct likeness like = { .detector = AVIO_DETECTOR_LOCK_ORDER };
	struct avio_event events[AVIO_MAX_EDGES];
	uint32_t finding;

	for (unsigned int i = 0; i < nr; i++) {
		events[i] = avio_epoch_event(&steps[i]->mark, AVIO_LOCK_ADDRESS(steps[i]->taken));
		like.context += events[i].site + context_of(space, &events[i]);
	}
	finding = space_record(space, &like,
			       (const struct avio_event *[]){ NULL, events, deed->event });
	for (unsigned int i = 0; finding && i < nr; i++) {
		struct avio_rec_side *side = add_side(space, finding, i, steps[i]->mark.locks);

		side->taken = steps[i]->taken;
		space_describe(space, &side->access, &side->stack, &events[i]);
	}
}

static struct avio_shadows **shadows_at(struct space *space, uint64_t addr)
{
	const uint64_t page = addr / PAGE_BYTES;
	void **slot = map_slot(&space->shadows, &page, sizeof(page));

	if (!*slot) {
		*slot = xalloc(sizeof(struct avio_shadows *));
		*vec_push(&space->all_shadows) = *slot;
	}
	return *slot;
}

static uint64_t part_end(uint64_t addr, uint64_t end)
{
	const uint64_t next = (addr | (PAGE_BYTES - 1)) + 1;

	return next < end ? next : end;
}

void order_run_access(struct space *space, struct thread *thread, uint32_t traits)
{
	struct avio_deed deed = { space->order, &thread->strand, &thread->last, .traits = traits };
	const uint64_t end = thread->last.addr + thread->last.size;

	if (!avio_deed_start(&deed))
		return;
	for (uint64_t addr = thread->last.addr; addr < end; addr = part_end(addr, end))
		avio_order_access(&deed, shadows_at(space, addr), addr, part_end(addr, end) - addr);
}

static void run_on_pages(struct space *space, const struct avio_rec_order *event,
			 struct avio_deed *deed)
{
	const uint64_t end = event->addr + event->size;

	for (uint64_t addr = event->addr; addr < end; addr = part_end(addr, end)) {
		if (event->kind == AVIO_ORDER_FRESH)
			avio_order_fresh(space->order, shadows_at(space, addr));
		else
			avio_order_forget(space->order, deed, *shadows_at(space, addr), addr,
					  part_end(addr, end) - addr);
	}
}

/* The thread's last access has read the block's size. */
static void run_free(struct space *space, struct thread *thread, const struct avio_rec_order *event)
{
	struct avio_event write = thread->last;
	struct avio_deed deed = { space->order, &thread->strand, &write,
				  .traits = AVIO_FOR_LIBRARY };

	write.flags = AVIO_ACCESS_WRITE;
	write.value = 0;
	run_on_pages(space, event, write.site && avio_deed_start(&deed) ? &deed : NULL);
}

static void run_thread_event(struct space *space, struct thread *thread,
			     const struct avio_rec_order *event)
{
	struct avio_order *order = space->order;
	struct thread *child;

	switch (event->kind) {
	case AVIO_ORDER_FREE:
		run_free(space, thread, event);
		break;
	case AVIO_ORDER_SEND:
		avio_order_send(order, &thread->strand, event->addr);
		break;
	case AVIO_ORDER_RECEIVE:
		avio_order_receive(order, &thread->strand, event->addr);
		break;
	case AVIO_ORDER_START:
		child = find_thread(space, event->addr);
		if (child != thread && !child->strand.now.slot && !child->strand.now.past)
			avio_strand_start(order, &child->strand, &thread->strand);
		break;
	default:
		avio_order_exit(order, &thread->strand,
				event->addr ? shadows_at(space, event->addr) : NULL, event->addr);
	}
}

void order_run_event(struct space *space, const struct avio_rec_order *event)
{
	if (!space->order)
		return;
	if (event->kind == AVIO_ORDER_GAP)
		avio_order_gap(space->order);
	else if (event->kind == AVIO_ORDER_FRESH || event->kind == AVIO_ORDER_FORGET)
		run_on_pages(space, event, NULL);
	else
		run_thread_event(space, find_thread(space, event->tid), event);
}

void order_free(struct space *space)
{
	if (!space->order)
		return;
	vec_for_each(thread, &space->threads)
		avio_strand_free(space->order, &(*thread)->strand);
	vec_for_each(page, &space->all_shadows)
		avio_shadows_free(space->order, *page);
	vec_free(&space->all_shadows);
	map_free(&space->shadows, free);
	avio_order_free(space->order);
	free(space->order);
}
