/* SPDX-License-Identifier: GPL-2.0 */
/* What is known of a thread at one instruction, over all of the ways that lead there. */
#ifndef AVIOCTL_FLOW_STATE_H
#define AVIOCTL_FLOW_STATE_H

#include "op.h"

/* Where a value has come from. P's value is the old one, and the value that I read the fresh one. */
enum taint {
	TAINT_DATA = 1 << 0, /* computed from bits of the old value that R changed */
	TAINT_COPY = 1 << 1, /* with that: it is the old value itself */
	TAINT_LOADED = 1 << 2, /* found through such a value, or returned for one */
	TAINT_SWAYED = 1 << 3, /* chosen by a test of any of these */
	TAINT_FRESH = 1 << 4,
	TAINT_COMPARED = 1 << 5, /* the difference between the old value and the fresh one */
	TAINT_NEW = 1 << 6, /* it points into a block that was allocated on the way */
	TAINT_STEPPED = 1 << 7, /* something was added to the old value, or taken from it */
};

#define TAINT_OLD (TAINT_DATA | TAINT_LOADED)
#define TAINT_RESTS (TAINT_OLD | TAINT_SWAYED)

/* Any other base is a symbol: a number that is not known, but is the same wherever it shows. */
enum base { BASE_UNKNOWN, BASE_NUMBER, BASE_SLOT /* what the loader put at `offset` */ };

/* base + offset. All zeroes is unknown. */
struct value {
	uint64_t base, offset;
	uint64_t bits; /* with TAINT_DATA: those that can differ because of R */
	uint8_t taint;
	bool unsure; /* it was in memory, which others may have changed since */
	bool summed; /* it is the result of an addition or a subtraction */
	bool partial; /* only the low byte or two of its register were written */
};

struct cell {
	uint64_t base, offset; /* of its address */
	uint32_t displacement; /* stands for the member, where the address is unknown */
	uint16_t size;
	bool on_stack, pushed;
	struct value value;
};

/* The last comparison. */
struct flags {
	enum { FLAGS_UNKNOWN, FLAGS_SUBTRACT, FLAGS_AND } kind;
	uint64_t operands[2];
	uint8_t size, taint;
	uint8_t copies; /* a bit for each operand that is the old value, if nothing else is tainted */
	bool unsure;
	uint64_t symbol; /* whose equality with 0 was tested, or 0 */
};

/* An instruction in one of the functions on the call stacks. */
struct spot {
	struct image *image;
	uint64_t addr;
};

struct lock {
	struct value word; /* its address */
	const struct runtime *runtime; /* whose one lock it is, or NULL */
	struct spot taken, released;
	uint64_t outcome; /* the symbol that a try-lock has returned, until it is tested */
	bool held, surely_held; /* on some way, and on all */
	bool shared;
	bool by_name; /* it went through a function that the table of runtimes has */
	bool inherited; /* it was held at the start: on every way, it is released before it is taken */
	bool retaken;
	bool seeded; /* it was put into the state before the walk, and keeps its place */
};

/* What has happened on the way. */
enum deed {
	DID_DECIDE = 1 << 0, /* a test of the old value could have led elsewhere */
	DID_ACT_ON_IT = 1 << 1, /* and a call or a store followed */
	DID_ACT = 1 << 2, /* any call or store */
	DID_KEEP = 1 << 3, /* the old value was stored, or passed on */
	DID_INDEX = 1 << 4, /* it gave the address of a store, or the size of a block */
	DID_USE_STALE = 1 << 5, /* it gave an address, under a lock that was taken since */
	DID_TAKE = 1 << 6,
	DID_WAIT = 1 << 7,
	DID_IDLE = 1 << 8,
	DID_JOIN = 1 << 9,
	DID_SWITCH = 1 << 10,
	DID_WAKE = 1 << 11,
	DID_TEST_FRESH = 1 << 12,
	DID_USE_FRESH = 1 << 13,
	DID_TRUST_FRESH = 1 << 14, /* it was used without a test */
	DID_COMPARE = 1 << 15, /* the fresh value with the old one */
	DID_BRANCH_ON_BOTH = 1 << 16,
	DID_RETRY = 1 << 17, /* that comparison can lead back to P */
	DID_MIX = 1 << 18, /* the two went into one result in another way */
	DID_REVISIT = 1 << 19, /* the location was accessed again, and the first time: */
	DID_REWRITE = 1 << 20, /* by a write, before a lock was released */
	DID_SETTLE = 1 << 21, /* by a locked instruction, before any call or store */
	DID_STORE_STALE = 1 << 22, /* as DID_USE_STALE, for a store */
	DID_FAIL_ON_BOTH = 1 << 23, /* comparing the two values can end the program */
	DID_CALL_BLIND = 1 << 24, /* a call that may release a lock was not followed into */
	DID_RELEASE = 1 << 26,
	DID_FLIP =
		1 << 25, /* a test of the old value itself would have gone the other way with R's */
};

#define MAX_CELLS 40
#define MAX_LOCKS 6

struct state {
	struct value regs[NR_TRACKED];
	struct flags flags;
	uint32_t maybe, always; /* enum deed: on some way, and on all */
	uint32_t length,
		longest; /* instructions on the shortest way and, if none loops, the longest */
	/* The thread did not go this way, but might have with R's value. It only shows what differs. */
	bool imagined;
	uint32_t written; /* a bit for each register, since the last call */
	uint64_t arms; /* a pair of bits for each tainted branch, for the sides that lead here */
	uint64_t floor; /* the snapshot holds for the stack from here up */
	struct spot stale_use;
	uint8_t nr_locks, nr_cells;
	struct lock locks[MAX_LOCKS];
	struct cell cells[MAX_CELLS];
};

static inline struct value value_number(uint64_t number)
{
	return (struct value){ .base = BASE_NUMBER, .offset = number };
}

static inline bool value_is_number(const struct value *value)
{
	return value->base == BASE_NUMBER;
}

static inline bool value_is_sure(const struct value *value)
{
	return value->base == BASE_NUMBER && !value->unsure;
}

static inline bool values_equal(const struct value *a, const struct value *b)
{
	return a->base != BASE_UNKNOWN && a->base == b->base && a->offset == b->offset;
}

static inline uint64_t size_mask(unsigned int size)
{
	return size >= sizeof(uint64_t) ? UINT64_MAX : (1ULL << 8 * size) - 1;
}

static inline void state_did(struct state *state, uint32_t deeds)
{
	state->maybe |= deeds;
	state->always |= deeds;
}

/* The same two numbers always give the same symbol. */
struct value value_symbol(uint64_t a, uint64_t b);
/* Makes `into` stand for both. If they differ, it gets the taint `sway`. Returns whether it changed. */
bool value_join(struct value *into, const struct value *from, uint8_t sway);

/* Whether anything still comes from the old value or the fresh one. */
bool state_is_tainted(const struct state *state);
void state_copy(struct state *to, const struct state *from);
bool state_join(struct state *into, const struct state *from);
/* Replaces what it overlaps. A full state forgets an old cell, an untainted one if it can. */
void state_store(struct state *state, const struct cell *cell);
/* False if no cell has anything to say of the bytes that `where` gives. */
bool state_load(const struct state *state, const struct cell *where, struct value *value);
/* After code that was not followed. */
void state_doubt_memory(struct state *state);
void state_doubt_registers(struct state *state);
/* A function has returned, and the stack below `sp` is gone. */
void state_pop_to(struct state *state, uint64_t sp);

#endif
