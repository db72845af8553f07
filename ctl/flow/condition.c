// SPDX-License-Identifier: GPL-2.0
/* Whether a condition holds, and whether it would still hold with the value that R left. */
#include "step.h"

/* A count is near a limit that this many such steps would take it to. */
#define NEAR_STEPS 64

/* Conditions come in pairs, and the odd one is the negation. */
enum { OVERFLOW, BELOW, EQUAL, BELOW_OR_EQUAL, SIGN, PARITY, LESS, LESS_OR_EQUAL };

static bool evaluate(const struct flags *flags, uint8_t condition, uint64_t a, uint64_t b)
{
	const uint64_t mask = size_mask(flags->size), top = mask ^ mask >> 1;
	const bool subtracts = flags->kind == FLAGS_SUBTRACT;
	const uint64_t result = (subtracts ? a - b : a & b) & mask;
	const bool carry = subtracts && (a & mask) < (b & mask), sign = result & top;
	const bool overflow = subtracts && (a ^ b) & (a ^ result) & top;
	const bool holds[] = {
		[OVERFLOW] = overflow,
		[BELOW] = carry,
		[EQUAL] = !result,
		[BELOW_OR_EQUAL] = carry || !result,
		[SIGN] = sign,
		[PARITY] = !__builtin_parity(result & 0xff),
		[LESS] = sign != overflow,
		[LESS_OR_EQUAL] = sign != overflow || !result,
	};

	return holds[condition >> 1] != (condition & 1);
}

bool flags_decide(const struct flags *flags, uint8_t condition, bool *holds)
{
	if (flags->kind == FLAGS_UNKNOWN || flags->unsure || condition == NO_CONDITION)
		return false;
	*holds = evaluate(flags, condition, flags->operands[0], flags->operands[1]);
	return true;
}

static bool differs_with(const struct flags *flags, uint8_t condition, uint64_t value)
{
	const uint64_t *was = flags->operands;

	return evaluate(flags, condition, was[0], was[1]) !=
	       evaluate(flags, condition, flags->copies & 1 ? value : was[0],
			flags->copies & 2 ? value : was[1]);
}

/* A count that R moves towards the limit has not crossed it this time, but will. */
static bool heads_for_limit(const struct walk *walk, const struct flags *flags, uint8_t condition)
{
	const uint64_t limit = flags->copies == 3 ? 0 : flags->operands[flags->copies == 1];
	const int64_t step = (int64_t)(walk->later - walk->earlier);
	const int64_t distance = (int64_t)(limit - walk->earlier);

	if ((flags->kind == FLAGS_AND && flags->copies != 3) || step > MAX_STEP ||
	    step < -MAX_STEP || !step || distance == INT64_MIN || distance / step < 0 ||
	    distance / step > NEAR_STEPS)
		return false;
	return differs_with(flags, condition, limit) ||
	       differs_with(flags, condition, step < 0 ? limit - 1 : limit + 1);
}

uint8_t flags_taint(const struct walk *walk, struct state *state, uint8_t condition)
{
	const struct flags *flags = &state->flags;

	if (flags->kind == FLAGS_UNKNOWN || !flags->copies || !walk->has_later ||
	    condition == NO_CONDITION)
		return flags->taint;
	if (!differs_with(flags, condition, walk->later) &&
	    !heads_for_limit(walk, flags, condition))
		return 0;
	state_did(state, DID_FLIP);
	return flags->taint;
}
