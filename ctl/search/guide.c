// SPDX-License-Identifier: GPL-2.0
/* Which flips a run offers, which of them are new, and in what order to try them. */
#include "guide.h"
#include "races.h"

/* Runs are kept for their flips until they have this many steps between them. */
#define MAX_KEPT_STEPS 2000000
#define MAX_SPENT 4096
#define MAX_REPEATS 3
/* A thread that is further than this from its step when the other's is taken is just elsewhere. */
#define MAX_LOOK_BACK 8

/* Added up, these rank a flip. */
enum {
	RANK_VARIABLES = 1,
	RANK_NEW_ORDER = 2,
	RANK_KNOWN_ORDER = 4,
	RANK_RETRY = 2, /* the window closes with a locked instruction, or is a poll's */
	RANK_RETURNS = 2,
	RANK_RUNTIME = 5, /* it is about a lock, and not about what that guards */
	RANK_PER_DEPTH = 1,
};

struct feeding {
	struct guide *guide;
	struct races races;
	struct base *base;
};

static uint64_t key_of(uint64_t a, uint64_t b, uint64_t c, uint64_t d)
{
	return hash_bytes((uint64_t[]){ a, b, c, d }, 4 * sizeof(uint64_t));
}

static bool has(const struct map *set, uint64_t key)
{
	return map_get(set, &key, sizeof(key));
}

/* Returns whether it is new. */
static bool insert(struct map *set, uint64_t key)
{
	void **slot = map_slot(set, &key, sizeof(key));
	const bool is_new = !*slot;

	*slot = set;
	return is_new;
}

/* The last step of the thread of `step` before `moment`. */
static uint32_t standing(const struct races *races, uint32_t step, uint32_t moment)
{
	for (int i = 0; i < MAX_LOOK_BACK && step >= moment; i++)
		step = races->facts[step].previous;
	return step < moment ? step : 0;
}

/* A wrapper's one instruction stands for many uses, which the step before tells apart. */
static uint64_t context_of(const struct races *races, uint32_t step)
{
	return races_site(races, step) + 3 * races_site(races, races->facts[step].previous);
}

static uint64_t order_key(const struct races *races, uint32_t first, uint32_t second,
			  uint32_t source)
{
	return key_of(races_site(races, first), races_site(races, second),
		      races_site(races, source), 0);
}

/* `first` finds what `source` wrote, while the thread of `second` has got as far as `stands`. */
static uint64_t window_key(const struct races *races, uint32_t first, uint32_t second,
			   uint32_t source, uint32_t stands)
{
	return key_of(context_of(races, first), context_of(races, second), !!source,
		      races_site(races, stands) + 1);
}

/* Returns whether the run had anything new. */
static bool note_seen(struct guide *guide, const struct races *races)
{
	bool news = false;

	vec_for_each(race, &races->all) {
		const uint32_t source = races->facts[race->earlier].source;

		if (race->later > races->run->log.nr_steps)
			continue;
		news |= insert(&guide->seen, order_key(races, race->earlier, race->later, source));
		news |= insert(&guide->seen,
			       window_key(races, race->earlier, race->later, source,
					  standing(races, race->later, race->earlier)));
	}
	return news;
}

static bool holds_a_lock(const struct races *races, uint32_t step, uint32_t *taken)
{
	*taken = 0;
	for (int i = 0; i < MAX_HELD; i++) {
		if (races->sections.at[step].taken[i] > *taken)
			*taken = races->sections.at[step].taken[i];
	}
	return *taken;
}

static bool is_retry(const struct races *races, uint32_t p, uint32_t i)
{
	return (run_step(races->run, i)->flags & AVIO_STEP_LOCKED) ||
	       races_site(races, p) == races_site(races, i);
}

/* Gives the flip its kind, and returns its rank. */
static uint32_t weigh(const struct feeding *f, struct flip *flip)
{
	const struct races *races = &f->races;
	const struct avio_sched_step *earlier = run_step(races->run, flip->earlier);
	const uint32_t other = run_step(races->run, flip->later)->thread;
	const struct step_facts *facts = &races->facts[flip->earlier];
	const bool is_new =
		!has(&f->guide->seen, order_key(races, flip->later, flip->earlier, facts->source));
	const bool is_lock = races->sections.takes[flip->earlier];

	flip->kind = FLIP_VARIABLES;
	/* A lock that is taken inside another may be half of a deadlock. */
	if (is_lock && holds_a_lock(races, flip->earlier, &flip->before) &&
	    flip->before < flip->cut && races_meets(races, other, flip->before))
		return RANK_VARIABLES;
	flip->before = 0;
	flip->kind = FLIP_ORDER;
	if (!step_is_own(earlier) && (is_lock || earlier->kind < AVIO_CALL_SEM_WAIT))
		return RANK_RUNTIME + (is_new ? RANK_NEW_ORDER : RANK_KNOWN_ORDER);
	if (facts->previous_here && facts->previous_here < flip->cut &&
	    !clocks_ordered(&races->clocks, facts->previous_here, flip->later)) {
		flip->before = facts->previous_here;
		flip->kind = FLIP_TRIPLE;
		return is_retry(races, flip->before, flip->earlier) ? RANK_RETRY : 0;
	}
	flip->before = standing(races, flip->earlier, flip->cut);
	if (flip->before && races_meets(races, other, flip->before)) {
		flip->kind = FLIP_VARIABLES;
		return RANK_VARIABLES;
	}
	flip->before = 0;
	return is_new ? RANK_NEW_ORDER : RANK_KNOWN_ORDER;
}

