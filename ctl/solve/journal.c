// SPDX-License-Identifier: GPL-2.0
/* What an execution notes: its steps, the conditions of its paths, and its misfits. */
#include "execution.h"

#define MAX_STEPS 4000000

bool journal_step(struct execution *x, struct strand *strand, const struct insn *insn, bool half)
{
	struct step step = { .insn = insn,
			     .position = insn ? strand->position : strand->nr_events,
			     .thread = strand->thread,
			     .event = strand->nr_events,
			     .half = half };
	const struct step_key key = step_key(&step);
	const struct hint *hint = (insn ? insn->races : x->is_loose != NULL) ?
					  map_get(&x->hints, &key, sizeof(key)) :
					  NULL;

	if (hint && x->solution && hint->solution == x->solution) {
		strand->awaited = hint;
		if (x->ranks[hint->chain] + 1 < hint->rank)
			return false;
		if (x->ranks[hint->chain] < hint->rank)
			x->ranks[hint->chain] = hint->rank;
		step.chain = hint->chain;
	}
	if (x->steps.n >= MAX_STEPS || x->accesses.n >= MAX_STEPS)
		x->limit = "the run has too many accesses";
	*vec_push(&x->steps) = step;
	strand->awaited = NULL;
	strand->hint = hint;
	strand->step = x->steps.n;
	strand->first_access = x->accesses.n;
	return true;
}

void journal_misfit(struct execution *x, const struct strand *strand)
{
	if (!x->nr_misfits++)
		x->first_misfit =
			(struct misfit){ strand->thread, strand->insn ? strand->insn->code : 0 };
}

void journal_require(struct execution *x, struct strand *strand, struct value truth, bool is_guess)
{
	if (truth.term)
		*vec_push(&x->conditions) = (struct condition){ value_holds(truth), is_guess };
	if (!truth.n)
		journal_misfit(x, strand);
}

/* Past the end of its path, a thread may do anything. */
void journal_lose(struct execution *x, struct strand *strand)
{
	if (strand->wanted)
		journal_misfit(x, strand);
	strand->state = STRAND_ENDED;
}
