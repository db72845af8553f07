// SPDX-License-Identifier: GPL-2.0
/*
 * A state is kept for each node at which ways meet, and those are visited until
 * none changes. A call is followed into if it can touch a tainted value or a lock.
 */
#include <stdlib.h>
#include <string.h>

#include "callee.h"
#include "locks.h"
#include "walk.h"

#define MAX_DEPTH 6
/* The longest functions that are followed into: for a tainted value, and for a lock alone. */
#define TAINTED_INSNS 400
#define LOCKING_INSNS 80
/* With less of the budget than this left, none is. */
#define RESERVE 4000
/* An argument that points this far below a tainted slot of the stack may be the way to it. */
#define OBJECT_BYTES 64
#define NR_ARGUMENTS 6
#define EQUAL 4

struct run {
	struct walk *walk;
	const struct leg *leg;
	int depth; /* 0: the function is on a call stack */
	const bool *leads; /* to the goal, by node */
	bool in_round; /* it stays in this round of the loops around its origin */
	struct state **states; /* by node */
	VEC(uint32_t) heads, pending;
	struct state *end;
};

static bool run_leg(struct walk *walk, const struct leg *leg, struct state *state, int depth);

bool leg_init(struct leg *leg, const struct place *place)
{
	struct graph *graph = place->module ? graph_at(place->image, place->addr) : NULL;

	*leg = (struct leg){ .from = NO_NODE, .goal = NO_NODE, .origin = NO_NODE };
	if (graph)
		leg->in = (struct code_in){ place->module, graph, module_bias(place->module) };
	return graph;
}

static const uint8_t *argument_registers(const struct code_in *in)
{
	static const uint8_t c[NR_ARGUMENTS] = { RDI, RSI, RDX, RCX, R8, R9 };
	static const uint8_t go[NR_ARGUMENTS] = { RAX, RBX, RCX, RDI, RSI, R8 };

	return in->module->image->go.size ? go : c;
}

/* Arguments fill the registers in order, so the first that was not written ends them. */
static size_t nr_arguments(const struct code_in *in, const struct state *state)
{
	size_t n = 0;

	while (n < NR_ARGUMENTS && state->written & 1U << argument_registers(in)[n])
		n++;
	return n;
}

uint8_t walk_arguments(const struct code_in *in, const struct state *state)
{
	uint8_t taint = state->written & 1U << FIRST_VECTOR ? state->regs[FIRST_VECTOR].taint : 0;

	for (size_t n = nr_arguments(in, state); n--;)
		taint |= state->regs[argument_registers(in)[n]].taint;
	return taint & ~(TAINT_COPY | TAINT_NEW);
}

static bool points_at_taint(const struct code_in *in, const struct state *state)
{
	for (size_t n = nr_arguments(in, state); n--;) {
		const struct value *arg = &state->regs[argument_registers(in)[n]];

		for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells;
		     cell++) {
			if (cell->value.taint & (TAINT_OLD | TAINT_FRESH) && !cell->pushed &&
			    cell->base == arg->base && arg->base != BASE_UNKNOWN &&
			    cell->offset - arg->offset < OBJECT_BYTES)
				return true;
		}
	}
	return false;
}

/* Go keeps nothing across a call but its frame and its goroutine. */
static bool is_preserved(const struct code_in *in, int reg)
{
	if (reg == RSP || reg == RBP || reg == R14)
		return true;
	return !in->module->image->go.size && (reg == RBX || (reg >= R12 && reg <= R15));
}

static void clobber(const struct code_in *in, struct state *state, uint64_t addr, uint8_t taint)
{
	for (int reg = 0; reg < NR_TRACKED; reg++) {
		if (!is_preserved(in, reg))
			state->regs[reg] = (struct value){ 0 };
	}
	state->regs[RAX] = value_symbol(BASE_NUMBER, addr);
	state->regs[RAX].taint = taint;
	state->regs[FIRST_VECTOR].taint = taint;
	state->flags = (struct flags){ 0 };
	state->written = 0;
}