static void set_aside(struct guide *guide, const struct flip *flip)
{
	if (guide->spent.n < MAX_SPENT)
		*vec_push(&guide->spent) = *flip;
	else
		guide->spent.v[next_random(&guide->random) % MAX_SPENT] = *flip;
}

static void offer(struct guide *guide, struct flip *flip)
{
	flip->number = guide->nr_flips++;
	if (has(&guide->seen, flip->promise) || !insert(&guide->listed, flip->promise))
		return set_aside(guide, flip);
	*vec_push(&guide->waiting) = *flip;
	guide->sorted = false;
}

static void offer_race(const struct feeding *f, const struct race *race)
{
	const struct races *races = &f->races;
	const struct step_facts *later = &races->facts[race->later];
	const uint32_t source = races->facts[race->earlier].source;
	const uint32_t depth = RANK_PER_DEPTH * f->base->depth;
	struct flip flip = {
		.base = f->base,
		.cut = sections_cut(&races->sections, race->earlier, race->later),
		.earlier = race->earlier,
		.later = race->later,
	};
	uint32_t rank;

	flip.promise = window_key(races, race->later, race->earlier, source,
				  standing(races, race->earlier, flip.cut));
	rank = weigh(f, &flip);
	flip.rank = depth + rank;
	offer(f->guide, &flip);

	/* The earlier step can also fall into a window that the later one opens. */
	if (!later->next || !step_is_own(run_step(races->run, race->later)) ||
	    sections_exclude(&races->sections, race->later, race->earlier, later->next))
		return;
	flip.returns = true;
	flip.promise = key_of(context_of(races, race->later), context_of(races, race->earlier),
			      races_site(races, later->next), 2);
	if (later->next_here &&
	    !sections_exclude(&races->sections, race->later, race->earlier, later->next_here))
		rank = is_retry(races, race->later, later->next_here) ? RANK_RETRY : 0;
	else if (races_meets(races, run_step(races->run, race->earlier)->thread, later->next))
		rank = RANK_VARIABLES;
	else
		rank = RANK_KNOWN_ORDER;
	flip.rank = depth + rank + RANK_RETURNS;
	offer(f->guide, &flip);
}

void guide_feed(struct guide *guide, const struct run *run, bool stale)
{
	const uint32_t depth = guide->current.base ? guide->current.base->depth + 1 : 0;
	struct feeding f = { .guide = guide };

	guide->repeats = stale && guide->current.base && guide->nr_repeats++ < MAX_REPEATS;
	if (!guide->repeats)
		guide->current.base = NULL;
	if (stale || !run->log.nr_steps)
		return;
	races_find(&f.races, run);
	if ((note_seen(guide, &f.races) || !guide->bases.n) &&
	    guide->nr_kept_steps < MAX_KEPT_STEPS) {
		f.base = xcopy(&(struct base){ .epoch = guide->machine->epoch, .depth = depth },
			       sizeof(*f.base));
		run_copy_steps(&f.base->run, run);
		*vec_push(&guide->bases) = f.base;
		guide->nr_kept_steps += run->log.nr_steps;
		vec_for_each(race, &f.races.all)
			offer_race(&f, race);
	}
	races_free(&f.races);
}

bool guide_has_seen(const struct guide *guide, const struct flip *flip)
{
	return has(&guide->seen, flip->promise);
}

static int best_last(const void *a, const void *b)
{
	const struct flip *x = a, *y = b;

	return x->rank != y->rank ? COMPARE(y->rank, x->rank) : COMPARE(y->number, x->number);
}

bool guide_next(struct guide *guide, struct plan *plan)
{
	if (!guide->sorted)
		vec_sort(&guide->waiting, best_last);
	guide->sorted = true;
	while (!guide->repeats) {
		if (!guide->waiting.n) {
			guide->current.base = NULL;
			return false;
		}
		guide->current = guide->waiting.v[--guide->waiting.n];
		guide->nr_repeats = 0;
		set_aside(guide, &guide->current);
		if (!guide_has_seen(guide, &guide->current))
			break;
	}
	guide->repeats = false;
	flip_plan(&guide->current, guide->machine->epoch, plan);
	return true;
}

static void sample_the_rest(struct guide *guide, struct plan *plan)
{
	plan->seed = next_random(&guide->random);
	*vec_push(&plan->turns) =
		(struct avio_turn){ .kind = AVIO_TURN_SAMPLE, .count = UINT32_MAX };
}

/* No one way finds every kind of bug, so they take turns. */
bool guide_vary(struct guide *guide, struct plan *plan)
{
	enum { NEW_FLIP, SAMPLE, OLD_FLIP, SAMPLE_AGAIN, CALLERS, NR_WAYS };
	const unsigned int way = guide->nr_varied++ % NR_WAYS;

	if ((way == NEW_FLIP || guide->repeats) && guide_next(guide, plan))
		return true;
	guide->current.base = NULL;
	plan->turns.n = 0;
	if (way == CALLERS)
		return false;
	if ((way == NEW_FLIP || way == OLD_FLIP) && guide->spent.n)
		flip_plan(&guide->spent.v[next_random(&guide->random) % guide->spent.n],
			  guide->machine->epoch, plan);
	sample_the_rest(guide, plan);
	return true;
}

void guide_free(struct guide *guide)
{
	vec_for_each(base, &guide->bases) {
		run_free(&(*base)->run);
		free(*base);
	}
	vec_free(&guide->bases);
	vec_free(&guide->waiting);
	vec_free(&guide->spent);
	map_free(&guide->seen, NULL);
	map_free(&guide->listed, NULL);
}
