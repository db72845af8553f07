// SPDX-License-Identifier: GPL-2.0
/* What the client has said that each piece of code is for. */
#include "process.h"

/* The AVIO_TRAIT_* of an instruction. Under avio_code.lock. */
u16 avio_purpose_at(const struct avio_process *proc, u64 ip)
{
	const struct avio_purposes *purposes = &proc->ordering.purposes;

	for (unsigned int i = purposes->nr; i--;) {
		const struct avio_purpose_range *range = &purposes->ranges[i];

		if (ip - range->addr < range->size && range->purpose != AVIO_FOR_OWN_DATA)
			return range->purpose | (range->tries ? AVIO_TRAIT_TRIES : 0);
	}
	return AVIO_FOR_PROGRAM;
}

/* Returns whether any site that has already run is now for something else. */
static bool apply(struct avio_process *proc, const struct avio_purpose_range *ranges,
		  unsigned int nr)
{
	struct avio_purposes *purposes = &proc->ordering.purposes;
	struct avio_site *site;
	bool changed = false;
	unsigned long id;

	spin_lock(&proc->code.lock);
	for (const struct avio_purpose_range *range = ranges; range < ranges + nr; range++) {
		purposes->ranges[purposes->nr++] = *range;
		if (range->purpose != AVIO_FOR_OWN_DATA || purposes->nr_own == AVIO_OWN_DATA_RANGES)
			continue;
		purposes->own[purposes->nr_own] = *range;
		/* Pairs with avio_is_own_data(). */
		smp_store_release(&purposes->nr_own, purposes->nr_own + 1);
	}
	spin_unlock(&proc->code.lock);
	xa_for_each(&proc->code.sites, id, site) {
		const u16 traits = avio_purpose_at(proc, site->ip);

		changed |= traits != site->traits;
		WRITE_ONCE(site->traits, traits);
		cond_resched();
	}
	return changed;
}

/* Under avio_process.lock, which also keeps the ranges from changing. */
int avio_purposes_add(struct avio_process *proc, const struct avio_purpose_range *ranges,
		      unsigned int nr, const char **why)
{
	struct avio_purposes *purposes = &proc->ordering.purposes;

	*why = "unknown purpose: the module is older than its client; reload avio.ko";
	for (unsigned int i = 0; i < nr; i++)
		if (ranges[i].purpose >= AVIO_NR_PURPOSES || ranges[i].tries > 1)
			return -EINVAL;
	*why = "a process can have at most 1024 purposes; join some ranges";
	if (nr > AVIO_MAX_PURPOSES - purposes->nr)
		return -E2BIG;
	*why = "no memory for the purposes; raise the memory cap";
	if (!purposes->ranges)
		purposes->ranges =
			avio_alloc(proc->session, AVIO_MAX_PURPOSES * sizeof(*ranges), AVIO_GFP);
	if (!purposes->ranges)
		return -ENOMEM;
	/* Half of a lock's accesses may have been ignored. */
	if (apply(proc, ranges, nr))
		avio_doubt_order(proc);
	return 0;
}

void avio_purposes_free(struct avio_process *proc)
{
	avio_free(proc->session, proc->ordering.purposes.ranges,
		  AVIO_MAX_PURPOSES * sizeof(struct avio_purpose_range));
}
