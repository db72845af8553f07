// SPDX-License-Identifier: GPL-2.0
/*
 * The conjunction of: each thread's own order and the record's; each read seeing the latest write
 * before it, or the initial value; the conditions of the paths and of the failure. A step's time
 * is an integer, and what it reads is a vector of bits.
 */
#include "formula.h"

#define NO_STEP UINT32_MAX
/* After this many models with a wrong product or quotient, that one gets its circuit. */
#define MAX_CORRECTIONS 64

struct terms {
	Z3_ast *v;
	size_t n, cap;
};

struct builder {
	struct execution *x;
	const struct rivals *rivals;
	struct placing placing;
	Z3_solver solver;
	struct map sightings; /* each has the term that says so */
	struct formula_size size;
};

/* From where a lock is taken to where it is released, or NO_STEP. */
struct section {
	uint32_t object, start, end;
	bool is_shared;
};

static void require(struct builder *b, Z3_ast term)
{
	Z3(solver_assert, b->solver, term);
	b->size.nr_constraints++;
}

static Z3_ast either(Z3_ast a, Z3_ast b)
{
	return Z3(mk_or, 2, (Z3_ast[]){ a, b });
}

static Z3_ast precedes(const struct builder *b, uint32_t earlier, uint32_t later)
{
	const struct placing *placing = &b->placing;

	if (earlier == NO_STEP)
		return Z3(mk_false);
	return Z3(mk_lt, placing->all.v[placing->index[earlier] - 1].variable,
		  placing->all.v[placing->index[later] - 1].variable);
}

/*
 * Each step follows the last one of every thread that the record puts before it. That only moves
 * on from one step of a thread to its next, so a cursor finds it.
 */
static void add_order(struct builder *b)
{
	const size_t nr_threads = b->x->record->threads.n;
	VEC(uint32_t) *steps = xalloc(nr_threads * sizeof(*steps));
	size_t *cursors = xalloc(nr_threads * sizeof(*cursors));

	vec_for_each(placed, &b->placing.all) {
		placed->variable = Z3(mk_fresh_const, "t", Z3(mk_int_sort));
		*vec_push(&steps[b->x->steps.v[placed->step].thread]) = placed->step;
	}
	b->size.nr_variables += b->placing.all.n;
	for (size_t thread = 0; thread < nr_threads; thread++) {
		for (size_t other = 0; steps[thread].n && other < nr_threads; other++)
			cursors[other] = 0;
		vec_for_each(step, &steps[thread]) {
			for (size_t other = 0; other < nr_threads; other++) {
				size_t i = cursors[other];

				while (i < steps[other].n &&
				       rivals_ordered(b->rivals, steps[other].v[i], *step))
					i++;
				if (i > cursors[other])
					require(b, precedes(b, steps[other].v[i - 1], *step));
				cursors[other] = i;
			}
		}
	}
	for (size_t thread = 0; thread < nr_threads; thread++)
		vec_free(&steps[thread]);
	free(steps);
	free(cursors);
}

static void keep_apart(struct builder *b, const struct section *s, const struct section *t)
{
	if (s->object != t->object || (s->is_shared && t->is_shared) ||
	    b->x->steps.v[s->start].thread == b->x->steps.v[t->start].thread ||
	    (s->end != NO_STEP && rivals_ordered(b->rivals, s->end, t->start)))
		return;
	require(b, either(precedes(b, s->end, t->start), precedes(b, t->end, s->start)));
}

/* Without the recorded order of a lock, all that is known is that its sections do not overlap. */
static bool add_exclusion(struct builder *b)
{
	VEC(struct section) all = { 0 };
	bool fits;

	vec_for_each(placed, &b->placing.all) {
		const struct step *step = &b->x->steps.v[placed->step];
		const struct event *event =
			step->insn ? NULL : record_event(b->x->record, step->thread, step->event);

		if (event && event_takes(event))
			*vec_push(&all) = (struct section){ event->object, placed->step, NO_STEP,
							    event->kind == EVENT_READ_LOCK };
		for (size_t i = all.n; event && event_releases(event) && i--;) {
			if (all.v[i].object == event->object && all.v[i].end == NO_STEP &&
			    b->x->steps.v[all.v[i].start].thread == step->thread) {
				all.v[i].end = placed->step;
				break;
			}
		}
	}
	fits = all.n * all.n / 2 <= MAX_PAIRS;
	for (size_t i = 0; fits && i < all.n; i++) {
		for (size_t j = i + 1; j < all.n; j++)
			keep_apart(b, &all.v[i], &all.v[j]);
	}
	vec_free(&all);
	return fits;
}

