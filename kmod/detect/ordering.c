// SPDX-License-Identifier: GPL-2.0
/*
 * Feeds the detectors of order/, for as long as every access of a process is seen. Whenever
 * a page is open, order could pass through it unseen. So from then until all pages are armed
 * again, each event is taken to follow all before it.
 */
#include <linux/uaccess.h>
#include <uapi/linux/futex.h>

#include "base/compat.h"
#include "detect.h"
#include "state/budget.h"
#include "state/hookset.h"

/* With less, as in a default attach, the hooks would outlast the order by far. */
#define MIN_BALANCE_NS (50 * NSEC_PER_MSEC)
/* In the word before a block of glibc's malloc(). */
#define CHUNK_FLAGS 7
#define CHUNK_IS_MAPPED 2
#define CHUNK_ALIGN 16

static bool sees_all(const struct avio_process *proc)
{
	return READ_ONCE(proc->mode) == AVIO_WHOLE && !READ_ONCE(proc->stopping) &&
	       !avio_flag(proc->session, AVIO_F_NAMED_ONLY | AVIO_F_GLOBALS_ONLY) &&
	       !READ_ONCE(proc->ordering.has_ended) &&
	       (avio_flag(proc->session, AVIO_F_EXACT) ||
		avio_balance(proc->session) > MIN_BALANCE_NS);
}

/* The process has a second thread, and the governor has served it. May sleep. */
void avio_ordering_start(struct avio_process *proc, struct avio_hookset *hooks)
{
	struct avio_ordering *ordering = &proc->ordering;
	const char *why;

	if (!avio_flag(proc->session, AVIO_F_ORDER))
		return;
	mutex_lock(&proc->lock);
	if (!ordering->was_tried && sees_all(proc)) {
		ordering->order = avio_alloc(proc->session, sizeof(*ordering->order), AVIO_GFP);
		if (ordering->order) {
			ordering->order->flags = proc->session->config.flags & AVIO_F_ORDER;
			ordering->order->owner = proc;
			spin_lock_init(&ordering->order->lock);
			ordering->hooks = avio_hookset_get(hooks, &why) ? NULL : hooks;
		}
		avio_doubt_order(proc);
		/* Pairs with avio_orders(). */
		smp_store_release(&ordering->has_started, !!ordering->hooks);
	}
	if (!ordering->has_started)
		avio_end_order(proc);
	WRITE_ONCE(ordering->was_tried, true);
	mutex_unlock(&proc->lock);
}

/* Under avio_process.lock: at each tick, and at the stop. */
void avio_ordering_tick(struct avio_process *proc)
{
	struct avio_ordering *ordering = &proc->ordering;

	if (ordering->was_tried && !ordering->is_counted &&
	    (READ_ONCE(ordering->has_ended) || READ_ONCE(proc->mode) != AVIO_WHOLE)) {
		ordering->is_counted = true;
		avio_count(proc->session, UNORDERED);
	}
	if (ordering->hooks && !avio_orders(proc)) {
		avio_hookset_put(ordering->hooks);
		ordering->hooks = NULL;
	}
}

static void free_orderly(struct avio_process *proc, struct avio_thread *thread)
{
	avio_strand_free(proc->ordering.order, &thread->orderly->strand);
	avio_free(proc->session, thread->orderly, sizeof(*thread->orderly));
	thread->orderly = NULL;
}

/* No page is left. */
void avio_ordering_free(struct avio_process *proc)
{
	struct avio_order *order = proc->ordering.order;
	struct avio_thread *thread;
	unsigned long id;

	avio_purposes_free(proc);
	if (!order)
		return;
	xa_for_each(&proc->threads.by_id, id, thread)
		if (thread->orderly)
			free_orderly(proc, thread);
	avio_witnesses_free(proc);
	avio_order_free(order);
	avio_free(proc->session, order, sizeof(*order));
}

/* Ordering ends if there is none. */
static struct avio_orderly *orderly_of(struct avio_process *proc, struct avio_thread *thread)
{
	if (likely(thread && thread->orderly))
		return thread->orderly;
	if (thread)
		thread->orderly =
			avio_alloc(proc->session, sizeof(*thread->orderly), AVIO_GFP_ATOMIC);
	if (!thread || !thread->orderly) {
		avio_end_order(proc);
		return NULL;
	}
	/* It may have been waiting in any system call. */
	thread->orderly->receives = U32_MAX;
	return thread->orderly;
}

