// SPDX-License-Identifier: GPL-2.0
/* The sets of locks that threads have held. Each is kept once, so an access only points to it. */
#include "internal.h"

/* From here on new sets are unknown ones. They are never freed, and a heap has no end of locks. */
#define MAX_BYTES (2U << 20)

static const struct avio_lockset unknown = { .nr = AVIO_MAX_HELD + 1 };

static size_t set_bytes(unsigned int nr)
{
	return sizeof(struct avio_lockset) + nr * sizeof(u64);
}

static const struct avio_lockset *find_or_add(struct avio_order *order, const u64 *locks,
					      unsigned int nr)
{
	struct avio_lockset **bucket, *set;
	u64 hash = 0;

	for (unsigned int i = 0; i < nr; i++)
		hash = (hash + locks[i]) * 0x9e3779b97f4a7c15ULL;
	bucket = &order->locksets[(hash >> 32) % AVIO_LOCKSET_BUCKETS];
	for (set = *bucket; set; set = set->next)
		if (set->nr == nr && !memcmp(set->locks, locks, nr * sizeof(*locks)))
			return set;
	if (order->lockset_bytes < MAX_BYTES)
		set = avio_history_alloc(order->owner, set_bytes(nr));
	if (!set) {
		avio_order_count(order->owner, AVIO_C_DROPPED);
		return &unknown;
	}
	order->lockset_bytes += set_bytes(nr);
	set->next = *bucket;
	set->nr = nr;
	memcpy(set->locks, locks, nr * sizeof(*locks));
	*bucket = set;
	return set;
}

const struct avio_lockset *avio_strand_locks(struct avio_order *order, struct avio_strand *strand)
{
	const unsigned int nr = strand->nr_holds;
	u64 locks[AVIO_MAX_HELD];

	strand->locks_changed = false;
	/* A full list may have lost one. */
	strand->locks = nr ? &unknown : NULL;
	if (!nr || nr == AVIO_MAX_HELD)
		return strand->locks;
	for (unsigned int i = 0; i < nr; i++)
		locks[i] = strand->holds[i].word;
	spin_lock(&order->lock);
	strand->locks = find_or_add(order, locks, nr);
	spin_unlock(&order->lock);
	return strand->locks;
}

u64 avio_lockset_find(const struct avio_lockset *set, u64 lock)
{
	for (unsigned int i = 0; set && i < set->nr; i++)
		if (!AVIO_LOCK_ADDRESS(set->locks[i] ^ lock))
			return set->locks[i];
	return 0;
}

void avio_locksets_free(struct avio_order *order)
{
	for (unsigned int i = 0; i < AVIO_LOCKSET_BUCKETS; i++) {
		while (order->locksets[i]) {
			struct avio_lockset *set = order->locksets[i];

			order->locksets[i] = set->next;
			avio_history_free(order->owner, set, set_bytes(set->nr));
		}
	}
}
