// SPDX-License-Identifier: GPL-2.0
/* A pair is a window if an R between its accesses would be reported, and no lock keeps R out. */
#include "judge/facts.h"
#include "judge/interpret.h"
#include "verdict.h"

/* Code that takes no lock mostly owns its data. Code that drops a lock does not. */
#define GUARDED_FACTOR 5
#define REUSED_DIVISOR 4
/* Without a lock, only a long window is likely to be entered. */
#define LONG_FACTOR 4
/* A window of few instructions must be watched more often before an R falls into it. */
#define SHORT_LENGTH 100
#define SHORT_FACTOR 3
/* No call of a lock function fits between accesses that are this close in the code. */
#define ADJACENT_BYTES 32

bool pair_glance(const struct process *process, const struct avio_rec_pair *pair,
		 struct avio_verdict *verdict)
{
	const struct avio_rec_finding *example = &pair->example;
	struct route route;

	*verdict = (struct avio_verdict){ .pair = example->finding,
					  .weight = findings_score_one(process, example, &route),
					  .p_ip = example->access[AVIO_P].ip,
					  .i_ip = example->access[AVIO_I].ip };
	if (route.flags & ROUTE_LEAVES_LOCK) {
		verdict->weight *=
			GUARDED_FACTOR * (route.length <= SHORT_LENGTH ? SHORT_FACTOR : 1);
		verdict->lock = AVIO_LOCK_UNKNOWN;
	} else if (route.flags & ROUTE_MAY_REUSE) {
		verdict->weight /= REUSED_DIVISOR;
	} else if (route.length > SHORT_LENGTH || !(route.facts & FACT_FOLLOWED)) {
		verdict->weight *= LONG_FACTOR;
	}
	return !verdict->weight || route.facts & FACT_UNLOCKS;
}

void pair_find_lock(const struct process *process, const struct avio_rec_pair *pair,
		    struct avio_verdict *verdict)
{
	struct release release;

	if (!verdict->lock || !verdict->weight)
		return;
	release = facts_release(process, &pair->example);
	verdict->free_ip = release.after;
	if (!release.after && release.word)
		verdict->lock = release.word;
}

struct avio_verdict pair_verdict(const struct process *process, const struct avio_rec_pair *pair)
{
	struct avio_verdict verdict;

	pair_glance(process, pair, &verdict);
	if (verdict.weight && facts_covered(process, &pair->example))
		verdict.weight = 0;
	return verdict;
}

bool pair_is_adjacent(const struct avio_rec_pair *pair)
{
	const struct avio_finding_access *p = &pair->example.access[AVIO_P],
					 *i = &pair->example.access[AVIO_I];

	return p->sp == i->sp && i->ip - p->ip <= ADJACENT_BYTES;
}

/* Two accesses that follow quickly are likelier to belong to one operation. */
int pairs_by_promise(const void *left, const void *right)
{
	const struct avio_rec_finding *a = &(*(struct avio_rec_pair *const *)left)->example;
	const struct avio_rec_finding *b = &(*(struct avio_rec_pair *const *)right)->example;

	return COMPARE(a->min_window_ns, b->min_window_ns);
}

/* The longer a way is, the less likely is one lock to cover it. */
int pairs_by_doubt(const void *left, const void *right)
{
	const int order = COMPARE(pair_is_adjacent(*(struct avio_rec_pair *const *)left),
				  pair_is_adjacent(*(struct avio_rec_pair *const *)right));

	return order ? order : pairs_by_promise(right, left);
}