static void receive(struct avio_process *proc, struct avio_thread *thread)
{
	struct avio_orderly *orderly = thread->orderly;

	if (likely(!orderly->receives))
		return;
	avio_order_receive(proc->ordering.order, &orderly->strand, orderly->receives);
	avio_trace_order(proc, thread, AVIO_ORDER_RECEIVE, orderly->receives, 0);
	orderly->receives = 0;
}

/* The current thread enters a system call that can pass order on these channels. Under RCU. */
void avio_ordering_call(struct avio_process *proc, u32 sends, u32 receives)
{
	struct avio_thread *thread = avio_thread_current(proc);
	struct avio_orderly *orderly = orderly_of(proc, thread);

	if (!orderly)
		return;
	if (sends) {
		receive(proc, thread);
		avio_trace_order(proc, thread, AVIO_ORDER_SEND, sends, 0);
		avio_order_send(proc->ordering.order, &orderly->strand, sends);
	}
	orderly->receives |= receives;
}

/*
 * The current thread takes a signal. Under RCU and its siglock, which interrupts take too, so no
 * lock of ours may follow. A thread without a record needs none: it starts by receiving on all.
 */
void avio_ordering_signal(struct avio_process *proc)
{
	const struct avio_thread *thread = avio_thread_find(proc, current);

	if (thread && thread->orderly)
		thread->orderly->receives |= AVIO_COMMON_CHANNEL;
}

/* With @deed that is a write. Under RCU. */
static void forget(struct avio_process *proc, struct avio_deed *deed, unsigned long start,
		   unsigned long end)
{
	const struct avio_thread *thread = deed ? avio_deed_sighting(deed)->thread : NULL;
	struct avio_page *page;
	unsigned long index;

	xa_for_each_range(&proc->pages.records, index, page,
			  (proc->pages.has_hugetlb ? start & PMD_MASK : start) >> PAGE_SHIFT,
			  (end - 1) >> PAGE_SHIFT) {
		const unsigned long from = max(start, page->addr);
		const unsigned long to = min(end, page->addr + avio_page_size(page));

		if (from >= to)
			continue;
		spin_lock(&page->lock);
		page->is_fresh &= !!deed;
		if (page->shadows)
			avio_trace_order(proc, thread, deed ? AVIO_ORDER_FREE : AVIO_ORDER_FORGET,
					 from, to - from);
		avio_order_forget(proc->ordering.order, deed, page->shadows, from, to - from);
		spin_unlock(&page->lock);
	}
}

/*
 * In the parent, before the child first runs. Either record may be NULL. The C library hands the
 * stacks of dead threads on, so the child's starts a new life.
 */
void avio_ordering_create(struct avio_process *proc, struct avio_thread *parent,
			  struct avio_thread *child, unsigned long stack, unsigned long stack_end)
{
	if (!avio_orders(proc) || !orderly_of(proc, parent) || !orderly_of(proc, child))
		return;
	receive(proc, parent);
	child->orderly->receives = 0;
	avio_trace_order(proc, parent, AVIO_ORDER_START, child->tid, 0);
	if (!avio_strand_start(proc->ordering.order, &child->orderly->strand,
			       &parent->orderly->strand))
		avio_end_order(proc);
	if (child->visitor)
		parent->orderly->receives = AVIO_COMMON_CHANNEL;
	rcu_read_lock();
	if (stack < stack_end)
		forget(proc, NULL, stack, stack_end);
	rcu_read_unlock();
}

/* If the list cannot be read, it may. */
static bool holds_robust_mutex(void)
{
	struct robust_list_head __user *head = avio_robust_list();
	struct robust_list_head copy;

	return head && (copy_from_user_nofault(&copy, head, sizeof(copy)) ||
			copy.list.next != &head->list || copy.list_op_pending);
}

