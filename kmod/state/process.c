// SPDX-License-Identifier: GPL-2.0
/* What any part of the module may do to a process. */
#include <linux/hash.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>

#include "process.h"

/* Newest first, so that a process attached again is found before its retired self. */
DEFINE_HASHTABLE(avio_by_mm, AVIO_BY_MM_BITS);

/* Takes a reference to the session's first process from *@id on. */
struct avio_process *avio_process_next(struct avio_session *session, unsigned long *id)
{
	struct avio_process *proc;

	xa_lock(&session->processes);
	proc = xa_find(&session->processes, id, ULONG_MAX, XA_PRESENT);
	if (proc)
		refcount_inc(&proc->ref);
	xa_unlock(&session->processes);
	return proc;
}

void avio_process_forget(struct avio_process *proc)
{
	if (xa_erase(&proc->session->processes, proc->id))
		avio_process_put(proc);
}

/* Does not sleep; stop_done tells when it has happened. */
void avio_process_stop(struct avio_process *proc)
{
	bool first;

	spin_lock(&proc->pages.lock);
	first = !proc->stopping;
	WRITE_ONCE(proc->stopping, true);
	spin_unlock(&proc->pages.lock);
	if (first)
		queue_work(avio_wq, &proc->stop_work);
}

/* Takes a reference to a thread that still has the process's memory, or returns NULL. */
struct task_struct *avio_process_live_thread(const struct avio_process *proc)
{
	struct task_struct *leader, *task, *found = NULL;

	rcu_read_lock();
	leader = pid_task(proc->tgid, PIDTYPE_PID);
	if (leader) {
		for_each_thread(leader, task) {
			if (READ_ONCE(task->mm) == proc->mm) {
				found = get_task_struct(task);
				break;
			}
		}
	}
	rcu_read_unlock();
	return found;
}

/* avio_page_find() without the cache. */
struct avio_page *avio_page_lookup(struct avio_process *proc, unsigned long addr)
{
	struct avio_page *page = xa_load(&proc->pages.records, addr >> PAGE_SHIFT);

	if (page || !READ_ONCE(proc->pages.has_hugetlb))
		return page;
	page = xa_load(&proc->pages.records, (addr & PMD_MASK) >> PAGE_SHIFT);
	return page && page->shift == PMD_SHIFT ? page : NULL;
}

bool avio_watched(const struct avio_process *proc, unsigned long start, unsigned long size)
{
	for (int i = 0; i < HBP_NUM; i++) {
		const unsigned long addr = READ_ONCE(proc->watches.points[i].addr);

		if (addr && addr - start < size)
			return true;
	}
	return false;
}

/* A lower @rank is better. */
void avio_watch_suggest(struct avio_process *proc, unsigned long addr, u64 rank)
{
	const unsigned long word = ALIGN_DOWN(addr, sizeof(long));
	struct avio_candidate *slot =
		&proc->watches.candidates[hash_long(word, ilog2(AVIO_WATCH_CANDIDATES))];

	if (READ_ONCE(slot->addr) && READ_ONCE(slot->rank) < rank)
		return;
	WRITE_ONCE(slot->rank, rank);
	WRITE_ONCE(slot->addr, addr);
}

/* Or NULL. */
struct avio_candidate *avio_watch_best_suggested(struct avio_process *proc)
{
	struct avio_candidate *best = NULL;

	for (unsigned int i = 0; i < AVIO_WATCH_CANDIDATES; i++) {
		struct avio_candidate *slot =
			&proc->watches.candidates[(jiffies + i) % AVIO_WATCH_CANDIDATES];

		if (READ_ONCE(slot->addr) &&
		    (!best || READ_ONCE(slot->rank) < READ_ONCE(best->rank)))
			best = slot;
	}
	return best;
}

static void set_end(struct avio_ending *end, u32 status, u64 time_ns)
{
	WRITE_ONCE(end->status, status);
	/* Pairs with avio_end_read(). */
	smp_store_release(&end->time_ns, time_ns);
}

struct avio_ending avio_end_read(const struct avio_ending *end)
{
	/* Pairs with set_end(). */
	const u64 time_ns = smp_load_acquire(&end->time_ns);

	return (struct avio_ending){ .time_ns = time_ns, .status = READ_ONCE(end->status) };
}

/*
 * In each thread as it exits. The kernel sets SIGNAL_GROUP_EXIT before the last
 * one lets go of the memory, and every thread that sees it sees the same status.
 */
void avio_process_exiting(struct avio_process *proc)
{
	struct avio_session *session = proc->session;
	const struct signal_struct *signal = current->signal;
	u64 time_ns;

	if (task_tgid(current) != proc->tgid || !(READ_ONCE(signal->flags) & SIGNAL_GROUP_EXIT))
		return;
	/* A thread that exits by itself can get here while another is still setting both. */
	if (READ_ONCE(proc->end.time_ns) && READ_ONCE(proc->end.status))
		return;
	time_ns = avio_session_time(session, avio_clock());
	set_end(&proc->end, READ_ONCE(signal->group_exit_code), time_ns);
	if (proc->tgid == session->tgid)
		set_end(&session->end, READ_ONCE(signal->group_exit_code), time_ns);
}
