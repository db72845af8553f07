// SPDX-License-Identifier: GPL-2.0
/*
 * An experiment moves whole critical sections, and so every variable in them. The one to blame
 * is that which then makes a difference.
 */
#include "blame.h"

enum {
	READS_DIFFER = 1,
	ENDS_DIFFERENTLY = 2,
	STEERS = 4, /* its reader goes another way, and no later read that differs could be why */
};

bool step_is_telling(const struct avio_sched_step *step)
{
	return step_is_own(step) ||
	       (step->kind >= AVIO_CALL_COND_WAIT && step->kind <= AVIO_CALL_FREE &&
		step->kind != AVIO_CALL_BARRIER);
}

/* The thread's first telling step after this one, the pending ones included; or 0. */
static uint32_t next_of(const struct run *run, uint32_t thread, uint32_t step)
{
	while (++step <= run_end(run)) {
		if (run_step(run, step)->thread == thread && step_is_telling(run_step(run, step)))
			return step;
	}
	return 0;
}

uint32_t step_counterpart(const struct run *run, uint32_t step, const struct run *other)
{
	const struct avio_sched_step *at = run_step(run, step);
	uint32_t found = 0;

	for (uint32_t own = 0; own < step; own = next_of(run, at->thread, own)) {
		found = next_of(other, at->thread, found);
		if (!found)
			return 0;
	}
	return run_step(other, found)->code == at->code ? found : 0;
}

static bool overlaps(const struct avio_sched_step *a, const struct avio_sched_step *b)
{
	return a->addr[0] < avio_step_end(b, 0) && b->addr[0] < avio_step_end(a, 0);
}

/* Follows one thread through both runs, for as long as it does the same in them. */
static int compare_thread(const struct run *failing, const struct run *passing, uint32_t thread,
			  const struct avio_sched_step *variable)
{
	uint32_t f = next_of(failing, thread, 0), p = next_of(passing, thread, 0);
	bool was_last = false;
	int evidence = 0;

	for (; f && p; f = next_of(failing, thread, f), p = next_of(passing, thread, p)) {
		const struct avio_sched_step *a = run_step(failing, f), *b = run_step(passing, p);

		if (a->code != b->code || (a->addr[0] != b->addr[0] && !failing->log.looping))
			break;
		if (f > failing->log.nr_steps || p > passing->log.nr_steps)
			return evidence;
		if (a->kind != AVIO_STEP_ACCESS || !(a->access[0] & AVIO_STEP_READS) ||
		    a->before == b->before)
			continue;
		was_last = overlaps(a, variable);
		evidence |= was_last ? READS_DIFFER : 0;
	}
	/* The thread that fails goes another way too, though it may take no step on it. */
	if (was_last && (f || p || thread == run_step(failing, failing->log.nr_steps)->thread))
		evidence |= STEERS;
	return evidence;
}

static uint64_t last_value(const struct run *run, const struct avio_sched_step *variable)
{
	for (uint32_t step = run->log.nr_steps; step; step--) {
		if (step_is_own(run_step(run, step)) &&
		    run_step(run, step)->addr[0] == variable->addr[0])
			return run_step(run, step)->after;
	}
	return 0;
}

int evidence_of(const struct run *failing, const struct run *passing, uint32_t step)
{
	const struct avio_sched_step *variable = run_step(failing, step);
	int evidence = 0;

	if (last_value(failing, variable) != last_value(passing, variable))
		evidence = ENDS_DIFFERENTLY;
	for (uint32_t thread = 0; thread < failing->log.nr_threads; thread++)
		evidence |= compare_thread(failing, passing, thread, variable);
	return evidence;
}
