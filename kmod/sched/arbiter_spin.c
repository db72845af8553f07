// SPDX-License-Identifier: GPL-2.0
/*
 * Tells when running a thread would be of no use: its mutex is taken, or it spins.
 *
 * Every write traps or is on a lent page, so a hash of the registers and of the thread's own changes to
 * memory is its whole state. If that recurs, and memory still holds what the thread
 * read in between, then another lap would change nothing, and leaving it out loses
 * no behaviour. A loop that counts its laps never recurs, and is cut short instead.
 * A stalled thread still runs when no other can, so a wrong guess cannot make a
 * program hang.
 */
#include "arbiter.h"

/* Each lap that is allowed is one more schedule, so few are. */
#define CUT_LAPS 24
/* Loops that compute also reread values, and must not spend their time yielding. */
#define UNSEEN_LAPS 512U
/* With the shim, a spin should show before its page is lent. */
#define SHIMMED_LAPS 128U
#define MAX_DOUBLINGS 10

/* Up to eight bytes stand for themselves; more are hashed. */
u64 avio_spin_value(const struct avio_arbiter *arb, u64 addr, unsigned int size)
{
	u64 value = avio_arbiter_peek(arb->owner, addr, size < 8 ? size : 8);

	for (unsigned int at = 8; at < size; at += 8)
		value = avio_mix(value, avio_arbiter_peek(arb->owner, addr + at,
							  size - at < 8 ? size - at : 8));
	return value;
}

/* Whole words, so that writes of different widths to one place cancel out. */
u64 avio_spin_words(const struct avio_arbiter *arb, const struct avio_sched_step *access)
{
	u64 hash = 0;

	for (int i = 0; i < 2; i++) {
		if (!(access->access[i] & AVIO_STEP_WRITES))
			continue;
		for (u64 at = access->addr[i] & ~7ULL; at < access->addr[i] + access->size[i];
		     at += 8)
			hash ^= avio_word_hash(at, avio_arbiter_peek(arb->owner, at, 8));
	}
	return hash;
}

/* It is an instruction that takes a lock. A call is blocked instead. */
static bool acquires(const struct avio_actor *actor)
{
	return (actor->next.flags & AVIO_STEP_ACQUIRE) && !avio_step_is_call(&actor->next);
}

static bool holds(const struct avio_arbiter *arb, const struct avio_actor *actor)
{
	if (actor->watch == AVIO_STALL_LOCK)
		return avio_spin_value(arb, actor->next.addr[0], actor->next.size[0]);
	for (unsigned int i = 0; i < AVIO_RECENT_LAPS; i++) {
		const struct avio_lap *lap = &actor->laps[i];

		if ((actor->guards & BIT(i)) &&
		    avio_spin_value(arb, lap->addr, lap->size) != lap->before)
			return false;
	}
	return true;
}

/* The laps from @first on that read what others can change; 0 if they could not all recur. */
static u32 guards_from(const struct avio_actor *actor, u32 first)
{
	u32 guards = 0;

	for (u32 i = first; i < actor->nr_laps; i++) {
		const struct avio_lap *lap = &actor->laps[i % AVIO_RECENT_LAPS], *earlier = NULL;

		for (u32 j = first; j < i; j++) {
			const struct avio_lap *other = &actor->laps[j % AVIO_RECENT_LAPS];

			if (other->addr == lap->addr && other->size == lap->size)
				earlier = other;
		}
		if (!earlier)
			guards |= BIT(i % AVIO_RECENT_LAPS);
		else if (earlier->after != lap->before)
			return 0;
	}
	return guards;
}

/* Looks back for the latest lap that began in this state. */
static bool find_cycle(const struct avio_actor *actor, u64 state, u32 *first)
{
	for (u32 back = 1; back <= actor->nr_laps && back <= AVIO_RECENT_LAPS; back++) {
		*first = actor->nr_laps - back;
		if (actor->laps[*first % AVIO_RECENT_LAPS].state == state)
			return true;
	}
	return false;
}

static u32 repeat_tag(const struct avio_actor *actor, const struct avio_sched_step *step, u64 value)
{
	return avio_mix(avio_mix(step->code + actor->progress, step->addr[0]), value);
}

static unsigned int repeat_slot(const struct avio_sched_step *step)
{
	return avio_mix(step->code, 0) % AVIO_REPEATS;
}

