// SPDX-License-Identifier: GPL-2.0
/*
 * The calls of include/avio_test.h, which runs many schedules in one process. Only
 * its workers are scheduled. The thread that loops resets and checks while they are idle.
 */
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "governor/governor.h"
#include "sched.h"

static long hello(struct avio_sched *sched, struct avio_process *proc)
{
	bool chosen;

	mutex_lock(&sched->lock);
	/* A process that is being scheduled as a whole runs its loop once, as it would alone. */
	chosen = (!proc->sched || sched->looping) && avio_sched_claim(sched, proc);
	sched->looping |= chosen;
	avio_sched_unlock(sched);
	if (chosen) {
		avio_governor_admit(proc);
		avio_governor_serve(proc);
	}
	return chosen;
}

/* Drops the lock to sleep on the looper's queue. The condition is read without it. */
#define wait_until(sched, condition)                                                              \
	do {                                                                                      \
		int err_;                                                                         \
		avio_sched_unlock(sched);                                                         \
		err_ = wait_event_state((sched)->looper, READ_ONCE((sched)->over) || (condition), \
					(TASK_KILLABLE | TASK_FREEZABLE));                        \
		mutex_lock(&(sched)->lock);                                                       \
		if (err_)                                                                         \
			avio_sched_end(sched, AVIO_END_EXITED);                                   \
	} while (0)

static long next_run(struct avio_sched *sched)
{
	if (sched->running)
		return -EINVAL;
	if (sched->arb.actors.n) {
		avio_sched_end(sched, AVIO_END_PASSED);
		wait_until(sched, READ_ONCE(sched->arb.end) != AVIO_END_PASSED);
	}
	return !sched->over;
}

static long work(struct avio_sched *sched, u32 number)
{
	struct avio_task *task = avio_task_current();

	if (task && !task->worker)
		return -EINVAL;
	if (!task) {
		task = avio_sched_add(sched, current);
		if (!task)
			return 0;
		task->worker = number + 1;
		WRITE_ONCE(sched->nr_workers, sched->nr_workers + 1);
		wake_up(&sched->looper);
	} else {
		if (!avio_sched_report_in(task))
			avio_sched_await(task);
		avio_arbiter_exit(&sched->arb, &task->actor);
		avio_sched_give_up(task);
	}
	/* One that is released after its run has begun must still do its part. */
	avio_sched_await(task);
	return task->actor.state != AVIO_ACTOR_GONE;
}

static struct avio_task *find_worker(struct avio_sched *sched, u32 number)
{
	struct avio_task *task;

	list_for_each_entry(task, &sched->tasks, sibling)
		if (task->worker == number + 1 && !hlist_unhashed(&task->node))
			return task;
	return NULL;
}

static long run(struct avio_sched *sched, u32 nr_workers)
{
	wait_until(sched, READ_ONCE(sched->nr_workers) >= nr_workers);
	if (sched->over)
		return AVIO_PASS;
	if (!nr_workers || sched->running || sched->arb.actors.n)
		return -EINVAL;
	for (u32 i = 0; i < nr_workers; i++) {
		struct avio_task *task = find_worker(sched, i);

		if (!task || !avio_arbiter_add(&sched->arb, &task->actor, NULL, 0)) {
			/* Those that were added have not started, and now must not. */
			avio_for_each_actor(&sched->arb, actor)
				actor->state = AVIO_ACTOR_GONE;
			avio_sched_end(sched, AVIO_END_RELEASED);
			return AVIO_PASS;
		}
	}
	if (get_nr_threads(current) > nr_workers + 1)
		sched->arb.limits |= AVIO_LIMIT_OUTSIDER;
	sched->running = true;
	avio_sched_dispatch(sched);
	wait_until(sched, !READ_ONCE(sched->running));
	return !sched->over;
}

/* Claims are told apart by the address of their text. */
static long claim(struct avio_sched *sched, bool held, u64 key, const char *text)
{
	u32 i = 0;

	while (i < sched->nr_claims && sched->claim_keys[i] != key)
		i++;
	if (i == AVIO_MAX_CLAIMS)
		return -ENOSPC;
	if (i == sched->nr_claims) {
		sched->claim_keys[sched->nr_claims++] = key;
		sched->claims[i].held = false;
		strscpy_pad(sched->claims[i].text, text, sizeof(sched->claims[i].text));
	}
	sched->claims[i].held |= held;
	return 0;
}

/* In any thread of a process of a session that has a scheduler. Holds no lock. */
long avio_sched_test_call(struct avio_process *proc, const struct pt_regs *regs)
{
	struct avio_sched *sched = proc->session->sched;
	char text[sizeof_field(struct avio_claim, text)] = "";
	const u32 call = regs->dx, number = regs->r10;
	long result;

	if (call == AVIO_TEST_HELLO)
		return hello(sched, proc);
	if (call == AVIO_TEST_CLAIM &&
	    strncpy_from_user(text, (const char __user *)regs->r8, sizeof(text) - 1) < 0)
		return -EFAULT;

	mutex_lock(&sched->lock);
	if (sched->proc != proc || sched->over || (!sched->looping && call != AVIO_TEST_CLAIM))
		result = AVIO_PASS;
	else if (call == AVIO_TEST_NEXT)
		result = next_run(sched);
	else if (call == AVIO_TEST_WORK)
		result = number == U32_MAX ? -EINVAL : work(sched, number);
	else if (call == AVIO_TEST_RUN)
		result = run(sched, number);
	else
		result = call == AVIO_TEST_CLAIM ? claim(sched, number, regs->r8, text) : -EINVAL;
	avio_sched_unlock(sched);
	return result;
}
