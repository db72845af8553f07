// SPDX-License-Identifier: GPL-2.0
/* Where each thread of a program that hangs is, what it waits for, and who holds that. */
#include <sys/syscall.h>

#include "scene.h"

static bool is_lock(const struct avio_sched_step *step)
{
	return step_waits_for_lock(step) && avio_step_is_call(step);
}

static bool is_touched(const struct run *run, uint64_t addr)
{
	for (uint32_t i = 0; i < run->log.nr_touches; i++) {
		if (run->touches[i].word == (addr & ~7ULL))
			return true;
	}
	return run->log.looping || (run->log.limits & AVIO_LIMIT_FOOTPRINT);
}

static const char *with_holders(const struct scene *scene, uint32_t step, const char *lock)
{
	const struct run *run = scene->run;
	const struct avio_sched_step *at = run_step(run, step);
	const char *holders = NULL, *last = NULL;
	bool reading = false;

	for (uint32_t thread = 0; thread < run->log.nr_threads; thread++) {
		for (int i = 0; i < MAX_HELD; i++) {
			const uint32_t taken = scene->sections.at_end[thread].taken[i];

			if (!taken || run_step(run, taken)->addr[0] != at->addr[0])
				continue;
			holders = holders && last ? internf("%s, %s", holders, last) : last;
			last = internf("%u", thread);
			reading = run_step(run, taken)->kind == AVIO_CALL_READ_LOCK;
			break;
		}
	}
	/* Every call on it was a step, and none took it: it has been held since there was one thread. */
	if (!last && is_lock(at) && !is_touched(run, at->addr[0]))
		last = "0";
	if (!last)
		return lock;
	if (holders)
		return internf("%s, which threads %s and %s hold for reading", lock, holders, last);
	return internf("%s, which thread %s holds%s", lock, last, reading ? " for reading" : "");
}

static struct moment at_step(const struct scene *scene, uint32_t step)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	struct moment m = tell_step(scene, step);

	if (at->kind == AVIO_STEP_JOIN) {
		m.action = "waits for";
		m.object = internf("%s to exit", m.object ? m.object : "a thread");
	} else if (at->kind == AVIO_STEP_WOKEN || (at->flags & AVIO_STEP_ACQUIRE)) {
		m.action = "waits for";
		m.object = at->addr[0] ? with_holders(scene, step, scene_object(scene, step)) :
					 "its turn";
	} else if (at->kind == AVIO_STEP_ACCESS) {
		m.action = "is about to use";
		m.object = scene_object(scene, step);
	} else {
		m.action = at->kind == AVIO_STEP_TIMEOUT ? "sleeps" : "could go on";
		m.object = NULL;
	}
	m.at = scene_frame(scene, step, &m.via);
	return m;
}

static struct moment at_snapshot(const struct scene *scene,
				 const struct avio_sched_snapshot *snapshot)
{
	struct moment m = { .thread = snapshot->thread, .action = "is running", .pending = true };
	const char *callee = NULL;

	m.at = scene_caller(scene, snapshot, &callee);
	if (snapshot->addr) {
		m.action = "is blocked in";
		m.object = callee ? internf("%s()", callee) : "a system call";
	}
	return m;
}

/* After a time-out the threads were let go, and one may have moved on from its last step. */
static bool is_still_at(const struct scene *scene, uint32_t step,
			const struct avio_sched_snapshot *snapshot)
{
	const struct avio_sched_step *at = run_step(scene->run, step);
	const uint64_t code = at->code ? at->code : at->caller;
	struct place wanted = codes_place(scene->runner, code);
	struct chain chain;

	if (scene->run->failure.kind == FAILURE_DEADLOCK)
		return true;
	if (at->kind == AVIO_STEP_JOIN)
		return snapshot->addr == SYS_futex + 1;
	codes_unwind(scene->runner, snapshot, &chain);
	for (size_t i = 0; code && i < chain.n; i++) {
		if (chain.at[i].image == wanted.image &&
		    image_function_start(wanted.image, chain.at[i].addr) ==
			    image_function_start(wanted.image, wanted.addr))
			return step_is_own(at) ? !snapshot->addr : chain.at[i].addr == wanted.addr;
	}
	return false;
}

void tell_stuck(struct moments *stuck, const struct scene *scene)
{
	const struct run *run = scene->run;

	for (uint32_t thread = 0; thread < run->log.nr_threads; thread++) {
		const struct avio_sched_snapshot *snapshot = NULL;
		uint32_t pending = 0;

		for (uint32_t step = run->log.nr_steps + 1; step <= run_end(run); step++)
			pending = run_step(run, step)->thread == thread ? step : pending;
		for (uint32_t i = 0; i < run->extra.nr_snapshots; i++) {
			if (run->snapshots[i].kind == AVIO_SNAPSHOT_END &&
			    run->snapshots[i].thread == thread)
				snapshot = &run->snapshots[i];
		}
		/* It has exited since it was let go. */
		if (snapshot && !snapshot->stack.regs[RIP])
			continue;
		if (pending && (!snapshot || is_still_at(scene, pending, snapshot)))
			*vec_push(stuck) = at_step(scene, pending);
		else if (snapshot)
			*vec_push(stuck) = at_snapshot(scene, snapshot);
	}
}
