/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Executes each thread along its recorded path, in one order of the threads. Every value is the
 * one that this order gives. A read that may race is a variable too. Where the order does not lead
 * along the path, the thread is made to follow it all the same, and that counts as a misfit.
 */
#ifndef AVIOCTL_SOLVE_EXECUTION_H
#define AVIOCTL_SOLVE_EXECUTION_H

#include "donor.h"

/* Below this, no address is valid. */
#define NULL_BYTES 4096
#define NR_CACHED_PAGES 64
/* What a block or an event adds to a thread's position. An instruction adds 1. */
#define BLOCK_POSITIONS (1ULL << 24)

enum insn_role {
	INSN_PLAIN,
	INSN_CALLS_HOOK,
	INSN_HOOK,
	INSN_LIBRARY, /* the C library's, which the donor runs */
	INSN_RECORDER,
};

/* Whether the next block that a thread logs from some place on can be a given one. */
enum reach { REACH_NO, REACH_MAYBE, REACH_YES };

/* These last from one execution to the next, as the donor's addresses do. */
struct insn {
	uint64_t addr, code;
	uint64_t recorded; /* its address in the recorded run; or 0 if that is not known */
	enum insn_role role;
	enum donor_role function; /* if it is the first of one */
	struct lifted lifted;
	bool races; /* in some execution */
	struct insn *successors[2]; /* the latest */
	uint32_t wanted; /* for this block: */
	enum reach reach[2]; /* from each of its targets */
	uint32_t visit;
};

/* Names a step in every execution. */
struct step_key {
	uint64_t addr; /* of the instruction; 0 for an event */
	uint64_t position; /* along the path; or the event's index */
	uint32_t thread, half;
};

/* What earlier executions and the solver say of a step. */
struct hint {
	bool is_open; /* a read in it may see more than one write */
	uint32_t solution; /* the number of the last that has placed it: */
	uint32_t chain, rank; /* it follows the steps of that chain with a lower rank, from 1 */
	uint32_t place; /* among those of all chains */
};

/* An event, or the accesses to writable memory that the scheduler takes for one step. */
struct step {
	const struct insn *insn; /* NULL for an event */
	uint64_t position;
	uint32_t thread;
	uint32_t event; /* the index of that event, or of the thread's next */
	uint32_t chain; /* of its hint; or 0 */
	bool half; /* the write of an instruction whose read was a step of its own */
};

struct memory_access {
	uint64_t addr;
	struct value value;
	uint64_t before; /* of a write */
	uint32_t step;
	uint8_t size;
	bool writes, is_variable;
};

struct condition {
	Z3_ast term;
	bool is_guess; /* the record does not ask for it: this order's address, say */
};

struct page {
	uint64_t addr;
	uint64_t epoch; /* at which it was read from the donor */
	bool is_valid, is_writable, is_dirty;
	bool is_shared;
	bool is_watched; /* what a library writes to it is logged */
	uint32_t *sources; /* by byte: 1 + the access that wrote a term there; or 0. May be NULL. */
	uint16_t users[PAGE_BYTES / sizeof(uint64_t)]; /* USED_* and 1 + a thread */
	uint8_t bytes[PAGE_BYTES];
};

#define USED_WRITTEN 0x8000
#define USED_BY_MANY 0x7fff
#define USED_IN_RACES (USED_WRITTEN | USED_BY_MANY)

enum strand_state {
	STRAND_UNBORN,
	STRAND_RUNNING,
	STRAND_ENDED, /* its code has; any events that are left follow without it */
};

struct strand {
	uint32_t thread;
	enum strand_state state;
	uint32_t nr_events; /* so far */
	struct value *slots; /* NR_SLOTS of them, once it runs */
	struct value result; /* of its function */
	int32_t call_result;
	VEC(uint64_t) returns; /* the addresses that the trap stands in for; 0 ends the thread */

	struct insn *insn; /* the latest */
	bool is_in_insn; /* it waits in the middle of that, */
	size_t uop; /* before this */
	bool has_returned; /* to where it is, rather than called or jumped */
	uint32_t step; /* 1 + its latest */
	size_t first_access; /* of that */
	bool is_in_step; /* the instruction at hand has begun it */
	const struct hint *hint; /* of that step; or NULL */
	const struct hint *awaited; /* while it must wait for its turn */

