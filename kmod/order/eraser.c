// SPDX-License-Identifier: GPL-2.0
/*
 * The locks that all accesses to some bytes have held, as in Eraser (Savage, Burrows, Nelson,
 * Sobalvarro and Anderson, 1997). Data is exclusive again once its other users have been joined.
 */
#include "internal.h"

/* Is the access this thread's, or do creation and joining put it before? */
static bool is_kin(const struct avio_strand *strand, const struct avio_epoch *mark)
{
	return mark->quiet || mark->slot == strand->now.slot ||
	       avio_stamp_covers(&strand->kin, mark);
}

/* One of the shadow's accesses that is not, and if possible the write; or NULL. */
static const struct avio_epoch *stranger(const struct avio_strand *strand,
					 const struct avio_shadow *shadow)
{
	if (!is_kin(strand, &shadow->write))
		return &shadow->write;
	if (!is_kin(strand, &shadow->read))
		return &shadow->read;
	for (const struct avio_reader *reader = shadow->readers; reader; reader = reader->next)
		if (!is_kin(strand, &reader->mark))
			return &reader->mark;
	return NULL;
}

/* A lock that is shared keeps no writer from another thread. */
static void narrow(struct avio_guard *guard, const struct avio_epoch *mark)
{
	const u64 useless = mark->flags & AVIO_ACCESS_WRITE ? AVIO_LOCK_SHARED : 0;

	for (unsigned int i = 0; guard->common >> i; i++) {
		const u64 held = avio_lockset_find(mark->locks, guard->locks->locks[i]);

		if (!held || (held & useless))
			guard->common &= ~BIT(i);
	}
	if (!guard->common && !guard->bare.slot)
		guard->bare = *mark;
}

/* What the first thread did without any lock is taken for initialisation. */
static struct avio_guard *share(struct avio_deed *deed, const struct avio_epoch *first)
{
	struct avio_guard *guard = avio_order_alloc(deed->order, sizeof(*guard));
	const bool counts = first->locks && avio_lockset_is_known(first->locks);

	if (!guard)
		return NULL;
	*guard = (struct avio_guard){ .locks = counts ? first->locks : deed->mark.locks };
	guard->common = guard->locks ? BIT(guard->locks->nr) - 1 : 0;
	if (counts)
		narrow(guard, first);
	return guard;
}

static void tell(struct avio_deed *deed, struct avio_shadow *shadow, u64 addr)
{
	struct avio_guard *guard = shadow->guard;
	const struct avio_epoch *r =
		is_kin(deed->strand, &guard->bare) ? &guard->other : &guard->bare;

	/* Two reads would show nothing. The next write will. */
	if (!((r->flags | deed->mark.flags) & AVIO_ACCESS_WRITE))
		r = &shadow->write;
	if (is_kin(deed->strand, r))
		return;
	guard->sharing = AVIO_TOLD;
	if (deed->told_sites[1] != r->site)
		avio_order_report(deed, AVIO_DETECTOR_LOCKSET, 0, r, addr);
	deed->told_sites[1] = r->site;
}

/* Before the shadow takes the access. */
void avio_guard_access(struct avio_deed *deed, struct avio_shadow *shadow, u64 addr)
{
	const struct avio_epoch *other = stranger(deed->strand, shadow);
	struct avio_guard *guard = shadow->guard;

	if (likely(!guard && !other) || !avio_lockset_is_known(deed->mark.locks))
		return;
	if (guard && ((!other && is_kin(deed->strand, &guard->other)) ||
		      guard->other.era < deed->strand->kin.floor)) {
		avio_history_free(deed->order->owner, guard, sizeof(*guard));
		shadow->guard = NULL;
		return;
	}
	if (!guard)
		guard = share(deed, other);
	shadow->guard = guard;
	if (!guard || guard->sharing == AVIO_TOLD)
		return;
	if (other && guard->last_slot != deed->mark.slot)
		guard->other = *other;
	guard->last_slot = deed->mark.slot;
	narrow(guard, &deed->mark);
	if (avio_deed_writes(deed))
		guard->sharing = AVIO_SHARED_MODIFIED;
	if (guard->sharing == AVIO_SHARED_MODIFIED && !guard->common)
		tell(deed, shadow, addr);
}
