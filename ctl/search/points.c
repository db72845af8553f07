// SPDX-License-Identifier: GPL-2.0
/*
 * Finds scheduling points: two instructions of different threads that touched the same
 * byte, one of them writing, in an order that creation and joining do not force.
 */
#include <string.h>

#include "machine.h"

struct candidate {
	const struct avio_touch *touch;
	enum code_class class;
	bool known;
};

static int by_word(const void *a, const void *b)
{
	return COMPARE(((const struct candidate *)a)->touch->word,
		       ((const struct candidate *)b)->touch->word);
}

/* Where the code is, or would go. */
static size_t position(const struct points *points, uint64_t code)
{
	size_t low = 0, high = points->n;

	while (low < high) {
		const size_t middle = low + (high - low) / 2;

		if (points->v[middle].code < code)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool points_has(const struct points *points, uint64_t code)
{
	const size_t at = position(points, code);

	return code == AVIO_CODE_KERNEL || (at < points->n && points->v[at].code == code);
}

static void add(struct points *points, struct candidate *candidate)
{
	const struct avio_touch *touch = candidate->touch;
	const size_t at = position(points, touch->code);
	const bool acquires = candidate->class == CLASS_LOCK && (touch->flags & AVIO_STEP_LOCKED);

	candidate->known = true;
	if (points_has(points, touch->code))
		return;
	*vec_push(points) = (struct avio_point){ 0 };
	memmove(points->v + at + 1, points->v + at, (points->n - at - 1) * sizeof(*points->v));
	points->v[at] = (struct avio_point){
		.code = touch->code,
		.flags = (candidate->class == CLASS_PROGRAM ? 0 : AVIO_POINT_RUNTIME) |
			 (acquires ? AVIO_POINT_ACQUIRE : 0),
	};
}

static bool race(const struct clocks *clocks, const struct candidate *x, const struct candidate *y)
{
	const struct avio_touch *a = x->touch, *b = y->touch;

	if (a->thread == b->thread || (x->class == CLASS_QUIET && y->class == CLASS_QUIET) ||
	    !((a->written & (b->read | b->written)) | (a->read & b->written)))
		return false;
	return !clocks_ordered(clocks, a->last, b->first) &&
	       !clocks_ordered(clocks, b->last, a->first);
}

/* Did the thread read these bytes at `check`, before it wrote them at the point `act`? */
static bool precedes(const struct candidate *check, const struct candidate *act)
{
	const struct avio_touch *a = check->touch, *b = act->touch;

	return check->class == CLASS_PROGRAM && act->known && a->thread == b->thread &&
	       (a->read & b->written) && a->first <= b->last;
}

/* `all` is sorted by word. */
static void add_checks(struct points *points, struct candidate *all, size_t n)
{
	for (size_t i = 0; i < n; i++) {
		for (size_t j = i + 1; j < n && !by_word(&all[i], &all[j]); j++) {
			if (!all[i].known && precedes(&all[i], &all[j]))
				add(points, &all[i]);
			else if (!all[j].known && precedes(&all[j], &all[i]))
				add(points, &all[j]);
		}
	}
}

size_t points_learn(struct machine *machine, const struct run *run)
{
	const size_t before = machine->points.n;
	VEC(struct candidate) all = { 0 };
	struct clocks clocks;

	/* The others may also run between the last shared access and the end of the process. */
	if (run->log.end == AVIO_END_EXITED && run->log.nr_pending && run->log.last_code)
		add(&machine->points,
		    &(struct candidate){ &(struct avio_touch){ .code = run->log.last_code },
					 machine->classify(machine, run->log.last_code), false });
	if (!run->log.nr_touches)
		return machine->points.n - before;
	for (const struct avio_touch *t = run->touches; t < run->touches + run->log.nr_touches;
	     t++) {
		const enum code_class class = t->code == AVIO_CODE_KERNEL ?
						      CLASS_SYNC :
						      machine->classify(machine, t->code);

		if (class != CLASS_LOADER && t->first)
			*vec_push(&all) =
				(struct candidate){ t, class,
						    points_has(&machine->points, t->code) };
	}
	vec_sort(&all, by_word);
	clocks_of_creation(&clocks, run);
	for (size_t i = 0; i < all.n; i++) {
		for (size_t j = i + 1; j < all.n && !by_word(&all.v[i], &all.v[j]); j++) {
			if ((all.v[i].known && all.v[j].known) ||
			    !race(&clocks, &all.v[i], &all.v[j]))
				continue;
			add(&machine->points, &all.v[i]);
			add(&machine->points, &all.v[j]);
		}
	}
	if (machine->wants_checks)
		add_checks(&machine->points, all.v, all.n);
	clocks_free(&clocks);
	vec_free(&all);
	return machine->points.n - before;
}
