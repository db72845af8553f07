/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the search policies work on: something that runs a plan and gives back a log.
 * runner.c is the real one. The tests have a simulated one.
 */
#ifndef AVIOCTL_SEARCH_MACHINE_H
#define AVIOCTL_SEARCH_MACHINE_H

#include <stdlib.h>

#include "avio_sched.h"
#include "lib/util.h"

#define DEFAULT_MAX_STEPS 200000
#define PAGE_BYTES 4096ULL
#define FIRST_PATIENCE_MS 50
#define MAX_PATIENCE_MS 3200
/* A count that lets a thread run until it must wait. */
#define TO_THE_END 10000

struct points {
	struct avio_point *v; /* in order of code */
	size_t n, cap;
};

struct pages {
	uint64_t *v; /* in order */
	size_t n, cap;
};

struct wakes {
	struct avio_wake *v;
	size_t n, cap;
};

/* The order that the runs of a machine are held to. */
struct gate {
	VEC(struct avio_mark) marks;
	struct points points; /* those that have marks */
};

/* What decides which accesses are steps. Turns that count steps hold only for one of these. */
struct sight {
	struct points points;
	struct pages pages; /* that threads share, and that are not to be lent */
	struct wakes wakes; /* with AVIO_EXTRA_CALLS */
	uint32_t features; /* AVIO_EXTRA_* */
	uint32_t patience_ms;
};

struct turns {
	struct avio_turn *v;
	size_t n, cap;
};

struct plan {
	struct turns turns;
	uint64_t seed;
	uint32_t stop_step;
	uint32_t first_snapshot; /* these two as in struct avio_plan_extra */
	uint64_t block;
};

enum failure_kind {
	FAILURE_NONE,
	FAILURE_SIGNAL,
	FAILURE_ASSERTION,
	FAILURE_STATUS,
	FAILURE_DEADLOCK,
	FAILURE_TIMEOUT,
	FAILURE_USE_AFTER_FREE,
	FAILURE_DOUBLE_FREE,
	NR_FAILURE_KINDS
};

struct failure {
	enum failure_kind kind;
	uint32_t code; /* the signal or the exit status */
	bool elsewhere; /* than in the record that is being reproduced */
};

/* All zeroes is an empty one. */
struct run {
	struct avio_log log;
	const struct avio_sched_step *steps; /* the pending ones follow */
	const struct avio_change *changes;
	const struct avio_touch *touches;
	const struct avio_claim *claims;
	struct avio_log_extra extra;
	const struct avio_sched_snapshot *snapshots;
	struct avio_log_order order;
	struct failure failure;
	void *buffer; /* holds the log as it was read */
	size_t capacity;
};

enum code_class {
	CLASS_PROGRAM, /* and a runtime's work on the program's data */
	CLASS_SYNC, /* a runtime's locks, channels and the like, whose order the program can see */
	CLASS_LOCK, /* of those, a function that waits for a word to be zero and then takes it */
	CLASS_QUIET, /* the rest of a runtime, which is trusted to keep its own state */
	CLASS_IGNORED, /* never a point, whatever it meets */
};

struct machine {
	/* Returns false if the user has asked to stop or time is up, and the run means nothing. */
	bool (*run)(struct machine *machine, const struct plan *plan, struct run *run);
	/* Clears *sure if the class depends on who called, and that is not known. */
	enum code_class (*classify)(struct machine *machine, const struct run *run,
				    const struct avio_touch *touch, bool *sure);
	struct sight sight;
	const struct gate *gate; /* or NULL. Its points are among the sight's. */
	uint32_t epoch; /* changes with the sight */
	bool wants_checks; /* a read is a point too if its thread then writes there at one */
	/* Whether a touch of a shared word is to be a point even if it does not race. May be NULL. */
	bool (*wants)(const struct avio_touch *touch, enum code_class class, void *arg);
	void *wants_arg;
	uint32_t target, max_steps;
	uint64_t deadline_ns; /* or 0 */
	uint64_t nr_runs;
};

/* It grows with what makes steps. Unlike the epoch, it stays when only the patience grows. */
static inline size_t sight_extent(const struct sight *sight)
{
	return sight->points.n + sight->pages.n;
}

/* Steps count from 1, as in the log. */
static inline const struct avio_sched_step *run_step(const struct run *run, uint32_t step)
{
	return &run->steps[step - 1];
}

static inline bool same_failure(const struct failure *a, const struct failure *b)
{
	return a->kind == b->kind && a->code == b->code && a->elsewhere == b->elsewhere;
}

static inline bool failure_hangs(const struct failure *failure)
{
	return failure->kind == FAILURE_DEADLOCK || failure->kind == FAILURE_TIMEOUT;
}

