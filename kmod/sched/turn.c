// SPDX-License-Identifier: GPL-2.0
/* The turn: who holds it, handing it on, and waiting for it. */
#include <linux/hrtimer.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/sched/task_stack.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "base/compat.h"
#include "page/page.h"
#include "sched.h"

/* A held thread can be killed and frozen, and adds nothing to the load average. */
#define TASK_HELD (TASK_KILLABLE | TASK_NOLOAD | TASK_FREEZABLE)

static struct avio_task *task_of(struct avio_actor *actor)
{
	return container_of(actor, struct avio_task, actor);
}

/* Waking only now saves the woken thread from running into the lock. */
void avio_sched_unlock(struct avio_sched *sched)
{
	struct task_struct *task = sched->to_wake;

	sched->to_wake = NULL;
	mutex_unlock(&sched->lock);
	if (task) {
		wake_up_process(task);
		put_task_struct(task);
	}
}

struct avio_task *avio_sched_add(struct avio_sched *sched, struct task_struct *task)
{
	struct avio_task *new = NULL;

	if (avio_reserve(sched->session, sizeof(*new))) {
		new = kzalloc(sizeof(*new), AVIO_GFP);
		if (!new)
			avio_unreserve(sched->session, sizeof(*new));
	}
	if (!new) {
		avio_sched_end(sched, AVIO_END_NO_MEMORY);
		return NULL;
	}
	new->task = get_task_struct(task);
	new->mm = task->mm;
	new->sched = sched;
	new->actor.state = AVIO_ACTOR_GONE;
	list_add_tail(&new->sibling, &sched->tasks);
	avio_task_hash(new);
	return new;
}

/* Frees the records of threads that have exited, or all. The arbiter must not use them again. */
void avio_sched_prune(struct avio_sched *sched, bool all)
{
	struct avio_task *task, *next;

	list_for_each_entry_safe(task, next, &sched->tasks, sibling) {
		if (!all && !hlist_unhashed(&task->node))
			continue;
		list_del(&task->sibling);
		put_task_struct(task->task);
		kfree_rcu(task, rcu);
		avio_unreserve(sched->session, sizeof(*task));
	}
}

static void release_all(struct avio_sched *sched)
{
	struct avio_task *task;

	WRITE_ONCE(sched->over, true);
	sched->running = false;
	avio_loans_settle(sched);
	WRITE_ONCE(sched->holder, NULL);
	list_for_each_entry(task, &sched->tasks, sibling) {
		avio_task_unhash(task);
		wake_up_process(task->task);
	}
	wake_up_all(&sched->looper);
	/* From here on there is nothing to observe, so let it run at full speed. */
	if (sched->proc) {
		WRITE_ONCE(sched->proc->mode, AVIO_DORMANT);
		avio_pages_open(sched->proc, 0, TASK_SIZE_MAX, AVIO_GAP_UNMAPPED);
	}
}

/* The first end of a run is the one that the client sees. */
void avio_sched_end(struct avio_sched *sched, enum avio_end end)
{
	if (!sched->arb.end || sched->arb.end == AVIO_END_PASSED)
		WRITE_ONCE(sched->arb.end, end);
	if (!sched->over && end != AVIO_END_PASSED && end != AVIO_END_DEADLOCK &&
	    end != AVIO_END_STOPPED && end != AVIO_END_MISUSE)
		release_all(sched);
	wake_up_interruptible(&sched->client);
}

static bool is_dying(const struct signal_struct *signal)
{
	return (READ_ONCE(signal->flags) & SIGNAL_GROUP_EXIT) || READ_ONCE(signal->core_state) ||
	       READ_ONCE(signal->group_exec_task);
}

/*
 * A thread that has not reached its first trap dies without a word. It must stay pending, and
 * the run must be known to have exited, or the search would never let that thread go first.
 */
