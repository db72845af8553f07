// SPDX-License-Identifier: GPL-2.0
/* Where two ways meet, a value stays known if both agree, and keeps the taint of either. */
#include <string.h>

#include "state.h"

#define EVEN_BITS 0x5555555555555555ULL

struct value value_symbol(uint64_t a, uint64_t b)
{
	const uint64_t mixed =
		(a * 0x9e3779b97f4a7c15ULL >> 7 ^ a ^ b << 17) * 0xff51afd7ed558ccdULL + b;

	return (struct value){ .base = mixed | 1ULL << 63 };
}

bool value_join(struct value *into, const struct value *from, uint8_t sway)
{
	const uint8_t on_both = TAINT_COPY | TAINT_NEW;
	const bool same = into->base == from->base && into->offset == from->offset;
	const struct value was = *into;

	if (same && was.taint == from->taint && !was.taint && was.unsure >= from->unsure &&
	    !from->partial && !from->summed)
		return false;
	into->taint = ((was.taint | from->taint) & ~on_both) | (was.taint & from->taint & on_both);
	into->bits |= from->bits;
	into->unsure |= from->unsure;
	into->partial |= from->partial;
	into->summed |= from->summed;
	if (!same) {
		into->base = BASE_UNKNOWN;
		into->offset = 0;
		into->taint |= sway;
	}
	return into->base != was.base || into->taint != was.taint || into->bits != was.bits ||
	       into->unsure != was.unsure;
}

bool state_is_tainted(const struct state *state)
{
	uint8_t taint = state->flags.taint;

	for (int reg = 0; reg < NR_TRACKED; reg++)
		taint |= state->regs[reg].taint;
	for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells; cell++)
		taint |= cell->value.taint;
	return taint & (TAINT_OLD | TAINT_FRESH | TAINT_COMPARED) || state->maybe & DID_STORE_STALE;
}

void state_copy(struct state *to, const struct state *from)
{
	memcpy(to, from, offsetof(struct state, cells) + from->nr_cells * sizeof(*from->cells));
}

static bool same_place(const struct cell *a, const struct cell *b)
{
	return a->base == b->base && a->offset == b->offset && a->size == b->size &&
	       (a->base != BASE_UNKNOWN || a->displacement == b->displacement);
}

/* Two states that meet mostly have their cells in the same order, so `hint` is tried first. */
static const struct cell *find_cell(const struct state *state, const struct cell *like, size_t hint)
{
	if (hint < state->nr_cells && same_place(&state->cells[hint], like))
		return &state->cells[hint];
	for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells;
	     cell++) {
		if (same_place(cell, like))
			return cell;
	}
	return NULL;
}

static bool join_cells(struct state *into, const struct state *from, uint8_t sway)
{
	static const struct value unknown;
	uint64_t matched = 0;
	bool changed = false;
	size_t next = 0;

	for (struct cell *cell = into->cells; cell < into->cells + into->nr_cells; cell++) {
		const struct cell *other = find_cell(from, cell, next);

		if (other) {
			next = other - from->cells + 1;
			matched |= 1ULL << (next - 1);
		}
		changed |= value_join(&cell->value, other ? &other->value : &unknown,
				      cell->on_stack ? sway : 0);
	}
	for (const struct cell *cell = from->cells; cell < from->cells + from->nr_cells; cell++) {
		if ((!cell->value.taint && !(cell->on_stack && sway)) ||
		    into->nr_cells == MAX_CELLS || matched & 1ULL << (cell - from->cells))
			continue;
		into->cells[into->nr_cells] = *cell;
		value_join(&into->cells[into->nr_cells++].value, &unknown,
			   cell->on_stack ? sway : 0);
		changed = true;
	}
	return changed;
}

static bool same_lock(const struct lock *a, const struct lock *b)
{
	if (a->word.base != BASE_UNKNOWN || b->word.base != BASE_UNKNOWN)
		return values_equal(&a->word, &b->word);
	return a->taken.addr == b->taken.addr &&
	       (a->taken.addr || a->released.addr == b->released.addr);
}

