// SPDX-License-Identifier: GPL-2.0
/* Putting one watchpoint on every thread of a process, present and future, or on every CPU. */
#include <linux/hw_breakpoint.h>
#include <linux/sched/signal.h>

#include "base/compat.h"
#include "page/page.h"
#include "state/budget.h"
#include "watch.h"

/* Room for threads that start while the others are being listed. */
#define SPARE_THREADS 16

static void on_hit(struct perf_event *event, struct perf_sample_data *data, struct pt_regs *regs)
{
	if (event->overflow_handler_context && user_mode(regs))
		avio_watch_hit(event, regs);
}

static struct perf_event *create(struct task_struct *task, int cpu, unsigned long addr,
				 unsigned int len, struct avio_watchpoint *point)
{
	struct perf_event_attr attr;

	hw_breakpoint_init(&attr);
	attr.bp_addr = addr;
	attr.bp_len = len;
	attr.bp_type = HW_BREAKPOINT_RW;
	attr.exclude_kernel = !!point;
	attr.inherit = task && point;
	attr.inherit_thread = task && point;
	attr.remove_on_exec = !!task;
	return perf_event_create_kernel_counter(&attr, cpu, task, on_hit, point);
}

/* New threads inherit it. Without @point it only traps, on the kernel's own accesses. */
struct perf_event *avio_breakpoint_create(struct task_struct *task, unsigned long addr,
					  unsigned int len, struct avio_watchpoint *point)
{
	return create(task, -1, addr, len, point);
}

static int add_to_cpus(struct avio_watchpoint *point)
{
	int cpu;

	for_each_online_cpu(cpu) {
		struct perf_event *event;

		if (point->nr_events == point->max_events)
			return -EAGAIN;
		event = create(NULL, cpu, point->addr, point->len, point);
		if (IS_ERR(event))
			return PTR_ERR(event);
		point->events[point->nr_events++] = event;
	}
	return 0;
}

static int add_event(struct avio_watchpoint *point, struct task_struct *task)
{
	struct perf_event *event;

	if (point->nr_events == point->max_events)
		return -ENOMEM;
	event = avio_breakpoint_create(task, point->addr, point->len, point);
	if (IS_ERR(event))
		return PTR_ERR(event) == -ESRCH ? 0 : PTR_ERR(event);
	point->events[point->nr_events++] = event;
	return 0;
}

/* Takes a reference to each thread. One that starts later inherits, or is adopted. */
static int list_threads(struct avio_process *proc, struct task_struct **tasks, unsigned int max)
{
	struct task_struct *leader, *task;
	unsigned int nr = 0;

	rcu_read_lock();
	leader = pid_task(proc->tgid, PIDTYPE_PID);
	if (leader) {
		for_each_thread(leader, task)
			if (nr < max && READ_ONCE(task->mm) == proc->mm)
				tasks[nr++] = get_task_struct(task);
	}
	rcu_read_unlock();
	return nr;
}

static unsigned int count_threads(const struct avio_process *proc)
{
	struct task_struct *leader;
	unsigned int nr;

	rcu_read_lock();
	leader = pid_task(proc->tgid, PIDTYPE_PID);
	nr = leader ? get_nr_threads(leader) : 0;
	rcu_read_unlock();
	return nr;
}

static int add_events(struct avio_watchpoint *point)
{
	struct avio_session *session = point->proc->session;
	const size_t bytes = point->max_events * sizeof(struct task_struct *);
	struct task_struct **tasks = avio_alloc(session, bytes, AVIO_GFP);
	unsigned int nr;
	int err;

	if (!tasks)
		return -ENOMEM;
	nr = list_threads(point->proc, tasks, point->max_events);
	err = nr == point->max_events ? -EAGAIN : 0;
	for (unsigned int i = 0; i < nr; i++) {
		err = err ?: add_event(point, tasks[i]);
		put_task_struct(tasks[i]);
	}
	avio_free(session, tasks, bytes);
	return err;
}

/* perf's own memory for the events counts against the cap too. */
static size_t perf_bytes(const struct avio_watchpoint *point)
{
	return point->max_events * sizeof(struct perf_event);
}

/* A hit reads the word again, which a device's register must not be. */
static bool is_memory(const struct avio_watchpoint *point)
{
	struct mm_struct *mm = point->proc->mm;
	const struct vm_area_struct *vma;
	bool is;

	if (mmap_read_lock_killable(mm))
		return false;
	vma = vma_lookup(mm, point->addr);
	is = vma ? !(vma->vm_flags & (VM_IO | VM_PFNMAP)) : point->named;
	mmap_read_unlock(mm);
	return is;
}