void avio_sched_check_exit(struct avio_sched *sched)
{
	if (sched->running && is_dying(sched->leader->signal))
		avio_sched_end(sched, AVIO_END_EXITED);
}

static bool any_alive(const struct avio_arbiter *arb)
{
	avio_for_each_actor(arb, actor)
		if (actor->state != AVIO_ACTOR_GONE)
			return true;
	return false;
}

/* Hands out the turn, if it is free and every thread that the last step woke has settled. */
void avio_sched_dispatch(struct avio_sched *sched)
{
	struct avio_arbiter *arb = &sched->arb;
	struct avio_actor *actor;
	u64 now_ns, retry_ns;

	lockdep_assert_held(&sched->lock);
	if (!sched->running || arb->end || sched->holder || atomic_read(&sched->nr_expected))
		return;
	avio_sched_check_exit(sched);
	if (arb->end)
		return;
	arb->outsiders = (arb->limits & AVIO_LIMIT_OUTSIDER) ||
			 hrtimer_active(&sched->leader->signal->real_timer) ||
			 avio_has_posix_timers(sched->leader->signal);
	now_ns = ktime_get_ns();
	actor = avio_arbiter_pick(arb, now_ns, &retry_ns);
	if (actor != sched->loans.borrower)
		avio_loans_recall(sched);
	if (actor) {
		WRITE_ONCE(sched->holder, task_of(actor));
		if (sched->holder->task != current)
			sched->to_wake = get_task_struct(sched->holder->task);
	} else if (arb->end) {
		avio_sched_end(sched, arb->end);
	} else if (retry_ns != AVIO_NEVER) {
		queue_delayed_work(avio_wq, &sched->review,
				   nsecs_to_jiffies(retry_ns - now_ns) + 1);
	} else if (sched->looping && !any_alive(arb)) {
		WRITE_ONCE(sched->running, false);
		wake_up(&sched->looper);
	}
}

/* The thread has parked, begun to wait or finished. */
void avio_sched_give_up(struct avio_task *task)
{
	if (task->sched->holder == task)
		WRITE_ONCE(task->sched->holder, NULL);
	avio_sched_dispatch(task->sched);
}

static void settle(struct avio_task *task)
{
	if (unlikely(READ_ONCE(task->flags))) {
		clear_bit(AVIO_TASK_BLOCKED, &task->flags);
		if (test_and_clear_bit(AVIO_TASK_EXPECTED, &task->flags))
			atomic_dec(&task->sched->nr_expected);
	}
}

/*
 * The current thread has come into the kernel. Returns whether it holds the turn.
 * Having woken another, it first lets that one settle, so that the two never race.
 */
bool avio_sched_report_in(struct avio_task *task)
{
	struct avio_sched *sched = task->sched;

	settle(task);
	if (likely(sched->holder == task && !atomic_read(&sched->nr_expected)))
		return true;
	if (sched->holder == task || task->actor.state == AVIO_ACTOR_AWAY) {
		task->actor.state = AVIO_ACTOR_BACK;
		task->actor.is_waker = sched->holder == task;
	}
	avio_sched_give_up(task);
	return sched->holder == task;
}

/* Sleeps until the current thread holds the turn; false if it never will. Drops the lock meanwhile. */
bool avio_sched_await(struct avio_task *task)
{
	struct avio_sched *sched = task->sched;

	while (sched->holder != task && !sched->over) {
		if (fatal_signal_pending(current)) {
			avio_sched_end(sched, AVIO_END_EXITED);
			break;
		}
		set_current_state(TASK_HELD);
		avio_sched_unlock(sched);
		schedule();
		mutex_lock(&sched->lock);
	}
	return !sched->over;
}

/* Takes the lock, and returns whether the current thread then holds the turn. @task may be NULL. */
bool avio_sched_lock_in_turn(struct avio_sched *sched, struct avio_task *task)
{
	mutex_lock(&sched->lock);
	return task && (avio_sched_report_in(task) || avio_sched_await(task));
}

