// SPDX-License-Identifier: GPL-2.0
/* Gets a good run, and then forces each triple that it predicts. */
#include "triples.h"

/* A good run must know its points to log them. Each run before it finds some. */
#define MAX_LEARNING_RUNS 4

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

static bool find_good_run(struct provocation *p, struct run *run)
{
	const struct plan plain = { 0 };

	for (int i = 0; attempt(p, &plain, run) && !run->failure.kind; i++) {
		p->good = run->log;
		if (i == MAX_LEARNING_RUNS || !points_learn(p->machine, run))
			return true;
	}
	keep_failure(p, run);
	return false;
}

/* New points are left out from here on, so that the failing run's schedule stays valid. */
void provoke(struct provocation *p)
{
	struct plan plan = { 0 };
	struct run run = { 0 };

	if (find_good_run(p, &run))
		predict(&p->prediction, &run);
	vec_for_each(triple, &p->prediction.triples) {
		plan_triple(&plan, triple);
		if (!attempt(p, &plan, &run))
			break;
		triple->verdict = judge(triple, &run);
		triple->failure = run.failure;
		triple->run = p->nr_runs;
		keep_failure(p, &run);
	}
	vec_free(&plan.turns);
	run_free(&run);
}

void provocation_free(struct provocation *p)
{
	vec_free(&p->prediction.triples);
	run_free(&p->failing);
}
