// SPDX-License-Identifier: GPL-2.0
/* A lock is known by its address. Where that is lost, a release goes with the last take. */
#include <string.h>

#include "locks.h"

static struct lock *find(struct state *state, const struct value *word)
{
	for (struct lock *lock = state->locks; lock < state->locks + state->nr_locks; lock++) {
		if (values_equal(&lock->word, word))
			return lock;
	}
	return NULL;
}

/* Two addresses with one base are the same or not. Of any others, nothing is known. */
static bool may_be(const struct lock *lock, const struct lock *other)
{
	return lock->by_name && !lock->runtime && !other->runtime &&
	       (lock->word.base != other->word.base || lock->word.base == BASE_UNKNOWN);
}

/* Where there is no room, one that is over with makes way. */
static struct lock *add(struct state *state, const struct lock *lock)
{
	size_t n = 0;

	while (state->nr_locks == MAX_LOCKS && n < MAX_LOCKS &&
	       (state->locks[n].held || state->locks[n].inherited || state->locks[n].seeded))
		n++;
	if (n == MAX_LOCKS)
		return NULL;
	if (state->nr_locks == MAX_LOCKS)
		memmove(state->locks + n, state->locks + n + 1,
			(--state->nr_locks - n) * sizeof(*lock));
	state->locks[state->nr_locks] = *lock;
	return &state->locks[state->nr_locks++];
}

static void hold(struct state *state, struct lock *lock)
{
	lock->retaken |= lock->released.addr != 0;
	lock->held = true;
	lock->surely_held = true;
	lock->outcome = 0;
	state_did(state, DID_TAKE);
}

void locks_take(struct state *state, const struct lock *lock)
{
	struct lock *known = find(state, &lock->word);

	if (known && known->surely_held)
		return;
	if (!known)
		known = add(state, lock);
	if (!known)
		return;
	known->taken = lock->taken;
	known->shared = lock->shared;
	known->outcome = lock->outcome;
	if (!lock->outcome)
		hold(state, known);
}

void locks_succeed(struct state *state, uint64_t outcome)
{
	for (struct lock *lock = state->locks; lock < state->locks + state->nr_locks; lock++) {
		if (lock->outcome == outcome)
			hold(state, lock);
	}
}

static bool has_left_first_section(const struct state *state)
{
	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		if (lock->inherited)
			return true;
	}
	return false;
}

static void let_go(struct state *state, struct lock *lock, struct spot at)
{
	/* The walk began under this lock, so whatever it has used so far was still fresh. */
	if (!lock->taken.addr && !has_left_first_section(state)) {
		state->maybe &= ~(DID_USE_STALE | DID_STORE_STALE);
		state->stale_use = (struct spot){ 0 };
	}
	state_did(state, DID_RELEASE);
	if (!lock->released.addr)
		lock->released = at;
	lock->inherited |= !lock->taken.addr;
	lock->held = false;
	lock->surely_held = false;
}

void locks_release(struct state *state, const struct lock *lock)
{
	struct lock *known = find(state, &lock->word);

	for (size_t n = state->nr_locks; !known && n--;) {
		if (state->locks[n].held && may_be(&state->locks[n], lock))
			known = &state->locks[n];
	}
	if (known && (known->word.base == BASE_UNKNOWN || value_is_number(&lock->word)))
		known->word = lock->word;
	if (!known)
		known = add(state, lock);
	if (known)
		let_go(state, known, lock->released);
}

uint32_t locks_write(struct state *state, const struct value *word, struct spot at)
{
	struct lock *lock = find(state, word);

	if (!lock || !lock->held)
		return 0;
	let_go(state, lock, at);
	return 1U << (lock - state->locks);
}

bool locks_hold(const struct state *state, const struct value *word)
{
	const struct lock *lock = find((struct state *)state, word);

	return lock && lock->held;
}

bool locks_hold_later(const struct state *state)
{
	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		if (lock->held && lock->taken.addr && !(lock->word.taint & TAINT_OLD))
			return true;
	}
	return false;
}
