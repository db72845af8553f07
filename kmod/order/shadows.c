// SPDX-License-Identifier: GPL-2.0
/*
 * Happens-before. Each byte has its last write and the reads since, as epochs (FastTrack: Flanagan
 * and Freund, 2009). A write also points to its thread's clock, for whoever reads it.
 */
#include "internal.h"

#define LINE_WORDS 64
#define NR_LINES 8
#define LINE_BYTES (LINE_WORDS * sizeof(struct avio_shadow *))
/* The flags below the count of readers in glibc's rwlock. */
#define RWLOCK_PHASE 7

/* One page's, by word. Those of a huge page share the chains. */
struct avio_shadows {
	u32 fresh_floor; /* a value with no known writer may come from before this era */
	struct avio_shadow **lines[NR_LINES];
};

static struct avio_shadow **chain_of(const struct avio_shadows *page, u32 word)
{
	struct avio_shadow **line = page ? page->lines[word / LINE_WORDS % NR_LINES] : NULL;

	return line ? &line[word % LINE_WORDS] : NULL;
}

static void *zeroed(struct avio_order *order, size_t size)
{
	void *memory = avio_order_alloc(order, size);

	return memory ? memset(memory, 0, size) : NULL;
}

static struct avio_shadow **make_chain(struct avio_order *order, struct avio_shadows **page,
				       u32 word)
{
	struct avio_shadow **chain = chain_of(*page, word);

	if (likely(chain))
		return chain;
	if (!*page)
		*page = zeroed(order, sizeof(**page));
	if (*page)
		(*page)->lines[word / LINE_WORDS % NR_LINES] = zeroed(order, LINE_BYTES);
	return chain_of(*page, word);
}

static void drop_readers(struct avio_order *order, struct avio_shadow *shadow)
{
	while (shadow->readers) {
		struct avio_reader *reader = shadow->readers;

		shadow->readers = reader->next;
		avio_history_free(order->owner, reader, sizeof(*reader));
	}
}

static void unlink_shadow(struct avio_order *order, struct avio_shadow **link)
{
	struct avio_shadow *shadow = *link;

	*link = shadow->next;
	drop_readers(order, shadow);
	avio_past_put(order, shadow->past);
	avio_past_put(order, shadow->piled);
	if (shadow->guard)
		avio_history_free(order->owner, shadow->guard, sizeof(*shadow->guard));
	if (shadow->lock)
		avio_lock_end(order, shadow);
	avio_history_free(order->owner, shadow, sizeof(*shadow));
}

static void add_reader(struct avio_order *order, struct avio_shadow *shadow,
		       const struct avio_epoch *mark)
{
	struct avio_reader *reader = avio_order_alloc(order, sizeof(*reader));

	if (reader) {
		*reader = (struct avio_reader){ shadow->readers, *mark };
		shadow->readers = reader;
	}
}

/* Leaves @shadow with just @bytes, and puts the rest in a copy that follows it. */
static bool split(struct avio_order *order, struct avio_shadow *shadow, u8 bytes)
{
	struct avio_shadow *rest = avio_order_alloc(order, sizeof(*rest));

	if (!rest)
		return false;
	*rest = *shadow;
	rest->bytes &= ~bytes;
	rest->readers = NULL;
	shadow->bytes &= bytes;
	shadow->next = rest;
	avio_past_get(rest->past);
	avio_past_get(rest->piled);
	for (const struct avio_reader *reader = shadow->readers; reader; reader = reader->next)
		add_reader(order, rest, &reader->mark);
	if (shadow->guard) {
		rest->guard = avio_order_alloc(order, sizeof(*rest->guard));
		if (rest->guard)
			*rest->guard = *shadow->guard;
	}
	if (shadow->lock)
		(bytes & BIT(shadow->lock->addr % AVIO_WORD_BYTES) ? rest : shadow)->lock = NULL;
	return true;
}

static __always_inline void check(struct avio_deed *deed, const struct avio_shadow *shadow,
				  const struct avio_epoch *mark, u64 addr, u32 flags)
{
	const u8 unlocked_rmw = AVIO_ACCESS_RMW;
	const u8 mask = AVIO_ACCESS_RMW | AVIO_ACCESS_LOCKED;

	if (likely(avio_stamp_covers(&deed->strand->now, mark)) || mark->quiet ||
	    deed->told_sites[0] == mark->site)
		return;
	/* No compiler makes an atomic of an instruction that reads and writes without a lock. */
	if ((mark->flags & mask) != unlocked_rmw && (deed->mark.flags & mask) != unlocked_rmw &&
	    !flags && (shadow->is_atomic || (deed->mark.flags & AVIO_ACCESS_LOCKED))) {
		if ((mark->flags | deed->mark.flags) & AVIO_ACCESS_LOCKED)
			return;
		flags = AVIO_FINDING_ATOMIC;
	}
	deed->told_sites[0] = mark->site;
	avio_order_report(deed, AVIO_DETECTOR_RACE, flags, mark, addr);
}

