// SPDX-License-Identifier: GPL-2.0
/*
 * Finds scheduling points: two instructions of different threads that touched the same
 * byte, one of them writing, in an order that creation and joining do not force. Finds shared
 * pages likewise, where one of the two was a loan.
 */
#include <string.h>

#include "machine.h"

#define PATIENCE_FACTOR 4

struct candidate {
	const struct avio_touch *touch;
	enum code_class class;
	bool sure, known;
};

static int by_word(const void *a, const void *b)
{
	return COMPARE(((const struct candidate *)a)->touch->word,
		       ((const struct candidate *)b)->touch->word);
}

bool points_has(const struct points *points, uint64_t code)
{
	const size_t at = vec_position(points, code, code);

	return code == AVIO_CODE_KERNEL || (at < points->n && points->v[at].code == code);
}

bool points_add(struct points *points, uint64_t code, uint32_t flags)
{
	const size_t at = vec_position(points, code, code);

	if (points_has(points, code))
		return false;
	*vec_push(points) = (struct avio_point){ 0 };
	memmove(points->v + at + 1, points->v + at, (points->n - at - 1) * sizeof(*points->v));
	points->v[at] = (struct avio_point){ .code = code, .flags = flags };
	return true;
}

static void add(struct points *points, struct candidate *candidate)
{
	const struct avio_touch *touch = candidate->touch;
	const bool acquires = candidate->class == CLASS_LOCK && (touch->flags & AVIO_STEP_LOCKED);

	candidate->known = true;
	points_add(points, touch->code,
		   (candidate->class == CLASS_PROGRAM ? 0 : AVIO_POINT_RUNTIME) |
			   (acquires ? AVIO_POINT_ACQUIRE : 0));
}

static bool are_concurrent(const struct clocks *clocks, const struct avio_touch *a,
			   const struct avio_touch *b)
{
	return a->thread != b->thread && !clocks_ordered(clocks, a->last, b->first) &&
	       !clocks_ordered(clocks, b->last, a->first);
}

/* A signal handler races with the thread that it interrupts. */
static bool race(const struct clocks *clocks, const struct candidate *x, const struct candidate *y)
{
	const struct avio_touch *a = x->touch, *b = y->touch;

	if ((x->class == CLASS_QUIET && y->class == CLASS_QUIET) ||
	    !((a->written & (b->read | b->written)) | (a->read & b->written)))
		return false;
	if (a->thread == b->thread)
		return ((a->flags ^ b->flags) & AVIO_TOUCH_HANDLER) && x->class == CLASS_PROGRAM &&
		       y->class == CLASS_PROGRAM;
	return are_concurrent(clocks, a, b);
}

/* Did the thread read these bytes at `check`, before it wrote them at the point `act`? */
static bool precedes(const struct candidate *check, const struct candidate *act)
{
	const struct avio_touch *a = check->touch, *b = act->touch;

	return check->class == CLASS_PROGRAM && act->known && a->thread == b->thread &&
	       (a->read & b->written) && a->first <= b->last;
}

static void add_checks(struct points *points, struct candidate *word, size_t n)
{
	for (size_t i = 0; i < n; i++) {
		for (size_t j = 0; j < n && !word[i].known; j++) {
			if (precedes(&word[i], &word[j]))
				add(points, &word[i]);
		}
	}
}

/* Only the later users of a word come with a call stack. The first is taken to be like them. */
static void settle_classes(struct candidate *word, size_t n)
{
	enum code_class class = CLASS_IGNORED;
	bool any_quiet = false;

	for (size_t i = 0; i < n; i++) {
		if (word[i].sure && word[i].class < class)
			class = word[i].class;
		any_quiet |=
			word[i].class == CLASS_QUIET && word[i].touch->code != AVIO_CODE_KERNEL;
	}
	if (class == CLASS_IGNORED && any_quiet)
		class = CLASS_QUIET;
	for (size_t i = 0; i < n && class != CLASS_IGNORED; i++) {
		if (!word[i].sure && (word[i].class != CLASS_LOCK || class > CLASS_LOCK))
			word[i].class = class == CLASS_LOCK ? CLASS_SYNC : class;
	}
}

/* To say who holds the lock that a thread is stuck at, every call on it must be a step. */
static bool is_awaited(const struct run *run, uint64_t word)
{
	for (uint32_t step = run->log.nr_steps + 1; step <= run_end(run); step++) {
		if (avio_step_is_call(run_step(run, step)) &&
		    (run_step(run, step)->addr[0] & ~7ULL) == word)
			return true;
	}
	return false;
}

