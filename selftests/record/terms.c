// SPDX-License-Identifier: GPL-2.0
/* Each term means what its number does: by Z3 for the operations, and by VEX for the conditions. */
#include "ktap.h"
#include "solve/value.h"

#define NR_CONDITIONS 16

uint64_t amd64g_calculate_condition(uint64_t condition, uint64_t operation, uint64_t a, uint64_t b,
				    uint64_t old);

static const uint64_t edges[] = { 0,	      1,	  0x7f,	      0x80, 0xffff,
				  0x7fffffff, 0x80000000, 1ULL << 63, -3ULL };

static struct value symbolic(uint64_t n)
{
	return (struct value){ n, Z3(mk_bvadd, value_term(number(n - 1)), value_term(number(1))) };
}

static bool agrees(struct value value)
{
	static Z3_model empty;
	int64_t halves[2] = { -1, -1 };
	Z3_ast result;

	if (!empty) {
		Z3_solver solver = Z3(mk_simple_solver);

		Z3(solver_inc_ref, solver);
		Z3(solver_check_assumptions, solver, 0, NULL);
		empty = Z3(solver_get_model, solver);
		Z3(model_inc_ref, empty);
	}
	for (int i = 0; value.term && i < 2; i++) {
		Z3(model_eval, empty, Z3(mk_extract, 32 * i + 31, 32 * i, value.term), true,
		   &result);
		Z3(get_numeral_int64, result, &halves[i]);
	}
	return value.term && ((uint64_t)halves[1] << 32 | halves[0]) == value.n;
}

static size_t wrong_operations(uint64_t a, uint64_t b)
{
	const struct value x = symbolic(a), y = number(b | !b);
	size_t nr_wrong = !agrees(value_field(x, 8, 16)) + !agrees(value_signed(x, 32)) +
			  !agrees(value_insert(y, value_field(x, 0, 8), 8, 8)) +
			  !agrees(value_choose(x, number(5), y));

	for (enum operation operation = DO_ADD; operation <= DO_LES; operation++) {
		const struct value result = value_do(operation, x, y);
		struct deferred deferred;

		if (!deferrals.n) {
			nr_wrong += !agrees(result);
			continue;
		}
		deferred = deferrals.v[--deferrals.n];
		deferred.result = value_term(number(result.n));
		nr_wrong += !agrees(
			(struct value){ 1, Z3(mk_ite, deferred_exactly(&deferred),
					      value_term(number(1)), value_term(number(0))) });
	}
	return nr_wrong;
}

/* A wrong term would have been dropped for the number, and then has none. */
static size_t wrong_conditions(uint64_t a, uint64_t b)
{
	static const uint64_t modelled[] = {
		0, 1, 3, 4, 5, 6, 7, 8, 17, 19, 20, 23, 28, 31, 32, 35
	};
	size_t nr_wrong = 0;

	for (size_t i = 0; i < ARRAY_SIZE(modelled); i++) {
		const struct value thunk[] = { number(modelled[i]), symbolic(a), symbolic(b),
					       symbolic(b) };
		const bool is_logic = modelled[i] >= 17 && modelled[i] <= 20;

		for (unsigned int condition = 0; condition < NR_CONDITIONS; condition++) {
			const uint64_t n =
				amd64g_calculate_condition(condition, modelled[i], a, b, b);
			const struct value truth = flags_condition(n, condition, thunk);
			const bool is_constant = condition / 2 == 5 || (is_logic && condition < 4);

			/* Equal operands are one term, which settles a comparison. */
			nr_wrong += truth.n != n || (!is_constant && a != b && !agrees(truth));
		}
	}
	return nr_wrong;
}

int main(void)
{
	size_t nr_operations = 0, nr_conditions = 0;

	if (!ktap_check(!smt_open(), "Z3 loads"))
		return ktap_done();
	for (size_t i = 0; i < ARRAY_SIZE(edges); i++) {
		for (size_t j = 0; j < ARRAY_SIZE(edges); j++) {
			nr_operations += wrong_operations(edges[i], edges[j]);
			nr_conditions += wrong_conditions(edges[i], edges[j]);
		}
	}
	ktap_eq(nr_operations, 0, "each operation's term has its number's value");
	ktap_eq(nr_conditions, 0, "each condition's term has the value that VEX computes");
	return ktap_done();
}
