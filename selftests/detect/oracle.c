// SPDX-License-Identifier: GPL-2.0
#include "oracle.h"

static bool covers(const struct step *step, unsigned int byte)
{
	return byte >= step->addr && byte < step->addr + step->size;
}

/* The thread's access to the byte before I, unless a gap comes between; or -1. */
static int previous(const struct step *steps, int i, unsigned int byte)
{
	for (int p = i - 1; p >= 0; p--) {
		if (!covers(&steps[p], byte))
			continue;
		if (steps[p].kind == STEP_GAP)
			return -1;
		if (steps[p].thread == steps[i].thread)
			return p;
	}
	return -1;
}

/* Cases 2, 3 and 6 hold if any remote access writes, and case 5 if the first one reads. */
static void classify(const struct step *steps, int p, int i, unsigned int byte,
		     struct triples *found)
{
	const bool p_writes = steps[p].kind == STEP_WRITE, i_writes = steps[i].kind == STEP_WRITE;
	int first = -1, first_write = -1;

	for (int r = i - 1; r > p; r--) {
		if (covers(&steps[r], byte))
			first = r;
		if (covers(&steps[r], byte) && steps[r].kind == STEP_WRITE)
			first_write = r;
	}
	if (!p_writes && !i_writes && first_write >= 0)
		*vec_push(found) = (struct triple){ 2, p, first_write, i };
	if (p_writes && !i_writes && first_write >= 0)
		*vec_push(found) = (struct triple){ 3, p, first_write, i };
	if (p_writes && i_writes && first >= 0 && steps[first].kind == STEP_READ)
		*vec_push(found) = (struct triple){ 5, p, first, i };
	if (!p_writes && i_writes && first_write >= 0)
		*vec_push(found) = (struct triple){ 6, p, first_write, i };
}

void oracle_atomicity(const struct step *steps, int nr_steps, struct triples *found)
{
	for (int i = 0; i < nr_steps; i++) {
		for (unsigned int n = 0; steps[i].kind != STEP_GAP && n < steps[i].size; n++) {
			const int p = previous(steps, i, steps[i].addr + n);

			if (p >= 0)
				classify(steps, p, i, steps[i].addr + n, found);
		}
	}
}

struct standing {
	enum { NOTHING, READ, WRITTEN, LOST } state;
	int stale_read, overwritten_write;
};

/*
 * A read sets read. A write from state read sets written, and turns every other
 * thread's read into lost. A write from state lost is the finding, and sets written.
 * Any other write sets written.
 */
static void follow(struct standing *threads, const struct step *step, int i, struct triples *found)
{
	struct standing *own = &threads[step->thread];
	const struct standing before = *own;

	own->state = step->kind == STEP_READ ? READ : WRITTEN;
	if (step->kind == STEP_READ) {
		own->stale_read = i;
		return;
	}
	if (before.state == LOST)
		*vec_push(found) =
			(struct triple){ LOST_UPDATE, own->stale_read, own->overwritten_write, i };
	for (int other = 0; before.state == READ && other < MAX_THREADS; other++) {
		if (threads[other].state == READ) {
			threads[other].state = LOST;
			threads[other].overwritten_write = i;
		}
	}
}

void oracle_lost_update(const struct step *steps, int nr_steps, struct triples *found)
{
	for (unsigned int byte = 0; byte < MEMORY_BYTES; byte++) {
		struct standing threads[MAX_THREADS] = { 0 };

		for (int i = 0; i < nr_steps; i++) {
			if (!covers(&steps[i], byte))
				continue;
			if (steps[i].kind != STEP_GAP)
				follow(threads, &steps[i], i, found);
			for (int t = 0; steps[i].kind == STEP_GAP && t < MAX_THREADS; t++)
				threads[t].state = NOTHING;
		}
	}
}