/*
 * A compiler that knows which registers the callee leaves alone keeps values in them.
 * It never reads the others, so all may as well stay.
 */
static void walk_past(const struct code_in *in, struct state *state, uint64_t addr, bool is_local)
{
	const uint8_t taint = walk_arguments(in, state);
	struct value before[FIRST_VECTOR];

	memcpy(before, state->regs, sizeof(before));
	step_escape(state, &(struct value){ .taint = taint });
	state_did(state, DID_ACT | (state->maybe & DID_DECIDE ? DID_ACT_ON_IT : 0));
	state_doubt_memory(state);
	clobber(in, state, addr, taint & TAINT_OLD ? TAINT_LOADED : 0);
	for (int reg = RAX + 1; is_local && !in->module->image->go.size && reg < FIRST_VECTOR;
	     reg++) {
		state->regs[reg] = before[reg];
		state->regs[reg].unsure |= !is_preserved(in, reg);
	}
}

static void allocate(struct walk *walk, const struct code_in *in, struct state *state,
		     uint64_t addr)
{
	const bool sized_by_p = state->regs[argument_registers(in)[0]].taint & TAINT_DATA;

	step_escape(state, &state->regs[argument_registers(in)[0]]);
	state_did(state, (sized_by_p ? DID_INDEX : 0) | DID_ACT |
				 (state->maybe & DID_DECIDE ? DID_ACT_ON_IT : 0));
	clobber(in, state, addr ^ walk->spot.addr << 24, TAINT_NEW);
	if (walk->allocations.n < MAX_NOTED * MAX_NOTED)
		*vec_push(&walk->allocations) =
			(struct allocation){ state->regs[RAX].base, walk->spot };
}

/* Returns whether it was about a lock and nothing else. */
static bool lock_by_name(struct walk *walk, const struct code_in *in, struct state *state,
			 const struct entry *entry, uint64_t addr)
{
	const enum duty duty = entry->duty;
	struct lock lock = {
		.word = state->regs[argument_registers(in)[duty == DUTY_WAIT_UNLOCKED]],
		.shared = duty == DUTY_READ_LOCK,
		.by_name = true
	};

	if (lock.word.taint & TAINT_FRESH)
		step_escape(state, &lock.word);
	if (duty == DUTY_GLOBAL_LOCK || duty == DUTY_GLOBAL_UNLOCK) {
		lock.word = value_symbol(BASE_SLOT, (uintptr_t)entry->runtime);
		lock.runtime = entry->runtime;
	}
	if (duty == DUTY_UNLOCK || duty == DUTY_GLOBAL_UNLOCK || duty == DUTY_WAIT_UNLOCKED) {
		lock.released = walk->spot;
		locks_release(state, &lock);
		lock.released = (struct spot){ 0 };
	}
	if ((duty >= DUTY_LOCK && duty <= DUTY_TRY_LOCK) || duty == DUTY_GLOBAL_LOCK ||
	    duty == DUTY_WAIT_UNLOCKED) {
		lock.taken = walk->spot;
		lock.outcome = duty == DUTY_TRY_LOCK ? value_symbol(BASE_NUMBER, addr).base : 0;
		locks_take(state, &lock);
	}
	return duty >= DUTY_LOCK && duty <= DUTY_GLOBAL_UNLOCK;
}

/* A thread that sleeps on the word of the lock that it is taking waits for nothing else. */
static void call_futex(struct state *state, int number, int word, int operation)
{
	const struct value *regs = state->regs;

	if (!value_is_number(&regs[number]) || regs[number].offset != SYS_FUTEX ||
	    !value_is_number(&regs[operation]))
		return;
	if (is_futex_wait(regs[operation].offset) && !locks_hold(state, &regs[word]))
		state_did(state, DID_WAIT);
}