static inline bool failure_misuses(const struct failure *failure)
{
	return failure->kind >= FAILURE_USE_AFTER_FREE;
}

/* Its threads were let go before it ended, so its steps do not say how it came to that. */
static inline bool run_was_released(const struct run *run)
{
	return run->log.end > AVIO_END_STOPPED && run->log.end != AVIO_END_MISUSE;
}

/* Whether `trial` may stand for the failing run. */
static inline bool fails_alike(const struct run *trial, const struct run *failing)
{
	return same_failure(&trial->failure, &failing->failure) &&
	       (!run_was_released(trial) || run_was_released(failing));
}

static inline uint32_t run_end(const struct run *run)
{
	return run->log.nr_steps + run->log.nr_pending;
}

/* An access that the program's own code makes, or has a library make. */
static inline bool step_is_own(const struct avio_sched_step *step)
{
	return step->kind == AVIO_STEP_ACCESS && step->access[0] &&
	       !(step->flags & AVIO_STEP_RUNTIME);
}

/* run.c */
bool machine_is_late(const struct machine *machine);
uint64_t next_random(uint64_t *state);
void sight_copy(struct sight *to, const struct sight *from);
void sight_free(struct sight *sight);
void machine_set_sight(struct machine *machine, const struct sight *sight);
bool machine_run(struct machine *machine, const struct plan *plan, struct run *run);
/* As the module takes it. The caller frees it. */
struct avio_plan *plan_pack(const struct plan *plan, const struct machine *machine, size_t *size);
/* Appends steps of a thread, to the last turn if it can. */
void turns_add(struct turns *turns, enum avio_turn_kind kind, uint32_t thread, uint32_t count);
/* See AVIO_TURN_CHASE. */
void turns_chase(struct turns *turns, uint32_t thread, uint32_t shunned, uint64_t code,
		 uint32_t count);
void turns_copy(struct turns *to, const struct turns *from);
/* Replaces `turns` with those that the run took. */
void turns_of_run(struct turns *turns, const struct run *run, enum avio_turn_kind kind);
/* The same, for its steps before this one. */
void turns_before(struct turns *turns, const struct run *run, uint32_t step);
/* Makes room for a log; then run_unpack() points the run into it. */
void *run_reserve(struct run *run, size_t size);
void run_unpack(struct run *run);
void run_swap(struct run *a, struct run *b);
/* Copies the steps alone, into an empty run. */
void run_copy_steps(struct run *to, const struct run *from);
void run_free(struct run *run);
/* Whether the step took the turn from a thread that could have gone on. */
bool run_preempts(const struct run *run, uint32_t step);
/* Could the thread have taken this step, in place of the one that did? */
bool run_was_ready(const struct run *run, uint32_t thread, uint32_t step);
uint32_t run_nr_preemptions(const struct run *run);

/* For each step and thread, the thread's last step that must come no later. */
struct clocks {
	const struct run *run;
	uint32_t *v;
	uint32_t *last; /* each thread's latest step so far */
};

/* Room for the steps and the pending steps. */
void clocks_init(struct clocks *clocks, const struct run *run);
uint32_t *clocks_at(const struct clocks *clocks, uint32_t step);
void clocks_join(const struct clocks *clocks, uint32_t step, uint32_t earlier);
/* Starts a step's clock from its thread's last, and from its cause if `caused`. */
void clocks_begin(struct clocks *clocks, uint32_t step, bool caused);
bool clocks_ordered(const struct clocks *clocks, uint32_t earlier, uint32_t later);
/* The order that creating and joining threads forces. */
void clocks_of_creation(struct clocks *clocks, const struct run *run);
/* That, and the order that waking them did. */
void clocks_of_causes(struct clocks *clocks, const struct run *run);
void clocks_free(struct clocks *clocks);

/* points.c */
bool points_has(const struct points *points, uint64_t code);
/* Returns false if it had that code. */
bool points_add(struct points *points, uint64_t code, uint32_t flags);
/* Adds the instructions that conflicted in a run and the pages that were shared; counts the new. */
size_t points_learn(struct machine *machine, const struct run *run);

/* refine.c. These replace a failing run by the same one in more detail, if they can. */
/* With the points that `witness` shows, which may be the run itself. Returns whether it did. */
bool refine(struct machine *machine, struct run *run, const struct run *witness);
/* With no page on loan, so that its steps do not depend on addresses. */
void refine_without_loans(struct machine *machine, struct run *run);

/*
 * minimise.c: replaces a failing run by one that fails alike with fewer switches.
 * Returns false if it gave up before no single change could remove one more.
 */
bool minimise(struct machine *machine, struct run *run, uint64_t deadline_ns);

#endif
