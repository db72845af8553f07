// SPDX-License-Identifier: GPL-2.0
/*
 * A watchpoint hit. It comes after the access, so two things must be worked out:
 * which instruction it was, and whether hits arrive in the order of their accesses.
 *
 * Each hit takes a number, and interrupts the other CPUs that run the process. A
 * CPU that takes an interrupt or switches tasks has no hit pending, as the debug
 * exception would have come first. So it notes the latest number, and its next hit
 * is known to follow all up to that one. A hit that might have raced with a
 * conflicting one cuts the history.
 */
#include <linux/perf_event.h>
#include <linux/smp.h>
#include <linux/uaccess.h>

#include "detect/detect.h"
#include "page/page.h"
#include "watch.h"

struct cpu_order {
	u64 follows; /* the next access on this CPU comes after this hit */
	call_single_data_t call;
	unsigned long calling;
	/* One instruction can hit several watchpoints, whose handlers then run in turn. */
	u64 last_follows;
	unsigned long last_ip;
	const struct avio_watchpoint *last_point;
};

static DEFINE_PER_CPU(struct cpu_order, cpu_order);
static atomic64_t last_hit;

static void note_latest_hit(void)
{
	__this_cpu_write(cpu_order.follows, atomic64_read(&last_hit));
}

/* With interrupts off, and not among the handlers of one instruction. */
void avio_watch_checkpoint(void)
{
	note_latest_hit();
	__this_cpu_write(cpu_order.last_ip, 0);
}

static void on_call(void *data)
{
	xchg(&this_cpu_ptr(&cpu_order)->calling, 0);
	avio_watch_checkpoint();
}

void avio_watch_hit_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		INIT_CSD(&per_cpu(cpu_order, cpu).call, on_call, NULL);
}

/* A CPU runs its calls in order, so after these none of ours is left. */
void avio_watch_hit_exit(void)
{
	on_each_cpu(on_call, NULL, true);
}

/* Returns the number of interrupts sent. */
static unsigned int tell_other_cpus(struct mm_struct *mm)
{
	unsigned int nr = 0;
	int cpu;

	for_each_cpu(cpu, mm_cpumask(mm)) {
		struct cpu_order *order = per_cpu_ptr(&cpu_order, cpu);

		if (cpu == smp_processor_id() || xchg(&order->calling, 1))
			continue;
		if (smp_call_function_single_async(cpu, &order->call))
			WRITE_ONCE(order->calling, 0);
		nr++;
	}
	return nr;
}

static u64 known_to_follow(const struct avio_watchpoint *point, unsigned long ip)
{
	struct cpu_order *order = this_cpu_ptr(&cpu_order);

	if (ip != order->last_ip || point <= order->last_point)
		order->last_follows = order->follows;
	order->last_ip = ip;
	order->last_point = point;
	return order->last_follows;
}

bool avio_watch_exhausted(const struct avio_watchpoint *point)
{
	return avio_overdrawn(point->proc->session) ||
	       (!point->named && READ_ONCE(point->hits) >= READ_ONCE(point->max_hits) &&
		!avio_is_catching_at(point->proc, ALIGN_DOWN(point->addr, sizeof(u64)),
				     sizeof(u64)));
}

void avio_watch_cut(struct avio_watchpoint *point, enum avio_gap_cause cause)
{
	struct avio_process *proc = point->proc;

	lockdep_assert_held(&point->lock);
	if (point->history.nr_cells && !READ_ONCE(proc->stopping)) {
		avio_trace_gap(proc, point->addr, point->len, cause);
		if (cause == AVIO_GAP_MEMORY)
			avio_count(proc->session, EVICTED);
		else if (cause != AVIO_GAP_UNMAPPED)
			avio_count(proc->session, GAPS);
	}
	avio_history_clear(&point->history, &proc->session->detectors, proc);
	point->has_value = false;
}

struct hit {
	struct avio_sighting seen;
	struct avio_regs regs;
	struct avio_operand op;
};

/* An address that the instruction has overwritten is guessed. A lease's byte can be anywhere in it. */
static bool find_operand(struct hit *hit, const struct avio_insn *insn,
			 const struct avio_watchpoint *point)
{
	const bool aligns = !point->named && insn->size <= sizeof(u64) && is_power_of_2(insn->size);
	const u64 start = aligns ? ALIGN_DOWN(point->addr, insn->size) : point->addr;

	return !avio_operand_after(insn, &hit->regs, start, point->addr + point->len - start,
				   &hit->op) &&
	       hit->op.addr + hit->op.size > point->addr;
}

/* Finds the instruction and its operand. Page faults are off. */
static bool explain(struct hit *hit, struct avio_watchpoint *point, struct pt_regs *frame)
{
	struct avio_thread *thread = avio_thread_current(point->proc);
	u8 code[AVIO_LOOK_BACK_BYTES] __aligned(8);
	size_t len = sizeof(code);
	struct avio_insn insn;

	if (!thread || !user_64bit_mode(frame))
		return false;
	if (avio_mem_read(frame->ip - len, code, len)) {
		len = min(len, offset_in_page(frame->ip));
		if (avio_mem_read(frame->ip - len, code, len))
			return false;
	}
	if (avio_decode_before(&insn, code, len) || (insn.flags & AVIO_INSN_BRANCH))
		return false;
	avio_regs_load(&hit->regs, frame, insn.flags);
	if (!find_operand(hit, &insn, point))
		return false;
	hit->regs.ip -= insn.len;
	avio_sighting_init(&hit->seen, point->proc, thread, frame, avio_clock());
	hit->seen.flags =
		AVIO_ACCESS_WATCHED | (insn.flags & AVIO_INSN_LOCKED ? AVIO_ACCESS_LOCKED : 0);
	hit->seen.site = avio_site_get(point->proc, hit->regs.ip, false);
	return hit->seen.site;
}

