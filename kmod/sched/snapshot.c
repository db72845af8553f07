// SPDX-License-Identifier: GPL-2.0
/* Snapshots of the threads' stacks, from which the client tells whose code ran, and on what. */
#include <linux/sched/task.h>
#include <linux/sched/task_stack.h>
#include <linux/slab.h>

#include "detect/detect.h"
#include "sched.h"

#define MAX_STEP_SNAPSHOTS 4096
#define MAX_TOUCH_SNAPSHOTS 256
/* One copy loop must not take them all. */
#define MAX_WORDS_PER_CODE 4

static struct avio_sched_snapshot *snapshot_at(const struct avio_sched *sched, u32 index)
{
	return ((struct avio_sched_snapshot **)sched->snapshots.v)[index];
}

void avio_snapshots_clear(struct avio_sched *sched)
{
	for (u32 i = 0; i < sched->snapshots.n; i++)
		avio_free(sched->session, snapshot_at(sched, i),
			  sizeof(struct avio_sched_snapshot));
	avio_free(sched->session, sched->snapshots.v, sched->snapshots.cap * sizeof(void *));
	sched->snapshots = (struct avio_array){};
	sched->nr_touch_snapshots = 0;
}

/* Of the current thread. Without memory there is none, and the client does without. */
static void take(struct avio_sched *sched, struct avio_process *proc, enum avio_snapshot_kind kind,
		 u64 code, u64 addr, const struct pt_regs *regs, u64 ip)
{
	const struct avio_task *task = avio_task_current();
	struct avio_sched_snapshot *new = NULL, **slot = NULL;

	if (proc && !avio_memory_tight(sched->session))
		new = avio_alloc(sched->session, sizeof(*new), AVIO_GFP);
	if (new)
		slot = avio_array_push(&sched->arb, &sched->snapshots, sizeof(*slot));
	if (!slot)
		return avio_free(sched->session, new, sizeof(*new));
	*slot = new;
	new->kind = kind;
	new->code = code;
	new->addr = addr;
	new->time_ns = avio_session_time(sched->session, avio_clock());
	new->thread = task ? task->actor.id : 0;
	new->step = sched->arb.steps.n;
	avio_stack_take(&new->stack, proc, regs, ip);
}

/* The holder is about to run the step that it has just been given. */
void avio_snapshot_step(struct avio_task *task, const struct pt_regs *regs, u64 ip)
{
	struct avio_sched *sched = task->sched;
	const u32 first = sched->arb.extra ? sched->arb.extra->first_snapshot : 0;
	const u32 step = task->actor.last_step, n = sched->snapshots.n;
	const struct avio_sched_snapshot *last = n ? snapshot_at(sched, n - 1) : NULL;

	if (!first || step < first || step - first >= MAX_STEP_SNAPSHOTS ||
	    step != sched->arb.steps.n ||
	    (last && last->kind == AVIO_SNAPSHOT_STEP && last->step == step))
		return;
	take(sched, sched->proc, AVIO_SNAPSHOT_STEP, task->actor.next.code,
	     task->actor.next.addr[0], regs, ip);
}

/* The holder's access may give a new point. */
void avio_snapshot_touch(struct avio_task *task, const struct avio_sched_step *access,
			 const struct pt_regs *regs, u64 ip)
{
	struct avio_sched *sched = task->sched;
	const u64 word = access->addr[0] & ~7ULL;
	unsigned int nr_words = 0;

	if (!sched->arb.extra || sched->nr_touch_snapshots >= MAX_TOUCH_SNAPSHOTS)
		return;
	for (u32 i = 0; i < sched->snapshots.n; i++) {
		const struct avio_sched_snapshot *old = snapshot_at(sched, i);

		if (old->kind == AVIO_SNAPSHOT_TOUCH && old->code == access->code &&
		    (old->addr == word || ++nr_words == MAX_WORDS_PER_CODE))
			return;
	}
	sched->nr_touch_snapshots++;
	take(sched, sched->proc, AVIO_SNAPSHOT_TOUCH, access->code, word, regs, ip);
}

/* In the shim's system call, in a process that need not be the target yet. */
void avio_snapshot_block(struct avio_sched *sched, struct avio_process *proc,
			 enum avio_snapshot_kind kind, u64 block, u64 code)
{
	const struct pt_regs *regs = task_pt_regs(current);

	if (sched->arb.extra && block && block == sched->arb.extra->block &&
	    (!sched->leader || sched->proc == proc) && sched->snapshots.n < 2 * MAX_STEP_SNAPSHOTS)
		take(sched, proc, kind, code, block, regs, regs->ip);
}

static bool shows_at_end(const struct avio_task *task)
{
	const struct avio_arbiter *arb = &task->sched->arb;

	return arb->extra && arb->extra->first_snapshot && task->sched->proc &&
	       task->actor.state != AVIO_ACTOR_GONE;
}

u32 avio_snapshots_count(struct avio_sched *sched)
{
	u32 count = sched->snapshots.n;
	struct avio_task *task;

	list_for_each_entry(task, &sched->tasks, sibling)
		count += shows_at_end(task);
	return count;
}

/* Of another thread. If that is running, the client gets nothing that unwinds. May sleep. */
static void take_at_end(struct avio_task *task, struct avio_sched_snapshot *snapshot)
{
	struct avio_sched *sched = task->sched;
	struct pt_regs regs = { .orig_ax = -1 };
	bool alive;

	memset(snapshot, 0, sizeof(*snapshot));
	/* It has its kernel stack for as long as it has its memory. */
	task_lock(task->task);
	alive = task->task->mm == task->mm;
	if (alive)
		regs = *task_pt_regs(task->task);
	task_unlock(task->task);
	snapshot->kind = AVIO_SNAPSHOT_END;
	snapshot->thread = task->actor.id;
	snapshot->addr = regs.orig_ax + 1;
	snapshot->time_ns = avio_session_time(sched->session, avio_clock());
	avio_stack_set_registers(&snapshot->stack, &regs, regs.ip);
	if (alive)
		snapshot->stack.size = access_process_vm(task->task, regs.sp, snapshot->stack.bytes,
							 sizeof(snapshot->stack.bytes), 0);
}

/* In the client. @count is from avio_snapshots_count(), and the lock has been held since. */
int avio_snapshots_emit(struct avio_sched *sched, u32 count, avio_emit_fn *emit, void *arg)
{
	struct avio_sched_snapshot *snapshot;
	struct avio_task *task;
	int err = 0;

	for (u32 i = 0; !err && i < sched->snapshots.n; i++)
		err = emit(arg, snapshot_at(sched, i), sizeof(*snapshot));
	if (err || count == sched->snapshots.n)
		return err;
	snapshot = kmalloc(sizeof(*snapshot), GFP_KERNEL);
	if (!snapshot)
		return -ENOMEM;
	list_for_each_entry(task, &sched->tasks, sibling) {
		if (!err && shows_at_end(task)) {
			take_at_end(task, snapshot);
			err = emit(arg, snapshot, sizeof(*snapshot));
		}
	}
	kfree(snapshot);
	return err;
}
