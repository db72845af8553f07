// SPDX-License-Identifier: GPL-2.0
/* Cuts a failing schedule down: merges turns of a thread, for as long as it still fails alike. */
#include "machine.h"

/* With many alike threads, moving one that runs whole seldom helps once it has not for these. */
#define MAX_VAIN_MOVES 4

struct minimiser {
	struct machine *machine;
	struct run *best, trial;
	struct turns turns; /* the best run's */
	struct plan plan;
	uint64_t deadline_ns;
	unsigned int nr_vain_moves; /* in a row */
	bool gave_up;
};

/* Runs the plan, and keeps the run if it is better. */
static bool improves(struct minimiser *m)
{
	m->gave_up = m->gave_up || now_ns() > m->deadline_ns ||
		     !machine_run(m->machine, &m->plan, &m->trial);
	if (m->gave_up || !fails_alike(&m->trial, m->best))
		return false;
	turns_of_run(&m->plan.turns, &m->trial, AVIO_TURN_TRY);
	if (m->plan.turns.n > m->turns.n ||
	    (m->plan.turns.n == m->turns.n &&
	     run_nr_preemptions(&m->trial) >= run_nr_preemptions(m->best)))
		return false;
	run_swap(m->best, &m->trial);
	turns_copy(&m->turns, &m->plan.turns);
	return true;
}

/* Follows only the first turns, and leaves the rest to the scheduler. */
static bool try_first(struct minimiser *m, size_t nr_turns)
{
	turns_copy(&m->plan.turns, &m->turns);
	m->plan.turns.n = nr_turns;
	return improves(m);
}

/* Takes turn `from` out, and gives its steps to turn `to`, if there is one. */
static bool try_move(struct minimiser *m, size_t from, size_t to, uint32_t extra)
{
	m->plan.turns.n = 0;
	for (size_t i = 0; i < m->turns.n; i++) {
		const struct avio_turn *turn = &m->turns.v[i];

		if (i != from)
			turns_add(&m->plan.turns, AVIO_TURN_TRY, turn->thread,
				  turn->count + (i == to ? m->turns.v[from].count + extra : 0));
	}
	return improves(m);
}

/* The same thread's turn before or after this one; or the number of turns. */
static size_t neighbour(const struct turns *turns, size_t turn, int direction)
{
	for (size_t i = turn + direction; i < turns->n; i += direction) {
		if (turns->v[i].thread == turns->v[turn].thread)
			return i;
	}
	return turns->n;
}

/* Whether the thread could have gone on at the end of this turn. */
static bool is_preempted(const struct minimiser *m, size_t turn)
{
	uint32_t next_step = 1;

	for (size_t i = 0; i <= turn; i++)
		next_step += m->turns.v[i].count;
	return next_step <= m->best->log.nr_steps && run_preempts(m->best, next_step);
}

static bool try_turn(struct minimiser *m, size_t turn)
{
	const size_t none = m->turns.n;
	const size_t before = neighbour(&m->turns, turn, -1), after = neighbour(&m->turns, turn, 1);

	if (before != none && is_preempted(m, before) &&
	    try_move(m, turn, before, after == none ? TO_THE_END : 0))
		return true;
	/* The first turn starts the threads, and the last has nowhere to go. */
	if (!turn || turn + 1 >= none)
		return false;
	if (before != none || after != none)
		return try_move(m, turn, after, 0);
	if (m->nr_vain_moves >= MAX_VAIN_MOVES)
		return false;
	m->nr_vain_moves = try_move(m, turn, after, 0) ? 0 : m->nr_vain_moves + 1;
	return !m->nr_vain_moves;
}

bool minimise(struct machine *machine, struct run *run, uint64_t deadline_ns)
{
	struct minimiser m = { .machine = machine, .best = run, .deadline_ns = deadline_ns };
	bool progress = true;

	turns_of_run(&m.turns, run, AVIO_TURN_TRY);
	/* A long schedule is mostly what came after the harm was done. */
	for (size_t keep = 4; 2 * keep < m.turns.n && !try_first(&m, keep);)
		keep *= 2;
	while (progress && !m.gave_up) {
		progress = false;
		m.nr_vain_moves = 0;
		for (size_t turn = m.turns.n; turn-- && !m.gave_up;)
			progress |= turn < m.turns.n && try_turn(&m, turn);
	}
	if (!m.gave_up)
		refine(machine, run, run);
	run_free(&m.trial);
	vec_free(&m.turns);
	vec_free(&m.plan.turns);
	return !m.gave_up;
}
