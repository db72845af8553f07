// SPDX-License-Identifier: GPL-2.0
/* Every run that passes is a good one: it may predict more triples, and offers more flips. */
#include <string.h>

#include "provoke.h"

/* A good run must know its points to log them. Each run before it finds some. */
#define MAX_LEARNING_RUNS 4
/* Most guesses are wrong, and the next program of the command needs runs too. */
#define MAX_GUESSES 8
/* A long list of triples must not use up the runs before any flip has had one. */
#define TRIPLES_PER_FLIP 3

struct provoker {
	struct provocation *p;
	struct guide guide;
	struct triples guesses; /* of the first good run */
	struct plan plan;
	struct run run;
	size_t nr_forced, nr_mirrored, nr_guessed;
	bool stopped;
};

static bool attempt(struct provoker *v)
{
	struct provocation *p = v->p;

	v->stopped = v->stopped || p->nr_runs >= p->max_runs ||
		     !machine_run(p->machine, &v->plan, &v->run);
	if (v->stopped)
		return false;
	p->nr_runs++;
	if (p->ran)
		p->ran(p, &v->run, p->arg);
	return true;
}

static bool is_listed(const struct provocation *p, const struct triple *triple)
{
	vec_for_each(known, &p->triples) {
		if (!memcmp(known->code, triple->code, sizeof(known->code)))
			return true;
	}
	return false;
}

static void predict_more(struct provoker *v)
{
	struct provocation *p = v->p;
	struct prediction prediction = { 0 };
	const bool is_first = !p->good.nr_threads;

	predict(&prediction, &v->run);
	vec_for_each(triple, &prediction.triples) {
		if (!is_listed(p, triple) && (!p->meets || p->meets(triple, &v->run, p->arg)))
			*vec_push(&p->triples) = *triple;
	}
	vec_for_each(guess, &prediction.guesses) {
		if (is_first && v->guesses.n < MAX_GUESSES &&
		    (!p->meets || p->meets(guess, &v->run, p->arg)))
			*vec_push(&v->guesses) = *guess;
	}
	if (is_first) {
		p->good = v->run.log;
		p->nr_locked = prediction.nr_locked;
		p->nr_ordered = prediction.nr_ordered;
	}
	prediction_free(&prediction);
}

/* Runs the plan, and again for as long as that shows new points. False if there was no run. */
static bool run_and_learn(struct provoker *v)
{
	for (int i = 0; attempt(v); i++) {
		if (v->run.failure.kind)
			return true;
		if (i == MAX_LEARNING_RUNS || v->p->nr_runs >= v->p->max_runs ||
		    !points_learn(v->p->machine, &v->run)) {
			predict_more(v);
			guide_feed(&v->guide, &v->run, false);
			return true;
		}
	}
	return false;
}

/* After the run has been judged. */
static void keep_failure(struct provoker *v)
{
	struct provocation *p = v->p;

	if (!v->run.failure.kind || p->failing_run)
		return;
	run_swap(&p->failing, &v->run);
	sight_copy(&p->sight, &p->machine->sight);
	p->failing_run = p->nr_runs;
	v->stopped = !p->keep_going;
}

static void add_goal(struct plan *plan, uint32_t thread, uint32_t shunned, uint64_t code,
		     uint32_t count)
{
	*vec_push(&plan->turns) =
		(struct avio_turn){ code, AVIO_TURN_GOAL, thread, count, shunned };
}

/*
 * The remote thread is held back until P has run, and the local one until R has. A held
 * thread moves only when no other can, so it gives up a lock but goes no further. A crash
 * can come between R and I, as when R frees what the local thread is using.
 */