/*
 * Sleeps while the current thread stays in its state. Returns -EINTR if it has left that
 * for a signal. Drops the lock meanwhile.
 */
int avio_sched_doze(struct avio_task *task, u64 deadline_ns)
{
	struct avio_sched *sched = task->sched;
	struct avio_actor *actor = &task->actor;
	const enum avio_actor_state state = actor->state;
	ktime_t deadline = deadline_ns;

	avio_sched_give_up(task);
	while (actor->state == state && !sched->over && !fatal_signal_pending(current)) {
		const bool timed = deadline_ns != AVIO_NEVER && ktime_get_ns() < deadline_ns;

		if (signal_pending(current) && !sched->arb.end) {
			actor->state = AVIO_ACTOR_AWAY;
			sched->arb.limits |= AVIO_LIMIT_IO;
			return -EINTR;
		}
		settle(task);
		/* If the deadline has passed, no timer will ask again. */
		avio_sched_dispatch(sched);
		if (actor->state != state || sched->over || sched->arb.end)
			break;
		set_bit(AVIO_TASK_OUR_WAIT, &task->flags);
		set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
		avio_sched_unlock(sched);
		schedule_hrtimeout(timed ? &deadline : NULL, HRTIMER_MODE_ABS);
		clear_bit(AVIO_TASK_OUR_WAIT, &task->flags);
		mutex_lock(&sched->lock);
	}
	settle(task);
	avio_sched_dispatch(sched);
	return 0;
}

/*
 * The holder waits for a futex or a deadline, and then for its turn. Returns 0 if it
 * was woken, -ETIMEDOUT, -EINTR for a signal, or -ECANCELED if scheduling is over.
 */
int avio_sched_wait(struct avio_task *task, const struct avio_wait *wait)
{
	struct avio_sched *sched = task->sched;
	struct avio_actor *actor = &task->actor;

	avio_arbiter_wait(&sched->arb, actor, wait, ktime_get_ns());
	if (avio_sched_doze(task, wait->deadline_ns))
		return -EINTR;
	if (!avio_sched_await(task))
		return -ECANCELED;
	avio_call_resume(&sched->arb, actor);
	avio_snapshot_step(task, task_pt_regs(current), task_pt_regs(current)->ip);
	return actor->next.kind == AVIO_STEP_TIMEOUT ? -ETIMEDOUT : 0;
}

/* Acts on what the tracepoints have seen. */
static void review(struct work_struct *work)
{
	struct avio_sched *sched = container_of(to_delayed_work(work), struct avio_sched, review);
	struct avio_task *task;

	mutex_lock(&sched->lock);
	list_for_each_entry(task, &sched->tasks, sibling) {
		const bool has_left = test_bit_acquire(AVIO_TASK_LEFT, &task->flags);

		/* After that look, as the process may have begun to die since the last. */
		avio_sched_check_exit(sched);
		if (hlist_unhashed(&task->node))
			continue;
		if (has_left) {
			avio_task_unhash(task);
			if (task->actor.state != AVIO_ACTOR_GONE)
				avio_arbiter_exit(&sched->arb, &task->actor);
		} else if (task == sched->holder &&
			   test_and_clear_bit(AVIO_TASK_BLOCKED, &task->flags)) {
			task->actor.state = AVIO_ACTOR_AWAY;
			sched->arb.limits |= AVIO_LIMIT_IO;
		} else {
			continue;
		}
		if (task == sched->holder)
			WRITE_ONCE(sched->holder, NULL);
	}
	avio_sched_dispatch(sched);
	avio_sched_unlock(sched);
}

/* A tracepoint holds the run queue's lock, under which no work can be queued. */
static void kick(struct irq_work *work)
{
	mod_delayed_work(avio_wq, &container_of(work, struct avio_sched, kick)->review, 0);
}

