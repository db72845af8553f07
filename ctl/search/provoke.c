// SPDX-License-Identifier: GPL-2.0
/* Gets a good run, and then forces each triple that it predicts. */
#include <string.h>

#include "triples.h"

/* A good run must know its points to log them. Each run before it finds some. */
#define MAX_LEARNING_RUNS 4
/* Most guesses are wrong, and the next program of the command needs runs too. */
#define MAX_GUESSES 8

static bool attempt(struct provocation *p, const struct plan *plan, struct run *run)
{
	if (p->nr_runs >= p->max_runs || !machine_run(p->machine, plan, run))
		return false;
	p->nr_runs++;
	if (p->ran)
		p->ran(p, run, p->arg);
	return true;
}

static void keep_failure(struct provocation *p, struct run *run)
{
	if (!run->failure.kind || p->failing_run)
		return;
	run_swap(&p->failing, run);
	p->failing_run = p->nr_runs;
}

static void add_goal(struct plan *plan, uint32_t thread, uint32_t shunned, uint64_t code,
		     uint32_t count)
{
	*vec_push(&plan->turns) = (struct avio_turn){ .kind = AVIO_TURN_GOAL,
						      .thread = thread,
						      .shunned = shunned,
						      .code = code,
						      .count = count };
}

/*
 * The remote thread is held back until P has run, and the local one until R has. A held
 * thread moves only when no other can, so it gives up a lock but goes no further.
 */
static void plan_triple(struct plan *plan, const struct triple *triple)
{
	plan->turns.n = 0;
	add_goal(plan, triple->local, triple->remote, triple->code[AVIO_P], triple->p_count);
	add_goal(plan, triple->remote, triple->local, triple->code[AVIO_R], triple->r_count);
	add_goal(plan, triple->local, triple->remote, triple->code[AVIO_I], 0);
}

/* A crash can come between R and I, as when R frees what the local thread is using. */
static enum verdict judge(const struct triple *triple, const struct run *run)
{
	if (run->failure.kind)
		return VERDICT_CONFIRMED;
	return violation_occurred(run, triple->code) ? VERDICT_HARMLESS : VERDICT_UNREACHABLE;
}

/*
 * Runs a plan, and again for as long as that shows new points. Returns false if no run is
 * left for it. A run for the prediction must be @good, so there a failure ends the learning.
 */
static bool run_until_learnt(struct provocation *p, const struct plan *plan, struct run *run,
			     bool good)
{
	for (int i = 0; attempt(p, plan, run); i++) {
		if (good && run->failure.kind)
			return false;
		if (good)
			p->good = run->log;
		if (i == MAX_LEARNING_RUNS || (!good && p->nr_runs >= p->max_runs) ||
		    !points_learn(p->machine, run))
			return true;
	}
	return false;
}

static void settle(struct provocation *p, struct triple *triple, const struct run *run)
{
	triple->verdict = judge(triple, run);
	triple->failure = run->failure;
	triple->run = p->nr_runs;
}

/* Which thread's write is lost can decide whether any harm is done. */
static void force_mirrored(struct provocation *p, struct triple *triple, struct plan *plan,
			   struct run *run)
{
	struct triple mirrored = *triple;

	mirrored.local = triple->remote;
	mirrored.remote = triple->local;
	mirrored.p_count = 1;
	plan_triple(plan, &mirrored);
	if (!attempt(p, plan, run) || !run->failure.kind)
		return;
	*triple = mirrored;
	settle(p, triple, run);
	keep_failure(p, run);
}

static bool is_listed(const struct provocation *p, const struct triple *triple)
{
	vec_for_each(known, &p->prediction.triples)
		if (!memcmp(known->code, triple->code, sizeof(known->code)))
			return true;
	return false;
}

/* The remote thread runs as far as it can between P and I. What it wrote there is the real R. */
static void try_guess(struct provocation *p, const struct triple *guess, struct plan *plan,
		      struct run *run)
{
	struct prediction seen = { 0 };

	plan_triple(plan, guess);
	if (!run_until_learnt(p, plan, run, false))
		return;
	predict(&seen, run);
	vec_for_each(triple, &seen.triples) {
		if (triple->code[AVIO_P] != guess->code[AVIO_P] ||
		    triple->code[AVIO_I] != guess->code[AVIO_I] || is_listed(p, triple) ||
		    !violation_occurred(run, triple->code))
			continue;
		settle(p, triple, run);
		*vec_push(&p->prediction.triples) = *triple;
	}
	prediction_free(&seen);
	keep_failure(p, run);
}

static void keep_wanted(const struct provocation *p, struct triples *triples)
{
	size_t n = 0;

	vec_for_each(triple, triples) {
		if (!p->wants || p->wants(triple, p->arg))
			triples->v[n++] = *triple;
	}
	triples->n = n;
}

/* No point is added once a run has failed, so that its schedule stays valid. */
void provoke(struct provocation *p)
{
	const struct prediction *prediction = &p->prediction;
	struct plan plan = { 0 };
	struct run run = { 0 };

	p->machine->wants_checks = true;
	if (run_until_learnt(p, &plan, &run, true))
		predict(&p->prediction, &run);
	else
		keep_failure(p, &run);
	keep_wanted(p, &p->prediction.triples);
	keep_wanted(p, &p->prediction.guesses);
	vec_for_each(triple, &prediction->triples) {
		plan_triple(&plan, triple);
		if (!attempt(p, &plan, &run))
			break;
		settle(p, triple, &run);
		keep_failure(p, &run);
	}
	vec_for_each(triple, &prediction->triples)
		if (triple->mirrors && triple->verdict == VERDICT_HARMLESS)
			force_mirrored(p, triple, &plan, &run);
	for (size_t i = 0; i < prediction->guesses.n && i < MAX_GUESSES && !p->failing_run; i++)
		try_guess(p, &prediction->guesses.v[i], &plan, &run);
	vec_free(&plan.turns);
	run_free(&run);
}

void provocation_free(struct provocation *p)
{
	prediction_free(&p->prediction);
	run_free(&p->failing);
}
