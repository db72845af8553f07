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
#define AVIO_DRAWS 256
#define AVIO_NEVER (~0ULL)
#define AVIO_PAGE_BYTES 4096ULL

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
	u32 last_step, nr_steps;
	u32 since; /* the number of steps when it parked or began to wait */

	bool in_call; /* `call` has begun, and not returned */
	bool blocked; /* it is parked before a call that would have to wait */
	bool in_handler; /* of a signal; set by the caller */
	struct avio_sched_step call;
	u32 call_step; /* the step that is yet to get the call's result; or 0 */
	u32 nr_waits; /* on condition variables */

	u32 mark; /* the index of its next */
	bool at_gate; /* `next` is a step that needs a mark */
	bool held; /* and may not be taken yet */

	struct avio_wait wait;
	bool brief; /* the deadline is near enough to be tried at any moment */
	u64 stack_bottom; /* the lowest that it is known to have used; set by the caller */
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

/* The order of a recorded run. */
struct avio_gate {
	const struct avio_wake *wakes;
	const struct avio_mark *marks;
	u32 nr_wakes, nr_marks;
	u32 nr_left; /* marks; 0 once the gate is open */
	u32 nr_idle; /* laps of a spin, and sleeps, since the last mark */
};

struct avio_arbiter {
	void *owner;
	const struct avio_plan *plan;
	const struct avio_point *points;
	const struct avio_turn *turns;
	const struct avio_plan_extra *extra; /* or NULL */
	struct avio_gate gate;
	bool shimmed; /* the target makes its calls through the shim; set by the caller */

	struct avio_array actors; /* pointers, by id */
	struct avio_array steps, changes;
	struct avio_footprint footprint;
	u32 nr_alive, nr_unjoined;
	bool has_strays; /* a thread has ended that can no longer be joined */
	bool outsiders; /* something that is not an actor may wake one; set by the caller */