static bool is_worth_following(const struct run *run, const struct state *state,
			       const struct effects *effects)
{
	const struct code_in *in = &run->leg->in;

	if (run->depth >= MAX_DEPTH || run->walk->budget < RESERVE ||
	    effects->nr_insns > TAINTED_INSNS)
		return false;
	if (effects->takes != effects->releases ||
	    (effects->nr_insns <= LOCKING_INSNS && run->depth < MAX_DEPTH / 2 && effects->takes))
		return true;
	/* It may be a store that releases a lock, or a getter that gives a lock's address. */
	if (effects->nr_insns <= LOCKING_INSNS / 4)
		return true;
	return walk_arguments(in, state) & (TAINT_OLD | TAINT_FRESH) || points_at_taint(in, state);
}

static bool follow_call(struct run *run, struct state *state, const struct callee *callee)
{
	const struct place place = { callee->module, callee->module->image, callee->addr, 0 };
	struct state *inside = xalloc(sizeof(*inside));
	const struct value sp = state->regs[RSP];
	struct leg leg;
	bool returned;

	state_copy(inside, state);
	inside->regs[RSP].offset -= value_is_number(&sp) ? sizeof(uint64_t) : 0;
	returned = leg_init(&leg, &place) && run_leg(run->walk, &leg, inside, run->depth + 1);
	for (int reg = 0; returned && reg < NR_TRACKED; reg++) {
		if (is_preserved(&run->leg->in, reg))
			inside->regs[reg] = state->regs[reg];
	}
	if (returned) {
		inside->arms = state->arms;
		inside->written = 0;
		state_copy(state, inside);
		if (value_is_number(&sp))
			state_pop_to(state, sp.offset);
	}
	free(inside);
	return returned;
}

static struct callee resolve(struct run *run, struct state *state, struct node *node)
{
	const struct process *process = run->walk->process;
	const struct code_in *in = &run->leg->in;
	struct destination to = instruction_destination(in->module->image, &node->insn);
	const struct module *module = in->module;
	struct value value = { 0 };

	if (!to.name && !to.addr && !node->insn.target)
		value = step_destination(run->walk, state, in, node);
	if (value.base == BASE_SLOT || value_is_sure(&value)) {
		module = value.base == BASE_SLOT ? process_data_at(process, value.offset, 0) :
						   process_code_at(process, value.offset, 0);
		if (!module || !module->image)
			return (struct callee){ 0 };
		to = (value.base == BASE_SLOT ? image_slot : image_destination)(
			module->image, value.offset - module_bias(module));
	}
	return callee_of(process, module, to);
}

/* False if it does not return. */
static bool call(struct run *run, struct state *state, struct node *node)
{
	const struct code_in *in = &run->leg->in;
	const struct callee callee = resolve(run, state, node);
	const struct effects effects = callee_effects(run->walk->process, &callee);
	const uint64_t addr = node->insn.addr;

	if (!effects.returns)
		return false;
	if (callee.module && is_worth_following(run, state, &effects) &&
	    follow_call(run, state, &callee))
		return true;
	if (callee.module ? effects.releases : !callee.name)
		state_did(state, DID_CALL_BLIND);
	if (!callee.module)
		state_did(state, effects.deeds);
	else if (!locks_hold(state, &state->regs[argument_registers(in)[0]]))
		state->maybe |= effects.deeds;
	if (callee.name && !strcmp(callee.name, "syscall"))
		call_futex(state, RDI, RSI, RDX);
	if (callee.entry.duty == DUTY_ALLOCATE)
		allocate(run->walk, in, state, addr);
	else if (lock_by_name(run->walk, in, state, &callee.entry, addr))
		clobber(in, state, addr, 0);
	else
		walk_past(in, state, addr, callee.module == in->module && effects.is_leaf);
	return true;
}

static bool merge(struct state **into, const struct state *state)
{
	if (*into)
		return state_join(*into, state);
	*into = xalloc_raw(sizeof(**into));
	state_copy(*into, state);
	return true;
}

