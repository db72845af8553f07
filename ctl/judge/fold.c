// SPDX-License-Identifier: GPL-2.0
/*
 * One bug is one finding. Findings of different detectors, or of one detector on a
 * variable and on its group, are the same bug if P and I are on the same lines.
 */
#include <stdlib.h>
#include <string.h>

#include "fold.h"
#include "report/identity.h"

#define CASE_MIXED 7

struct spot {
	const char *file;
	uint64_t position;
};

/* The findings that have been kept for one pair of lines. */
struct kept {
	VEC(struct finding *) findings;
};

/* The way in which it was seen. Of the findings of a bug, that of the lowest view is kept. */
static uint32_t view(const struct finding *finding)
{
	return finding->detector << 16 | finding->group << 1 |
	       (!finding->detector && finding->code == CASE_MIXED);
}

static int by_view(const void *left, const void *right)
{
	const struct finding *a = *(struct finding *const *)left;
	const struct finding *b = *(struct finding *const *)right;

	return view(a) != view(b) ? COMPARE(view(a), view(b)) : COMPARE(a, b);
}

static struct spot spot_of(const struct frame *at)
{
	if (!at)
		return (struct spot){ 0 };
	return at->line ? (struct spot){ at->path, at->line } :
			  (struct spot){ at->module, at->offset };
}

struct bug_key finding_bug_key(const struct finding *finding)
{
	const struct ends ends = finding_ends(finding);
	const struct spot p = spot_of(ends.p), i = spot_of(ends.i);
	/* What a profile allows one detector, it allows all. */
	const bool intended = finding->hidden && !strcmp(finding->hidden, "intended");

	return (struct bug_key){ { p.file, i.file },
				 { p.position, i.position },
				 intended ? NULL : finding->hidden,
				 finding_is_of_order(finding) ? 1 + finding->edges.n : 0 };
}

/* 0: it cannot stand for the finding. */
static int likeness(const struct finding *kept, const struct finding *finding)
{
	const struct spot a = spot_of(&kept->access[AVIO_R].at),
			  b = spot_of(&finding->access[AVIO_R].at);

	if (view(kept) == view(finding))
		return 0;
	return 1 + 2 * (kept->code == finding->code) +
	       (a.file == b.file && a.position == b.position);
}

static void absorb(struct finding *into, struct finding *finding)
{
	bool known = finding->kind == into->kind;

	vec_for_each(kind, &into->also)
		known |= *kind == finding->kind;
	if (!known)
		*vec_push(&into->also) = finding->kind;
	/* A message names places and values, so it must be about the occurrence that is shown. */
	if (!into->message && into->access[AVIO_R].time_ns == finding->access[AVIO_R].time_ns &&
	    into->access[AVIO_I].time_ns == finding->access[AVIO_I].time_ns)
		into->message = finding->message;
	/* They counted the same occurrences. */
	if (finding->count > into->count)
		into->count = finding->count;
	finding_free(finding);
	finding->kind = NULL;
}

static void fold(struct map *bugs, struct finding *finding)
{
	const struct bug_key key = finding_bug_key(finding);
	void **slot = map_slot(bugs, &key, sizeof(key));
	struct finding *best = NULL;
	struct kept *kept;

	if (!*slot)
		*slot = xalloc(sizeof(*kept));
	kept = *slot;
	vec_for_each(other, &kept->findings) {
		if (likeness(*other, finding) > (best ? likeness(best, finding) : 0))
			best = *other;
	}
	if (best)
		absorb(best, finding);
	else
		*vec_push(&kept->findings) = finding;
}

static void free_kept(void *kept)
{
	vec_free(&((struct kept *)kept)->findings);
	free(kept);
}

void report_fold(struct report *report)
{
	VEC(struct finding *) order = { 0 };
	struct map bugs = { 0 };
	size_t n = 0;

	vec_for_each(finding, &report->findings)
		*vec_push(&order) = finding;
	vec_sort(&order, by_view);
	vec_for_each(finding, &order)
		fold(&bugs, *finding);
	vec_free(&order);
	map_free(&bugs, free_kept);

	vec_for_each(finding, &report->findings) {
		if (finding->kind)
			report->findings.v[n++] = *finding;
	}
	report->findings.n = n;
}
