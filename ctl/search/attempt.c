// SPDX-License-Identifier: GPL-2.0
/* From the steps that are to come together, to the turns that bring them there. */
#include "guide.h"
#include "view.h"

/* Steps are known from run to run by their thread, instruction and count. */
static bool is_new(struct aim *aim, const struct run *run, const uint32_t *steps,
		   unsigned int nr_steps, bool has_met)
{
	uint64_t key[MAX_SPOTS][3] = { { 0 } };
	void **slot;

	for (unsigned int i = 0; i < nr_steps; i++) {
		key[i][0] = (uint64_t)run_step(run, steps[i])->thread << 1 | has_met;
		key[i][1] = run_step(run, steps[i])->code;
		key[i][2] = flip_count(run, steps[i]);
	}
	slot = map_slot(&aim->offered, key, sizeof(key));
	if (*slot)
		return false;
	*slot = aim;
	return true;
}

static void add_chases(struct attempt *attempt, const struct run *run, const uint32_t *steps,
		       unsigned int nr_steps)
{
	for (unsigned int i = 0; i < nr_steps; i++) {
		const uint32_t held = steps[(i + nr_steps - 1) % nr_steps];

		flip_chase(&attempt->chases, run, steps[i], run_step(run, held)->thread,
			   steps[i] > attempt->cut ? steps[i] - attempt->cut : 0);
	}
}

void attempt_offer(struct aim *aim, const struct view *view, uint32_t cut, const uint32_t *steps,
		   unsigned int nr_steps, unsigned int rank)
{
	struct attempt attempt = { .extent = sight_extent(&view->scene.runner->machine.sight),
				   .cut = cut,
				   .rank = rank };

	if (!is_new(aim, view->run, steps, nr_steps, rank == RANK_MET))
		return;
	/* Only an exact turn waits for a thread that is in a long sleep, or in I/O. */
	turns_before(&attempt.exact, view->run, cut);
	vec_for_each(turn, &attempt.exact)
		turn->kind = AVIO_TURN_EXACT;
	turns_before(&attempt.loose, view->run, cut);
	flip_loosen(&attempt.loose, view->run, cut, true);
	add_chases(&attempt, view->run, steps, nr_steps);
	*vec_push(&aim->attempts) = attempt;
}

void attempt_turns(struct turns *turns, const struct attempt *attempt, bool is_exact, bool insists)
{
	turns_copy(turns, is_exact ? &attempt->exact : &attempt->loose);
	vec_for_each(chase, &attempt->chases) {
		struct avio_turn *turn = vec_push(turns);

		*turn = *chase;
		if (insists)
			turn->kind = AVIO_TURN_INSIST;
	}
}

bool attempt_gave_way(const struct attempt *attempt, const struct run *run)
{
	for (uint32_t step = attempt->cut; step <= run->log.nr_steps; step++) {
		const struct avio_sched_step *at = run_step(run, step);
		const bool pauses = at->kind == AVIO_STEP_YIELD ||
				    (at->kind == AVIO_STEP_TIMEOUT && !at->addr[0]);

		vec_for_each(chase, &attempt->chases) {
			if (pauses && at->thread == chase->thread)
				return true;
		}
	}
	return run->log.limits & AVIO_LIMIT_SPIN;
}

void attempt_free(struct attempt *attempt)
{
	vec_free(&attempt->exact);
	vec_free(&attempt->loose);
	vec_free(&attempt->chases);
}
