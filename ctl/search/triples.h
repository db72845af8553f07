/* SPDX-License-Identifier: GPL-2.0 */
/* Unserializable triples of steps: those that a run had, and those that it could have had. */
#ifndef AVIOCTL_SEARCH_TRIPLES_H
#define AVIOCTL_SEARCH_TRIPLES_H

#include "avio.h"
#include "machine.h"

/* One operand of a step of the program's own. */
struct use {
	uint64_t addr, end;
	uint32_t step, thread;
	uint32_t previous; /* 1 + the index of its thread's last use of these bytes; or 0 */
	uint32_t group; /* uses that overlap share this */
	uint8_t access;
};

/* In order of group, and then of step. */
struct uses {
	struct use *v;
	size_t n, cap;
};

/* violation.c */
void uses_of_run(struct uses *uses, const struct run *run, uint32_t last_step);
/* Before that: adds each free as a use of its whole block. */
void uses_add_frees(struct uses *uses, const struct run *run);
bool uses_overlap(const struct use *a, const struct use *b);
/* The unserializable case, or 0. */
uint32_t case_of(const struct use *p, const struct use *r, const struct use *i);
/* Whether these three instructions formed an unserializable triple. */
bool violation_occurred(const struct run *run, const uint64_t code[AVIO_NR_ROLES]);

enum verdict {
	VERDICT_UNTRIED,
	VERDICT_CONFIRMED,
	VERDICT_HARMLESS,
	VERDICT_UNREACHABLE,
	VERDICT_UNSEEN, /* a line that a report names did not run */
	NR_VERDICTS
};

struct triple {
	uint64_t code[AVIO_NR_ROLES];
	uint32_t step[AVIO_NR_ROLES]; /* in the run that it was predicted from */
	uint32_t local, remote; /* threads */
	uint32_t p_count, r_count; /* which of the thread's steps at that code it is */
	uint32_t number; /* the case */
	uint64_t addr;
	uint32_t size;
	bool expected; /* I is locked, or P again: a retry or a poll, most likely */
	bool mirrors; /* both threads run this code, and so could swap roles */
	uint32_t gap, distance; /* steps from P to I, and from there to R */

	enum verdict verdict;
	struct failure failure;
	uint64_t run; /* the one that tried it, from 1 */
	void *description; /* the caller's */
};

struct triples {
	struct triple *v;
	size_t n, cap;
};

struct prediction {
	struct triples triples; /* most promising first */
	/* The remote thread only read, in other code. R is the local write, which it may imitate. */
	struct triples guesses;
	size_t nr_locked, nr_ordered; /* that a lock, or creation and joining, rule out */
};

/* predict.c */
void predict(struct prediction *prediction, const struct run *run);
void prediction_free(struct prediction *prediction);

#endif