static void learn_word(struct machine *machine, const struct clocks *clocks, struct candidate *word,
		       size_t n)
{
	const bool awaited =
		failure_hangs(&clocks->run->failure) && is_awaited(clocks->run, word->touch->word);
	struct points *points = &machine->sight.points;
	bool all_quiet = true;

	settle_classes(word, n);
	for (size_t i = 0; i < n; i++) {
		all_quiet &= word[i].class == CLASS_QUIET;
		if (awaited && (word[i].touch->flags & AVIO_TOUCH_CALL))
			add(points, &word[i]);
		if (machine->wants && !word[i].known &&
		    machine->wants(word[i].touch, word[i].class, machine->wants_arg))
			add(points, &word[i]);
	}
	for (size_t i = 0; i < n && !all_quiet; i++) {
		for (size_t j = i + 1; j < n; j++) {
			if ((word[i].known && word[j].known) || !race(clocks, &word[i], &word[j]))
				continue;
			add(points, &word[i]);
			add(points, &word[j]);
		}
	}
	if (machine->wants_checks)
		add_checks(points, word, n);
}

/* All of these lie on one page. */
static void learn_page(struct pages *pages, const struct clocks *clocks,
		       const struct candidate *all, size_t n)
{
	const uint64_t page = all->touch->word & ~(PAGE_BYTES - 1);

	if (pages->n && bsearch(&page, pages->v, pages->n, sizeof(page), compare_u64))
		return;
	for (const struct candidate *loan = all; loan < all + n; loan++) {
		for (const struct candidate *other = all;
		     loan->touch->code == AVIO_CODE_LOAN && other < all + n; other++) {
			if ((other->touch->flags & AVIO_TOUCH_CALL) ||
			    !(loan->touch->written | other->touch->written) ||
			    !are_concurrent(clocks, loan->touch, other->touch))
				continue;
			*vec_push(pages) = page;
			vec_sort(pages, compare_u64);
			return;
		}
	}
}

static struct candidate candidate_of(struct machine *machine, const struct run *run,
				     const struct avio_touch *touch)
{
	const struct points *points = &machine->sight.points;
	struct candidate new = { touch, CLASS_SYNC, true, points_has(points, touch->code) };

	if (touch->code == AVIO_CODE_KERNEL) {
		/* With the shim, a futex is no step unless its word is. */
		new.sure = !(run->extra.flags & AVIO_EXTRA_SHIM);
		new.class = new.sure ? CLASS_SYNC : CLASS_QUIET;
	} else if (touch->code == AVIO_CODE_LOAN) {
		new.class = CLASS_IGNORED;
	} else {
		new.class = machine->classify(machine, run, touch, &new.sure);
	}
	return new;
}

/* How many from the first on lie in the same aligned block of that size. */
static size_t stretch(const struct candidate *first, const struct candidate *end, uint64_t bytes)
{
	size_t n = 1;

	while (first + n < end && first[n].touch->word / bytes == first->touch->word / bytes)
		n++;
	return n;
}

static void learn_touches(struct machine *machine, const struct run *run)
{
	VEC(struct candidate) all = { 0 };
	struct clocks clocks;
	size_t kept = 0;

	for (uint32_t i = 0; i < run->log.nr_touches; i++) {
		const struct candidate new = candidate_of(machine, run, &run->touches[i]);

		if (new.touch->first &&
		    (new.class != CLASS_IGNORED || new.touch->code == AVIO_CODE_LOAN))
			*vec_push(&all) = new;
	}
	if (!all.n)
		return;
	vec_sort(&all, by_word);
	clocks_of_creation(&clocks, run);
	for (size_t i = 0, n; i < all.n; i += n) {
		n = stretch(all.v + i, all.v + all.n, PAGE_BYTES);
		learn_page(&machine->sight.pages, &clocks, all.v + i, n);
	}
	vec_for_each(candidate, &all) {
		if (candidate->class != CLASS_IGNORED)
			all.v[kept++] = *candidate;
	}
	for (size_t i = 0, n; i < kept; i += n) {
		n = stretch(all.v + i, all.v + kept, sizeof(uint64_t));
		learn_word(machine, &clocks, all.v + i, n);
	}
	clocks_free(&clocks);
	vec_free(&all);
}

/* The others may also run between the last shared access and the end of the process. */
static void learn_exit(struct machine *machine, const struct run *run)
{
	const struct avio_touch last = { .code = run->log.last_code };
	struct candidate candidate;

	if (run->log.end != AVIO_END_EXITED || !run->log.nr_pending || !last.code ||
	    ((run->extra.flags & AVIO_EXTRA_SHIM) &&
	     (run->failure.kind || run_step(run, run->log.nr_steps)->kind == AVIO_CALL_EXIT)))
		return;
	candidate = candidate_of(machine, run, &last);
	add(&machine->sight.points, &candidate);
}

size_t points_learn(struct machine *machine, const struct run *run)
{
	struct sight *sight = &machine->sight;
	const size_t nr_points = sight->points.n, nr_pages = sight->pages.n;
	size_t nr_new;

	learn_exit(machine, run);
	learn_touches(machine, run);
	nr_new = sight->points.n - nr_points + sight->pages.n - nr_pages;
	/* The thread was computing and not spinning, so the moment of its yield was chance. */
	if ((run->log.limits & AVIO_LIMIT_PATIENCE) && sight->pages.n == nr_pages &&
	    sight->patience_ms < MAX_PATIENCE_MS) {
		sight->patience_ms *= PATIENCE_FACTOR;
		nr_new++;
	}
	machine->epoch += !!nr_new;
	return nr_new;
}