static void leave(struct avio_process *proc, struct avio_thread *thread, unsigned long tid_addr)
{
	struct avio_orderly *orderly = thread->orderly;
	struct avio_page *page = tid_addr ? avio_page_find(proc, tid_addr) : NULL;

	receive(proc, thread);
	/* The kernel releases those, with writes that do not trap. */
	if (holds_robust_mutex())
		avio_doubt_order(proc);
	/* The parent of a vfork waits in the kernel. */
	if (thread->visitor)
		avio_ordering_call(proc, AVIO_COMMON_CHANNEL, 0);
	if (!page) {
		avio_trace_order(proc, thread, AVIO_ORDER_EXIT, 0, 0);
		/* Its joiner will find no write to follow. */
		if (tid_addr)
			avio_doubt_order(proc);
		return;
	}
	spin_lock(&page->lock);
	avio_trace_order(proc, thread, AVIO_ORDER_EXIT, tid_addr, 0);
	/* A record that has been removed must get no shadows. */
	avio_order_exit(proc->ordering.order, &orderly->strand, page->armed ? &page->shadows : NULL,
			tid_addr);
	if (!page->armed)
		avio_doubt_order(proc);
	spin_unlock(&page->lock);
}

/* The current thread is leaving the address space. Does not sleep. */
void avio_ordering_exit(struct avio_process *proc)
{
	struct avio_thread *thread;

	rcu_read_lock();
	thread = avio_thread_find(proc, current);
	if (avio_orders(proc) && orderly_of(proc, thread))
		leave(proc, thread,
		      ALIGN_DOWN((unsigned long)current->clear_child_tid, sizeof(u32)));
	if (thread && thread->orderly)
		free_orderly(proc, thread);
	rcu_read_unlock();
}

static void make_gap(struct avio_process *proc)
{
	avio_trace_order(proc, NULL, AVIO_ORDER_GAP, 0, 0);
	avio_order_gap(proc->ordering.order);
}

/* Under the page's lock. Unless the page is unmapped, order may be lost with them. */
void avio_ordering_drop(struct avio_process *proc, struct avio_page *page, bool is_unmapped)
{
	if (!page->shadows)
		return;
	if (avio_orders(proc)) {
		if (!is_unmapped) {
			make_gap(proc);
			avio_count(proc->session, ORDER_GAPS);
		}
		avio_trace_order(proc, NULL, AVIO_ORDER_FORGET, page->addr, avio_page_size(page));
	}
	avio_shadows_free(proc->ordering.order, &page->shadows);
}

static bool is_arming(struct avio_process *proc)
{
	return atomic_read_acquire(&proc->ordering.nr_arming) ||
	       atomic_read_acquire(&proc->threads.nr_stepping);
}

/* A page is dirty before its opener is done, and its armer begins before it is clean. */
static bool is_all_armed(struct avio_process *proc)
{
	struct avio_pages *pages = &proc->pages;

	/* The page's lock is held, and nests inside the lock that guards these. */
	if (is_arming(proc) || smp_load_acquire(&pages->nr_invalidations))
		return false;
	/* Likewise. */
	if (smp_load_acquire(&pages->all_dirty) || smp_load_acquire(&pages->dirty_end))
		return false;
	return !is_arming(proc) &&
	       atomic64_read(&pages->tlb.flushed) >= atomic64_read(&pages->tlb.noted);
}

static noinline void meet_doubt(struct avio_process *proc)
{
	const int nr_doubts = atomic_read_acquire(&proc->ordering.nr_doubts);
	const bool is_over = is_all_armed(proc);

	make_gap(proc);
	if (!is_over)
		return;
	/* Nothing came before the first. */
	if (xchg(&proc->ordering.nr_settled, nr_doubts))
		avio_count(proc->session, ORDER_GAPS);
}

static bool start_deed(struct avio_sighting *seen, u32 traits)
{
	struct avio_process *proc = seen->proc;

	/* Pairs with the exchange in meet_doubt(), which follows its gap. */
	if (unlikely(smp_load_acquire(&proc->ordering.nr_settled) !=
		     atomic_read(&proc->ordering.nr_doubts)))
		meet_doubt(proc);
	receive(proc, seen->thread);
	seen->deed.order = proc->ordering.order;
	seen->deed.strand = &seen->thread->orderly->strand;
	seen->deed.event = &seen->visit.event;
	seen->deed.traits = traits;
	if (likely(avio_deed_start(&seen->deed)))
		return true;
	avio_end_order(proc);
	return false;
}