static const struct lock *find_lock(const struct state *state, const struct lock *like)
{
	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		if (same_lock(lock, like))
			return lock;
	}
	return NULL;
}

static bool join_lock(struct lock *into, const struct lock *from)
{
	const struct lock was = *into;

	into->held |= from->held;
	into->surely_held &= from->surely_held;
	into->inherited &= from->inherited;
	if (!value_is_number(&into->word) && value_is_number(&from->word))
		into->word = from->word;
	if (!into->released.addr)
		into->released = from->released;
	if (from->retaken && !into->retaken)
		into->taken = from->taken;
	into->retaken |= from->retaken;
	return into->held != was.held || into->surely_held != was.surely_held ||
	       into->inherited != was.inherited || into->retaken != was.retaken ||
	       into->released.addr != was.released.addr;
}

static bool join_locks(struct state *into, const struct state *from)
{
	static const struct lock untouched;
	bool changed = false;

	for (struct lock *lock = into->locks; lock < into->locks + into->nr_locks; lock++) {
		const struct lock *other =
			lock->seeded ? &from->locks[lock - into->locks] : find_lock(from, lock);

		changed |= join_lock(lock, other ? other : &untouched);
	}
	for (const struct lock *lock = from->locks; lock < from->locks + from->nr_locks; lock++) {
		if (into->nr_locks == MAX_LOCKS || lock->seeded || find_lock(into, lock))
			continue;
		into->locks[into->nr_locks] = *lock;
		join_lock(&into->locks[into->nr_locks++], &untouched);
		changed = true;
	}
	return changed;
}

static bool join_flags(struct flags *into, const struct flags *from)
{
	const struct flags was = *into;

	if (into->kind != from->kind || into->size != from->size || into->copies != from->copies ||
	    memcmp(into->operands, from->operands, sizeof(into->operands)) != 0)
		into->kind = FLAGS_UNKNOWN;
	if (into->symbol != from->symbol)
		into->symbol = 0;
	into->taint |= from->taint;
	into->unsure |= from->unsure;
	return into->kind != was.kind || into->taint != was.taint;
}

static uint64_t other_arms(uint64_t arms)
{
	return (arms & EVEN_BITS) << 1 | (arms >> 1 & EVEN_BITS);
}

static bool sway_value(struct value *real, const struct value *imagined)
{
	const uint8_t was = real->taint;

	if (!imagined || real->base != imagined->base || real->offset != imagined->offset)
		real->taint = (real->taint & ~TAINT_COPY) | TAINT_SWAYED;
	return real->taint != was;
}

static bool sway_state(struct state *real, const struct state *imagined)
{
	bool changed = false;

	for (int reg = 0; reg < NR_TRACKED; reg++) {
		if (!(real->regs[reg].taint & TAINT_DATA))
			changed |= sway_value(&real->regs[reg], &imagined->regs[reg]);
	}
	for (struct cell *cell = real->cells; cell < real->cells + real->nr_cells; cell++) {
		const struct cell *other = find_cell(imagined, cell, cell - real->cells);

		if (cell->on_stack && !cell->pushed && !(cell->value.taint & TAINT_DATA))
			changed |= sway_value(&cell->value, other ? &other->value : NULL);
	}
	return changed;
}

static bool join_alike(struct state *into, const struct state *from)
{
	/* The two come from different sides of a test, so what differs tells its outcome. */
	const uint64_t one_sided = from->arms & ~other_arms(from->arms);
	const uint8_t sway = one_sided & other_arms(into->arms) ? TAINT_SWAYED : 0;
	bool changed = (from->maybe & ~into->maybe) || (into->always & ~from->always);

	for (int reg = 0; reg < NR_TRACKED; reg++)
		changed |= value_join(&into->regs[reg], &from->regs[reg], sway);
	changed |= join_flags(&into->flags, &from->flags);
	changed |= join_cells(into, from, sway);
	changed |= join_locks(into, from);
	into->maybe |= from->maybe;
	into->always &= from->always;
	into->arms |= from->arms;
	into->written |= from->written;
	if (from->length < into->length)
		into->length = from->length;
	if (from->longest > into->longest)
		into->longest = from->longest;
	if (from->floor > into->floor)
		into->floor = from->floor;
	if (!into->stale_use.addr)
		into->stale_use = from->stale_use;
	return changed;
}

