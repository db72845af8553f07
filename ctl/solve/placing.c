// SPDX-License-Identifier: GPL-2.0
/* Which steps a solution must place, and which of those must keep their order. */
#include "formula.h"

static const struct event *loose_event(const struct execution *x, const struct step *step)
{
	const struct event *event =
		step->insn ? NULL : record_event(x->record, step->thread, step->event);

	return event && x->is_loose && x->is_loose[event->object] ? event : NULL;
}

void placing_open(struct placing *placing, const struct rivals *rivals)
{
	const struct execution *x = rivals->x;

	*placing = (struct placing){ .index = xalloc((x->steps.n + 1) * sizeof(*placing->index)) };
	vec_for_each(choice, &rivals->choices) {
		if (!choice_is_race(choice))
			continue;
		placing->index[x->accesses.v[choice->read].step] = 1;
		for (uint32_t i = 0; i < choice->nr_writes; i++)
			placing->index[x->accesses.v[rivals->writes.v[choice->first + i]].step] = 1;
	}
	for (uint32_t step = 0; step < x->steps.n; step++) {
		if (!placing->index[step] && !loose_event(x, &x->steps.v[step]))
			continue;
		*vec_push(&placing->all) = (struct placed){ .step = step, .time = step };
		placing->index[step] = placing->all.n;
	}
}

static uint32_t root_of(uint32_t *parents, uint32_t entry)
{
	while (parents[entry] != entry)
		entry = parents[entry] = parents[parents[entry]];
	return entry;
}

/* Entries count from 1 here. */
static uint32_t *find_chains(const struct placing *placing, const struct rivals *rivals)
{
	const struct execution *x = rivals->x;
	uint32_t *parents = xalloc((placing->all.n + 1) * sizeof(*parents));
	uint32_t *of_object = xalloc((x->record->nr_objects + 1) * sizeof(*of_object));

	for (uint32_t entry = 1; entry <= placing->all.n; entry++) {
		const struct event *event =
			loose_event(x, &x->steps.v[placing->all.v[entry - 1].step]);

		if (event && !of_object[event->object])
			of_object[event->object] = entry;
		parents[entry] = event ? of_object[event->object] : entry;
	}
	vec_for_each(choice, &rivals->choices) {
		const uint32_t read = placing->index[x->accesses.v[choice->read].step];

		for (uint32_t i = 0; choice_is_race(choice) && i < choice->nr_writes; i++) {
			const uint32_t write = rivals->writes.v[choice->first + i];

			parents[root_of(parents, placing->index[x->accesses.v[write].step])] =
				root_of(parents, read);
		}
	}
	free(of_object);
	return parents;
}

static int by_time(const void *a, const void *b)
{
	const struct placed *x = a, *y = b;

	return COMPARE(x->time, y->time) ?: COMPARE(x->step, y->step);
}

void placing_commit(struct placing *placing, struct execution *x, const struct rivals *rivals)
{
	uint32_t *parents = find_chains(placing, rivals);
	uint32_t *ranks = xalloc((placing->all.n + 1) * sizeof(*ranks));

	vec_sort(&placing->all, by_time);
	x->solution++;
	x->nr_chains = placing->all.n;
	vec_for_each(placed, &placing->all) {
		struct step *step = &x->steps.v[placed->step];
		struct hint *hint = hint_of(x, step);

		hint->solution = x->solution;
		hint->chain = step->chain = root_of(parents, placing->index[placed->step]);
		hint->rank = ++ranks[hint->chain];
		hint->place = placed - placing->all.v;
	}
	free(parents);
	free(ranks);
}

void placing_close(struct placing *placing)
{
	vec_free(&placing->all);
	free(placing->index);
}
