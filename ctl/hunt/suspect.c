// SPDX-License-Identifier: GPL-2.0
/* In nearly every race, one of the two accesses is made with no lock. The holds go there. */
#include <stdlib.h>

#include "judge/atomic.h"
#include "judge/held.h"
#include "judge/order.h"
#include "suspect.h"

/* It may be the wrong lock. */
#define GUARDED_WEIGHT 4
#define READ_WEIGHT 200
/* Any other access conflicts with a write. */
#define WRITE_WEIGHT 400

static bool is_guarded(const struct process *process, const struct avio_rec_finding *rec)
{
	struct stop *stop = xalloc(sizeof(*stop));
	struct lockset held;

	stop_init(stop, process, rec, AVIO_I);
	held_find(&held, process, stop);
	free(stop);
	for (const struct lock *lock = held.locks; lock < held.locks + held.n; lock++) {
		if (!lock->shared || !(rec->access[AVIO_I].flags & AVIO_ACCESS_WRITE))
			return true;
	}
	return false;
}

struct avio_verdict suspect_verdict(const struct process *process, const struct avio_rec_pair *pair)
{
	const struct avio_rec_finding *rec = &pair->example;
	struct avio_verdict verdict = { .pair = rec->finding, .i_ip = rec->access[AVIO_I].ip };
	const struct runtime *runtime;

	if (order_is_runtimes(process, rec, AVIO_I, &runtime))
		return verdict;
	if (is_guarded(process, rec))
		verdict.weight = GUARDED_WEIGHT;
	else if (!access_is_atomic(process, rec, AVIO_I))
		verdict.weight =
			rec->access[AVIO_I].flags & AVIO_ACCESS_WRITE ? WRITE_WEIGHT : READ_WEIGHT;
	return verdict;
}