static __always_inline void check_all(struct avio_deed *deed, const struct avio_shadow *shadow,
				      bool writes, u64 addr, u32 flags)
{
	if (deed->mark.quiet || !(deed->order->flags & AVIO_F_RACE))
		return;
	check(deed, shadow, &shadow->write, addr, flags);
	if (!writes)
		return;
	check(deed, shadow, &shadow->read, addr, flags);
	for (const struct avio_reader *reader = shadow->readers; reader; reader = reader->next)
		check(deed, shadow, &reader->mark, addr, flags);
}

/* The readers of an rwlock do not order each other. */
static bool is_reader(struct avio_deed *deed)
{
	const enum avio_purpose purpose = avio_deed_purpose(deed);
	const struct avio_hold *hold;

	if (purpose != AVIO_FOR_RWLOCK_RELEASE)
		return purpose == AVIO_FOR_READ_LOCK;
	hold = avio_hold_of(deed->strand, deed->event->addr);
	return hold && (hold->word & AVIO_LOCK_SHARED);
}

static void acquire_pile(struct avio_deed *deed, const struct avio_shadow *shadow,
			 struct avio_stamp *into)
{
	avio_stamp_join(deed->order, into,
			&(struct avio_stamp){ .past = shadow->piled, .floor = shadow->floor });
}

static void acquire(struct avio_deed *deed, const struct avio_shadow *shadow,
		    struct avio_stamp *into)
{
	if (!avio_stamp_covers(into, &shadow->write))
		avio_stamp_join(deed->order, into,
				&(struct avio_stamp){ shadow->past, shadow->floor,
						      shadow->write.slot, shadow->write.tick });
	if (unlikely(shadow->piled) && !is_reader(deed))
		acquire_pile(deed, shadow, into);
	else if (unlikely(shadow->floor > into->floor))
		into->floor = shadow->floor;
}

static bool joins(const struct avio_deed *deed, const struct avio_shadow *shadow)
{
	const bool takes_lock = (deed->event->flags & AVIO_ACCESS_LOCKED) && !deed->event->value;

	return shadow->is_exit || (avio_deed_purpose(deed) == AVIO_FOR_TEAM && !takes_lock);
}

/* A word that was written in a fresh page's open moment is not zero, or is a lock's. */
static bool may_read_unseen(const struct avio_deed *deed)
{
	return (deed->event->flags & AVIO_ACCESS_LOCKED) ||
	       (deed->event->value && avio_deed_purpose(deed) != AVIO_FOR_LIBRARY);
}

static void keep_read(struct avio_deed *deed, struct avio_shadow *shadow)
{
	const struct avio_stamp *now = &deed->strand->now;

	if (avio_stamp_covers(now, &shadow->read)) {
		shadow->read = deed->mark;
		return;
	}
	for (struct avio_reader *reader = shadow->readers; reader; reader = reader->next) {
		if (avio_stamp_covers(now, &reader->mark)) {
			reader->mark = deed->mark;
			return;
		}
	}
	add_reader(deed->order, shadow, &deed->mark);
}

static __always_inline void take_read(struct avio_deed *deed, const struct avio_shadows *page,
				      struct avio_shadow *shadow)
{
	struct avio_strand *strand = deed->strand;

	acquire(deed, shadow, &strand->now);
	if (unlikely(joins(deed, shadow)))
		acquire(deed, shadow, &strand->kin);
	if (!shadow->write.slot && page->fresh_floor > strand->now.floor && may_read_unseen(deed))
		strand->now.floor = page->fresh_floor;
	if (!deed->mark.quiet && !(deed->event->flags & (AVIO_ACCESS_LOCKED | AVIO_ACCESS_RMW)))
		keep_read(deed, shadow);
}

/* Adds the thread's order to the word's, which it does not know itself. */
static void pile(struct avio_deed *deed, const struct avio_shadows *page,
		 struct avio_shadow *shadow)
{
	struct avio_stamp piled = { .past = shadow->piled, .floor = shadow->floor };