static void force(struct provoker *v, struct triple *triple)
{
	v->plan.turns.n = 0;
	add_goal(&v->plan, triple->local, triple->remote, triple->code[AVIO_P], triple->p_count);
	add_goal(&v->plan, triple->remote, triple->local, triple->code[AVIO_R], triple->r_count);
	add_goal(&v->plan, triple->local, triple->remote, triple->code[AVIO_I], 0);
	v->guide.current.base = NULL;
	if (!run_and_learn(v))
		return;
	triple->verdict =
		violation_occurred(&v->run, triple->code) ? VERDICT_HARMLESS : VERDICT_UNREACHABLE;
	if (v->run.failure.kind)
		triple->verdict = VERDICT_CONFIRMED;
	triple->failure = v->run.failure;
	triple->run = v->p->nr_runs;
	keep_failure(v);
}

/* Each of these returns whether it had anything to try. Runs add to the list, and so move it. */
static bool force_next(struct provoker *v)
{
	struct triple triple;

	if (v->nr_forced == v->p->triples.n)
		return false;
	triple = v->p->triples.v[v->nr_forced];
	force(v, &triple);
	v->p->triples.v[v->nr_forced++] = triple;
	return true;
}

/* Which thread's write is lost can decide whether any harm is done. */
static bool force_mirrored(struct provoker *v)
{
	for (; v->nr_mirrored < v->nr_forced; v->nr_mirrored++) {
		struct triple mirrored = v->p->triples.v[v->nr_mirrored];
		const uint32_t local = mirrored.local;

		if (!mirrored.mirrors || mirrored.verdict != VERDICT_HARMLESS)
			continue;
		mirrored.local = mirrored.remote;
		mirrored.remote = local;
		mirrored.p_count = 1;
		force(v, &mirrored);
		if (mirrored.verdict == VERDICT_CONFIRMED)
			v->p->triples.v[v->nr_mirrored] = mirrored;
		v->nr_mirrored++;
		return true;
	}
	return false;
}

/* The remote thread runs as far as it can between P and I. What it wrote there is the real R. */
static bool force_guess(struct provoker *v)
{
	if (v->nr_guessed == v->guesses.n)
		return false;
	force(v, &v->guesses.v[v->nr_guessed++]);
	return true;
}

static bool force_flip(struct provoker *v)
{
	struct provocation *p = v->p;
	struct forced_pair pair;
	struct flip flip;

	if (p->triples_only || !guide_next(&v->guide, &v->plan))
		return false;
	flip = v->guide.current;
	if (!run_and_learn(v))
		return true;
	pair = (struct forced_pair){ flip.kind, VERDICT_CONFIRMED, v->run.failure, p->nr_runs,
				     NULL };
	if (!pair.failure.kind)
		pair.verdict =
			guide_has_seen(&v->guide, &flip) ? VERDICT_HARMLESS : VERDICT_UNREACHABLE;
	/* Triples have a list of their own, and the order of locks matters only if it fails. */
	if (flip.kind != FLIP_TRIPLE && !flip.returns &&
	    (pair.failure.kind || step_is_own(run_step(&flip.base->run, flip.earlier)))) {
		pair.description = p->describe ? p->describe(&flip, p->arg) : NULL;
		*vec_push(&p->pairs) = pair;
	}
	keep_failure(v);
	return true;
}

void provoke(struct provocation *p)
{
	struct provoker v = { .p = p, .guide.machine = p->machine, .plan.first_snapshot = 1 };

	p->machine->wants_checks = true;
	if (run_and_learn(&v))
		keep_failure(&v);
	for (unsigned int round = 1; !v.stopped && !p->finished; round++) {
		if (round % (TRIPLES_PER_FLIP + 1) || !force_flip(&v))
			p->finished = !force_next(&v) && !force_mirrored(&v) && !force_guess(&v) &&
				      !force_flip(&v);
	}
	if (p->failing_run)
		machine_set_sight(p->machine, &p->sight);
	guide_free(&v.guide);
	vec_free(&v.guesses);
	vec_free(&v.plan.turns);
	run_free(&v.run);
}

void provocation_free(struct provocation *p)
{
	vec_free(&p->triples);
	vec_free(&p->pairs);
	run_free(&p->failing);
	sight_free(&p->sight);
}
