// SPDX-License-Identifier: GPL-2.0
/*
 * Which locks a thread holds. A lock is known by what it does: a locked instruction sets a word
 * or its lowest bit, and the same thread's next write to that word undoes it.
 */
#include "internal.h"

/* Room for a thread id, and for the word of a Rust writer. More is a pointer, or data. */
#define MAX_TAKEN_VALUE (1U << 30)
/* glibc's rwlock: its first word counts readers above three flags, and more words follow. */
#define RWLOCK_READER_SHIFT 3
#define RWLOCK_WRITER 2
#define RWLOCK_FUTEX_BYTES 16
#define RWLOCK_BYTES 32

static void put_lock(struct avio_order *order, struct avio_lock *lock)
{
	if (refcount_dec_and_test(&lock->ref))
		avio_history_free(order->owner, lock, sizeof(*lock));
}

/* Its memory is freed or initialised. Another lock there will have no part in its cycles. */
void avio_lock_end(struct avio_order *order, struct avio_shadow *shadow)
{
	avio_edges_free(order, shadow->lock);
	put_lock(order, shadow->lock);
	shadow->lock = NULL;
}

struct avio_hold *avio_hold_of(struct avio_strand *strand, u64 addr)
{
	for (unsigned int i = strand->nr_holds; i--;)
		if (AVIO_LOCK_ADDRESS(strand->holds[i].word) == addr)
			return &strand->holds[i];
	return NULL;
}

static void let_go(struct avio_order *order, struct avio_strand *strand, struct avio_hold *hold)
{
	const struct avio_hold *last = &strand->holds[--strand->nr_holds];

	put_lock(order, hold->lock);
	memmove(hold, hold + 1, (last - hold) * sizeof(*hold));
	strand->locks_changed = true;
}

void avio_holds_free(struct avio_order *order, struct avio_strand *strand)
{
	while (strand->nr_holds)
		let_go(order, strand, strand->holds);
}

/* A flag that is set once looks like a lock that is never released. The oldest such gives way. */
static void make_room(struct avio_order *order, struct avio_strand *strand)
{
	for (unsigned int i = strand->nr_holds; i--;) {
		const struct avio_lock *lock = strand->holds[i].lock;

		if (READ_ONCE(lock->is_false) ||
		    (READ_ONCE(lock->has_ended) && !READ_ONCE(lock->is_sure)))
			let_go(order, strand, &strand->holds[i]);
	}
	for (unsigned int i = 0; strand->nr_holds >= AVIO_MAX_HELD - 1 && i < strand->nr_holds; i++)
		if (!READ_ONCE(strand->holds[i].lock->is_sure))
			let_go(order, strand, &strand->holds[i]);
	if (strand->nr_holds == AVIO_MAX_HELD) {
		let_go(order, strand, strand->holds);
		avio_order_count(order->owner, AVIO_C_DROPPED);
	}
}

static u64 word_of(const struct avio_lock *lock, u64 flags)
{
	return lock->addr | flags | (lock->is_sure ? 0 : AVIO_LOCK_UNSURE);
}

static void want(struct avio_deed *deed, struct avio_lock *lock, u64 flags)
{
	make_room(deed->order, deed->strand);
	if ((deed->order->flags & AVIO_F_LOCK_ORDER) && deed->strand->nr_holds &&
	    !(deed->traits & AVIO_TRAIT_TRIES) && avio_deed_purpose(deed) != AVIO_FOR_SEMAPHORE)
		avio_edges_add(deed, lock, word_of(lock, flags));
}

static struct avio_hold *add_hold(struct avio_deed *deed, struct avio_lock *lock, u64 flags)
{
	struct avio_strand *strand = deed->strand;
	struct avio_hold *hold = &strand->holds[strand->nr_holds++];

	refcount_inc(&lock->ref);
	*hold = (struct avio_hold){
		.lock = lock, .word = word_of(lock, flags), .era = deed->mark.era, .depth = 1
	};
	strand->locks_changed = true;
	return hold;
}

static struct avio_hold *take(struct avio_deed *deed, struct avio_shadow *shadow, u64 flags)
{
	const enum avio_purpose purpose = avio_deed_purpose(deed);
	struct avio_lock *lock = shadow->lock;

	if (!lock) {
		lock = avio_order_alloc(deed->order, sizeof(*lock));
		if (!lock)
			return NULL;
		*lock = (struct avio_lock){ .addr = deed->event->addr };
		refcount_set(&lock->ref, 1);
		shadow->lock = lock;
	}
	if (lock->is_false)
		return NULL;
	if (purpose != AVIO_FOR_PROGRAM && purpose != AVIO_FOR_TEAM &&
	    purpose != AVIO_FOR_SEMAPHORE)
		WRITE_ONCE(lock->is_sure, true);
	want(deed, lock, flags);
	return add_hold(deed, lock, flags);
}

static void take_word(struct avio_deed *deed, struct avio_shadow *shadow, u64 bits)
{
	if (!take(deed, shadow, 0))
		return;
	shadow->lock->holder = deed->mark.slot;
	shadow->lock->bits = bits;
}

static bool is_free(const struct avio_lock *lock, u64 value)
{
	return lock->bits ? !(value & lock->bits) : (s32)value > 0;
}

static bool has_own_locks(enum avio_purpose purpose)
{
	return purpose == AVIO_FOR_PROGRAM || purpose == AVIO_FOR_LOCK || purpose == AVIO_FOR_TEAM;
}

