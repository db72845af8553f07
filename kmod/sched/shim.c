// SPDX-License-Identifier: GPL-2.0
/* The calls of the library that avioctl preloads into a target. Nothing that it says is trusted. */
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "sched.h"

/* glibc's struct pthread, which has the thread's exit word, is smaller than this. */
#define THREAD_BYTES 4096
/* Larger ones are the kernel's to take back, and a use of them crashes. */
#define MAX_BLOCK_BYTES (16U << 20)

static long hello(struct avio_sched *sched, struct avio_process *proc, unsigned long from)
{
	const struct avio_plan_extra *extra;
	struct avio_shim shim;
	long answer = 0;

	if (copy_from_user(&shim, (const void __user *)from, sizeof(shim)))
		return -EFAULT;
	mutex_lock(&sched->lock);
	extra = sched->arb.extra;
	if (extra && (extra->flags & AVIO_EXTRA_SHIM) && shim.end && !READ_ONCE(proc->sched) &&
	    !READ_ONCE(proc->threaded)) {
		proc->shim = shim;
		answer = AVIO_SHIM_WANTED | (extra->flags & AVIO_EXTRA_HEAP ? AVIO_SHIM_FREES : 0) |
			 (extra->block ? AVIO_SHIM_ALLOCATIONS : 0) |
			 (extra->flags & AVIO_EXTRA_CALLS ? AVIO_SHIM_CREATIONS : 0);
	}
	avio_sched_unlock(sched);
	return answer;
}

/* Of the call instruction that returns to @ip. May sleep, and holds no lock. */
static u64 code_before(struct avio_process *proc, unsigned long ip)
{
	struct avio_site *site = ip - 1 < TASK_SIZE_MAX ? avio_site_get(proc, ip - 1, true) : NULL;

	return site ? avio_sched_code(proc, site) : AVIO_CODE_KERNEL;
}

static bool describe(struct avio_sched_step *call, const struct pt_regs *regs)
{
	const u64 object = regs->r10, second = regs->r8;

	call->kind = regs->dx >> 8;
	if (call->kind >= AVIO_CALL_KILL)
		return call->kind < AVIO_END_OF_CALLS;
	call->addr[0] = object;
	call->size[0] = sizeof(u32);
	call->access[0] = AVIO_STEP_READS | AVIO_STEP_WRITES;
	switch (call->kind) {
	case AVIO_CALL_READ_LOCK:
	case AVIO_CALL_READ_UNLOCK:
		/* Readers commute, unless one may have to wait inside. */
		if (call->kind == AVIO_CALL_READ_UNLOCK || (regs->dx >> 16 & AVIO_STEP_ACQUIRE))
			call->access[0] = AVIO_STEP_READS;
		break;
	case AVIO_CALL_COND_WAIT:
		call->addr[1] = second;
		call->size[1] = sizeof(u32);
		call->access[1] = call->access[0];
		break;
	case AVIO_CALL_FREE:
		call->size[0] = 1;
		call->access[0] = AVIO_STEP_WRITES;
		call->after = second;
		if (!second || second > MAX_BLOCK_BYTES)
			return false;
		break;
	}
	if (call->kind <= AVIO_CALL_SEM_WAIT)
		call->flags = regs->dx >> 16 & AVIO_STEP_ACQUIRE;
	return avio_step_is_call(call) && object < TASK_SIZE_MAX && second < TASK_SIZE_MAX;
}

/* Waits until the call may be made. Returns 1 then, 0 if it never will be scheduled, or an error. */
static long await_grant(struct avio_task *task, const struct avio_sched_step *call,
			const struct pt_regs *regs, bool *misuses)
{
	struct avio_sched *sched = task->sched;

	for (;;) {
		*misuses = avio_heap_misuses(task, call, NULL);
		if (avio_arbiter_enter(&sched->arb, &task->actor, call,
				       avio_sched_state(task, call->code, regs),
				       *misuses ? AVIO_ACCESS_FORCED : 0))
			return 1;
		/* It may stay blocked for ever, and a signal's handler could be what frees it. */
		if (!(task->actor.next.flags & AVIO_STEP_ACQUIRE))
			avio_sched_give_up(task);
		else if (avio_sched_doze(task, AVIO_NEVER))
			return -ERESTARTSYS;
		if (!avio_sched_await(task))
			return 0;
	}
}

