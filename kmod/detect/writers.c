// SPDX-License-Identifier: GPL-2.0
/* Who has lately written where. Unlike a history this outlasts gaps, so it proves no order. */
#include <linux/hash.h>

#include "detect.h"

/* An address that several threads write keeps its slot against others for this long. */
#define SHARED_NS (2 * NSEC_PER_SEC)
#define TABLE_BYTES (sizeof(struct avio_writers) << AVIO_WRITERS_BITS)

/* May sleep. Without the memory there is no hunt, and sampling goes on. */
void avio_writers_start(struct avio_process *proc)
{
	struct avio_writers *table;

	if (avio_hunts(proc))
		return;
	table = avio_alloc(proc->session, TABLE_BYTES, AVIO_GFP);
	for (unsigned int i = 0; table && i < BIT(AVIO_WRITERS_BITS); i++)
		spin_lock_init(&table[i].lock);
	proc->pairs.started = jiffies;
	if (cmpxchg(&proc->pairs.writers, NULL, table))
		avio_free(proc->session, table, TABLE_BYTES);
}

void avio_writers_free(struct avio_process *proc)
{
	avio_free(proc->session, proc->pairs.writers, TABLE_BYTES);
}

static struct avio_writers *slot_of(const struct avio_process *proc, u64 addr)
{
	return &proc->pairs.writers[hash_64(addr, AVIO_WRITERS_BITS)];
}

static bool keeps_slot(const struct avio_writers *slot, const struct avio_event *write)
{
	return (slot->other.thread && write->time_ns <= slot->other.time_ns + SHARED_NS) ||
	       (slot->read_ns && write->time_ns <= slot->read_ns + SHARED_NS);
}

void avio_writers_note(struct avio_process *proc, const struct avio_event *write)
{
	struct avio_writers *slot = slot_of(proc, write->addr);

	spin_lock(&slot->lock);
	if (slot->last.addr == write->addr) {
		if (slot->last.thread != write->thread)
			slot->other = slot->last;
		slot->last = *write;
	} else if (!keeps_slot(slot, write)) {
		slot->other.thread = 0;
		slot->read_ns = 0;
		slot->last = *write;
	}
	spin_unlock(&slot->lock);
}

/* The latest write to @addr by another thread than @thread. False if none is known. */
bool avio_writers_remote(struct avio_process *proc, u64 addr, u32 thread, struct avio_event *write)
{
	struct avio_writers *slot = slot_of(proc, addr);

	spin_lock(&slot->lock);
	*write = slot->last.thread != thread ? slot->last : slot->other;
	spin_unlock(&slot->lock);
	return write->thread && write->addr == addr;
}

/* When another thread last made an access there that conflicts with this one; or 0. */
u64 avio_writers_contested(struct avio_process *proc, const struct avio_event *event)
{
	struct avio_writers *slot = slot_of(proc, event->addr);
	const bool writes = event->flags & AVIO_ACCESS_WRITE;
	u64 time_ns = 0;

	spin_lock(&slot->lock);
	if (slot->last.addr == event->addr) {
		if (slot->last.thread != event->thread)
			time_ns = slot->last.time_ns;
		else if (slot->other.thread)
			time_ns = slot->other.time_ns;
		if (writes && slot->last.thread == event->thread)
			time_ns = max(time_ns, slot->read_ns);
		else if (slot->last.thread != event->thread && !writes)
			slot->read_ns = event->time_ns;
	}
	spin_unlock(&slot->lock);
	return time_ns;
}
