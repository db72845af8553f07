// SPDX-License-Identifier: GPL-2.0
/* The threads of a process: who they are, who started them, and holding one for the client. */
#include <linux/sched/task_stack.h>
#include <linux/slab.h>

#include "process.h"

/* An exited thread can still turn out to have been R. This many are remembered. */
#define MAX_EXITED 1024

void avio_threads_init(struct avio_process *proc)
{
	xa_init(&proc->threads.by_pid);
	xa_init(&proc->threads.by_id);
	INIT_LIST_HEAD(&proc->threads.exited);
}

/* With a share of the two arrays' nodes. */
#define THREAD_BYTES (sizeof(struct avio_thread) + 128)

void avio_threads_free(struct avio_process *proc)
{
	struct avio_thread *thread;
	unsigned long id;

	xa_for_each(&proc->threads.by_id, id, thread) {
		kfree(thread);
		avio_unreserve(proc->session, THREAD_BYTES);
	}
	xa_destroy(&proc->threads.by_id);
	xa_destroy(&proc->threads.by_pid);
}

static int insert(struct avio_threads *threads, struct avio_thread *thread, pid_t pid)
{
	int err;

	xa_lock(&threads->by_id);
	thread->id = ++threads->last_id;
	err = __xa_insert(&threads->by_id, thread->id, thread, AVIO_GFP_ATOMIC);
	xa_unlock(&threads->by_id);
	if (err)
		return err;
	err = xa_err(xa_store(&threads->by_pid, pid, thread, AVIO_GFP_ATOMIC));
	if (err)
		xa_erase(&threads->by_id, thread->id);
	return err;
}

/* @task is current, or its child that has not run yet. Does not sleep. */
struct avio_thread *avio_thread_add(struct avio_process *proc, struct task_struct *task,
				    const struct avio_thread *parent)
{
	struct avio_session *session = proc->session;
	struct avio_thread *thread;

	if (!avio_reserve(session, THREAD_BYTES))
		return NULL;
	thread = kzalloc(sizeof(*thread), AVIO_GFP_ATOMIC);
	if (thread) {
		thread->pid = task->pid;
		thread->visitor = task_tgid(task) != proc->tgid;
		thread->tid = task_pid_nr_ns(task, session->pid_ns);
		thread->stack_top = task_pt_regs(task)->sp;
		memcpy(thread->comm, task->comm, sizeof(thread->comm));
		if (parent) {
			thread->parent = parent->id;
			thread->parent_tid = parent->tid;
			thread->born_tick = parent->tick;
		}
		if (!insert(&proc->threads, thread, task->pid)) {
			avio_trace_life(proc, thread);
			return thread;
		}
		kfree_rcu(thread, rcu);
	}
	avio_unreserve(session, THREAD_BYTES);
	avio_count(session, NO_MEMORY);
	return NULL;
}

/* The current thread, once known as @pid, has left the address space. Does not sleep. */
void avio_thread_exit(struct avio_process *proc, pid_t pid)
{
	struct avio_threads *threads = &proc->threads;
	struct avio_thread *thread = xa_erase(&threads->by_pid, pid);

	if (!thread)
		return;
	cmpxchg(&threads->recent[pid % AVIO_RECENT_THREADS], thread, NULL);
	WRITE_ONCE(thread->exited, true);
	avio_trace_life(proc, thread);
	xa_lock(&threads->by_id);
	list_add_tail(&thread->exited_node, &threads->exited);
	if (threads->nr_exited < MAX_EXITED) {
		threads->nr_exited++;
	} else {
		thread = list_first_entry(&threads->exited, struct avio_thread, exited_node);
		list_del(&thread->exited_node);
		if (!READ_ONCE(thread->in_finding)) {
			__xa_erase(&threads->by_id, thread->id);
			kfree_rcu(thread, rcu);
			avio_unreserve(proc->session, THREAD_BYTES);
		}
	}
	xa_unlock(&threads->by_id);
}

/* Did the thread of @event start @thread, or an ancestor of it, after that event? Under RCU. */
bool avio_thread_created_after(struct avio_process *proc, const struct avio_thread *thread,
			       const struct avio_event *event)
{
	while (thread && thread->parent > event->thread)
		thread = xa_load(&proc->threads.by_id, thread->parent);
	return thread && thread->parent == event->thread &&
	       (s32)(thread->born_tick - event->tick) >= 0;
}

/* Sleeps until the client answers. The thread stays killable. Holds no lock. */
void avio_thread_hold(struct avio_process *proc, struct avio_thread *thread,
		      enum avio_notice notice, u32 finding)
{
	struct avio_session *session = proc->session;

	WRITE_ONCE(thread->held, true);
	avio_notify(proc, notice, thread->tid, finding);
	if (!wait_event_killable_timeout(session->waiters,
					 !READ_ONCE(thread->held) || READ_ONCE(proc->stopping),
					 AVIO_HOLD_SECONDS * HZ))
		avio_count(session, HOLD_TIMEOUTS);
	WRITE_ONCE(thread->held, false);
}

bool avio_thread_resume(struct avio_process *proc, u32 tid)
{
	struct avio_thread *thread;
	bool found = false;
	unsigned long pid;

	rcu_read_lock();
	xa_for_each(&proc->threads.by_pid, pid, thread) {
		if (thread->tid == tid && READ_ONCE(thread->held)) {
			WRITE_ONCE(thread->held, false);
			found = true;
		}
	}
	rcu_read_unlock();
	wake_up_all(&proc->session->waiters);
	return found;
}