/* Counts one more process or loop, and returns whether it is the target. */
bool avio_sched_claim(struct avio_sched *sched, struct avio_process *proc)
{
	proc->sched_counted = true;
	sched->nr_targets++;
	/* avio_sched_stop() has yet to take the lock unless the process is stopping. */
	if (!sched->plan || sched->nr_targets != sched->plan->target || sched->leader ||
	    sched->over || READ_ONCE(proc->stopping))
		return false;
	sched->proc = proc;
	sched->leader = get_task_struct(current);
	sched->process = proc->id;
	sched->pid = proc->pid;
	sched->arb.shimmed = proc->shim.end;
	sched->features = sched->arb.shimmed && sched->arb.extra ? sched->arb.extra->flags : 0;
	WRITE_ONCE(proc->sched, sched);
	return true;
}

static void enrol(struct avio_sched *sched, struct task_struct *task, struct avio_task *parent)
{
	struct avio_task *new = avio_sched_add(sched, task);

	if (new && !avio_arbiter_add(&sched->arb, &new->actor, parent ? &parent->actor : NULL,
				     (unsigned long)task->clear_child_tid))
		avio_sched_end(sched, AVIO_END_NO_MEMORY);
}

/* In the parent, before the child first runs. Holds no lock. */
void avio_sched_created(struct avio_process *proc, struct task_struct *child)
{
	struct avio_sched *sched = READ_ONCE(proc->session->sched);
	struct avio_task *parent;

	if (!sched || !same_thread_group(child, current))
		return;
	mutex_lock(&sched->lock);
	if (!proc->sched_counted && avio_sched_claim(sched, proc)) {
		sched->running = true;
		enrol(sched, current, NULL);
		avio_sched_dispatch(sched);
	}
	parent = avio_task_current();
	if (parent && sched->running &&
	    (avio_sched_report_in(parent) || avio_sched_await(parent))) {
		/* The child runs until its first trap. */
		avio_loans_recall(sched);
		enrol(sched, child, parent);
	}
	avio_sched_unlock(sched);
}

/* The process has ended, or is being detached. May sleep. */
void avio_sched_stop(struct avio_process *proc)
{
	struct avio_sched *sched = READ_ONCE(proc->session->sched);

	if (!sched)
		return;
	mutex_lock(&sched->lock);
	if (sched->proc == proc) {
		avio_loans_settle(sched);
		sched->proc = NULL;
		avio_sched_end(sched, READ_ONCE(proc->session->state) == AVIO_STATE_DETACHED ?
					      AVIO_END_RELEASED :
					      AVIO_END_EXITED);
	}
	avio_sched_unlock(sched);
}

struct avio_sched *avio_sched_new(struct avio_session *session)
{
	struct avio_sched *sched = avio_alloc(session, sizeof(*sched), AVIO_GFP);

	if (!sched)
		return NULL;
	sched->session = session;
	sched->arb.owner = session;
	mutex_init(&sched->lock);
	INIT_LIST_HEAD(&sched->tasks);
	init_waitqueue_head(&sched->client);
	init_waitqueue_head(&sched->looper);
	init_irq_work(&sched->kick, kick);
	INIT_DELAYED_WORK(&sched->review, review);
	avio_loans_init(sched);
	mt_init(&sched->heap.blocks);
	return sched;
}

/* With the session. Its process was freed through RCU, so no tracepoint still sees a task. */
void avio_sched_free(struct avio_sched *sched)
{
	if (!sched)
		return;
	irq_work_sync(&sched->kick);
	cancel_delayed_work_sync(&sched->review);
	avio_loans_free(sched);
	avio_heap_clear(sched);
	avio_snapshots_clear(sched);
	avio_sched_prune(sched, true);
	if (sched->leader)
		put_task_struct(sched->leader);
	avio_arbiter_destroy(&sched->arb);
	avio_free(sched->session, sched->plan, sched->plan_size);
	avio_free(sched->session, sched, sizeof(*sched));
}
