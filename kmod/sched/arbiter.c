// SPDX-License-Identifier: GPL-2.0
/* Turns what threads do into steps. */
#include "arbiter.h"

/*
 * Trying a time-out early costs the real time that is left of it. This is no round
 * number, so that a common time-out falls on the same side in every run.
 */
#define BRIEF_NS 160000000ULL

/* Starts a run with no threads. The plan is valid, and stays until the next call. */
void avio_arbiter_begin(struct avio_arbiter *arb, const struct avio_plan *plan)
{
	*arb = (struct avio_arbiter){
		.owner = arb->owner,
		.plan = plan,
		.points = (const void *)(plan + 1),
		.extra = avio_plan_extra(plan),
		.gate = avio_plan_gate(plan),
		.shimmed = arb->shimmed,
		.actors = { arb->actors.v, 0, arb->actors.cap },
		.steps = { arb->steps.v, 0, arb->steps.cap },
		.changes = { arb->changes.v, 0, arb->changes.cap },
		.footprint = arb->footprint,
	};
	arb->turns = (const void *)(arb->points + plan->nr_points);
	avio_footprint_clear(arb);
}

void avio_arbiter_destroy(struct avio_arbiter *arb)
{
	avio_arbiter_free(arb->owner, arb->actors.v, arb->actors.cap * sizeof(void *));
	avio_arbiter_free(arb->owner, arb->steps.v,
			  arb->steps.cap * sizeof(struct avio_sched_step));
	avio_arbiter_free(arb->owner, arb->changes.v,
			  arb->changes.cap * sizeof(struct avio_change));
	avio_footprint_free(arb);
}

static void park_at(struct avio_arbiter *arb, struct avio_actor *actor,
		    const struct avio_sched_step *step)
{
	actor->next = *step;
	actor->next.thread = actor->id;
	actor->next.caller = actor->caller;
	actor->state = AVIO_ACTOR_PARKED;
	actor->since = arb->steps.n;
	actor->granted = false;
	actor->watch = AVIO_STALL_NONE;
	actor->stalled = false;
	actor->blocked = false;
	actor->at_gate = false;
	actor->held = false;
}

/* Parks before a step that is not an access. All operations on one futex conflict. */
void avio_arbiter_park(struct avio_arbiter *arb, struct avio_actor *actor, enum avio_step_kind kind,
		       u64 futex)
{
	struct avio_sched_step step = { .kind = kind };

	if (futex) {
		step.addr[0] = futex;
		step.size[0] = sizeof(u32);
		step.access[0] = AVIO_STEP_WRITES;
		actor->nr_laps = 0;
	}
	park_at(arb, actor, &step);
}

/* The new thread is parked before its first step. */
bool avio_arbiter_add(struct avio_arbiter *arb, struct avio_actor *actor, struct avio_actor *parent,
		      u64 exit_word)
{
	struct avio_actor **slot;

	/* It has the stack of one that nobody joined. */
	avio_for_each_actor(arb, other) {
		if (exit_word && other->exit_word == exit_word && other->state == AVIO_ACTOR_GONE) {
			avio_footprint_forget(arb, other);
			other->exit_word = 0;
			arb->nr_unjoined--;
			arb->has_strays = true;
		}
	}
	slot = avio_array_push(arb, &arb->actors, sizeof(void *));
	if (!slot) {
		arb->end = AVIO_END_NO_MEMORY;
		return false;
	}
	*slot = actor;
	memset(actor, 0, sizeof(*actor));
	actor->id = arb->actors.n - 1;
	arb->nr_alive++;
	avio_gate_add(arb, actor);
	actor->exit_word = exit_word;
	actor->priority = (s64)(avio_mix(arb->plan->seed, actor->id) >> 1);
	avio_arbiter_park(arb, actor, AVIO_STEP_START, 0);
	if (parent) {
		actor->next.cause = parent->last_step;
		parent->announce = AVIO_STEP_CREATED;
	}
	return true;
}

/* Parks the thread, and returns true, if it owes a step before it does anything else. */
static bool announce(struct avio_arbiter *arb, struct avio_actor *actor)
{
	if (!actor->announce)
		return false;
	actor->yielding |= actor->announce == AVIO_STEP_YIELD;
	avio_arbiter_park(arb, actor, actor->announce, 0);
	actor->announce = 0;
	return true;
}

static void park_at_join(struct avio_arbiter *arb, struct avio_actor *actor,
			 const struct avio_actor *gone)
{
	avio_arbiter_park(arb, actor, AVIO_STEP_JOIN, 0);
	actor->next.cause = gone->last_step;
}

/*
 * Joining is one step, whether the thread had to wait or finds the other gone. So how far
 * pthread_join() had got at the exit does not multiply the schedules. Parks the thread, and
 * returns true, if one that nobody has waited for had its exit word in these bytes.
 */
