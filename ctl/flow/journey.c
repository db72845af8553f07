// SPDX-License-Identifier: GPL-2.0
/* The call stacks say where each return leads and which call is the right one. */
#include <stdlib.h>

#include "callee.h"
#include "journey.h"

#define BUDGET 20000
/* Calls that are followed may use this much stack, and the outermost frame that is known this much. */
#define STACK_BELOW (64 << 10)
#define STACK_ABOVE 4096
/* An access log has no stack pointers. */
#define SOME_SP 0x7ff000000000ULL

static bool is_in_libc(const struct place *place)
{
	return runtime_code(place)->kind != CODE_USER;
}

void stop_init(struct stop *stop, const struct process *process, const struct avio_rec_finding *rec,
	       enum avio_role role)
{
	stop->access = &rec->access[role];
	stop->snapshot = finding_stack(rec, role);
	unwind(process, stop->access, stop->snapshot, &stop->chain);
	for (stop->inner = 0;
	     stop->inner < stop->chain.n && is_in_libc(&stop->chain.at[stop->inner]);)
		stop->inner++;
}

static uint64_t sp_of(const struct stop *stop, size_t frame)
{
	return stop->chain.at[frame].sp ? stop->chain.at[frame].sp : SOME_SP;
}

void journey_afresh(struct walk *walk, struct state *state, const struct process *process,
		    const struct stop *stop)
{
	*walk = (struct walk){ .process = process,
			       .stack_low = sp_of(stop, 0) - STACK_BELOW,
			       .stack_high = sp_of(stop, stop->chain.n - 1) + STACK_ABOVE,
			       .passes_location = true,
			       .budget = BUDGET };
	*state = (struct state){ .written = UINT32_MAX };
	for (int reg = 0; reg < FIRST_VECTOR; reg++)
		state->regs[reg] = value_symbol(stop->access->time_ns, reg);
}

void journey_end(struct walk *walk)
{
	vec_free(&walk->kept);
	vec_free(&walk->allocations);
}

static void take_registers(struct state *state, const struct cursor *cursor)
{
	for (int reg = 0; reg < FIRST_VECTOR; reg++) {
		struct value *value = &state->regs[reg];

		if (cursor->known & 1U << reg)
			*value = (struct value){ BASE_NUMBER, cursor->regs[reg], value->bits,
						 .taint = value->taint };
	}
}

static struct node *node_of(const struct leg *leg, const struct place *place)
{
	return &leg->in.graph->nodes.v[graph_node(leg->in.graph, place->addr)];
}

/* A watchpoint fires after its instruction, so the registers that this writes have changed. */
static uint32_t changed_registers(const struct stop *stop)
{
	const struct op *op;
	uint32_t mask = 0;
	struct leg leg;

	if (!(stop->access->flags & AVIO_ACCESS_WATCHED) || stop->inner ||
	    !leg_init(&leg, stop->chain.at))
		return 0;
	op = node_op(node_of(&leg, stop->chain.at), &leg.in);
	for (const struct operand *operand = op->operands; operand < op->operands + op->nr_operands;
	     operand++) {
		if (operand->kind == OPERAND_REGISTER && operand->writes)
			mask |= 1U << operand->reg;
	}
	return mask;
}

void journey_resume(struct walk *walk, struct state *state, const struct stop *stop)
{
	const size_t frame = stop->inner < stop->chain.n ? stop->inner : 0;
	struct cursor cursor = stop->chain.cursors[frame];

	cursor.known &= ~changed_registers(stop);
	take_registers(state, &cursor);
	state->regs[RSP] = value_number(sp_of(stop, frame));
	state->floor = sp_of(stop, 0);
	walk->snapshot = stop->snapshot;
}

void journey_from(struct walk *walk, struct state *state, const struct process *process,
		  const struct stop *stop)
{
	journey_afresh(walk, state, process, stop);
	journey_resume(walk, state, stop);
}

/* The C library has made the access. It returns something of what it read, or has copied it. */
static void after_libc(struct state *state, const struct value *loaded)
{
	if (!loaded)
		return;
	state->regs[RAX] =
		(struct value){ .bits = loaded->bits, .taint = loaded->taint & ~TAINT_COPY };
	step_escape(state, loaded);
}

bool journey_leg_after(struct walk *walk, struct state *state, const struct stop *stop,
		       size_t frame, const struct value *loaded, struct leg *leg)
{
	const struct place *place = &stop->chain.at[frame];

	if (!leg_init(leg, place))
		return false;
	leg->from = graph_node(leg->in.graph, place->addr);
	leg->resumes = frame > 0;
	if (frame == stop->inner && frame)
		after_libc(state, loaded);
	else if (!frame)
		walk->source = loaded;
	walk->starts = !frame;
	return true;
}