	struct path_cursor path;
	uint32_t wanted; /* its next block, and HAS_BLOCK; or 0 past the end */
	uint64_t position;
};

#define HAS_BLOCK (1U << 16)

struct misfit {
	uint32_t thread;
	uint64_t code;
};

struct execution {
	/* These stay from one execution to the next. */
	const struct record *record;
	struct donor donor;
	struct map insns, hints, watched; /* by address, step_key and page */
	bool *is_loose; /* by object: the solver orders its critical sections; or NULL */
	uint32_t solution; /* the one to follow; 0 before the first */
	uint32_t nr_chains, nr_visits;
	uint64_t deadline_ns;

	struct strand *strands;
	uint32_t *ranks; /* by chain: how far it has got */
	struct map pages;
	struct page *cached[NR_CACHED_PAGES];
	VEC(struct page *) dirty, watching;
	struct pages shared; /* those with a word that is USED_IN_RACES, in any order */
	uint64_t epoch;

	VEC(struct step) steps;
	VEC(struct memory_access) accesses;
	VEC(struct condition) conditions;
	uint64_t nr_insns, nr_misfits;
	struct misfit first_misfit;
	bool has_faulted; /* where the record has */
	const char *limit; /* why it was given up; or NULL */
};

static inline struct step_key step_key(const struct step *step)
{
	return (struct step_key){ step->insn ? step->insn->addr : 0, step->position, step->thread,
				  step->half };
}

/* The thread has failed in the record, and has come to its last block. */
static inline bool strand_is_failing(const struct execution *x, const struct strand *strand)
{
	return !strand->wanted && strand->thread == x->record->info.failing_thread;
}

/* execution.c */
void execution_open(struct execution *x, const struct record *record, struct runner *runner);
/* Returns NULL, or why the result is of no use. */
const char *execution_run(struct execution *x);
void execution_close(struct execution *x);

/* journal.c */
/* Returns false if the thread must first wait for another. `insn` is NULL for its next event. */
bool journal_step(struct execution *x, struct strand *strand, const struct insn *insn, bool half);
/* The value is to be other than 0. If it is not in this order, that is a misfit. */
void journal_require(struct execution *x, struct strand *strand, struct value truth, bool is_guess);
/* The thread's path and its execution have parted. */
void journal_misfit(struct execution *x, const struct strand *strand);
void journal_lose(struct execution *x, struct strand *strand);

/* memory.c */
/* NULL if it cannot be read. */
struct page *memory_page(struct execution *x, uint64_t addr);
/* These two leave no trace. Bytes that cannot be read are 0. */
bool memory_peek(struct execution *x, uint64_t addr, void *data, size_t size);
void memory_poke(struct execution *x, uint64_t addr, const void *data, size_t size);
/* As a part of the thread's latest step. */
struct value memory_load(struct execution *x, struct strand *strand, uint64_t addr, size_t size);
void memory_store(struct execution *x, struct strand *strand, uint64_t addr, struct value value,
		  size_t size);
/* Runs the thread in the donor. A call's writes to watched pages join the thread's latest step. */
enum donor_stop memory_run_natively(struct execution *x, struct strand *strand, bool one_step);
void memory_clear(struct execution *x);

/* code.c */
/* NULL if there is no code there. */
struct insn *code_at(struct execution *x, uint64_t addr);
/* Fills in the `reach` of a branch. */
void code_reach(struct execution *x, struct insn *insn, uint32_t wanted);
/* Whether the hook would log that block if it returned so many bytes after the instruction. */
bool code_is_block(const struct insn *insn, uint64_t distance, uint32_t wanted);
void code_free(void *insn);

/* interpret.c: goes on with the thread's instruction. Returns false if it must wait. */
bool interpret(struct execution *x, struct strand *strand);

/* calls.c */
void calls_next_block(struct strand *strand);
/* The thread's hook returns so many bytes after that instruction, which may be NULL. */
void calls_hook(struct execution *x, struct strand *strand, const struct insn *insn,
		uint64_t distance);
/* The thread has come to code that is not interpreted. Returns false if it must wait. */
bool calls_enter(struct execution *x, struct strand *strand, const struct insn *insn);
/* Takes the thread's next event, unless it must wait. */
bool calls_take_event(struct execution *x, struct strand *strand);
/* `request` has the four arguments of pthread_create(). */
void calls_create(struct execution *x, struct strand *parent, struct strand *child,
		  const struct value *request);

#endif
