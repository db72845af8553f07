// SPDX-License-Identifier: GPL-2.0
/*
 * A lock is held if every way into the access takes it, or if every way out of it
 * releases it. This reads only the code and the snapshot, so it holds in a sampled
 * run, where the lock's own accesses may have gone unseen.
 */
#include <inttypes.h>

#include "held.h"
#include "lib/text.h"
#include "report/describe.h"

#define MAX_FRAMES 8
#define LOCK_WORD_BYTES 4

/* The snapshot has the value of a symbol that is still in a register, or on the stack. */
static void find_address(struct value *word, const struct state *state, const struct stop *stop)
{
	const struct cursor *cursor = &stop->chain.cursors[stop->inner];
	uint64_t value;

	for (int reg = 0; reg < FIRST_VECTOR && word->base > BASE_SLOT; reg++) {
		if (state->regs[reg].base == word->base && cursor->known & 1U << reg &&
		    (!(stop->access->flags & AVIO_ACCESS_WATCHED) || reg == RBX || reg == RBP ||
		     reg >= R12))
			*word = value_number(cursor->regs[reg] - state->regs[reg].offset +
					     word->offset);
	}
	for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells;
	     cell++) {
		if (word->base > BASE_SLOT && cell->value.base == word->base && cell->on_stack &&
		    cell->size == sizeof(value) &&
		    stack_peek(stop->snapshot, cell->offset, cell->size, &value))
			*word = value_number(value - cell->value.offset + word->offset);
	}
}

static struct spot allocation_of(struct walk *walk, const struct state *state,
				 const struct stop *stop)
{
	struct state after;

	state_copy(&after, state);
	journey_access(walk, &after, stop);
	vec_for_each(allocation, &walk->allocations) {
		if (allocation->base == walk->accessed.base)
			return allocation->spot;
	}
	return (struct spot){ 0 };
}

static void fill_red_zone(struct red_zone *zone, const struct state *state, const struct stop *stop)
{
	for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells;
	     cell++) {
		const uint64_t below = stop->access->sp - cell->offset - 1;
		struct value value = cell->value;

		if (!cell->on_stack || cell->size != sizeof(uint64_t) || below >= RED_ZONE)
			continue;
		find_address(&value, state, stop);
		if (value_is_number(&value))
			zone->words[below / sizeof(uint64_t)] = value.offset;
	}
}

/* From as far out as can be followed. */
static bool walk_in(struct lockset *taken, struct state *state, const struct process *process,
		    const struct stop *stop)
{
	const size_t most =
		stop->chain.n - stop->inner < MAX_FRAMES ? stop->chain.n - stop->inner : MAX_FRAMES;
	bool arrived = false;
	struct walk walk;

	for (size_t n = most; n && !arrived; n /= 2) {
		journey_afresh(&walk, state, process, stop);
		arrived = journey_enter(&walk, state, stop, stop->inner + n - 1);
		for (struct lock *lock = state->locks;
		     arrived && lock < state->locks + state->nr_locks; lock++) {
			if (!lock->held)
				continue;
			find_address(&lock->word, state, stop);
			taken->locks[taken->n++] = *lock;
		}
		if (arrived) {
			taken->allocated = allocation_of(&walk, state, stop);
			fill_red_zone(&taken->red_zone, state, stop);
		}
		journey_end(&walk);
	}
	return arrived;
}

/* Leaves the locks as they are after the last return that could be followed. Returns walk.released. */
static uint32_t walk_out(struct state *last, bool goes_on, const struct lockset *taken,
			 const struct process *process, const struct stop *stop)
{
	struct state state;
	struct walk walk;
	struct leg leg;

	journey_from(&walk, &state, process, stop);
	if (goes_on)
		state_copy(&state, last);
	state.nr_locks = 0;
	for (const struct lock *lock = taken->locks; lock < taken->locks + taken->n; lock++)
		state.locks[state.nr_locks++] =
			(struct lock){ lock->word, lock->runtime, .held = true,
				       .by_name = lock->by_name, .seeded = true };
	state_copy(last, &state);
	for (size_t frame = stop->inner; frame < stop->chain.n && frame < stop->inner + MAX_FRAMES;
	     frame++) {
		if (!journey_leg_after(&walk, &state, stop, frame, NULL, &leg) ||
		    !journey_return(&walk, &state, stop, frame, &leg))
			break;
		state_copy(last, &state);
	}
	journey_end(&walk);
	return walk.released;
}

void held_find(struct lockset *held, const struct process *process, const struct stop *stop)
{
	struct lockset taken = { 0 };
	uint32_t released;
	bool goes_on;
	struct state after;

	*held = taken;
	if (!stop->access->ip || stop->inner == stop->chain.n)
		return;
	/* Without a snapshot, the way in is all that is known of the registers. */
	goes_on = walk_in(&taken, &after, process, stop) && !stop->snapshot;
	released = walk_out(&after, goes_on, &taken, process, stop);
	held->allocated = taken.allocated;
	held->red_zone = taken.red_zone;
	/* The locks that were taken keep their places at the start. */
	for (size_t n = 0; n < after.nr_locks; n++) {
		const struct lock *lock = n < taken.n ? &taken.locks[n] : &after.locks[n];
		const bool undone = lock->by_name || released & 1U << n;

		if (!after.locks[n].inherited && !(n < taken.n && lock->surely_held && undone))
			continue;
		held->locks[held->n] = *lock;
		if (!value_is_number(&lock->word))
			held->locks[held->n].word = after.locks[n].word;
		held->n++;
	}
}

const struct lock *held_lock(const struct lockset *held, const struct value *word)
{
	for (const struct lock *lock = held->locks; lock < held->locks + held->n; lock++) {
		if (values_equal(&lock->word, word))
			return lock;
	}
	return NULL;
}

/* A wrapper in a header says less about a call than its caller does. */
struct frame spot_frame(struct spot spot)
{
	static const char *const headers[] = { "*.h", "*.hh", "*.hpp", NULL };
	const struct frames *frames = spot.image ? image_frames(spot.image, spot.addr) : NULL;
	struct frame found = frames ? frames->v[frames->n - 1] : (struct frame){ 0 };

	for (size_t n = frames ? frames->n : 0; n--;) {
		const struct frame *frame = &frames->v[n];

		if (!frame->system &&
		    (found.system || !frame->path || !matches_any(frame->path, headers)))
			found = *frame;
	}
	return found;
}

const char *lock_name(const struct lock *lock, const struct process *process,
		      const struct stop *stops)
{
	const uint64_t addr = lock->word.offset;
	const struct module *module = NULL;
	const char *name = NULL;

	if (lock->runtime)
		return internf("the lock of %s", lock->runtime->name);
	if (!value_is_number(&lock->word))
		return intern("a lock");
	module = process_data_at(process, addr, stops[AVIO_I].access->time_ns);
	if (module)
		name = image_variable_at(module->image, addr - module_bias(module), LOCK_WORD_BYTES,
					 0);
	for (int role = AVIO_NR_ROLES; !module && !name && role--;)
		name = chain_name_at(&stops[role].chain, addr, LOCK_WORD_BYTES);
	return name ? name : internf("the lock at %#" PRIx64, addr);
}
