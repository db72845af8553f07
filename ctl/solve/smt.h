/* SPDX-License-Identifier: GPL-2.0 */
/* Z3, loaded only when a formula is to be solved, so that avioctl starts without it. */
#ifndef AVIOCTL_SOLVE_SMT_H
#define AVIOCTL_SOLVE_SMT_H

#include <z3.h>

#include "lib/util.h"

/* clang-format off */
#define SMT_FUNCTIONS(X) \
	X(mk_config) X(del_config) X(mk_context) X(set_error_handler) X(get_error_msg) \
	X(mk_bool_sort) X(mk_int_sort) X(mk_bv_sort) X(mk_fresh_const) X(mk_unsigned_int64) \
	X(mk_bvadd) X(mk_bvsub) X(mk_bvmul) X(mk_bvand) X(mk_bvor) X(mk_bvxor) \
	X(mk_bvshl) X(mk_bvlshr) X(mk_bvashr) X(mk_bvudiv) X(mk_bvurem) X(mk_bvsdiv) X(mk_bvsrem) \
	X(mk_bvult) X(mk_bvule) X(mk_bvslt) X(mk_bvsle) X(mk_extract) X(mk_zero_ext) X(mk_sign_ext) \
	X(mk_eq) X(mk_not) X(mk_and) X(mk_or) X(mk_implies) X(mk_ite) X(mk_lt) X(mk_false) \
	X(mk_simple_solver) X(solver_inc_ref) X(solver_dec_ref) X(solver_assert) X(solver_set_params) \
	X(solver_check_assumptions) X(solver_get_unsat_core) X(solver_get_model) \
	X(mk_params) X(params_inc_ref) X(params_dec_ref) X(params_set_uint) X(mk_string_symbol) \
	X(ast_vector_inc_ref) X(ast_vector_dec_ref) X(ast_vector_size) X(ast_vector_get) \
	X(model_inc_ref) X(model_dec_ref) X(model_eval) X(get_numeral_int64) \
	X(get_numeral_uint64)
/* clang-format on */

struct smt {
	Z3_context context;
	Z3_sort word; /* 64 bits */
/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define DECLARE(name) __typeof__(&Z3_##name) name;
	SMT_FUNCTIONS(DECLARE)
#undef DECLARE
};

extern struct smt smt;

#define Z3(name, ...) smt.name(smt.context __VA_OPT__(, ) __VA_ARGS__)

/* Returns NULL, or why Z3 cannot be used. Terms last until the process ends. */
const char *smt_open(void);

#endif
