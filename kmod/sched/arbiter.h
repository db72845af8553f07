/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The scheduler's mind: what each thread is about to do, which goes next, and the
 * log of a run. It never sleeps or wakes anyone, and also compiles in user space,
 * where a simulated machine drives it. The caller serialises all calls.
 */
#ifndef AVIO_SCHED_ARBITER_H
#define AVIO_SCHED_ARBITER_H

#include "../uapi/avio_sched.h"
#include "base/portable.h"

/* A loop of up to this many steps can be recognised as a pure wait. */
#define AVIO_RECENT_LAPS 32
#define AVIO_REPEATS 32
#define AVIO_NEVER (~0ULL)

enum avio_actor_state {
	AVIO_ACTOR_RUNNING,
	AVIO_ACTOR_PARKED, /* before `next` */
	AVIO_ACTOR_WAITING, /* for a futex, a thread or a clock */
	AVIO_ACTOR_AWAY, /* blocked in the kernel on something else */
	AVIO_ACTOR_BACK, /* from there, with the rest of its step to run */
	AVIO_ACTOR_GONE,
};

/* Why there is no use in running a parked thread. */
enum avio_stall {
	AVIO_STALL_NONE,
	AVIO_STALL_LOCK, /* its mutex is taken */
	AVIO_STALL_CYCLE, /* it would only come back to the state that it is in */
	AVIO_STALL_CUT, /* it keeps reading one value, though its state changes */
};

struct avio_lap {
	u64 state; /* the thread's, before the step */
	u64 addr, before, after;
	u32 size;
};

struct avio_wait {
	u64 addr; /* 0: a sleep */
	u64 deadline_ns; /* or AVIO_NEVER */
	u32 bitset;
};

struct avio_actor {
	u32 id;
	enum avio_actor_state state;
	struct avio_sched_step next;
	bool granted; /* `next` is in the log, and its instruction has yet to run */
	bool has_loaded; /* it has taken the first half of the instruction at `next` */
	u64 loaded;
	u8 announce; /* the kind of a step to take before its next access, or 0 */
	u64 caller;
	u32 last_step;
	u32 since; /* the number of steps when it parked or began to wait */

	struct avio_wait wait;
	bool brief; /* the deadline is near enough to be tried at any moment */
	u64 exit_word; /* what the kernel clears when it exits; 0 once another has seen that */

	enum avio_readiness readiness; /* as last logged */
	bool asleep;
	bool yielding;
	bool is_waker; /* while it is back: it had the turn, and waits for one that it woke */
	s64 priority;

	enum avio_stall watch; /* the stall that it is in while memory stays as it is */
	bool stalled;
	bool forced; /* it was made to run in a cycle */
	u32 guards; /* a bit for each lap whose `before` the cycle rests on */
	u64 entry_state;
	u64 memory_hash; /* of all the changes that it has made */
	u64 words_hash; /* of the words that it is about to write */
	u32 nr_laps;
	struct avio_lap laps[AVIO_RECENT_LAPS];
	u32 progress; /* counts its changes to shared memory */
	u8 nr_yields;
	struct {
		u32 tag, count;
	} repeats[AVIO_REPEATS];
};

struct avio_array {
	void *v;
	u32 n, cap;
};

struct avio_footprint {
	struct avio_array touches;
	u32 *index; /* open addressing; 1 + a position in `touches` */
	u32 index_size;
};

struct avio_arbiter {
	void *owner;
	const struct avio_plan *plan;
	const struct avio_point *points;
	const struct avio_turn *turns;

	struct avio_array actors; /* pointers, by id */
	struct avio_array steps, changes;
	struct avio_footprint footprint;
	u32 nr_unjoined;
	bool outsiders; /* something that is not an actor may wake one; set by the caller */

	struct avio_actor *last;
	u64 last_code;
	u32 streak; /* steps in a row by `last` */
	u32 nr_forced; /* steps in a row by threads in cycles */
	u32 nr_early; /* time-outs that were let expire, unplanned, while a thread was ready */
	u32 turn, turn_steps, turn_hits;
	u64 patience_ns; /* until when this turn waits for a late thread; 0: not begun */
	s64 lowest_priority;

