// SPDX-License-Identifier: GPL-2.0
/* Vector clocks, the threads' places in them, and the order that goes through the kernel. */
#include "internal.h"

/* With this many places vacant, a new thread takes one even if it is not ordered after the last. */
#define MAX_VACANT 128
#define LAST_TICK 0xfffffff0U

static size_t past_bytes(u32 nr_slots)
{
	return sizeof(struct avio_past) + nr_slots * sizeof(u32);
}

/* Fills an allocation of a power of two. */
static u32 room_for(u32 nr_slots)
{
	size_t bytes = 32;

	while (bytes < past_bytes(nr_slots))
		bytes *= 2;
	return (bytes - sizeof(struct avio_past)) / sizeof(u32);
}

void avio_past_put(struct avio_order *order, struct avio_past *past)
{
	if (past && refcount_dec_and_test(&past->ref))
		avio_history_free(order->owner, past, past_bytes(past->nr_slots));
}

/* Gives the stamp a past of its own, of at least that size. */
static bool unshare(struct avio_order *order, struct avio_stamp *stamp, u32 nr_slots)
{
	struct avio_past *old = stamp->past, *past;
	const u32 nr_old = old ? old->nr_slots : 0;

	if (old && nr_old >= nr_slots && refcount_read(&old->ref) == 1)
		return true;
	nr_slots = room_for(nr_old > nr_slots ? nr_old : nr_slots);
	past = avio_history_alloc(order->owner, past_bytes(nr_slots));
	if (!past)
		return false;
	refcount_set(&past->ref, 1);
	past->nr_slots = nr_slots;
	if (old)
		memcpy(past->ticks, old->ticks, nr_old * sizeof(u32));
	memset(past->ticks + nr_old, 0, (nr_slots - nr_old) * sizeof(u32));
	avio_past_put(order, old);
	stamp->past = past;
	return true;
}

static bool adds_nothing(const struct avio_stamp *into, const struct avio_stamp *from)
{
	/* Whoever knows of a thread's moment knows all that came before that. */
	if (from->slot)
		return avio_stamp_knows(into, from->slot, from->tick);
	for (u32 slot = 1; from->past && slot < from->past->nr_slots; slot++)
		if (from->past->ticks[slot] &&
		    !avio_stamp_knows(into, slot, from->past->ticks[slot]))
			return false;
	return true;
}

/* False if memory has run out. */
static bool try_join(struct avio_order *order, struct avio_stamp *into,
		     const struct avio_stamp *from)
{
	const u32 nr_from = from->past ? from->past->nr_slots : 0;
	u32 *ticks;

	if (from->floor > into->floor)
		into->floor = from->floor;
	if (adds_nothing(into, from))
		return true;
	if (!unshare(order, into, nr_from > from->slot ? nr_from : from->slot + 1))
		return false;
	ticks = into->past->ticks;
	for (u32 slot = 1; slot < nr_from; slot++)
		if (from->past->ticks[slot] > ticks[slot])
			ticks[slot] = from->past->ticks[slot];
	if (from->slot && from->tick > ticks[from->slot])
		ticks[from->slot] = from->tick;
	return true;
}

static u32 new_era_locked(struct avio_order *order)
{
	WRITE_ONCE(order->era, order->era + 1);
	return order->era;
}

u32 avio_order_new_era(struct avio_order *order)
{
	u32 era;

	spin_lock(&order->lock);
	era = new_era_locked(order);
	spin_unlock(&order->lock);
	return era;
}

void avio_order_gap(struct avio_order *order)
{
	spin_lock(&order->lock);
	WRITE_ONCE(order->floor, new_era_locked(order));
	spin_unlock(&order->lock);
}

static void join_locked(struct avio_order *order, struct avio_stamp *into,
			const struct avio_stamp *from)
{
	if (try_join(order, into, from))
		return;
	into->floor = new_era_locked(order);
	avio_order_count(order->owner, AVIO_C_ORDER_GAPS);
}

void avio_stamp_join(struct avio_order *order, struct avio_stamp *into,
		     const struct avio_stamp *from)
{
	if (try_join(order, into, from))
		return;
	into->floor = avio_order_new_era(order);
	avio_order_count(order->owner, AVIO_C_ORDER_GAPS);
}

