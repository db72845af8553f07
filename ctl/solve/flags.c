// SPDX-License-Identifier: GPL-2.0
/* The conditions of x86, as terms. VEX computes them in a helper, which has no IR. */
#include "value.h"

/* VEX's operations come in fours, one for each width, after that which sets the flags directly. */
enum family { ADD, SUB, ADC, SBB, LOGIC, INC, DEC, SHL, SHR, COPY = -1 };

enum flag { CARRY = 0, ZERO = 6, SIGN = 7, OVERFLOW = 11 };

struct setter {
	enum family family;
	unsigned int bits;
	struct value a, b, old;
};

static struct value result_of(const struct setter *s)
{
	if (s->family != ADD && s->family != SUB)
		return s->a;
	return value_field(value_do(s->family == ADD ? DO_ADD : DO_SUB, s->a, s->b), 0, s->bits);
}

static struct value carry_of(const struct setter *s)
{
	switch (s->family) {
	case ADD:
		return value_do(DO_LTU, result_of(s), s->a);
	case SUB:
		return value_do(DO_LTU, s->a, s->b);
	case INC:
	case DEC:
		return value_field(s->old, 0, 1);
	case SHL:
	case SHR:
		return value_field(s->b, s->family == SHL ? s->bits - 1 : 0, 1);
	default:
		return number(0);
	}
}

static struct value overflow_of(const struct setter *s)
{
	const uint64_t top = 1ULL << (s->bits - 1);
	struct value differ;

	switch (s->family) {
	case ADD:
	case SUB:
		differ = value_do(DO_XOR, s->family == ADD ? result_of(s) : s->a, s->b);
		return value_field(value_do(DO_AND, differ, value_do(DO_XOR, s->a, result_of(s))),
				   s->bits - 1, 1);
	case INC:
	case DEC:
		return value_do(DO_EQ, s->a, number(s->family == INC ? top : top - 1));
	case SHL:
	case SHR:
		return value_field(value_do(DO_XOR, s->a, s->b), s->bits - 1, 1);
	default:
		return number(0);
	}
}

static struct value flag_of(const struct setter *s, enum flag flag)
{
	if (s->family == COPY)
		return value_field(s->a, flag, 1);
	switch (flag) {
	case CARRY:
		return carry_of(s);
	case OVERFLOW:
		return overflow_of(s);
	case SIGN:
		return value_field(result_of(s), s->bits - 1, 1);
	default:
		return s->family == SUB ? value_do(DO_EQ, s->a, s->b) :
					  value_do(DO_EQ, result_of(s), number(0));
	}
}

static struct value is_less(const struct setter *s)
{
	if (s->family == SUB)
		return value_do(DO_LTS, value_signed(s->a, s->bits), value_signed(s->b, s->bits));
	return value_do(DO_XOR, flag_of(s, SIGN), flag_of(s, OVERFLOW));
}

/* Parity, and what follows a carry chain, a rotation or a product, stay concrete. */
struct value flags_condition(uint64_t n, unsigned int condition, const struct value thunk[4])
{
	static const enum flag plain[] = { OVERFLOW, CARRY, ZERO, CARRY, SIGN };
	const uint64_t operation = thunk[0].n;
	const unsigned int bits = operation ? 8U << (operation - 1) % 4 : 64, test = condition / 2;
	struct setter s = { operation ? (enum family)((operation - 1) / 4) : COPY, bits, thunk[1],
			    thunk[2], thunk[3] };
	struct value truth;

	if ((!s.a.term && !s.b.term && !s.old.term) || s.family == ADC || s.family == SBB ||
	    s.family > SHR || test == 5)
		return number(n);
	s.a = value_field(s.a, 0, bits);
	s.b = value_field(s.b, 0, bits);
	truth = test < ARRAY_SIZE(plain) ? flag_of(&s, plain[test]) : is_less(&s);
	if (test == 3 || test == 7)
		truth = value_do(DO_OR, truth, flag_of(&s, ZERO));
	if (condition % 2)
		truth = value_do(DO_EQ, truth, number(0));
	return truth.n == n ? truth : number(n);
}