static void go_to(struct run *run, uint32_t n, const struct state *state)
{
	if (n == NO_NODE || !run->leads[n] ||
	    (run->walk->needs_taint && !run->depth && !state_is_tainted(state)))
		return;
	if (n == run->leg->goal) {
		merge(&run->end, state);
		return;
	}
	if (!run->states[n])
		*vec_push(&run->heads) = n;
	if (!merge(&run->states[n], state))
		return;
	vec_for_each(known, &run->pending) {
		if (*known == n)
			return;
	}
	*vec_push(&run->pending) = n;
}

static bool is_open(const struct run *run, const struct node *node, int edge)
{
	return node->next[edge] != NO_NODE && run->leads[node->next[edge]] &&
	       !(run->in_round &&
		 graph_goes_round(run->leg->in.graph, node, edge, run->leg->origin));
}

static void take_edge(struct run *run, const struct node *node, int edge, const struct state *state)
{
	if (is_open(run, node, edge))
		go_to(run, node->next[edge], state);
}

static bool leads_to(const struct run *run, uint32_t n, uint32_t goal, uint32_t avoid)
{
	return n != NO_NODE && graph_ways(run->leg->in.graph, goal, avoid)[n];
}

static bool leads_back(const struct run *run, uint32_t n)
{
	return run->leg->origin != NO_NODE && leads_to(run, n, run->leg->origin, NO_NODE);
}

/* A way that ends the program is no choice that the thread makes. */
static bool goes_on(const struct run *run, uint32_t n)
{
	return leads_to(run, n, NO_NODE, NO_NODE) || leads_back(run, n);
}

static void keep_deeds(const struct run *run, const struct state *state)
{
	run->walk->deeds |= state->imagined ? 0 : state->maybe;
}

static void note_test(const struct run *run, struct state *state, const struct node *node,
		      uint8_t taint)
{
	if (taint & TAINT_FRESH)
		state_did(state, DID_TEST_FRESH);
	for (int edge = 0; edge < 2; edge++) {
		const uint32_t n = node->next[edge];

		if (taint & TAINT_RESTS && run->leg->goal != NO_NODE && goes_on(run, n) &&
		    !is_open(run, node, edge))
			state_did(state, DID_DECIDE);
		if (!(taint & TAINT_COMPARED))
			continue;
		state_did(state, goes_on(run, n) ? DID_BRANCH_ON_BOTH : DID_FAIL_ON_BOTH);
		if (leads_back(run, n) && !leads_to(run, n, NO_NODE, run->leg->origin))
			state_did(state, DID_RETRY);
	}
	keep_deeds(run, state);
}

static void branch(struct run *run, struct state *state, struct node *node)
{
	const uint8_t condition = node_op(node, &run->leg->in)->condition;
	const uint8_t taint = flags_taint(run->walk, state, condition);
	const unsigned int pair = 2 * (node->insn.addr % 31);
	bool holds, decided = flags_decide(&state->flags, condition, &holds);

	note_test(run, state, node, taint);
	if (decided && !is_open(run, node, holds)) {
		/* It goes round its loop first, perhaps many times. */
		if (!leads_back(run, node->next[holds]))
			return;
		state_doubt_registers(state);
		decided = false;
	}
	for (int edge = 0; edge < 2; edge++) {
		struct state side;

		if (decided && edge != holds && !(taint & TAINT_RESTS))
			continue;
		state_copy(&side, state);
		side.imagined |= decided && edge != holds;
		if (taint & TAINT_RESTS && !decided)
			side.arms = (side.arms & ~(3ULL << pair)) | 1ULL << (pair + edge);
		if (state->flags.symbol && condition == (edge ? EQUAL : EQUAL + 1))
			locks_succeed(&side, state->flags.symbol);
		take_edge(run, node, edge, &side);
	}
}

/* A jump to a computed address is through a table, if the function has blocks for one. */
static void jump(struct run *run, struct state *state, struct node *node)
{
	const struct graph *graph = run->leg->in.graph;
	const bool has_table =
		node->next[1] == graph->nr_insns && graph->nodes.n > graph->nr_insns + 1;

	if (has_table &&
	    step_destination(run->walk, state, &run->leg->in, node).taint & TAINT_RESTS)
		state_did(state, run->leg->goal == NO_NODE ? 0 : DID_DECIDE);
	if (!node->returns || has_table)
		take_edge(run, node, 1, state);
	else if (run->leg->goal == NO_NODE && call(run, state, node))
		merge(&run->end, state);
}