	struct avio_actor *last;
	u64 last_code;
	u32 streak; /* steps in a row by `last` */
	u32 nr_forced; /* steps in a row by threads in cycles */
	u32 nr_early; /* time-outs that were let expire, unplanned, while a thread was ready */
	u32 turn, turn_steps, turn_hits, turn_naps;
	u64 patience_ns; /* until when this turn waits for a late thread; 0: not begun */
	s64 lowest_priority;
	u16 draws[AVIO_DRAWS]; /* how often the priority of a step has been drawn, by its hash */
	u32 nr_shuffles; /* and that of all steps at once */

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

/* A word's part of a hash of memory, in which parts are joined by exclusive or. */
static inline u64 avio_word_hash(u64 addr, u64 word)
{
	return word ? avio_mix(addr, word) : 0;
}

/* Every other thread has been joined, so nothing that this one does can race. */
static inline bool avio_arbiter_alone(const struct avio_arbiter *arb)
{
	return arb->nr_alive == 1 && !arb->nr_unjoined && !arb->has_strays;
}

static inline bool avio_arbiter_sees_all_calls(const struct avio_arbiter *arb)
{
	return arb->extra && (arb->extra->flags & AVIO_EXTRA_CALLS);
}

/* The host provides these. Allocations are zeroed. Memory that cannot be read gives 0. */
void *avio_arbiter_alloc(void *owner, size_t size);
void avio_arbiter_free(void *owner, void *memory, size_t size);
u64 avio_arbiter_peek(void *owner, u64 addr, unsigned int size); /* at most eight bytes */
bool avio_arbiter_read(void *owner, u64 addr, u32 *word); /* false if it cannot be read */

/* arbiter_plan.c */
bool avio_plan_valid(const struct avio_plan *plan, size_t size);
const struct avio_plan_extra *avio_plan_extra(const struct avio_plan *plan);
struct avio_gate avio_plan_gate(const struct avio_plan *plan);
const struct avio_point *avio_arbiter_point(const struct avio_arbiter *arb, u64 code);
bool avio_arbiter_is_shared(const struct avio_arbiter *arb, u64 page);

/* What else is known of an access. */
#define AVIO_ACCESS_INSIDE BIT(0) /* the shim says that it is the library's own business */
#define AVIO_ACCESS_FORCED BIT(1) /* it is to be a step, whether or not it is at a point */

/* arbiter.c */
void avio_arbiter_begin(struct avio_arbiter *arb, const struct avio_plan *plan);
void avio_arbiter_destroy(struct avio_arbiter *arb);
bool avio_arbiter_add(struct avio_arbiter *arb, struct avio_actor *actor, struct avio_actor *parent,
		      u64 exit_word);
void avio_arbiter_park(struct avio_arbiter *arb, struct avio_actor *actor, enum avio_step_kind kind,
		       u64 futex);
bool avio_arbiter_enter(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, u64 registers, unsigned int how);
bool avio_arbiter_leave(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, bool done, unsigned int how);
bool avio_arbiter_joined(struct avio_arbiter *arb, struct avio_actor *actor, u64 from, u64 size);
bool avio_arbiter_is_exit_word(const struct avio_arbiter *arb, u64 addr);
bool avio_arbiter_futex(struct avio_arbiter *arb, struct avio_actor *actor,
			enum avio_step_kind kind, u64 addr);
void avio_arbiter_wait(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_wait *wait, u64 now_ns);
struct avio_actor *avio_arbiter_wake(struct avio_arbiter *arb, u64 addr, u32 bitset);
void avio_arbiter_exit(struct avio_arbiter *arb, struct avio_actor *actor);

/* arbiter_call.c */
bool avio_call_must_wait(const struct avio_arbiter *arb, const struct avio_sched_step *call);
void avio_calls_review(struct avio_arbiter *arb);
bool avio_call_begin(struct avio_arbiter *arb, struct avio_actor *actor,
		     const struct avio_sched_step *call);
void avio_call_waits(struct avio_arbiter *arb, struct avio_actor *actor);
void avio_call_resume(struct avio_arbiter *arb, struct avio_actor *actor);
void avio_call_end(struct avio_arbiter *arb, struct avio_actor *actor, bool failed);

/* arbiter_gate.c */
void avio_gate_add(const struct avio_arbiter *arb, struct avio_actor *actor);
void avio_gate_arrive(const struct avio_arbiter *arb, struct avio_actor *actor, u32 point_flags);
void avio_gate_pass(struct avio_arbiter *arb, struct avio_actor *actor);
bool avio_gate_open(struct avio_arbiter *arb);
u32 avio_gate_rank(const struct avio_arbiter *arb, struct avio_actor *actor);

/* arbiter_log.c */
typedef int avio_emit_fn(void *arg, const void *data, size_t size);
void avio_arbiter_measure(const struct avio_arbiter *arb, struct avio_log *log);
int avio_arbiter_emit(const struct avio_arbiter *arb, avio_emit_fn *emit, void *arg);

/* arbiter_array.c */
void *avio_array_push(struct avio_arbiter *arb, struct avio_array *array, size_t size);

/* arbiter_pick.c */
struct avio_actor *avio_arbiter_pick(struct avio_arbiter *arb, u64 now_ns, u64 *retry_ns);
bool avio_arbiter_has_rival(struct avio_arbiter *arb, u64 now_ns);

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
bool avio_footprint_add(struct avio_arbiter *arb, const struct avio_actor *actor,
			const struct avio_sched_step *access, bool known);
void avio_footprint_await(struct avio_arbiter *arb, const struct avio_actor *actor,
			  const struct avio_sched_step *call);
void avio_footprint_loan(struct avio_arbiter *arb, const struct avio_actor *actor, u64 page,
			 bool writable);
void avio_footprint_forget(struct avio_arbiter *arb, const struct avio_actor *gone);
bool avio_footprint_is_quiet(const struct avio_arbiter *arb, u64 addr);
const struct avio_touch *avio_footprint_next(const struct avio_arbiter *arb, u32 *position);

#endif /* AVIO_SCHED_ARBITER_H */