/* Counts an access that changed nothing. A rare one cannot push a frequent one out. */
static u32 repeat(struct avio_actor *actor, const struct avio_sched_step *step, u64 value)
{
	const unsigned int slot = repeat_slot(step);
	const u32 tag = repeat_tag(actor, step, value);

	if (actor->repeats[slot].tag == tag)
		return actor->repeats[slot].count += 2;
	if (actor->repeats[slot].count)
		actor->repeats[slot].count--;
	else
		actor->repeats[slot].tag = tag;
	return 0;
}

/* The guard of a loop that is cut short is its last lap at the same address. */
static u32 cut_guard(const struct avio_actor *actor)
{
	const struct avio_sched_step *next = &actor->next;
	const unsigned int slot = repeat_slot(next);

	if (actor->repeats[slot].count < 2 * CUT_LAPS)
		return 0;
	for (u32 back = 1; back <= actor->nr_laps && back <= AVIO_RECENT_LAPS; back++) {
		const u32 i = (actor->nr_laps - back) % AVIO_RECENT_LAPS;

		if (actor->laps[i].addr == next->addr[0] &&
		    actor->repeats[slot].tag == repeat_tag(actor, next, actor->laps[i].before))
			return BIT(i);
	}
	return 0;
}

/* The thread has parked at an access, in this state. */
void avio_spin_arrive(struct avio_arbiter *arb, struct avio_actor *actor, u64 state)
{
	u32 first;
	const bool recurs = find_cycle(actor, state, &first);

	/* Its state is more than was hashed: a vector register, or a system call's result. */
	if (actor->forced && !recurs)
		arb->limits |= AVIO_LIMIT_SPIN;
	actor->forced = false;
	actor->entry_state = state;
	actor->guards = recurs ? guards_from(actor, first) : cut_guard(actor);
	if (actor->guards)
		actor->watch = recurs ? AVIO_STALL_CYCLE : AVIO_STALL_CUT;
	if (acquires(actor) && !(actor->guards && holds(arb, actor)))
		actor->watch = AVIO_STALL_LOCK;
	actor->stalled = actor->watch && holds(arb, actor);
}

static void review_stalls(struct avio_arbiter *arb)
{
	avio_for_each_actor(arb, actor) {
		const bool was_stalled = actor->stalled;

		if (actor->state != AVIO_ACTOR_PARKED || !actor->watch)
			continue;
		actor->stalled = holds(arb, actor) ||
				 (acquires(actor) &&
				  avio_spin_value(arb, actor->next.addr[0], actor->next.size[0]));
		if (was_stalled && !actor->stalled && actor->watch != AVIO_STALL_LOCK)
			actor->next.cause = arb->steps.n;
	}
}

/* The thread has made the access of @step. */
void avio_spin_stepped(struct avio_arbiter *arb, struct avio_actor *actor,
		       const struct avio_sched_step *step)
{
	const bool changed = step->before != step->after || (step->access[1] & AVIO_STEP_WRITES);

	actor->laps[actor->nr_laps++ % AVIO_RECENT_LAPS] = (struct avio_lap){
		actor->entry_state, step->addr[0], step->before, step->after, step->size[0],
	};
	if (step->access[1])
		actor->nr_laps = 0;
	if (changed)
		review_stalls(arb);
	if (step->flags & AVIO_STEP_RUNTIME)
		return;
	if (changed)
		actor->progress++;
	else
		repeat(actor, step, step->before);
}

/*
 * An access that is not a step. Returns whether the thread should give way: it may
 * spin on a flag that is not known to be shared, as its writer has never run.
 */
bool avio_spin_unseen(struct avio_arbiter *arb, struct avio_actor *actor,
		      const struct avio_sched_step *access)
{
	const u32 laps = arb->shimmed ? SHIMMED_LAPS : UNSEEN_LAPS;

	if (!(access->access[0] & AVIO_STEP_READS) ||
	    repeat(actor, access, avio_spin_value(arb, access->addr[0], access->size[0])) <
		    (2 * laps) << actor->nr_yields)
		return false;
	memset(actor->repeats, 0, sizeof(actor->repeats));
	actor->nr_yields += actor->nr_yields < MAX_DOUBLINGS;
	return true;
}
