// SPDX-License-Identifier: GPL-2.0
/* In nearly every race, one of the two accesses is made with no lock. Most holds go there. */
#include "suspect.h"
#include "guard.h"
#include "judge/atomic.h"
#include "judge/order.h"
#include "judge/whose.h"

/* The other access may be the one without the lock. Such a suspect is no window. */
#define GUARDED_WEIGHT (AVIO_SUSPECT_WEIGHT / GLOBAL_FACTOR)
#define READ_WEIGHT 40
/* Any other access conflicts with a write. */
#define WRITE_WEIGHT 80
/* Most objects on the heap are used by one thread at a time. */
#define GLOBAL_FACTOR 4

struct avio_verdict suspect_verdict(const struct process *process, const struct avio_rec_pair *pair)
{
	const struct avio_rec_finding *rec = &pair->example;
	const struct avio_finding_access *access = &rec->access[AVIO_I];
	const bool writes = access->flags & AVIO_ACCESS_WRITE;
	struct avio_verdict verdict = { .pair = rec->finding, .i_ip = access->ip };
	const struct runtime *runtime;
	struct chain chain;

	if (order_is_runtimes(process, rec, AVIO_I, &runtime))
		return verdict;
	trace_access(&chain, process, rec, AVIO_I, true);
	if (seems_guarded(&chain, writes))
		verdict.weight = GUARDED_WEIGHT;
	else if (!access_is_atomic(process, rec, AVIO_I))
		verdict.weight = writes ? WRITE_WEIGHT : READ_WEIGHT;
	if (process_data_at(process, access->addr, access->time_ns))
		verdict.weight *= GLOBAL_FACTOR;
	return verdict;
}