	enum avio_end end;
	struct avio_actor *stopped; /* the one that was picked for the stop step */
	u32 limits, diverged_step, redundant_step;
};

static inline struct avio_actor *avio_actor(const struct avio_arbiter *arb, u32 id)
{
	return id < arb->actors.n ? ((struct avio_actor **)arb->actors.v)[id] : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares the iterator */
#define avio_for_each_actor(arb, actor)                            \
	for (struct avio_actor *actor = avio_actor(arb, 0); actor; \
	     actor = avio_actor(arb, actor->id + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline struct avio_sched_step *avio_logged(const struct avio_arbiter *arb, u32 step)
{
	return (struct avio_sched_step *)arb->steps.v + step - 1;
}

static inline u64 avio_mix(u64 a, u64 b)
{
	a = (a ^ (a >> 31)) * 0x9e3779b97f4a7c15ULL + b;
	a = (a ^ (a >> 29)) * 0xbf58476d1ce4e5b9ULL;
	return a ^ (a >> 32);
}

/* The host provides these. Allocations are zeroed. Memory that cannot be read gives 0. */
void *avio_arbiter_alloc(void *owner, size_t size);
void avio_arbiter_free(void *owner, void *memory, size_t size);
u64 avio_arbiter_peek(void *owner, u64 addr, unsigned int size); /* at most eight bytes */

/* arbiter.c */
bool avio_plan_valid(const struct avio_plan *plan, size_t size);
void avio_arbiter_begin(struct avio_arbiter *arb, const struct avio_plan *plan);
void avio_arbiter_destroy(struct avio_arbiter *arb);
const struct avio_point *avio_arbiter_point(const struct avio_arbiter *arb, u64 code);
bool avio_arbiter_add(struct avio_arbiter *arb, struct avio_actor *actor, struct avio_actor *parent,
		      u64 exit_word);
void avio_arbiter_park(struct avio_arbiter *arb, struct avio_actor *actor, enum avio_step_kind kind,
		       u64 futex);
bool avio_arbiter_enter(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, u64 registers);
void avio_arbiter_leave(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, bool done);
bool avio_arbiter_is_exit_word(const struct avio_arbiter *arb, u64 addr);
void avio_arbiter_wait(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_wait *wait, u64 now_ns);
struct avio_actor *avio_arbiter_wake(struct avio_arbiter *arb, u64 addr, u32 bitset);
void avio_arbiter_exit(struct avio_arbiter *arb, struct avio_actor *actor);

typedef int avio_emit_fn(void *arg, const void *data, size_t size);
void avio_arbiter_measure(const struct avio_arbiter *arb, struct avio_log *log);
int avio_arbiter_emit(const struct avio_arbiter *arb, avio_emit_fn *emit, void *arg);

/* arbiter_array.c */
void *avio_array_push(struct avio_arbiter *arb, struct avio_array *array, size_t size);

/* arbiter_pick.c */
struct avio_actor *avio_arbiter_pick(struct avio_arbiter *arb, u64 now_ns, u64 *retry_ns);

/* arbiter_spin.c */
u64 avio_spin_value(const struct avio_arbiter *arb, u64 addr, unsigned int size);
u64 avio_spin_words(const struct avio_arbiter *arb, const struct avio_sched_step *access);
void avio_spin_arrive(struct avio_arbiter *arb, struct avio_actor *actor, u64 state);
void avio_spin_stepped(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_sched_step *step);
bool avio_spin_unseen(struct avio_arbiter *arb, struct avio_actor *actor,
		      const struct avio_sched_step *access);

/* arbiter_footprint.c */
void avio_footprint_clear(struct avio_arbiter *arb);
void avio_footprint_free(struct avio_arbiter *arb);
void avio_footprint_add(struct avio_arbiter *arb, const struct avio_actor *actor,
			const struct avio_sched_step *access, bool known);
const struct avio_touch *avio_footprint_next(const struct avio_arbiter *arb, u32 *position);

#endif /* AVIO_SCHED_ARBITER_H */
