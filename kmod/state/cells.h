/* SPDX-License-Identifier: GPL-2.0 */
/* What is remembered of past accesses. This also compiles in user space. */
#ifndef AVIO_STATE_CELLS_H
#define AVIO_STATE_CELLS_H

#include "../uapi/avio.h"
#include "base/portable.h"

/* A read or a write. An instruction that does both makes two events. */
struct avio_event {
	u64 addr;
	u64 value;
	u64 time_ns;
	u32 site;
	u32 thread;
	u32 tick; /* the thread's count of seen accesses */
	u32 stack; /* a snapshot's id, or 0 */
	u32 sp; /* the low half */
	u16 size;
	u8 flags; /* AVIO_ACCESS_* */
	u8 sleeps; /* the thread's count of voluntary switches, wrapped */
};

#define AVIO_ATOMICITY_MACHINES 2
#define AVIO_MAX_MACHINES (AVIO_ATOMICITY_MACHINES + AVIO_MAX_PATTERNS)
/* Write, write, write is serializable on one variable, but can leave a group mixed. */
#define AVIO_CASE_MIXED 7

/* Every detector is one or more state machines; this is all that a session runs. */
struct avio_detectors {
	unsigned int nr_machines;
	u8 detector[AVIO_MAX_MACHINES]; /* as in struct avio_rec_finding */
	struct avio_pattern machine[AVIO_MAX_MACHINES];
};

/*
 * What one thread last did to some bytes of an aligned word, and what other
 * threads have done to them since. A cell splits when an access covers only part
 * of it, so all of its bytes always share one history.
 *
 * Remote accesses are written into the cells that they affect as they happen.
 * Order is therefore that of the calls, and nothing depends on who wrote last.
 */
struct avio_cell {
	struct avio_cell *next;
	struct avio_event *cause; /* per machine: the remote access that changed its state */
	struct avio_event last;
	u32 word;
	u32 states; /* four bits per machine */
	u8 bytes;
	u8 has_cause; /* one bit per machine */
};

#define AVIO_HISTORY_INLINE 2

/* All zeroes is empty. The caller serializes every use. */
struct avio_history {
	struct avio_cell **buckets; /* NULL while inline_buckets serve */
	struct avio_cell *inline_buckets[AVIO_HISTORY_INLINE];
	u32 nr_buckets;
	u32 nr_cells;
};

#define AVIO_MET_OWN BIT(0) /* the thread had been there before */
#define AVIO_MET_REMOTE BIT(1) /* so had another */

#define AVIO_MAX_FOLDED 8
#define AVIO_MUTE_PATTERNS BIT(8)

/* One event on its way through the histories that it touches. */
struct avio_visit {
	const struct avio_detectors *detectors;
	void *owner; /* for the host's functions below */
	struct avio_event event;
	unsigned int met; /* AVIO_MET_* */
	struct avio_event
		*previous; /* or NULL; with AVIO_MET_OWN it gets the thread's last access */
	unsigned int muted; /* 1 << each case that is not to be reported; AVIO_MUTE_PATTERNS */
	/* A wide access meets the same triple in many cells, and reports it once. */
	unsigned int nr_folded;
	struct {
		u32 p_site, r_site;
		u8 machine, code;
	} folded[AVIO_MAX_FOLDED];
};

/* All zeroes is empty. */
struct avio_group {
	struct avio_history accesses;
	/*
	 * The same without each thread's own reads, for case 5. In "a -= n; b += n" the
	 * read of b comes between the writes, and would hide that an audit came too.
	 */
	struct avio_history writes;
};

/*
 * The members that one thread has written since it last started over, as bits by
 * range. Cases 5 and 7 hold only midway through such an update: between two
 * complete ones, other threads are welcome.
 */
struct avio_update {
	u64 written, last;
};

#define AVIO_WORD_BYTES 8

/* The bytes of the word at @addr, from there up to @end. */
static inline u8 avio_word_bytes(u64 addr, u64 end)
{
	const unsigned int first = addr % AVIO_WORD_BYTES, room = AVIO_WORD_BYTES - first;

	return ((1U << (end - addr < room ? end - addr : room)) - 1) << first;
}

static inline u64 avio_next_word(u64 addr)
{
	return (addr | (AVIO_WORD_BYTES - 1)) + 1;
}

/* The host of the detectors provides these. Neither may sleep, and the memory is not zeroed. */
void *avio_history_alloc(void *owner, size_t size);
void avio_history_free(void *owner, void *memory, size_t size);

#endif /* AVIO_STATE_CELLS_H */