void *avio_order_alloc(struct avio_order *order, size_t size)
{
	void *memory = avio_history_alloc(order->owner, size);

	if (!memory) {
		avio_order_gap(order);
		avio_order_count(order->owner, AVIO_C_ORDER_GAPS);
	}
	return memory;
}

/* One whose thread has been joined; else a new one; else that which was left first. Or 0. */
static u32 choose_slot(struct avio_order *order, const struct avio_stamp *joined, u32 *floor)
{
	u32 oldest = 0;

	for (u32 slot = 1; order->nr_vacant && slot <= order->nr_slots; slot++) {
		const struct avio_slot *place = &order->slots[slot];

		if (!place->left_era)
			continue;
		if (avio_stamp_knows(joined, slot, place->tick)) {
			order->nr_vacant--;
			return slot;
		}
		if (!oldest || place->left_era < order->slots[oldest].left_era)
			oldest = slot;
	}
	if (order->nr_vacant < MAX_VACANT && order->nr_slots < AVIO_MAX_SLOTS - 1)
		return ++order->nr_slots;
	if (oldest) {
		order->nr_vacant--;
		*floor = order->slots[oldest].left_era;
	}
	return oldest;
}

static bool take_slot(struct avio_order *order, struct avio_stamp *now,
		      const struct avio_stamp *joined)
{
	u32 floor = 0;

	spin_lock(&order->lock);
	now->slot = choose_slot(order, joined, &floor);
	now->tick = order->slots[now->slot].tick;
	order->slots[now->slot].left_era = 0;
	spin_unlock(&order->lock);
	if (floor > now->floor)
		now->floor = floor;
	return now->slot;
}

/* Before each event of the thread. A slot whose ticks run out is never used again. */
bool avio_strand_tick(struct avio_order *order, struct avio_strand *strand)
{
	struct avio_stamp *now = &strand->now;
	const u32 floor = READ_ONCE(order->floor);

	if (unlikely(now->tick >= LAST_TICK)) {
		const struct avio_stamp last = { .slot = now->slot, .tick = now->tick };

		now->slot = 0;
		avio_stamp_join(order, now, &last);
		avio_stamp_join(order, &strand->kin, now);
	}
	if (unlikely(!now->slot) && !take_slot(order, now, &strand->kin))
		return false;
	if (unlikely(floor > strand->kin.floor)) {
		strand->kin.floor = floor;
		if (floor > now->floor)
			now->floor = floor;
	}
	now->tick++;
	return true;
}

bool avio_strand_start(struct avio_order *order, struct avio_strand *strand,
		       struct avio_strand *parent)
{
	if (!avio_strand_tick(order, parent))
		return false;
	avio_stamp_join(order, &strand->now, &parent->now);
	strand->kin = strand->now;
	avio_past_get(strand->kin.past);
	return take_slot(order, &strand->now, &parent->kin);
}

void avio_strand_leave(struct avio_order *order, struct avio_strand *strand)
{
	if (strand->now.slot && strand->now.tick < LAST_TICK) {
		spin_lock(&order->lock);
		order->slots[strand->now.slot] =
			(struct avio_slot){ strand->now.tick, new_era_locked(order) };
		order->nr_vacant++;
		spin_unlock(&order->lock);
	}
	avio_past_put(order, strand->now.past);
	avio_past_put(order, strand->kin.past);
}

void avio_order_send(struct avio_order *order, struct avio_strand *strand, u32 channels)
{
	if (!avio_strand_tick(order, strand))
		return;
	spin_lock(&order->lock);
	for (unsigned int i = 0; i < AVIO_CHANNELS; i++)
		if (channels & BIT(i))
			join_locked(order, &order->channels[i], &strand->now);
	spin_unlock(&order->lock);
}

void avio_order_receive(struct avio_order *order, struct avio_strand *strand, u32 channels)
{
	if (!avio_strand_tick(order, strand))
		return;
	spin_lock(&order->lock);
	for (unsigned int i = 0; i < AVIO_CHANNELS; i++)
		if (channels & BIT(i))
			join_locked(order, &strand->now, &order->channels[i]);
	spin_unlock(&order->lock);
}