bool avio_arbiter_joined(struct avio_arbiter *arb, struct avio_actor *actor, u64 from, u64 size)
{
	if (!arb->nr_unjoined)
		return false;
	avio_for_each_actor(arb, other) {
		if (other->state == AVIO_ACTOR_GONE && other->exit_word &&
		    other->exit_word - from < size) {
			other->exit_word = 0;
			arb->nr_unjoined--;
			park_at_join(arb, actor, other);
			return true;
		}
	}
	return false;
}

/*
 * Without the shim, any look at the exit word is taken for a join. The step has the
 * instruction as `before`, by which the client can tell that it was none.
 */
static bool finds_exit(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_sched_step *access)
{
	if (arb->shimmed || access->size[0] != sizeof(u32) ||
	    access->access[0] != AVIO_STEP_READS ||
	    !avio_arbiter_joined(arb, actor, access->addr[0], 1))
		return false;
	actor->next.before = access->code;
	return true;
}

/* Without a lock prefix, another CPU can write between an instruction's read and its write. */
static bool has_halves(const struct avio_sched_step *access)
{
	return access->kind == AVIO_STEP_ACCESS && !access->access[1] &&
	       access->access[0] == (AVIO_STEP_READS | AVIO_STEP_WRITES) &&
	       (access->flags & AVIO_STEP_VALUES) && !(access->flags & AVIO_STEP_LOCKED);
}

static void park_at_access(struct avio_arbiter *arb, struct avio_actor *actor,
			   const struct avio_sched_step *access, u32 point_flags, u64 registers)
{
	struct avio_sched_step *next = &actor->next;
	u64 state = avio_mix(registers, actor->memory_hash);

	actor->has_loaded &= next->code == access->code && next->addr[0] == access->addr[0];
	park_at(arb, actor, access);
	actor->blocked = avio_call_must_wait(arb, access);
	if (actor->blocked)
		avio_footprint_await(arb, actor, access);
	avio_gate_arrive(arb, actor, point_flags);
	if ((point_flags & AVIO_POINT_ACQUIRE) && !avio_step_is_call(access))
		next->flags |= AVIO_STEP_ACQUIRE;
	if (point_flags & AVIO_POINT_RUNTIME)
		next->flags |= AVIO_STEP_RUNTIME;
	if (has_halves(access)) {
		next->flags |= AVIO_STEP_HALF;
		next->access[0] = actor->has_loaded ? AVIO_STEP_WRITES : AVIO_STEP_READS;
	}
	avio_spin_arrive(arb, actor, actor->has_loaded ? avio_mix(state, actor->loaded) : state);
}

/* Returns whether the granted step is the whole instruction, or its second half. */
static bool begin_step(struct avio_arbiter *arb, struct avio_actor *actor)
{
	struct avio_sched_step *step = avio_logged(arb, actor->last_step);

	if (avio_step_is_call(step))
		return true;
	step->before = avio_spin_value(arb, step->addr[0], step->size[0]);
	step->after = step->before;
	if (!(step->flags & AVIO_STEP_HALF) || actor->has_loaded)
		return true;
	actor->has_loaded = true;
	actor->loaded = step->before;
	avio_spin_stepped(arb, actor, step);
	return false;
}

/* A signal handler can come between a grant and its instruction. */
static void check_grant(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access)
{
	struct avio_sched_step *step;

	if (!actor->granted ||
	    (actor->next.code == access->code && actor->next.addr[0] == access->addr[0]))
		return;
	actor->granted = false;
	step = avio_logged(arb, actor->last_step);
	step->flags = AVIO_STEP_VOID | (step->flags & AVIO_STEP_FREE_SWITCH);
	step->access[0] = 0;
	step->access[1] = 0;
}

/*
 * The running thread is about to access memory, or to make a call. Returns false if it
 * has parked instead, and must ask again once it is picked. Asking twice changes nothing,
 * as an instruction can fault several times. If `has_loaded` is then set, the instruction
 * must work on `loaded` rather than on what memory holds. @how has AVIO_ACCESS_* bits.
 */
bool avio_arbiter_enter(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, u64 registers, unsigned int how)
{
	const struct avio_point *point;

	check_grant(arb, actor, access);
	if (!actor->granted || !begin_step(arb, actor)) {
		if (announce(arb, actor) || finds_exit(arb, actor, access))
			return false;
		point = how & AVIO_ACCESS_INSIDE ? NULL : avio_arbiter_point(arb, access->code);
		if (point || (how & AVIO_ACCESS_FORCED) || access->kind >= AVIO_CALL_KILL ||
		    (avio_step_is_call(access) && avio_arbiter_sees_all_calls(arb)) ||
		    avio_call_must_wait(arb, access)) {
			park_at_access(arb, actor, access, point ? point->flags : 0, registers);
			return false;
		}
		actor->has_loaded = false;
	}
	if (!avio_step_is_call(access))
		actor->words_hash = avio_spin_words(arb, access);
	return true;
}