static long begin(struct avio_task *task, const struct avio_sched_step *call,
		  const struct pt_regs *regs)
{
	struct avio_sched *sched = task->sched;
	bool misuses;
	long result;

	avio_sched_inside(task);
	task->actor.in_call = false;
	task->actor.caller = call->code;
	result = await_grant(task, call, regs, &misuses);
	if (result <= 0)
		return result;
	if (task->actor.granted)
		avio_snapshot_step(task, regs, regs->ip);
	if (avio_call_begin(&sched->arb, &task->actor, call))
		avio_snapshot_touch(task, call, regs, regs->ip);
	if (!task->actor.in_call)
		task->actor.caller = 0;
	if (misuses) {
		avio_sched_end(sched, AVIO_END_MISUSE);
		avio_sched_give_up(task);
		avio_sched_await(task);
		return 0;
	}
	if (call->kind == AVIO_CALL_COND_WAIT)
		return 1L + avio_gate_rank(&sched->arb, &task->actor);
	if (call->kind != AVIO_CALL_FREE)
		return 1;
	if (!avio_heap_keep(sched, call->addr[0], call->after))
		return 0;
	avio_snapshot_block(sched, sched->proc, AVIO_SNAPSHOT_FREE, call->addr[0], call->code);
	avio_loans_freed(sched, call->addr[0], avio_step_end(call, 0));
	return sched->nr_runs;
}

static long in_turn(struct avio_task *task, const struct avio_sched_step *call,
		    const struct pt_regs *regs)
{
	struct avio_arbiter *arb = &task->sched->arb;

	switch ((u8)regs->dx) {
	case AVIO_SHIM_BEGIN:
		return begin(task, call, regs);
	case AVIO_SHIM_END:
		avio_call_end(arb, &task->actor, regs->r10);
		task->actor.caller = 0;
		avio_loans_leave(task->sched);
		return 1;
	case AVIO_SHIM_JOINED:
		if (!avio_arbiter_joined(arb, &task->actor, regs->r10, THREAD_BYTES))
			return 1;
		avio_sched_give_up(task);
		if (avio_sched_await(task))
			avio_snapshot_step(task, regs, regs->ip);
		return 1;
	default:
		return -EINVAL;
	}
}

/* In any thread of a process of a session that has a scheduler. Holds no lock. */
long avio_sched_shim_call(struct avio_process *proc, const struct pt_regs *regs)
{
	struct avio_sched *sched = proc->session->sched;
	struct avio_task *task = avio_task_current();
	struct avio_sched_step call = {};
	const u8 number = regs->dx;
	long result = 0;

	if (number == AVIO_SHIM_HELLO)
		return hello(sched, proc, regs->r10);
	if (!proc->shim.end || READ_ONCE(sched->over))
		return AVIO_PASS;
	if (number == AVIO_SHIM_BEGIN && !describe(&call, regs))
		return -EINVAL;
	if (number == AVIO_SHIM_BEGIN || number == AVIO_SHIM_ALLOCATED)
		call.code = code_before(proc, regs->r9);

	if (number == AVIO_SHIM_ALLOCATED) {
		mutex_lock(&sched->lock);
		avio_snapshot_block(sched, proc, AVIO_SNAPSHOT_ALLOCATION, regs->r10, call.code);
	} else if (avio_sched_lock_in_turn(sched, task)) {
		result = in_turn(task, &call, regs);
	} else if (number == AVIO_SHIM_END && sched->proc == proc && sched->running) {
		/* A thread that is not scheduled may have released what another waits for. */
		avio_calls_review(&sched->arb);
		avio_sched_dispatch(sched);
	}
	avio_sched_unlock(sched);
	return result;
}