bool state_join(struct state *into, const struct state *from)
{
	struct state imagined;

	if (into->imagined == from->imagined)
		return join_alike(into, from);
	if (from->imagined)
		return sway_state(into, from);
	state_copy(&imagined, into);
	state_copy(into, from);
	sway_state(into, &imagined);
	return true;
}

static bool overlap(const struct cell *a, const struct cell *b)
{
	return a->base == b->base && a->base != BASE_UNKNOWN &&
	       (a->offset - b->offset < b->size || b->offset - a->offset < a->size);
}

static void drop_cell(struct state *state, size_t n)
{
	state->nr_cells--;
	memmove(state->cells + n, state->cells + n + 1,
		(state->nr_cells - n) * sizeof(*state->cells));
}

/* What is least missed: what another thread may change anyway, and then what says nothing of P. */
static size_t cell_to_forget(const struct state *state)
{
	size_t best = 0;
	int lowest = INT32_MAX;

	for (size_t n = 0; n < state->nr_cells; n++) {
		const struct cell *cell = &state->cells[n];
		const int worth = 4 * !!(cell->value.taint & ~TAINT_SWAYED) + 2 * cell->pushed +
				  (cell->on_stack && cell->value.base != BASE_UNKNOWN);

		if (worth < lowest)
			best = n;
		if (worth < lowest)
			lowest = worth;
	}
	return best;
}

void state_store(struct state *state, const struct cell *cell)
{
	if (cell->base == BASE_UNKNOWN && !(cell->value.taint & (TAINT_OLD | TAINT_FRESH)))
		return;
	for (size_t n = state->nr_cells; n--;) {
		struct cell *old = &state->cells[n];

		if (same_place(old, cell) || (overlap(old, cell) && old->size <= cell->size))
			drop_cell(state, n);
		else if (overlap(old, cell))
			value_join(&old->value, &(struct value){ 0 }, 0);
	}
	/* Others may change it at any time, so only its taint is worth knowing. */
	if (!cell->on_stack && cell->base == BASE_NUMBER && !cell->value.taint)
		return;
	if (state->nr_cells == MAX_CELLS)
		drop_cell(state, cell_to_forget(state));
	state->cells[state->nr_cells++] = *cell;
}

static bool may_be_same_member(const struct cell *a, const struct cell *b)
{
	return (a->base == BASE_UNKNOWN || b->base == BASE_UNKNOWN) && !a->on_stack &&
	       !b->on_stack && a->displacement && a->displacement == b->displacement &&
	       a->size == b->size;
}

bool state_load(const struct state *state, const struct cell *where, struct value *value)
{
	bool found = false;

	*value = (struct value){ 0 };
	for (size_t n = state->nr_cells; n--;) {
		const struct cell *cell = &state->cells[n];

		if (!found && overlap(cell, where) && cell->offset == where->offset &&
		    cell->size >= where->size) {
			*value = cell->value;
			return true;
		}
		if (!overlap(cell, where) && !may_be_same_member(cell, where))
			continue;
		value->taint |= cell->value.taint & ~(TAINT_COPY | TAINT_NEW);
		value->bits = value->taint & TAINT_DATA ? UINT64_MAX : 0;
		found = true;
	}
	return found;
}

void state_doubt_memory(struct state *state)
{
	for (struct cell *cell = state->cells; cell < state->cells + state->nr_cells; cell++)
		cell->value.unsure |= !cell->pushed;
}

void state_doubt_registers(struct state *state)
{
	for (int reg = 0; reg < NR_TRACKED; reg++)
		state->regs[reg].unsure |= reg != RSP;
	state_doubt_memory(state);
}

void state_pop_to(struct state *state, uint64_t sp)
{
	state->regs[RSP] = value_number(sp);
	for (size_t n = state->nr_cells; n--;) {
		if (state->cells[n].on_stack && state->cells[n].offset < sp)
			drop_cell(state, n);
	}
	if (sp > state->floor)
		state->floor = sp;
}