	/* The last reader lets a writer in, which may never read this word again. */
	if ((deed->strand->loaded ^ deed->event->value) & RWLOCK_PHASE)
		acquire_pile(deed, shadow, &deed->strand->now);
	if (avio_deed_purpose(deed) != AVIO_FOR_READ_LOCK)
		avio_stamp_join(deed->order, &piled, &deed->strand->now);
	shadow->piled = piled.past;
	shadow->floor = piled.floor;
	if (!shadow->write.slot && deed->strand->loaded && page->fresh_floor > shadow->floor)
		shadow->floor = page->fresh_floor;
}

static __always_inline void take_write(struct avio_deed *deed, struct avio_shadow *shadow)
{
	const struct avio_stamp *now = &deed->strand->now;

	if (shadow->past != now->past) {
		avio_past_put(deed->order, shadow->past);
		shadow->past = avio_past_get(now->past);
	}
	if (unlikely(shadow->piled)) {
		avio_past_put(deed->order, shadow->piled);
		shadow->piled = NULL;
	}
	if (unlikely(shadow->readers))
		drop_readers(deed->order, shadow);
	shadow->floor = now->floor;
	shadow->write = deed->mark;
	shadow->read.slot = 0;
	shadow->is_exit = false;
}

static __always_inline void follow_locks(struct avio_deed *deed, struct avio_shadow *shadow,
					 u64 addr)
{
	const bool writes = avio_deed_writes(deed);
	const u8 first = shadow->bytes & -shadow->bytes;

	if (likely(!(deed->event->flags & AVIO_ACCESS_LOCKED) &&
		   !(writes && (shadow->lock || deed->strand->nr_holds))))
		return;
	if (addr == deed->event->addr && first == BIT(addr % AVIO_WORD_BYTES))
		avio_locks_access(deed, shadow);
	else if (writes && shadow->lock && !(deed->event->flags & AVIO_ACCESS_LOCKED))
		avio_lock_end(deed->order, shadow);
}

static __always_inline void visit(struct avio_deed *deed, const struct avio_shadows *page,
				  struct avio_shadow *shadow, u64 addr)
{
	const bool writes = avio_deed_writes(deed);

	check_all(deed, shadow, writes, addr, 0);
	if (deed->event->flags & AVIO_ACCESS_LOCKED)
		shadow->is_atomic = true;
	if ((deed->order->flags & AVIO_F_LOCKSET) && !deed->mark.quiet && !shadow->is_atomic)
		avio_guard_access(deed, shadow, addr);
	if (!writes)
		take_read(deed, page, shadow);
	else if (unlikely(is_reader(deed)))
		pile(deed, page, shadow);
	else
		take_write(deed, shadow);
	follow_locks(deed, shadow, addr);
}

static bool are_alike(const struct avio_shadow *a, const struct avio_shadow *b)
{
	return !a->guard && !b->guard && !b->lock && !a->piled && !b->piled &&
	       a->write.slot == b->write.slot && a->write.tick == b->write.tick &&
	       a->is_atomic == b->is_atomic;
}

static __always_inline void access_word(struct avio_deed *deed, struct avio_shadows **page,
					u64 addr, u8 bytes)
{
	const u32 word = addr / AVIO_WORD_BYTES;
	struct avio_shadow **link = make_chain(deed->order, page, word), *written = NULL;

	while (link && bytes) {
		struct avio_shadow *shadow = *link;

		if (!shadow) {
			shadow = zeroed(deed->order, sizeof(*shadow));
			if (!shadow)
				return;
			shadow->word = word;
			shadow->bytes = bytes;
			*link = shadow;
		} else if (shadow->word != word || !(shadow->bytes & bytes)) {
			link = &shadow->next;
			continue;
		} else if ((shadow->bytes & ~bytes) && !split(deed->order, shadow, bytes)) {
			return;
		}
		bytes &= ~shadow->bytes;
		visit(deed, *page, shadow, addr);
		if (written && are_alike(written, shadow)) {
			written->bytes |= shadow->bytes;
			unlink_shadow(deed->order, link);
			continue;
		}
		if (avio_deed_writes(deed) && shadow->write.tick == deed->mark.tick)
			written = shadow;
		link = &shadow->next;
	}
}

/* Returns the next link. */
static struct avio_shadow **check_chain(struct avio_deed *deed, struct avio_shadow **link, u64 addr,
					u8 bytes)
{
	const bool writes = deed->event->flags & (AVIO_ACCESS_WRITE | AVIO_ACCESS_RMW);

	if ((*link)->word == (u32)(addr / AVIO_WORD_BYTES) && ((*link)->bytes & bytes))
		check_all(deed, *link, writes, addr, 0);
	return &(*link)->next;
}