static void note_free(struct avio_orderly *orderly, const struct avio_event *event)
{
	const u64 size = event->value & ~CHUNK_FLAGS, start = event->addr + sizeof(u64);

	if (!IS_ALIGNED(start | size, CHUNK_ALIGN) || !size || size > TASK_SIZE_MAX - start)
		return;
	orderly->freed_start = start;
	orderly->freed_end = start + size - (event->value & CHUNK_IS_MAPPED ? 2 : 1) * sizeof(u64);
	orderly->must_free = true;
}

static bool is_ignored(const struct avio_sighting *seen, enum avio_purpose purpose)
{
	struct avio_orderly *orderly = seen->thread->orderly;
	const struct avio_event *event = &seen->visit.event;

	if (purpose == AVIO_FOR_PROGRAM)
		orderly->freed_end = 0;
	/* realloc() copies a block that is freed already. */
	if (purpose == AVIO_FOR_LIBRARY)
		return (event->addr >= orderly->freed_start && event->addr < orderly->freed_end) ||
		       avio_is_own_data(seen->proc, event->addr);
	if (purpose == AVIO_FOR_FREE && !(event->flags & AVIO_ACCESS_PENDING))
		note_free(orderly, event);
	return purpose == AVIO_FOR_NOTHING || purpose == AVIO_FOR_FREE;
}

/* The event in @seen, from a page's trap. Returns its AVIO_TRAIT_*. */
u32 avio_ordering_event(struct avio_sighting *seen, const struct avio_span *spans,
			unsigned int nr_spans)
{
	struct avio_process *proc = seen->proc;
	const u32 traits = READ_ONCE(seen->site->traits) | seen->traits;

	for (const struct avio_span *span = spans; span < spans + nr_spans; span++) {
		struct avio_page *page = avio_span_page(span);

		if (unlikely(page->is_fresh)) {
			page->is_fresh = false;
			avio_trace_order(proc, NULL, AVIO_ORDER_FRESH, page->addr,
					 avio_page_size(page));
			avio_order_fresh(proc->ordering.order, &page->shadows);
		}
	}
	if (!orderly_of(proc, seen->thread) || is_ignored(seen, traits & AVIO_TRAIT_PURPOSE) ||
	    !start_deed(seen, traits))
		return 0;
	for (const struct avio_span *span = spans; span < spans + nr_spans; span++)
		avio_order_access(&seen->deed, &avio_span_page(span)->shadows, span->addr,
				  span->size);
	if (!(seen->flags & AVIO_ACCESS_PENDING))
		avio_count(proc->session, ORDERED);
	return traits | AVIO_TRAIT_ORDERED;
}

/* After that event, and its entry in the log. Another process may pass order on unseen. */
void avio_ordering_share(struct avio_sighting *seen, const struct avio_span *spans,
			 unsigned int nr_spans)
{
	const bool writes = seen->visit.event.flags & AVIO_ACCESS_WRITE;

	if (likely(!avio_span_page(spans)->is_public &&
		   !avio_span_page(&spans[nr_spans - 1])->is_public) ||
	    (seen->flags & AVIO_ACCESS_PENDING))
		return;
	avio_ordering_call(seen->proc, writes ? AVIO_COMMON_CHANNEL : 0,
			   writes ? 0 : AVIO_COMMON_CHANNEL);
}

/* After the trap that began to free a block, which can lie on other pages. Holds no lock. */
void avio_ordering_free_block(struct avio_sighting *seen)
{
	struct avio_orderly *orderly = seen->thread->orderly;

	orderly->must_free = false;
	seen->visit.event.flags = AVIO_ACCESS_WRITE;
	seen->visit.event.value = 0;
	rcu_read_lock();
	if (avio_orders(seen->proc) && start_deed(seen, AVIO_FOR_LIBRARY))
		forget(seen->proc, &seen->deed, orderly->freed_start, orderly->freed_end);
	rcu_read_unlock();
}
