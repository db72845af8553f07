// SPDX-License-Identifier: GPL-2.0
/* Turns what threads do into steps, and keeps the log. */
#include "arbiter.h"

/*
 * Trying a time-out early costs the real time that is left of it. This is no round
 * number, so that a common time-out falls on the same side in every run.
 */
#define BRIEF_NS 160000000ULL

bool avio_plan_valid(const struct avio_plan *plan, size_t size)
{
	const struct avio_point *points = (const void *)(plan + 1);
	const struct avio_turn *turns;

	if (size < sizeof(*plan) || (plan->flags & ~AVIO_PLAN_FINISH) || !plan->target ||
	    size != sizeof(*plan) + (u64)plan->nr_points * sizeof(*points) +
			    (u64)plan->nr_turns * sizeof(*turns))
		return false;
	for (u32 i = 0; i < plan->nr_points; i++)
		if ((points[i].flags & ~AVIO_POINT_ALL) || points[i].reserved ||
		    (i && points[i].code <= points[i - 1].code))
			return false;
	turns = (const void *)(points + plan->nr_points);
	for (u32 i = 0; i < plan->nr_turns; i++)
		if (turns[i].kind >= AVIO_NR_TURN_KINDS)
			return false;
	return true;
}

/* Starts a run with no threads. The plan is valid, and stays until the next call. */
void avio_arbiter_begin(struct avio_arbiter *arb, const struct avio_plan *plan)
{
	*arb = (struct avio_arbiter){
		.owner = arb->owner,
		.plan = plan,
		.points = (const void *)(plan + 1),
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

const struct avio_point *avio_arbiter_point(const struct avio_arbiter *arb, u64 code)
{
	u32 low = 0, high = arb->plan->nr_points;

	while (low < high) {
		const u32 middle = low + (high - low) / 2;

		if (arb->points[middle].code == code)
			return &arb->points[middle];
		if (arb->points[middle].code < code)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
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
			other->exit_word = 0;
			arb->nr_unjoined--;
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
 * Joining is one step, whether the thread had to wait or finds the other gone. So
 * how far pthread_join() had got at the exit does not multiply the schedules.
 */
static bool finds_exit(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_sched_step *access)
{
	if (!arb->nr_unjoined || access->size[0] != sizeof(u32) ||
	    access->access[0] != AVIO_STEP_READS)
		return false;
	avio_for_each_actor(arb, other) {
		if (other->state == AVIO_ACTOR_GONE && other->exit_word == access->addr[0]) {
			other->exit_word = 0;
			arb->nr_unjoined--;
			park_at_join(arb, actor, other);
			return true;
		}
	}
	return false;
}

/* Without a lock prefix, another CPU can write between an instruction's read and its write. */
static bool has_halves(const struct avio_sched_step *access)
{
	return access->access[0] == (AVIO_STEP_READS | AVIO_STEP_WRITES) && !access->access[1] &&
	       (access->flags & AVIO_STEP_VALUES) && !(access->flags & AVIO_STEP_LOCKED);
}

static void park_at_access(struct avio_arbiter *arb, struct avio_actor *actor,
			   const struct avio_sched_step *access, const struct avio_point *point,
			   u64 registers)
{
	struct avio_sched_step *next = &actor->next;
	u64 state = avio_mix(registers, actor->memory_hash);

	actor->has_loaded &= next->code == access->code && next->addr[0] == access->addr[0];
	park_at(arb, actor, access);
	if (point->flags & AVIO_POINT_ACQUIRE)
		next->flags |= AVIO_STEP_ACQUIRE;
	if (point->flags & AVIO_POINT_RUNTIME)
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

	step->before = avio_spin_value(arb, step->addr[0], step->size[0]);
	step->after = step->before;
	if (!(step->flags & AVIO_STEP_HALF) || actor->has_loaded)
		return true;
	actor->has_loaded = true;
	actor->loaded = step->before;
	avio_spin_stepped(arb, actor, step);
	return false;
}

/*
 * The running thread is about to access memory. Returns false if it has parked
 * instead, and must ask again once it is picked. Asking twice changes nothing, as
 * an instruction can fault several times. If `has_loaded` is then set, the
 * instruction must work on `loaded` rather than on what memory holds.
 */
bool avio_arbiter_enter(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, u64 registers)
{
	const struct avio_point *point;

	/* A signal handler can come between a grant and its instruction. */
	actor->granted &=
		actor->next.code == access->code && actor->next.addr[0] == access->addr[0];
	if (!actor->granted || !begin_step(arb, actor)) {
		if (announce(arb, actor) || finds_exit(arb, actor, access))
			return false;
		point = avio_arbiter_point(arb, access->code);
		if (point) {
			park_at_access(arb, actor, access, point, registers);
			return false;
		}
		actor->has_loaded = false;
	}
	actor->words_hash = avio_spin_words(arb, access);
	return true;
}

/* The access has happened; or, unless @done, the CPU is about to run it unseen. */
void avio_arbiter_leave(struct avio_arbiter *arb, struct avio_actor *actor,
			const struct avio_sched_step *access, bool done)
{
	struct avio_sched_step *step = actor->granted ? avio_logged(arb, actor->last_step) : NULL;

	arb->last_code = access->code;
	avio_footprint_add(arb, actor, access, step);
	if (done)
		actor->memory_hash ^= actor->words_hash ^ avio_spin_words(arb, access);
	else
		actor->memory_hash++;
	actor->granted = false;
	actor->has_loaded = false;
	if (!step) {
		if (avio_spin_unseen(arb, actor, access))
			actor->announce = AVIO_STEP_YIELD;
		return;
	}
	if (!done)
		step->flags &= ~AVIO_STEP_VALUES;
	else if (step->access[0] & AVIO_STEP_WRITES)
		step->after = avio_spin_value(arb, step->addr[0], step->size[0]);
	avio_spin_stepped(arb, actor, step);
}

bool avio_arbiter_is_exit_word(const struct avio_arbiter *arb, u64 addr)
{
	avio_for_each_actor(arb, actor)
		if (addr && actor->exit_word == addr && actor->state != AVIO_ACTOR_GONE)
			return true;
	return false;
}

/* The running thread goes to sleep. If it is picked in that state, its time is up. */
void avio_arbiter_wait(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_wait *wait, u64 now_ns)
{
	const bool joins = avio_arbiter_is_exit_word(arb, wait->addr);

	avio_arbiter_park(arb, actor, AVIO_STEP_TIMEOUT, joins ? 0 : wait->addr);
	actor->state = AVIO_ACTOR_WAITING;
	actor->wait = *wait;
	actor->brief = !joins && wait->deadline_ns <= now_ns + BRIEF_NS;
	actor->yielding = true;
	if (wait->deadline_ns != AVIO_NEVER && !actor->brief)
		arb->limits |= AVIO_LIMIT_TIMEOUT;
}

/* Wakes the thread that has waited longest for a futex, and returns it; or NULL. */
struct avio_actor *avio_arbiter_wake(struct avio_arbiter *arb, u64 addr, u32 bitset)
{
	struct avio_actor *first = NULL;

	avio_for_each_actor(arb, actor)
		if (actor->state == AVIO_ACTOR_WAITING && addr && actor->wait.addr == addr &&
		    (actor->wait.bitset & bitset) && (!first || actor->since < first->since))
			first = actor;
	if (!first)
		return NULL;
	/* One that could also have timed out races with the wake, rather than follows from it. */
	avio_arbiter_park(arb, first, AVIO_STEP_WOKEN, first->brief ? addr : 0);
	first->next.cause = first->brief ? 0 : arb->steps.n;
	return first;
}

void avio_arbiter_exit(struct avio_arbiter *arb, struct avio_actor *actor)
{
	bool joined = false;

	actor->state = AVIO_ACTOR_GONE;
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

static bool is_pending(const struct avio_actor *actor)
{
	return actor->state == AVIO_ACTOR_PARKED || actor->state == AVIO_ACTOR_WAITING;
}

/* A waiting thread is shown by what it waits for. */
static struct avio_sched_step pending_step(const struct avio_arbiter *arb,
					   const struct avio_actor *actor)
{
	struct avio_sched_step step = actor->next;

	if (actor->state != AVIO_ACTOR_WAITING || actor->wait.deadline_ns != AVIO_NEVER)
		return step;
	step.kind = AVIO_STEP_WOKEN;
	step.access[0] = 0;
	avio_for_each_actor(arb, other) {
		if (other->exit_word == actor->wait.addr) {
			step.kind = AVIO_STEP_JOIN;
			step.cause = other->last_step;
		}
	}
	return step;
}

/* Fills in the arbiter's part of the header. The size counts the claims that are there. */
void avio_arbiter_measure(const struct avio_arbiter *arb, struct avio_log *log)
{
	u32 position = 0;

	log->last_code = arb->last_code;
	log->end = arb->end;
	log->limits = arb->limits;
	log->nr_threads = arb->actors.n;
	log->nr_turns = arb->turn;
	log->diverged_step = arb->diverged_step;
	log->redundant_step = arb->redundant_step;
	log->nr_steps = arb->steps.n;
	log->nr_changes = arb->changes.n;
	avio_for_each_actor(arb, actor)
		log->nr_pending += is_pending(actor);
	while (avio_footprint_next(arb, &position))
		log->nr_touches++;
	log->size = sizeof(*log) +
		    ((u64)log->nr_steps + log->nr_pending) * sizeof(struct avio_sched_step) +
		    log->nr_changes * sizeof(struct avio_change) +
		    log->nr_touches * sizeof(struct avio_touch) +
		    log->nr_claims * sizeof(struct avio_claim);
}

/* Gives out what lies between the header and the claims. */
int avio_arbiter_emit(const struct avio_arbiter *arb, avio_emit_fn *emit, void *arg)
{
	int err = emit(arg, arb->steps.v, arb->steps.n * sizeof(struct avio_sched_step));
	const struct avio_touch *touch;
	u32 position = 0;

	avio_for_each_actor(arb, actor) {
		if (!err && is_pending(actor)) {
			const struct avio_sched_step step = pending_step(arb, actor);

			err = emit(arg, &step, sizeof(step));
		}
	}
	if (!err)
		err = emit(arg, arb->changes.v, arb->changes.n * sizeof(struct avio_change));
	while (!err && (touch = avio_footprint_next(arb, &position)))
		err = emit(arg, touch, sizeof(*touch));
	return err;
}