bool avio_deed_start(struct avio_deed *deed)
{
	const struct avio_event *event = deed->event;
	struct avio_strand *strand = deed->strand;

	if (!avio_strand_tick(deed->order, strand))
		return false;
	deed->mark = (struct avio_epoch){
		.value = event->value,
		.time_ns = event->time_ns,
		.locks = strand->locks,
		.site = event->site,
		.thread = event->thread,
		.stack = event->stack,
		.sp = event->sp,
		.tick = strand->now.tick,
		.era = READ_ONCE(deed->order->era),
		.slot = strand->now.slot,
		.size = event->size,
		.low_addr = event->addr,
		.flags = event->flags,
		.quiet = avio_deed_purpose(deed) >= AVIO_FOR_LOCK,
	};
	if (unlikely(strand->locks_changed) && !deed->mark.quiet)
		deed->mark.locks = avio_strand_locks(deed->order, strand);
	deed->told_sites[0] = 0;
	deed->told_sites[1] = 0;
	if (!avio_deed_writes(deed))
		strand->loaded = event->value;
	return true;
}

void avio_order_access(struct avio_deed *deed, struct avio_shadows **page, u64 addr,
		       unsigned int size)
{
	for (const u64 end = addr + size; addr < end; addr = avio_next_word(addr)) {
		const u8 bytes = avio_word_bytes(addr, end);

		if (likely(!(deed->event->flags & AVIO_ACCESS_PENDING))) {
			access_word(deed, page, addr, bytes);
			continue;
		}
		for (struct avio_shadow **link = chain_of(*page, addr / AVIO_WORD_BYTES);
		     link && *link;)
			link = check_chain(deed, link, addr, bytes);
	}
}

void avio_order_exit(struct avio_order *order, struct avio_strand *strand,
		     struct avio_shadows **page, u64 addr)
{
	const struct avio_event event = { .addr = addr,
					  .size = sizeof(u32),
					  .flags = AVIO_ACCESS_WRITE };
	struct avio_deed deed = {
		.order = order, .strand = strand, .event = &event, .traits = AVIO_FOR_SEMAPHORE
	};
	const u8 bytes = avio_word_bytes(addr, addr + event.size);

	if (page && avio_deed_start(&deed)) {
		struct avio_shadow **chain;

		access_word(&deed, page, addr, bytes);
		chain = chain_of(*page, addr / AVIO_WORD_BYTES);
		for (struct avio_shadow *shadow = chain ? *chain : NULL; shadow;
		     shadow = shadow->next)
			if (shadow->word == (u32)(addr / AVIO_WORD_BYTES) &&
			    (shadow->bytes & bytes))
				shadow->is_exit = true;
	}
	avio_strand_free(order, strand);
}

void avio_order_fresh(struct avio_order *order, struct avio_shadows **page)
{
	if (!*page)
		*page = zeroed(order, sizeof(**page));
	if (*page)
		(*page)->fresh_floor = avio_order_new_era(order);
}

void avio_order_forget(struct avio_order *order, struct avio_deed *deed, struct avio_shadows *page,
		       u64 addr, u64 size)
{
	if (page && !deed)
		page->fresh_floor = 0;
	for (const u64 end = addr + size; page && addr < end; addr += AVIO_WORD_BYTES) {
		struct avio_shadow **link = chain_of(page, addr / AVIO_WORD_BYTES);

		while (link && *link) {
			if ((*link)->word != (u32)(addr / AVIO_WORD_BYTES)) {
				link = &(*link)->next;
				continue;
			}
			if (deed)
				check_all(deed, *link, true, addr, AVIO_FINDING_FREES);
			unlink_shadow(order, link);
		}
	}
}

void avio_shadows_free(struct avio_order *order, struct avio_shadows **page)
{
	for (unsigned int i = 0; *page && i < NR_LINES; i++) {
		struct avio_shadow **line = (*page)->lines[i];

		if (!line)
			continue;
		for (unsigned int word = 0; word < LINE_WORDS; word++)
			while (line[word])
				unlink_shadow(order, &line[word]);
		avio_history_free(order->owner, line, LINE_BYTES);
	}
	if (*page)
		avio_history_free(order->owner, *page, sizeof(**page));
	*page = NULL;
}

void avio_strand_free(struct avio_order *order, struct avio_strand *strand)
{
	avio_holds_free(order, strand);
	avio_strand_leave(order, strand);
	memset(strand, 0, sizeof(*strand));
}

void avio_order_free(struct avio_order *order)
{
	for (unsigned int i = 0; i < AVIO_CHANNELS; i++)
		avio_past_put(order, order->channels[i].past);
	avio_locksets_free(order);
}