bool journey_return(struct walk *walk, struct state *state, const struct stop *stop, size_t frame,
		    const struct leg *leg)
{
	const struct cursor *caller = &stop->chain.cursors[frame + 1];

	if (!walk_leg(walk, leg, state))
		return false;
	if (frame + 1 == stop->chain.n)
		return true;
	/* The caller's registers were put away before the access, so they have no taint from it. */
	for (int reg = 0; reg < FIRST_VECTOR; reg++) {
		if (caller->known & 1U << reg && state->regs[reg].taint & TAINT_SWAYED)
			state->regs[reg].taint &= ~TAINT_SWAYED;
	}
	take_registers(state, caller);
	state_pop_to(state, sp_of(stop, frame + 1));
	state->written = 0;
	state->arms = 0;
	return true;
}

/* The function that was called may have jumped on to the one that is on the stack. */
static bool pass_tail_calls(struct walk *walk, struct state *state, const struct module *module,
			    const struct node *call, const struct place *wanted)
{
	const uint64_t start = image_function_start(wanted->image, wanted->addr);
	const struct callee callee = callee_of(walk->process, module,
					       instruction_destination(module->image, &call->insn));
	struct leg leg;

	if (callee.module == wanted->module && callee.addr == start)
		return true;
	if (callee.module == wanted->module &&
	    leg_init(&leg, &(struct place){ callee.module, wanted->image, callee.addr, 0 })) {
		leg.goal = graph_tail_call(leg.in.graph, wanted->image, start);
		if (leg.goal != NO_NODE)
			return walk_leg(walk, &leg, state) &&
			       pass_tail_calls(walk, state, callee.module,
					       &leg.in.graph->nodes.v[leg.goal], wanted);
	}
	state_doubt_registers(state);
	return true;
}

static void set_entry_sp(struct state *state, const struct stop *stop, size_t frame)
{
	const uint64_t cfa = stop->chain.cursors[frame].cfa;

	state->regs[RSP] =
		value_number((cfa ? cfa : sp_of(stop, frame) + STACK_ABOVE / 2) - sizeof(uint64_t));
	state->regs[RSP].unsure = !cfa;
}

bool journey_enter(struct walk *walk, struct state *state, const struct stop *stop, size_t frame)
{
	const struct place *place = &stop->chain.at[frame];
	struct leg leg;

	set_entry_sp(state, stop, frame);
	state->written = UINT32_MAX;
	state->arms = 0;
	if (is_in_libc(place) || !leg_init(&leg, place)) {
		if (frame == stop->inner)
			return false;
		for (int reg = 0; reg < NR_TRACKED; reg++)
			state->regs[reg] = value_symbol(stop->access->time_ns + frame, reg);
		return journey_enter(walk, state, stop, frame - 1);
	}
	leg.goal = graph_node(leg.in.graph, place->addr);
	return walk_leg(walk, &leg, state) &&
	       (frame == stop->inner || journey_descend(walk, state, stop, &leg, frame - 1));
}

bool journey_descend(struct walk *walk, struct state *state, const struct stop *stop,
		     const struct leg *leg, size_t frame)
{
	set_entry_sp(state, stop, frame);
	return pass_tail_calls(walk, state, leg->in.module, &leg->in.graph->nodes.v[leg->goal],
			       &stop->chain.at[frame]) &&
	       journey_enter(walk, state, stop, frame);
}

bool journey_fits(const struct state *state, const struct stop *stop)
{
	const struct cursor *cursor = &stop->chain.cursors[stop->inner];
	const uint32_t known = cursor->known & ~changed_registers(stop) & ~(1U << RSP);

	for (int reg = 0; reg < FIRST_VECTOR; reg++) {
		if (known & 1U << reg && value_is_sure(&state->regs[reg]) &&
		    !state->regs[reg].partial && state->regs[reg].offset != cursor->regs[reg])
			return false;
	}
	return true;
}

/* The C library's functions that copy take their source second, and its size third. */
static uint8_t copied_taint(const struct state *state)
{
	const struct value *from = &state->regs[RSI], *size = &state->regs[RDX];
	const uint64_t bytes = value_is_number(size) ? size->offset : sizeof(uint64_t);
	uint8_t taint = 0;

	for (const struct cell *cell = state->cells; cell < state->cells + state->nr_cells;
	     cell++) {
		if (cell->on_stack && !cell->pushed && cell->base == from->base &&
		    cell->offset - from->offset < bytes)
			taint |= cell->value.taint;
	}
	return taint & (TAINT_DATA | TAINT_STEPPED);
}

void journey_access(struct walk *walk, struct state *state, const struct stop *stop)
{
	const struct place *place = &stop->chain.at[stop->inner];
	struct node *node;
	struct leg leg;

	walk->accessed = (struct cell){ 0 };
	walk->stored = (struct value){ 0 };
	if (!leg_init(&leg, place))
		return;
	node = node_of(&leg, place);
	walk->spot = (struct spot){ place->image, place->addr };
	walk->starts = true;
	if (stop->inner)
		walk->stored.taint = walk_arguments(&leg.in, state) | copied_taint(state);
	else if (node->insn.is_call || node->insn.is_jump)
		step_destination(walk, state, &leg.in, node);
	else
		step(walk, state, &leg.in, node);
}
