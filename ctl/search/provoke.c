// SPDX-License-Identifier: GPL-2.0
/* Every run that passes is a good one: it may predict more triples, and offers more flips. */
#include <string.h>

#include "provoke.h"
#include "view.h"

/* A good run must know its points to log them. Each run before it finds some. */
#define MAX_LEARNING_RUNS 4
/* Most guesses are wrong, and the next program of the command needs runs too. */
#define MAX_GUESSES 8
/* A long list of triples must not use up the runs before any flip has had one. */
#define TRIPLES_PER_FLIP 3
/* Flips in search of a way to the lines of a race or a cycle. */
#define MAX_SCOUTS 8
/* The module takes only so many, and those from the cut on are what proves a meeting. */
#define SNAPSHOTS_BEFORE_CUT 256

struct provoker {
	struct provocation *p;
	struct guide guide;
	struct triples guesses; /* of the first good run */
	struct plan plan;
	struct run run;
	size_t nr_forced, nr_mirrored, nr_guessed, nr_scouts;
	const struct aim *aim; /* of the plan; or NULL */
	bool has_given_way; /* in the last run for an aim */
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

/* An aim's plan holds a thread back, so one that then runs out of patience is polling for it. */
static bool has_learnt(struct provoker *v)
{
	struct machine *machine = v->p->machine;
	const struct sight before = machine->sight;

	if (!points_learn(machine, &v->run))
		return false;
	if (!v->aim || sight_extent(&machine->sight) != sight_extent(&before))
		return true;
	machine->sight.patience_ms = before.patience_ms;
	return false;
}

/* Runs the plan, and again for as long as that shows new points. False if there was no run. */
static bool run_and_learn(struct provoker *v)
{
	struct provocation *p = v->p;

	for (int i = 0; attempt(v); i++) {
		const bool has_failed = v->run.failure.kind;

		if (!has_failed && i < MAX_LEARNING_RUNS && p->nr_runs < p->max_runs &&
		    has_learnt(v))
			continue;
		if (!has_failed) {
			predict_more(v);
			guide_feed(&v->guide, &v->run, false);
		}
		if (p->aims)
			aims_feed(p->aims, &v->run, v->aim, has_failed && !p->failing_run);
		return true;
	}
	return false;
}

/* After the run has been judged. */
static void save_failure(struct provoker *v)
{
	struct provocation *p = v->p;

	if (!v->run.failure.kind || p->failing_run)
		return;
	run_swap(&p->failing, &v->run);
	sight_copy(&p->sight, &p->machine->sight);
	p->failing_run = p->nr_runs;
}

static void keep_failure(struct provoker *v)
{
	save_failure(v);
	v->stopped |= v->p->failing_run && !v->p->keep_going;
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

/* Returns whether the run kept to its turns. */
static bool run_attempt(struct provoker *v, const struct attempt *next, bool is_exact, bool insists)
{
	bool has_kept;

	attempt_turns(&v->plan.turns, next, is_exact, insists);
	v->guide.current.base = NULL;
	if (!run_and_learn(v))
		return false;
	has_kept = !v->run.log.diverged_step && next->extent == sight_extent(&v->p->machine->sight);
	v->has_given_way = attempt_gave_way(next, &v->run);
	save_failure(v);
	return has_kept;
}

/*
 * A chase lets the held thread go when the chased one seems to poll. That poll may give up by
 * itself, or be a mere loop. One that does neither costs seconds, which an aim gets once.
 */
static void try_attempt(struct provoker *v, struct aim *aim, const struct attempt *next)
{
	const bool is_exact = next->extent == sight_extent(&v->p->machine->sight) &&
			      run_attempt(v, next, true, false);
	uint64_t start_ns;

	if (!is_exact && !aim->failure.kind)
		run_attempt(v, next, false, false);
	if (v->stopped || !v->has_given_way || aim->has_waited_in_vain ||
	    (next->rank == RANK_MET ? aim->in_both_orders || aim->failure.kind : aim->met))
		return;
	aim->nr_tried++;
	start_ns = now_ns();
	run_attempt(v, next, is_exact, true);
	aim->has_waited_in_vain = now_ns() - start_ns > AVIO_INSIST_NS;
}

/* The program can fail before the threads have met. The aim still gets the rest of its runs. */
static bool force_aim(struct provoker *v, struct aim *aim)
{
	const uint64_t nr_runs = v->p->nr_runs;
	struct attempt next;

	v->aim = aim;
	while (!v->stopped && aim_next(aim, &next)) {
		v->plan.first_snapshot = next.cut > SNAPSHOTS_BEFORE_CUT ? next.cut : 1;
		try_attempt(v, aim, &next);
		attempt_free(&next);
	}
	v->aim = NULL;
	v->plan.first_snapshot = 1;
	return v->stopped || v->p->nr_runs > nr_runs;
}

static bool force_any_aim(struct provoker *v)
{
	struct provocation *p = v->p;

	vec_for_each(aim, &p->aims->all) {
		/* The last run may lack points, so what it does not show means nothing. */
		v->stopped |= p->nr_runs >= p->max_runs && !aim->is_settled;
		if (force_aim(v, aim))
			return true;
	}
	return false;
}

/* A line may run only in another order, as the second write in `if (!p) p = create();` does. */
static bool scout(struct provoker *v)
{
	if (v->nr_scouts == MAX_SCOUTS || !aims_need_other_paths(v->p->aims) ||
	    !guide_next(&v->guide, &v->plan))
		return false;
	v->nr_scouts++;
	if (run_and_learn(v))
		save_failure(v);
	force_any_aim(v);
	return true;
}

/* Races and cycles have been seen already, so they go before what is only predicted. */
static bool force_something(struct provoker *v)
{
	return (v->p->aims && force_any_aim(v)) || force_next(v) || force_mirrored(v) ||
	       force_guess(v) || force_flip(v) || (v->p->aims && scout(v));
}

void provoke(struct provocation *p)
{
	struct provoker v = { .p = p, .guide.machine = p->machine, .plan.first_snapshot = 1 };

	p->machine->wants_checks = true;
	if (run_and_learn(&v))
		keep_failure(&v);
	for (unsigned int round = 1; !v.stopped && !p->finished; round++) {
		if (round % (TRIPLES_PER_FLIP + 1) || !force_flip(&v))
			p->finished = !force_something(&v);
		v.stopped |= p->failing_run && !p->keep_going;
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