/* The bytes whose values a hit reads. A lease watches one, but shows whole variables. */
static struct avio_span view_of(const struct avio_watchpoint *point)
{
	if (point->named)
		return (struct avio_span){ .addr = point->addr, .size = point->len };
	return (struct avio_span){ .addr = ALIGN_DOWN(point->addr, sizeof(u64)),
				   .size = sizeof(u64) };
}

static struct avio_span clip(struct avio_span span, u64 addr, unsigned int size)
{
	const u64 start = max(span.addr, addr);

	return (struct avio_span){ span.history, start,
				   min(span.addr + span.size, addr + size) - start };
}

/* Those bytes of the view's @value. */
static u64 part_of(const struct avio_watchpoint *point, u64 value, u64 addr, unsigned int size)
{
	const struct avio_span view = view_of(point), part = clip(view, addr, size);

	return value >> 8 * (part.addr - view.addr) & GENMASK_ULL(8 * part.size - 1, 0);
}

static void record(struct hit *hit, struct avio_watchpoint *point, u64 value)
{
	struct avio_operand *op = &hit->op;
	const struct avio_span watched = { &point->history, point->addr, point->len };
	const struct avio_span span = clip(watched, op->addr, op->size);
	const bool has_old = point->has_value && (op->kind & AVIO_OPERAND_WRITE);

	op->stored = part_of(point, value, op->addr, op->size);
	op->loaded = has_old ? part_of(point, point->value, op->addr, op->size) : op->stored;
	avio_sighting_keep_stack(&hit->seen, op->addr, true);
	if (avio_detect(&hit->seen, op, &span, 1))
		avio_watch_cut(point, AVIO_GAP_MEMORY);
	/* A runtime's word, such as a lock, is left at once. */
	if (!point->named && !point->window && !hit->seen.site->runtime) {
		const u32 wanted = AVIO_MORE_HITS + (hit->seen.is_lead ? point->hits : 0);

		WRITE_ONCE(point->max_hits,
			   max(point->max_hits, min_t(u32, wanted, AVIO_SURVEY_HITS)));
	}
}

/* A CPU that has come online since has no event, and one that has been offline has lost it. */
bool avio_watch_covers_all(const struct avio_watchpoint *point)
{
	for (unsigned int i = 0; point->on_cpus && i < point->nr_events; i++)
		if (READ_ONCE(point->events[i]->state) != PERF_EVENT_STATE_ACTIVE)
			return false;
	return !point->on_cpus || point->nr_events == num_online_cpus();
}

static void handle(struct avio_watchpoint *point, struct pt_regs *frame, u64 follows)
{
	const struct avio_span view = view_of(point);
	struct hit hit;
	const bool explained = explain(&hit, point, frame);
	u64 value = 0;
	bool writes;

	spin_lock(&point->lock);
	point->hits++;
	writes = !explained || (hit.op.kind & AVIO_OPERAND_WRITE);
	if (!point->live || !explained || !avio_watch_covers_all(point) ||
	    !avio_readable_bytes(point->proc, view.addr, view.size) ||
	    avio_mem_read(view.addr, &value, view.size)) {
		avio_watch_cut(point, AVIO_GAP_UNORDERED);
	} else {
		/* A value that changed without a hit was written unseen, or is about to be reported. */
		if ((writes ? point->last_access : point->last_write) > follows ||
		    (!writes && point->has_value &&
		     part_of(point, value ^ point->value, point->addr, point->len)))
			avio_watch_cut(point, AVIO_GAP_UNORDERED);
		record(&hit, point, value);
		point->value = value;
		point->has_value = true;
	}
	point->last_access = atomic64_inc_return(&last_hit);
	if (writes)
		point->last_write = point->last_access;
	spin_unlock(&point->lock);
	if (explained && unlikely(hit.seen.thread->passing.window))
		avio_focus_follow(point->proc, hit.seen.thread, frame);
}

/* In a debug exception from user mode, with interrupts off. */
void avio_watch_hit(struct perf_event *event, struct pt_regs *frame)
{
	struct avio_watchpoint *point = event->overflow_handler_context;
	struct avio_process *proc = point->proc;
	struct avio_session *session = proc->session;
	const struct avio_timer timer = avio_timer_start();
	const bool was_exhausted = avio_watch_exhausted(point);
	unsigned int nr_calls = 0;
	u64 ns;

	if (current->mm == proc->mm) {
		rcu_read_lock();
		pagefault_disable();
		handle(point, frame, known_to_follow(point, frame->ip));
		pagefault_enable();
		rcu_read_unlock();
		note_latest_hit();
		nr_calls = tell_other_cpus(proc->mm);

		avio_count(session, WATCH_HITS);
	} else if (point->on_cpus) {
		/* Another process uses the same address. That shortens the lease all the same. */
		point->hits++;
	}
	ns = avio_timer_ns(&timer) + avio_costs.watch_ns + nr_calls * 2 * avio_costs.fault_ns;
	avio_charge(session, ns);
	atomic64_add(ns, &point->unpaid_ns);
	if (!avio_watch_exhausted(point))
		return;
	/* Only task context can take it off, but perf stops a CPU's event when its limit runs out. */
	if (point->on_cpus)
		atomic_set(&event->event_limit, 1);
	else if (!was_exhausted || !(point->hits % 32))
		avio_governor_kick(session);
}