/* Under avio_process.lock. */
int avio_watchpoint_place(struct avio_watchpoint *point, unsigned long addr, unsigned int len,
			  bool on_cpus)
{
	struct avio_process *proc = point->proc;
	int err;

	WRITE_ONCE(point->on_cpus, on_cpus);
	point->max_events = on_cpus ? num_online_cpus() : count_threads(proc) + SPARE_THREADS;
	if (!avio_reserve(proc->session, perf_bytes(point)))
		return -ENOMEM;
	point->len = len;
	point->hits = 0;
	/* Pairs with has_thread_events(). */
	smp_store_release(&point->addr, addr);
	/* Pairs with avio_watchpoints_adopt() and enlist(): each sees the address, or we see it. */
	smp_mb();
	avio_steps_wait(proc);
	/* Emulated accesses are the kernel's, which the watchpoint would not see. */
	avio_page_open_at(proc, addr);
	point->events =
		avio_alloc(proc->session, point->max_events * sizeof(*point->events), AVIO_GFP);
	err = !point->events ? -ENOMEM : on_cpus ? add_to_cpus(point) : add_events(point);
	if (err) {
		avio_count(proc->session, WATCH_REFUSED);
		avio_watchpoint_remove(point);
		return err;
	}
	/* An unmapping from here on is seen, and one under way is waited for. */
	WRITE_ONCE(point->unmapped, false);
	if (!is_memory(point)) {
		avio_watchpoint_remove(point);
		return -EFAULT;
	}
	spin_lock(&point->lock);
	point->live = !point->unmapped;
	spin_unlock(&point->lock);
	avio_count(proc->session, WATCH_MOVES);
	return 0;
}

/* Under avio_process.lock. */
void avio_watchpoint_remove(struct avio_watchpoint *point)
{
	struct avio_session *session = point->proc->session;

	if (!point->addr)
		return;
	spin_lock(&point->lock);
	point->live = false;
	avio_watch_cut(point, AVIO_GAP_BUDGET);
	spin_unlock(&point->lock);
	avio_catching_unwatched(point->proc, ALIGN_DOWN(point->addr, sizeof(u64)), sizeof(u64));
	while (point->nr_events)
		perf_event_release_kernel(point->events[--point->nr_events]);
	avio_free(session, point->events, point->max_events * sizeof(*point->events));
	point->events = NULL;
	avio_unreserve(session, perf_bytes(point));
	avio_pages_dirty(point->proc, point->addr, point->addr + point->len);
	WRITE_ONCE(point->addr, 0);
}

/* The contents are lost. If the mapping is @gone too, only a word that the user named is kept. */
void avio_watchpoints_unmapped(struct avio_process *proc, unsigned long start, unsigned long end,
			       bool gone)
{
	for (int i = 0; i < HBP_NUM; i++) {
		struct avio_watchpoint *point = &proc->watches.points[i];

		if (READ_ONCE(point->addr) - start >= end - start)
			continue;
		spin_lock(&point->lock);
		avio_watch_cut(point, AVIO_GAP_UNMAPPED);
		if (gone && !point->named) {
			point->unmapped = true;
			point->live = false;
		}
		spin_unlock(&point->lock);
	}
}

static bool has_event(struct task_struct *task, const struct avio_watchpoint *point)
{
	const struct perf_event_context *context;
	const struct perf_event *event;
	bool found = false;

	rcu_read_lock();
	context = avio_perf_context(task);
	if (context) {
		list_for_each_entry_rcu(event, &context->event_list, event_entry)
			found |= event->overflow_handler_context == point;
	}
	rcu_read_unlock();
	return found;
}

static bool has_thread_events(const struct avio_process *proc)
{
	for (int i = 0; i < HBP_NUM; i++) {
		const struct avio_watchpoint *point = &proc->watches.points[i];

		/* Pairs with avio_watchpoint_place(). */
		if (smp_load_acquire(&point->addr) && !READ_ONCE(point->on_cpus))
			return true;
	}
	return false;
}

/* A thread that was being created during a placement can have missed it. It has not run yet. */
void avio_watchpoints_adopt(struct avio_process *proc, struct task_struct *child)
{
	/* Pairs with avio_watchpoint_place(). */
	smp_mb();
	if (!has_thread_events(proc) || !same_thread_group(child, current))
		return;
	mutex_lock(&proc->lock);
	for (int i = 0; i < HBP_NUM; i++) {
		struct avio_watchpoint *point = &proc->watches.points[i];

		if (point->addr && !point->on_cpus && !has_event(child, point) &&
		    add_event(point, child))
			avio_watchpoint_remove(point);
	}
	mutex_unlock(&proc->lock);
}
