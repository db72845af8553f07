// SPDX-License-Identifier: GPL-2.0
/* Locks are known by the shim's calls, or by what a runtime's instructions do to a word. */
#include "sections.h"

/* A futex lock's word is 1 while it is taken, and 2 if others wait. */
#define MAX_LOCK_WORD 2
/* How many steps are searched for another thread's use of a lock, or for its release. */
#define HORIZON 4096

bool step_waits_for_lock(const struct avio_sched_step *step)
{
	return (step->flags & AVIO_STEP_ACQUIRE) && step->kind != AVIO_CALL_SEM_WAIT;
}

static bool releases(const struct avio_sched_step *step, uint64_t lock)
{
	if (step->kind == AVIO_CALL_COND_WAIT)
		return step->addr[1] == lock;
	if (step->kind == AVIO_STEP_ACCESS)
		return step->addr[0] == lock && step->before && !step->after;
	return step->addr[0] == lock &&
	       (step->kind == AVIO_CALL_UNLOCK || step->kind == AVIO_CALL_READ_UNLOCK);
}

/* A runtime's word that leaves zero is a lock if the same thread is the one to put it back. */
static bool takes(const struct run *run, uint32_t step)
{
	const struct avio_sched_step *at = run_step(run, step);
	const unsigned int atomic = AVIO_STEP_RUNTIME | AVIO_STEP_LOCKED;

	if (avio_step_is_call(at))
		return at->kind <= AVIO_CALL_READ_LOCK && !(at->flags & AVIO_STEP_FAILED);
	if (at->kind != AVIO_STEP_ACCESS || at->before || !at->after)
		return false;
	if (at->flags & AVIO_STEP_ACQUIRE)
		return true;
	if ((at->flags & atomic) != atomic || at->after > MAX_LOCK_WORD)
		return false;
	for (uint32_t later = step + 1; later <= run->log.nr_steps && later < step + HORIZON;
	     later++) {
		if (releases(run_step(run, later), at->addr[0]))
			return run_step(run, later)->thread == at->thread;
	}
	return true;
}

static void track(struct sections *sections, uint32_t step)
{
	const struct avio_sched_step *at = run_step(sections->run, step);
	uint32_t *taken = sections->at_end[at->thread].taken;

	sections->takes[step] = takes(sections->run, step);
	for (int i = 0; i < MAX_HELD; i++) {
		if (sections->takes[step] ?
			    !taken[i] :
			    taken[i] && releases(at, run_step(sections->run, taken[i])->addr[0])) {
			taken[i] = sections->takes[step] ? step : 0;
			return;
		}
	}
}

void sections_of_run(struct sections *sections, const struct run *run)
{
	*sections = (struct sections){
		.run = run,
		.at = xalloc((run_end(run) + 1) * sizeof(*sections->at)),
		.at_end = xalloc((run->log.nr_threads + 1) * sizeof(*sections->at_end)),
		.takes = xalloc((run_end(run) + 1) * sizeof(*sections->takes)),
	};
	for (uint32_t step = 1; step <= run_end(run); step++) {
		sections->at[step] = sections->at_end[run_step(run, step)->thread];
		if (step <= run->log.nr_steps)
			track(sections, step);
	}
}

void sections_free(struct sections *sections)
{
	free(sections->at);
	free(sections->at_end);
	free(sections->takes);
}

bool sections_clash(const struct run *run, uint32_t a, uint32_t b)
{
	const struct avio_sched_step *x = run_step(run, a), *y = run_step(run, b);

	return x->addr[0] == y->addr[0] &&
	       (x->kind != AVIO_CALL_READ_LOCK || y->kind != AVIO_CALL_READ_LOCK);
}

/* Does the thread of that step hold a lock that clashes with the one taken at `taken`? */
static bool holds_against(const struct sections *sections, uint32_t step, uint32_t taken)
{
	for (int i = 0; i < MAX_HELD; i++) {
		const uint32_t other = sections->at[step].taken[i];

		if (other && sections_clash(sections->run, taken, other))
			return true;
	}
	return false;
}

bool sections_share_lock(const struct sections *sections, uint32_t a, uint32_t b)
{
	for (int i = 0; i < MAX_HELD; i++) {
		if (sections->at[a].taken[i] &&
		    holds_against(sections, b, sections->at[a].taken[i]))
			return true;
	}
	return false;
}

bool sections_exclude(const struct sections *sections, uint32_t p, uint32_t r, uint32_t i)
{
	for (int n = 0; n < MAX_HELD; n++) {
		const uint32_t taken = sections->at[p].taken[n];

		if (taken && sections->at[i].taken[n] == taken && holds_against(sections, r, taken))
			return true;
	}
	return false;
}

/* Does the thread of `later` wait for that lock on its way there? */
static bool needs(const struct sections *sections, uint32_t taken, uint32_t later)
{
	const struct run *run = sections->run;

	for (uint32_t step = later - 1; step > taken && step + HORIZON > later; step--) {
		if (sections->takes[step] &&
		    run_step(run, step)->thread == run_step(run, later)->thread &&
		    sections_clash(run, taken, step))
			return true;
	}
	return holds_against(sections, later, taken);
}

uint32_t sections_cut(const struct sections *sections, uint32_t earlier, uint32_t later)
{
	uint32_t cut = earlier;

	for (int i = 0; i < MAX_HELD; i++) {
		const uint32_t taken = sections->at[earlier].taken[i];

		if (taken && taken < cut && needs(sections, taken, later))
			cut = taken;
	}
	return cut;
}

uint32_t sections_end(const struct sections *sections, uint32_t step)
{
	const struct run *run = sections->run;
	const uint32_t *held = sections->at[step].taken;
	uint32_t end = step;

	for (uint32_t later = step + 1; later <= run->log.nr_steps && later < step + HORIZON;
	     later++) {
		bool inside = false;

		if (run_step(run, later)->thread != run_step(run, step)->thread)
			continue;
		for (int i = 0; i < MAX_HELD; i++)
			inside |= held[i] && sections->at[later].taken[i] == held[i];
		if (!inside)
			break;
		end = later;
	}
	return end;
}