/* Returns whether the next instruction follows. */
static bool execute(struct run *run, struct state *state, struct node *node)
{
	const struct code_in *in = &run->leg->in;
	const struct instruction *insn = &node->insn;

	run->walk->budget--;
	state->length += !insn->is_padding;
	state->longest++;
	if (!run->depth && insn->length)
		run->walk->spot = (struct spot){ in->module->image, insn->addr };
	if (!insn->length) {
		take_edge(run, node, 1, state);
		return true;
	}
	if (insn->is_call)
		return call(run, state, node);
	if (insn->is_syscall) {
		call_futex(state, RAX, RDI, RSI);
		state->regs[RAX] = (struct value){ 0 };
	}
	if (!insn->is_return && !insn->is_jump)
		return step(run->walk, state, in, node);
	if (insn->is_return && run->leg->goal == NO_NODE)
		merge(&run->end, state);
	else if (insn->is_jump)
		(insn->stops ? jump : branch)(run, state, node);
	return false;
}

static void run_block(struct run *run, struct state *state, uint32_t n)
{
	struct node *nodes = run->leg->in.graph->nodes.v;

	while (execute(run, state, &nodes[n])) {
		const uint32_t next = nodes[n].next[0];

		if (!is_open(run, &nodes[n], 0) || nodes[next].is_head || next == run->leg->goal) {
			take_edge(run, &nodes[n], 0, state);
			break;
		}
		n = next;
	}
	keep_deeds(run, state);
}

static uint32_t take_earliest(struct run *run)
{
	const struct node *nodes = run->leg->in.graph->nodes.v;
	uint32_t *best = run->pending.v, n;

	vec_for_each(other, &run->pending) {
		if (nodes[*other].order < nodes[*best].order)
			best = other;
	}
	n = *best;
	*best = run->pending.v[--run->pending.n];
	return n;
}

/* The fewest that reach the goal. */
static void choose_ways(struct run *run)
{
	const struct leg *leg = run->leg;
	struct graph *graph = leg->in.graph;

	if (leg->origin != NO_NODE && !leg->goes_round) {
		run->leads = graph_ways_in_round(graph, leg->goal, leg->origin);
		run->in_round = true;
		if (is_open(run, &graph->nodes.v[leg->origin], 0) ||
		    graph->nodes.v[leg->origin].returns)
			return;
	}
	run->leads = graph_ways(graph, leg->goal, leg->goes_round ? NO_NODE : leg->origin);
	run->in_round = false;
}

static bool run_leg(struct walk *walk, const struct leg *leg, struct state *state, int depth)
{
	struct graph *graph = leg->in.graph;
	struct run run = { walk, leg, .depth = depth };
	const bool imagined = state->imagined;
	bool arrived;

	choose_ways(&run);
	run.states = xalloc(graph->nodes.n * sizeof(struct state *));
	if (leg->from == NO_NODE)
		go_to(&run, 0, state);
	else if (!leg->resumes)
		run_block(&run, state, leg->from);
	else
		take_edge(&run, &graph->nodes.v[leg->from], 0, state);
	while (run.pending.n && walk->budget > 0) {
		const uint32_t n = take_earliest(&run);

		state_copy(state, run.states[n]);
		run_block(&run, state, n);
	}
	arrived = run.end && !run.pending.n && run.end->imagined == imagined;
	if (arrived)
		state_copy(state, run.end);
	vec_for_each(head, &run.heads)
		free(run.states[*head]);
	vec_free(&run.heads);
	vec_free(&run.pending);
	free(run.states);
	free(run.end);
	return arrived;
}

bool walk_leg(struct walk *walk, const struct leg *leg, struct state *state)
{
	return run_leg(walk, leg, state, 0);
}
