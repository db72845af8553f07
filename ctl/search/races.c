// SPDX-License-Identifier: GPL-2.0
/* Pairs each step with the first and the latest conflicting step of every other instruction. */
#include "races.h"

#define MAX_SITES 16
/* Of an access that spans more words, the rest are not looked at. */
#define MAX_WORDS 8
/* How far a free or a signal is compared with the steps around it. */
#define HORIZON 512

/* The steps of one instruction at one word. The last two are by different threads. */
struct visits {
	uint64_t site;
	uint32_t first, latest, before_that;
};

struct place {
	struct visits sites[MAX_SITES];
	unsigned int nr_sites;
	uint32_t written; /* by this step, last */
	uint64_t readers, writers; /* a bit for each thread, by its number modulo 64 */
};

uint64_t races_site(const struct races *races, uint32_t step)
{
	const struct avio_sched_step *at = step ? run_step(races->run, step) : NULL;

	return at ? at->code ^ (uint64_t)(at->kind << 2 | at->access[0]) << 24 ^ 1ULL << 31 : 0;
}

static bool is_release(const struct avio_sched_step *step)
{
	return step->kind == AVIO_CALL_UNLOCK || step->kind == AVIO_CALL_READ_UNLOCK;
}

/* Locks matter for what they guard, and so stand aside from a thread's own line of steps. */
static bool is_in_line(const struct avio_sched_step *step)
{
	return step_is_own(step) ||
	       (avio_step_is_call(step) && !is_release(step) && !step_waits_for_lock(step));
}

static void consider(struct races *races, uint32_t earlier, uint32_t later)
{
	const struct avio_sched_step *a, *b = run_step(races->run, later);

	if (!earlier)
		return;
	a = run_step(races->run, earlier);
	if (a->thread == b->thread || !avio_steps_conflict(a, b) || is_release(b) ||
	    clocks_ordered(&races->clocks, earlier, later))
		return;
	/* It cannot go while another has the lock. */
	if ((b->flags & AVIO_STEP_ACQUIRE) && !races->sections.takes[earlier] &&
	    a->kind != AVIO_CALL_SEM_WAIT && a->kind < AVIO_CALL_DESTROY)
		return;
	*vec_push(&races->all) = (struct race){ earlier, later };
}

static void note_visit(const struct races *races, struct place *place, uint32_t step)
{
	const struct avio_sched_step *at = run_step(races->run, step);
	const uint64_t site = races_site(races, step);
	struct visits *visits = place->sites;

	while (visits < place->sites + place->nr_sites && visits->site != site)
		visits++;
	if (visits == place->sites + MAX_SITES)
		visits = &place->sites[step % MAX_SITES];
	else if (visits == place->sites + place->nr_sites)
		place->nr_sites++;
	if (visits->site != site)
		*visits = (struct visits){ site, step, step, 0 };
	if (run_step(races->run, visits->latest)->thread != at->thread)
		visits->before_that = visits->latest;
	visits->latest = step;
	if (at->access[0] & AVIO_STEP_WRITES)
		place->written = step;
	*(at->access[0] & AVIO_STEP_WRITES ? &place->writers : &place->readers) |=
		1ULL << at->thread % 64;
}

static void visit(struct races *races, uint64_t word, uint32_t step, bool is_first)
{
	void **slot = map_slot(&races->places, &word, sizeof(word));
	const struct avio_sched_step *at = run_step(races->run, step);
	struct step_facts *facts = &races->facts[step];
	struct place *place;

	if (!*slot)
		*slot = xalloc(sizeof(*place));
	place = *slot;
	if (is_first)
		facts->source = place->written;
	for (const struct visits *v = place->sites; v < place->sites + place->nr_sites; v++) {
		const bool is_own = run_step(races->run, v->latest)->thread == at->thread;
		const uint32_t other = is_own ? v->before_that : v->latest;
		const uint32_t own = is_own ? v->latest : v->before_that;

		if (own > facts->previous_here && run_step(races->run, own)->thread == at->thread &&
		    run_step(races->run, own)->addr[0] == at->addr[0])
			facts->previous_here = own;
		consider(races, v->first, step);
		if (other != v->first)
			consider(races, other, step);
	}
	if (step <= races->run->log.nr_steps)
		note_visit(races, place, step);
}

static bool is_wide(const struct avio_sched_step *step)
{
	return step->kind == AVIO_CALL_FREE || step->kind == AVIO_CALL_KILL;
}

/* A free meets a whole block, and a signal everything. */
static void visit_wide(struct races *races, uint32_t step)
{
	for (uint32_t other = step > HORIZON ? step - HORIZON : 1;
	     other <= run_end(races->run) && other < step + HORIZON; other++) {
		if (other < step && other <= races->run->log.nr_steps)
			consider(races, other, step);
		else if (other > step && step <= races->run->log.nr_steps)
			consider(races, step, other);
	}
}

/* The end of the process cuts off whatever the others were about to do. */
static void visit_exit(struct races *races)
{
	const struct run *run = races->run;

	for (uint32_t step = run->log.nr_steps + 1; step <= run_end(run); step++) {
		const struct avio_sched_step *at = run_step(run, step);

		if (at->thread != run_step(run, run->log.nr_steps)->thread &&
		    at->kind != AVIO_STEP_JOIN && at->kind != AVIO_STEP_TIMEOUT &&
		    (at->kind != AVIO_STEP_WOKEN || at->cause))
			*vec_push(&races->all) = (struct race){ run->log.nr_steps, step };
	}
}

void races_find(struct races *races, const struct run *run)
{
	uint32_t *last = xalloc((run->log.nr_threads + 1) * sizeof(*last));

	*races = (struct races){ .run = run,
				 .facts = xalloc((run_end(run) + 1) * sizeof(*races->facts)) };
	sections_of_run(&races->sections, run);
	clocks_of_causes(&races->clocks, run);
	for (uint32_t step = 1; step <= run_end(run); step++) {
		const struct avio_sched_step *at = run_step(run, step);
		struct step_facts *facts = &races->facts[step];

		facts->previous = last[at->thread];
		if (is_in_line(at)) {
			races->facts[facts->previous].next = step;
			last[at->thread] = step;
		}
		if (is_wide(at))
			visit_wide(races, step);
		for (int i = 0; i < 2 && at->access[i] && !is_wide(at); i++) {
			const uint64_t first = at->addr[i] / 8,
				       end = (avio_step_end(at, i) + 7) / 8;

			for (uint64_t word = first; word < end && word < first + MAX_WORDS; word++)
				visit(races, word, step, !i && word == first);
		}
		races->facts[facts->previous_here].next_here = step;
	}
	races->facts[0] = (struct step_facts){ 0 };
	if (run->log.end == AVIO_END_EXITED && run->log.nr_steps)
		visit_exit(races);
	free(last);
}

bool races_meets(const struct races *races, uint32_t thread, uint32_t step)
{
	const struct avio_sched_step *at = run_step(races->run, step);
	const struct place *place =
		map_get(&races->places, &(uint64_t){ at->addr[0] / 8 }, sizeof(uint64_t));

	return place && (place->writers | (at->access[0] & AVIO_STEP_WRITES ? place->readers : 0)) &
				1ULL << thread % 64;
}

void races_free(struct races *races)
{
	sections_free(&races->sections);
	clocks_free(&races->clocks);
	free(races->facts);
	vec_free(&races->all);
	map_free(&races->places, free);
}