static struct value bytes_of(const struct memory_access *access, const struct choice *choice)
{
	return value_field(access->value, 8 * (choice->addr - access->addr), 8 * choice->size);
}

/* `write` is 1 + an access, or 0 for the initial value. */
static struct sighting sighting_of(const struct execution *x, const struct choice *choice,
				   uint32_t write)
{
	const struct memory_access *read = &x->accesses.v[choice->read];
	struct sighting sighting = { .read = step_key(&x->steps.v[read->step]),
				     .offset = choice->addr - read->addr };

	if (write)
		sighting.write = step_key(&x->steps.v[x->accesses.v[write - 1].step]);
	return sighting;
}

/* What must hold for the read to see that write. */
static Z3_ast sees(struct builder *b, const struct choice *choice, uint32_t write, bool races)
{
	const struct memory_access *all = b->x->accesses.v, *read = &all[choice->read];
	const uint32_t source = write ? all[write - 1].step : NO_STEP;
	const struct value value =
		write ? bytes_of(&all[write - 1], choice) : number(choice->initial);
	struct terms terms = { 0 };
	Z3_ast term;

	*vec_push(&terms) = Z3(mk_eq, value_term(bytes_of(read, choice)), value_term(value));
	if (races && write && source != read->step)
		*vec_push(&terms) = precedes(b, source, read->step);
	for (uint32_t i = 0; races && i < choice->nr_writes; i++) {
		const uint32_t other = all[b->rivals->writes.v[choice->first + i]].step;

		if (other == source || (write && rivals_ordered(b->rivals, other, source)))
			continue;
		term = precedes(b, read->step, other);
		*vec_push(&terms) = write ? either(precedes(b, other, source), term) : term;
	}
	b->size.nr_constraints += terms.n - 1;
	term = Z3(mk_and, terms.n, terms.v);
	vec_free(&terms);
	return term;
}

static void add_choice(struct builder *b, const struct choice *choice)
{
	struct terms options = { 0 };

	for (uint32_t i = !choice->may_be_initial; i <= choice->nr_writes; i++) {
		const uint32_t write = i ? b->rivals->writes.v[choice->first + i - 1] + 1 : 0;
		const struct sighting sighting = sighting_of(b->x, choice, write);
		void **slot;

		*vec_push(&options) = sees(b, choice, write, choice_is_race(choice));
		slot = map_slot(&b->sightings, &sighting, sizeof(sighting));
		*slot = *slot ? *slot : options.v[options.n - 1];
	}
	require(b, Z3(mk_or, options.n, options.v));
	vec_free(&options);
}

void exclude_execution(struct exclusions *exclusions, const struct rivals *rivals)
{
	struct exclusion *exclusion = vec_push(exclusions);

	vec_for_each(choice, &rivals->choices) {
		if (choice_is_race(choice))
			*vec_push(exclusion) = sighting_of(rivals->x, choice, choice->seen);
	}
}

/* One that names a read or a write that this execution lacks says nothing of it. */
static void add_excluded(struct builder *b, const struct exclusion *exclusion)
{
	struct terms terms = { 0 };

	vec_for_each(sighting, exclusion) {
		Z3_ast term = map_get(&b->sightings, sighting, sizeof(*sighting));

		if (term)
			*vec_push(&terms) = term;
	}
	if (terms.n && terms.n == exclusion->n)
		require(b, Z3(mk_not, Z3(mk_and, terms.n, terms.v)));
	vec_free(&terms);
}

static Z3_lbool check(const struct builder *b, const struct terms *assumptions)
{
	Z3_params params = Z3(mk_params);

	Z3(params_inc_ref, params);
	Z3(params_set_uint, params, Z3(mk_string_symbol, "timeout"),
	   ms_until(b->x->deadline_ns) + 1);
	Z3(solver_set_params, b->solver, params);
	Z3(params_dec_ref, params);
	return Z3(solver_check_assumptions, b->solver, assumptions->n, assumptions->v);
}

