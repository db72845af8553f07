// SPDX-License-Identifier: GPL-2.0
/* Each operation twice: on numbers, and on Z3's terms of 64 bits. */
#include "value.h"

struct deferrals deferrals;

Z3_ast value_term(struct value value)
{
	return value.term ? value.term : Z3(mk_unsigned_int64, value.n, smt.word);
}

Z3_ast value_holds(struct value value)
{
	return Z3(mk_not, Z3(mk_eq, value_term(value), value_term(number(0))));
}

static Z3_ast widen(Z3_ast term, unsigned int bits)
{
	return bits < 64 ? Z3(mk_zero_ext, 64 - bits, term) : term;
}

struct value value_unknown(uint64_t n, unsigned int bits)
{
	return (struct value){ n, widen(Z3(mk_fresh_const, "v", Z3(mk_bv_sort, bits)), bits) };
}

static uint64_t divide(enum operation operation, uint64_t a, uint64_t b)
{
	if (!b)
		return 0;
	if (operation == DO_DIVU || operation == DO_REMU)
		return operation == DO_DIVU ? a / b : a % b;
	if (b == UINT64_MAX)
		return operation == DO_DIVS ? -a : 0;
	return operation == DO_DIVS ? (int64_t)a / (int64_t)b : (int64_t)a % (int64_t)b;
}

static uint64_t compute(enum operation operation, uint64_t a, uint64_t b)
{
	switch (operation) {
	case DO_ADD:
		return a + b;
	case DO_SUB:
		return a - b;
	case DO_MUL:
		return a * b;
	case DO_AND:
		return a & b;
	case DO_OR:
		return a | b;
	case DO_XOR:
		return a ^ b;
	case DO_SHL:
		return b < 64 ? a << b : 0;
	case DO_SHR:
		return b < 64 ? a >> b : 0;
	case DO_SAR:
		return (int64_t)a >> (b < 64 ? b : 63);
	case DO_HIGHU:
		return (unsigned __int128)a * b >> 64;
	case DO_HIGHS:
		return (__int128)(int64_t)a * (int64_t)b >> 64;
	case DO_EQ:
		return a == b;
	case DO_NE:
		return a != b;
	case DO_LTU:
		return a < b;
	case DO_LEU:
		return a <= b;
	case DO_LTS:
		return (int64_t)a < (int64_t)b;
	case DO_LES:
		return (int64_t)a <= (int64_t)b;
	default:
		return divide(operation, a, b);
	}
}

static Z3_ast express(enum operation operation, Z3_ast a, Z3_ast b)
{
	Z3_ast (*const makers[])(Z3_context, Z3_ast, Z3_ast) = {
		[DO_ADD] = smt.mk_bvadd,   [DO_SUB] = smt.mk_bvsub,   [DO_MUL] = smt.mk_bvmul,
		[DO_AND] = smt.mk_bvand,   [DO_OR] = smt.mk_bvor,     [DO_XOR] = smt.mk_bvxor,
		[DO_SHL] = smt.mk_bvshl,   [DO_SHR] = smt.mk_bvlshr,  [DO_SAR] = smt.mk_bvashr,
		[DO_DIVU] = smt.mk_bvudiv, [DO_REMU] = smt.mk_bvurem, [DO_DIVS] = smt.mk_bvsdiv,
		[DO_REMS] = smt.mk_bvsrem, [DO_EQ] = smt.mk_eq,	      [DO_NE] = smt.mk_eq,
		[DO_LTU] = smt.mk_bvult,   [DO_LEU] = smt.mk_bvule,   [DO_LTS] = smt.mk_bvslt,
		[DO_LES] = smt.mk_bvsle,
	};
	Z3_ast term;

	if (operation == DO_HIGHU || operation == DO_HIGHS) {
		Z3_ast (*extend)(Z3_context, unsigned int, Z3_ast) =
			operation == DO_HIGHU ? smt.mk_zero_ext : smt.mk_sign_ext;

		return Z3(mk_extract, 127, 64,
			  Z3(mk_bvmul, extend(smt.context, 64, a), extend(smt.context, 64, b)));
	}
	term = makers[operation](smt.context, a, b);
	if (operation < DO_EQ)
		return term;
	return Z3(mk_ite, term, value_term(number(operation != DO_NE)),
		  value_term(number(operation == DO_NE)));
}

/* Whether the result is the same whatever the terms stand for. */
static bool is_settled(enum operation operation, struct value a, struct value b)
{
	if (a.term == b.term)
		return !a.term || operation == DO_SUB || operation == DO_XOR || operation >= DO_EQ;
	return (operation == DO_AND || operation == DO_MUL) &&
	       ((!a.term && !a.n) || (!b.term && !b.n));
}

struct value value_do(enum operation operation, struct value a, struct value b)
{
	const uint64_t n = compute(operation, a.n, b.n);
	struct value result;

	if (is_settled(operation, a, b))
		return number(n);
	if (operation < DO_MUL || operation > DO_HIGHS)
		return (struct value){ n, express(operation, value_term(a), value_term(b)) };
	result = value_unknown(n, 64);
	*vec_push(&deferrals) =
		(struct deferred){ operation, value_term(a), value_term(b), result.term };
	return result;
}

Z3_ast deferred_exactly(const struct deferred *deferred)
{
	return Z3(mk_eq, deferred->result, express(deferred->operation, deferred->a, deferred->b));
}

static uint64_t number_in(Z3_model model, Z3_ast term)
{
	uint64_t n = 0;

	if (Z3(model_eval, model, term, true, &term))
		Z3(get_numeral_uint64, term, &n);
	return n;
}

static Z3_ast equals(Z3_ast term, uint64_t n)
{
	return Z3(mk_eq, term, value_term(number(n)));
}

Z3_ast deferred_correction(const struct deferred *deferred, Z3_model model)
{
	const uint64_t a = number_in(model, deferred->a), b = number_in(model, deferred->b);
	const uint64_t n = compute(deferred->operation, a, b);

	if (number_in(model, deferred->result) == n)
		return NULL;
	return Z3(mk_implies,
		  Z3(mk_and, 2, (Z3_ast[]){ equals(deferred->a, a), equals(deferred->b, b) }),
		  equals(deferred->result, n));
}

struct value value_field(struct value value, unsigned int shift, unsigned int bits)
{
	value.n = value.n >> shift & low_bits(bits);
	if (value.term && bits < 64)
		value.term = widen(Z3(mk_extract, shift + bits - 1, shift, value.term), bits);
	return value;
}

struct value value_insert(struct value into, struct value field, unsigned int shift,
			  unsigned int bits)
{
	return value_do(DO_OR, value_do(DO_AND, into, number(~(low_bits(bits) << shift))),
			value_do(DO_SHL, field, number(shift)));
}

struct value value_signed(struct value value, unsigned int bits)
{
	value.n = (int64_t)(value.n << (64 - bits)) >> (64 - bits);
	if (value.term && bits < 64)
		value.term = Z3(mk_sign_ext, 64 - bits, Z3(mk_extract, bits - 1, 0, value.term));
	return value;
}

struct value value_choose(struct value truth, struct value then, struct value otherwise)
{
	struct value chosen = truth.n ? then : otherwise;

	if (truth.term)
		chosen.term =
			Z3(mk_ite, value_holds(truth), value_term(then), value_term(otherwise));
	return chosen;
}