/* A locked write by a thread that does not hold the word. */
static void change_word(struct avio_deed *deed, struct avio_shadow *shadow, u64 old, u64 value)
{
	const enum avio_purpose purpose = avio_deed_purpose(deed);
	const bool counts = deed->traits & AVIO_TRAIT_COUNTS;
	struct avio_lock *lock = shadow->lock;

	if (purpose == AVIO_FOR_SEMAPHORE || (purpose == AVIO_FOR_LOCK && counts)) {
		if ((u32)old == 1 && !(u32)value)
			take_word(deed, shadow, 0);
		else if (lock && (s32)old <= 0 && (s32)value < (s32)old)
			want(deed, lock, 0);
	} else if (!has_own_locks(purpose) || counts || !value || value > MAX_TAKEN_VALUE) {
		return;
	} else if (!old) {
		take_word(deed, shadow, ~0ULL);
	} else if (purpose != AVIO_FOR_LOCK && !(old & 1) && value == old + 1 &&
		   !(lock && lock->holder)) {
		take_word(deed, shadow, 1);
	} else if (lock && !lock->is_false) {
		want(deed, lock, 0);
		/* One more reader of a home-made rwlock, or else a waiter, which accesses nothing. */
		if (purpose == AVIO_FOR_PROGRAM && value == old + 1)
			add_hold(deed, lock, 0);
	}
}

static void write_word(struct avio_deed *deed, struct avio_shadow *shadow)
{
	const bool locked = deed->event->flags & AVIO_ACCESS_LOCKED;
	const u64 old = deed->strand->loaded, value = deed->event->value;
	struct avio_hold *hold = avio_hold_of(deed->strand, deed->event->addr);
	struct avio_lock *lock = shadow->lock;
	const bool is_holder = lock && lock->holder == deed->mark.slot;

	if (hold && locked && old == value)
		return;
	if (hold)
		let_go(deed->order, deed->strand, hold);
	if (is_holder) {
		lock->holder = 0;
		WRITE_ONCE(lock->is_sure, lock->is_sure || is_free(lock, value));
	} else if (lock && lock->holder && is_free(lock, value)) {
		/* A library's lock stays one: the release by its holder has gone unseen. */
		WRITE_ONCE(lock->is_false, avio_deed_purpose(deed) != AVIO_FOR_LOCK);
		lock->holder = 0;
	}
	if (locked && (!hold || !old))
		change_word(deed, shadow, old, value);
	else if (lock && !hold && !deed->mark.quiet)
		avio_lock_end(deed->order, shadow);
}

static void take_rwlock(struct avio_deed *deed, struct avio_shadow *shadow, u64 flags)
{
	struct avio_hold *hold = take(deed, shadow, flags);

	if (hold)
		hold->is_rwlock = true;
}

/* A thread holds it from its first locked write on, as it accesses nothing while it waits. */
static void enter_rwlock(struct avio_deed *deed, struct avio_shadow *shadow)
{
	struct avio_strand *strand = deed->strand;
	const u64 addr = deed->event->addr, old = strand->loaded, value = deed->event->value;
	struct avio_hold *hold = avio_hold_of(strand, addr);

	if (!(deed->event->flags & AVIO_ACCESS_LOCKED) ||
	    (addr > strand->rwlock && addr < strand->rwlock + RWLOCK_FUTEX_BYTES))
		return;
	strand->rwlock = addr;
	if (avio_deed_purpose(deed) == AVIO_FOR_WRITE_LOCK) {
		if (hold && (old & ~value & RWLOCK_WRITER))
			let_go(deed->order, strand, hold);
		else if (!hold &&
			 (!(deed->traits & AVIO_TRAIT_TRIES) || (value & ~old & RWLOCK_WRITER)))
			take_rwlock(deed, shadow, 0);
	} else if (value >> RWLOCK_READER_SHIFT > old >> RWLOCK_READER_SHIFT) {
		if (hold)
			hold->depth++;
		else
			take_rwlock(deed, shadow, AVIO_LOCK_SHARED);
	} else if (value >> RWLOCK_READER_SHIFT < old >> RWLOCK_READER_SHIFT) {
		if (hold && !--hold->depth)
			let_go(deed->order, strand, hold);
	}
}

/* A writer that hands the lock to the next one leaves the first word alone. */
static void leave_rwlock(struct avio_deed *deed)
{
	struct avio_strand *strand = deed->strand;

	strand->rwlock = 0;
	for (unsigned int i = strand->nr_holds; i--;) {
		struct avio_hold *hold = &strand->holds[i];
		const u64 offset = deed->event->addr - AVIO_LOCK_ADDRESS(hold->word);

		if (hold->is_rwlock &&
		    offset < (hold->word & AVIO_LOCK_SHARED ? 1 : RWLOCK_BYTES) && !--hold->depth)
			let_go(deed->order, strand, hold);
	}
}

void avio_locks_access(struct avio_deed *deed, struct avio_shadow *shadow)
{
	const enum avio_purpose purpose = avio_deed_purpose(deed);
	const u8 flags = deed->event->flags;

	if (!avio_deed_writes(deed)) {
		/* A compare-and-swap has failed. In a deadlock that is all that will be seen. */
		if (!(flags & AVIO_ACCESS_RMW) && shadow->lock && shadow->lock->holder &&
		    has_own_locks(purpose) && !avio_hold_of(deed->strand, deed->event->addr))
			want(deed, shadow->lock, 0);
	} else if (purpose == AVIO_FOR_RWLOCK_RELEASE) {
		leave_rwlock(deed);
	} else if (purpose == AVIO_FOR_READ_LOCK || purpose == AVIO_FOR_WRITE_LOCK) {
		enter_rwlock(deed, shadow);
	} else {
		write_word(deed, shadow);
	}
}