/*
 * The access has happened; or, unless @done, the CPU is about to run it unseen.
 * Returns whether it may give a new point.
 */
bool avio_arbiter_leave(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, bool done, unsigned int how)
{
	struct avio_sched_step *step = actor->granted ? avio_logged(arb, actor->last_step) : NULL;
	bool contested = false;

	if (!(how & AVIO_ACCESS_INSIDE)) {
		arb->last_code = access->code;
		contested = avio_footprint_add(arb, actor, access, step);
		/* It may have released a lock without the shim. */
		if (arb->shimmed && (access->flags & AVIO_STEP_LOCKED))
			avio_calls_review(arb);
	}
	if (done)
		actor->memory_hash ^= actor->words_hash ^ avio_spin_words(arb, access);
	else
		actor->memory_hash++;
	actor->granted = false;
	actor->has_loaded = false;
	if (!step) {
		if (avio_spin_unseen(arb, actor, access))
			actor->announce = AVIO_STEP_YIELD;
		return contested;
	}
	if (!done)
		step->flags &= ~AVIO_STEP_VALUES;
	else if (step->access[0] & AVIO_STEP_WRITES)
		step->after = avio_spin_value(arb, step->addr[0], step->size[0]);
	avio_spin_stepped(arb, actor, step);
	return false;
}

bool avio_arbiter_is_exit_word(const struct avio_arbiter *arb, u64 addr)
{
	avio_for_each_actor(arb, actor)
		if (addr && actor->exit_word == addr && actor->state != AVIO_ACTOR_GONE)
			return true;
	return false;
}

/*
 * The running thread is about to wait on a futex, or to wake it. Parks it, and returns
 * true, unless that is part of a call or of a runtime's own business.
 */
bool avio_arbiter_futex(struct avio_arbiter *arb, struct avio_actor *actor,
			enum avio_step_kind kind, u64 addr)
{
	if (actor->in_call)
		return false;
	if (arb->shimmed && avio_footprint_is_quiet(arb, addr)) {
		const struct avio_sched_step use = { .addr = { addr },
						     .size = { sizeof(u32) },
						     .access = { AVIO_STEP_WRITES } };

		avio_footprint_add(arb, actor, &use, false);
		return false;
	}
	avio_arbiter_park(arb, actor, kind, addr);
	return true;
}

/* In a call, the log shows the call's object rather than the futex. */
static u64 awaited(const struct avio_actor *actor)
{
	return actor->in_call ? actor->call.addr[0] : actor->wait.addr;
}

/* The running thread goes to sleep. If it is picked in that state, its time is up. */
void avio_arbiter_wait(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_wait *wait, u64 now_ns)
{
	const bool joins = avio_arbiter_is_exit_word(arb, wait->addr);

	avio_call_waits(arb, actor);
	actor->wait = *wait;
	avio_arbiter_park(arb, actor, AVIO_STEP_TIMEOUT, joins ? 0 : awaited(actor));
	actor->state = AVIO_ACTOR_WAITING;
	actor->brief = !joins && wait->deadline_ns <= now_ns + BRIEF_NS;
	actor->yielding = true;
	if (wait->deadline_ns != AVIO_NEVER && !actor->brief)
		arb->limits |= AVIO_LIMIT_TIMEOUT;
}

/* Wakes the thread that has waited longest for a futex, and returns it; or NULL. */
struct avio_actor *avio_arbiter_wake(struct avio_arbiter *arb, u64 addr, u32 bitset)
{
	struct avio_actor *first = NULL;
	bool retries;

	avio_for_each_actor(arb, actor)
		if (actor->state == AVIO_ACTOR_WAITING && addr && actor->wait.addr == addr &&
		    (actor->wait.bitset & bitset) && (!first || actor->since < first->since))
			first = actor;
	if (!first)
		return NULL;
	retries = first->in_call && first->call.kind <= AVIO_CALL_SEM_WAIT;
	/* One that could also have timed out races with the wake, rather than follows from it. */
	avio_arbiter_park(arb, first, AVIO_STEP_WOKEN,
			  first->brief || retries ? awaited(first) : 0);
	first->next.cause = first->brief ? 0 : arb->steps.n;
	return first;
}

void avio_arbiter_exit(struct avio_arbiter *arb, struct avio_actor *actor)
{
	bool joined = false;

	actor->state = AVIO_ACTOR_GONE;
	arb->nr_alive--;
	arb->has_strays |= !actor->exit_word;
	if (!actor->exit_word)
		return;
	avio_for_each_actor(arb, other) {
		if (other->state == AVIO_ACTOR_WAITING && other->wait.addr == actor->exit_word) {
			park_at_join(arb, other, actor);
			joined = true;
		}
	}
	if (joined)
		actor->exit_word = 0;
	else
		arb->nr_unjoined++;
}