/* Takes out the last assumption of the core. Returns false if that is empty. */
static bool relax(const struct builder *b, struct terms *assumptions)
{
	Z3_ast_vector core = Z3(solver_get_unsat_core, b->solver);
	struct map members = { 0 };
	size_t last = assumptions->n;

	Z3(ast_vector_inc_ref, core);
	for (unsigned int i = 0; i < Z3(ast_vector_size, core); i++) {
		Z3_ast member = Z3(ast_vector_get, core, i);

		*map_slot(&members, &member, sizeof(member)) = member;
	}
	Z3(ast_vector_dec_ref, core);
	while (last && !map_get(&members, &assumptions->v[last - 1], sizeof(Z3_ast)))
		last--;
	map_free(&members, NULL);
	if (!last)
		return false;
	for (assumptions->n--; last <= assumptions->n; last++)
		assumptions->v[last - 1] = assumptions->v[last];
	return true;
}

/* Returns whether the model had a deferred result wrong. */
static bool correct(struct builder *b, uint8_t *nr_corrections)
{
	Z3_model model = Z3(solver_get_model, b->solver);
	bool any = false;

	Z3(model_inc_ref, model);
	for (size_t i = 0; i < deferrals.n; i++) {
		Z3_ast term = nr_corrections[i] > MAX_CORRECTIONS ?
				      NULL :
				      deferred_correction(&deferrals.v[i], model);

		if (term)
			require(b, nr_corrections[i]++ < MAX_CORRECTIONS ?
					   term :
					   deferred_exactly(&deferrals.v[i]));
		any |= !!term;
	}
	Z3(model_dec_ref, model);
	return any;
}

/*
 * A misfit leaves an execution with wrong values and missing writes, so its conditions may not
 * all hold. Guesses are given up first, and later conditions before earlier ones.
 */
static Z3_lbool satisfy(struct builder *b)
{
	uint8_t *nr_corrections = xalloc(deferrals.n + 1);
	struct terms assumptions = { 0 };
	Z3_lbool result;

	for (int guesses = 0; guesses < 2; guesses++) {
		vec_for_each(condition, &b->x->conditions) {
			if (condition->is_guess != guesses)
				continue;
			*vec_push(&assumptions) = Z3(mk_fresh_const, "c", Z3(mk_bool_sort));
			require(b,
				Z3(mk_implies, assumptions.v[assumptions.n - 1], condition->term));
		}
	}
	do
		result = now_ns() < b->x->deadline_ns ? check(b, &assumptions) : Z3_L_UNDEF;
	while (result == Z3_L_TRUE ? correct(b, nr_corrections) :
				     result == Z3_L_FALSE && relax(b, &assumptions));
	free(nr_corrections);
	vec_free(&assumptions);
	return result;
}

static void read_times(struct builder *b)
{
	Z3_model model = Z3(solver_get_model, b->solver);

	Z3(model_inc_ref, model);
	vec_for_each(placed, &b->placing.all) {
		Z3_ast time;

		if (Z3(model_eval, model, placed->variable, true, &time))
			Z3(get_numeral_int64, time, &placed->time);
	}
	Z3(model_dec_ref, model);
}

enum formula_result formula_solve(struct execution *x, const struct rivals *rivals,
				  const struct exclusions *exclusions, struct formula_size *size)
{
	struct builder b = { .x = x, .rivals = rivals, .solver = Z3(mk_simple_solver) };
	Z3_lbool result = Z3_L_UNDEF;

	Z3(solver_inc_ref, b.solver);
	placing_open(&b.placing, rivals);
	vec_for_each(access, &x->accesses)
		b.size.nr_variables += access->is_variable;
	if (b.placing.all.n <= MAX_PAIRS) {
		add_order(&b);
		vec_for_each(choice, &rivals->choices)
			add_choice(&b, choice);
		vec_for_each(exclusion, exclusions)
			add_excluded(&b, exclusion);
		if (add_exclusion(&b))
			result = b.placing.all.n ? satisfy(&b) : Z3_L_FALSE;
	}
	if (result == Z3_L_TRUE) {
		read_times(&b);
		placing_commit(&b.placing, x, rivals);
	}
	*size = b.size;
	placing_close(&b.placing);
	map_free(&b.sightings, NULL);
	Z3(solver_dec_ref, b.solver);
	return result == Z3_L_TRUE  ? FORMULA_SOLVED :
	       result == Z3_L_FALSE ? FORMULA_IMPOSSIBLE :
				      FORMULA_TOO_HARD;
}
