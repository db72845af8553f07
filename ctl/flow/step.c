// SPDX-License-Identifier: GPL-2.0
/* Values and their taint through one instruction. Numbers are worked out where that is easy. */
#include "locks.h"
#include "step.h"

/* The result of an exchange is tested within this many instructions, if it takes a lock. */
#define TEST_DISTANCE 4
/* A lock's word holds a state, and not a pointer or a size. */
#define MAX_LOCK_STATE 0xff

struct exec {
	struct walk *walk;
	struct state *state;
	const struct code_in *in;
	struct node *node;
	const struct op *op;
	bool is_locked, takes_lock, impossible;
};

const struct op *node_op(struct node *node, const struct code_in *in)
{
	if (!node->op)
		node->op = op_decode(in->module->image, node->insn.addr);
	return node->op;
}

static struct value tidy(struct value value)
{
	if (!value.bits)
		value.taint &= ~(TAINT_DATA | TAINT_COPY | TAINT_STEPPED);
	if (!(value.taint & TAINT_DATA))
		value.bits = 0;
	if (value.base == BASE_UNKNOWN)
		value.offset = 0;
	return value;
}

static struct value narrow(struct value value, unsigned int size)
{
	if (size >= sizeof(uint64_t))
		return value;
	if (value_is_number(&value))
		value.offset &= size_mask(size);
	else if (value.offset)
		value.base = BASE_UNKNOWN;
	value.bits &= size_mask(size);
	return tidy(value);
}

/* Something is computed from both, in a way that is not followed. */
static struct value blend(struct exec *exec, const struct value *a, const struct value *b)
{
	const uint8_t taint = (a->taint | b->taint) & ~(TAINT_COPY | TAINT_NEW);

	if ((a->taint & TAINT_DATA && b->taint & TAINT_FRESH) ||
	    (b->taint & TAINT_DATA && a->taint & TAINT_FRESH))
		state_did(exec->state, DID_MIX);
	return tidy((struct value){
		.bits = UINT64_MAX, .taint = taint, .unsure = a->unsure || b->unsure });
}

/* A carry takes a change upwards. */
static uint64_t with_carries(uint64_t bits)
{
	return bits | -bits;
}

static struct value sum(struct exec *exec, const struct value *a, const struct value *b)
{
	struct value result = blend(exec, a, b);

	if (value_is_number(a) ? b->base != BASE_SLOT :
				 value_is_number(b) && a->base != BASE_SLOT) {
		result.base = value_is_number(a) ? b->base : a->base;
		result.offset = a->offset + b->offset;
	}
	result.taint |= ((a->taint | b->taint) & TAINT_NEW) | TAINT_STEPPED;
	result.bits = with_carries(a->bits | b->bits);
	return tidy(result);
}

static struct value address_of(struct exec *exec, const struct operand *operand)
{
	struct value *regs = exec->state->regs;
	struct value addr =
		value_number(operand->number + (operand->in_image ? exec->in->bias : 0));

	if (operand->per_thread)
		addr.base = value_symbol(0, 0).base;
	/* Whatever it is, it stays the same until the register is written. */
	if (operand->reg != NO_REG && regs[operand->reg].base == BASE_UNKNOWN)
		regs[operand->reg].base = value_symbol(exec->node->insn.addr, operand->reg).base;
	if (operand->reg != NO_REG)
		addr = sum(exec, &regs[operand->reg], &addr);
	if (operand->index != NO_REG) {
		struct value index = regs[operand->index];

		index.offset *= operand->scale;
		index.bits *= operand->scale;
		if (!value_is_number(&index) && operand->scale != 1)
			index.base = BASE_UNKNOWN;
		addr = sum(exec, &addr, &index);
	}
	return addr;
}

static void use_fresh(struct state *state)
{
	state_did(state, DID_USE_FRESH | (state->always & DID_TEST_FRESH ? 0 : DID_TRUST_FRESH));
}

void step_escape(struct state *state, const struct value *value)
{
	if (value->taint & (TAINT_DATA | TAINT_SWAYED) && !(value->taint & TAINT_COMPARED))
		state_did(state, DID_KEEP);
	if (value->taint & TAINT_FRESH && !(value->taint & TAINT_COMPARED))
		use_fresh(state);
}

static void meet_location(struct exec *exec, const struct value *addr, unsigned int size,
			  bool writes)
{
	const struct walk *walk = exec->walk;
	struct state *state = exec->state;

	if (!value_is_number(addr) || !walk->size ||
	    (addr->offset - walk->addr >= walk->size && walk->addr - addr->offset >= size))
		return;
	if (!walk->passes_location) {
		exec->impossible |= !addr->unsure && addr->offset <= walk->addr &&
				    addr->offset + size >= walk->addr + walk->size;
		return;
	}
	if (!(state->always & (DID_REVISIT | DID_RELEASE)) && writes)
		state_did(state,
			  DID_REWRITE |
				  (exec->is_locked && !(state->always & DID_ACT) ? DID_SETTLE : 0));
	state_did(state, DID_REVISIT);
}

static struct cell access(struct exec *exec, const struct operand *operand)
{
	const struct value addr = address_of(exec, operand);
	struct walk *walk = exec->walk;
	struct state *state = exec->state;

	walk->accessed = (struct cell){
		.base = addr.base,
		.offset = addr.offset,
		.displacement = operand->reg == NO_REG ? 0 : operand->number,
		.size = operand->size,
		.on_stack = value_is_number(&addr) && addr.offset >= walk->stack_low &&
			    addr.offset < walk->stack_high,
		.value = addr,
	};
	if (addr.taint & TAINT_FRESH)
		use_fresh(state);
	if (addr.taint & TAINT_OLD && locks_hold_later(state)) {
		state_did(state, DID_USE_STALE | (operand->writes ? DID_STORE_STALE : 0));
		if (!state->stale_use.addr)
			state->stale_use = walk->spot;
	}
	if (addr.taint & TAINT_DATA && operand->writes)
		state_did(state, DID_INDEX);
	if (!walk->starts || (walk->passes_location && operand->reads && operand->writes))
		meet_location(exec, &addr, operand->size, operand->writes);
	return walk->accessed;
}

static bool is_carrier(const struct cell *carried, const struct cell *where)
{
	if (!carried || where->on_stack || carried->size != where->size)
		return false;
	return carried->displacement ?
		       carried->displacement == where->displacement :
		       carried->base == where->base && carried->offset == where->offset;
}

static struct value fetch(struct exec *exec, const struct cell *where, bool pops)
{
	const struct walk *walk = exec->walk;
	struct value value;
	uint64_t number;

	if (is_carrier(walk->carried, where))
		return (struct value){ .bits = UINT64_MAX, .taint = TAINT_DATA };
	if (state_load(exec->state, where, &value))
		return value;
	if (where->on_stack && where->offset >= exec->state->floor &&
	    stack_peek(walk->snapshot, where->offset, where->size, &number))
		return (struct value){ .base = BASE_NUMBER, .offset = number, .unsure = !pops };
	return where->base == BASE_UNKNOWN ? value_symbol(BASE_UNKNOWN, exec->node->insn.addr) :
					     value_symbol(where->base, where->offset);
}

static struct value load(struct exec *exec, const struct operand *operand)
{
	const struct cell where = access(exec, operand);
	struct walk *walk = exec->walk;
	struct destination slot = { 0 };
	struct value value;

	if (walk->source) {
		value = *walk->source;
		walk->source = NULL;
		return value;
	}
	if (operand->in_image && operand->size == sizeof(uint64_t))
		slot = image_slot(exec->in->module->image, operand->number);
	if (slot.name || slot.addr)
		return (struct value){ .base = BASE_SLOT, .offset = where.offset };
	value = fetch(exec, &where, false);
	value.unsure |= where.value.unsure && !where.on_stack;
	if (where.value.taint & TAINT_OLD)
		value.taint |= TAINT_LOADED;
	return value;
}

static void store(struct exec *exec, const struct operand *operand, struct value value)
{
	struct cell cell = access(exec, operand);
	struct walk *walk = exec->walk;
	struct state *state = exec->state;

	walk->stored = value;
	if (!exec->takes_lock)
		walk->released |= locks_write(state, &cell.value, walk->spot);
	if (!cell.on_stack) {
		step_escape(state, &value);
		/* A home-made lock that was taken before the walk began is known by its release alone. */
		if (exec->is_locked && !exec->takes_lock)
			state_did(state, DID_RELEASE);
		if (!exec->is_locked)
			state_did(state, DID_ACT | (state->maybe & DID_DECIDE ? DID_ACT_ON_IT : 0));
		if (value.taint & TAINT_COPY && !state->imagined && walk->kept.n < MAX_NOTED)
			*vec_push(&walk->kept) = cell;
	}
	value.unsure |= !cell.on_stack;
	cell.value = value;
	if (cell.on_stack || !walk->skips_memory)
		state_store(state, &cell);
}

static struct value get(struct exec *exec, const struct operand *operand)
{
	struct value value;

	if (operand->kind == OPERAND_NUMBER)
		return value_number(operand->number);
	if (operand->kind == OPERAND_MEMORY)
		return narrow(load(exec, operand), operand->size);
	value = exec->state->regs[operand->reg];
	value.unsure |= value.partial && (operand->size >= sizeof(uint32_t) || operand->is_high);
	value.partial = false;
	if (operand->is_high) {
		value.base = value_is_number(&value) ? BASE_NUMBER : BASE_UNKNOWN;
		value.offset >>= 8;
		value.bits >>= 8;
		value.taint &= ~TAINT_COPY;
	}
	return narrow(value, operand->size);
}

/* Compilers do not use the rest of a register after they have written a byte of it. */
static void put(struct exec *exec, const struct operand *operand, struct value value)
{
	value = narrow(value, operand->size);
	if (operand->kind == OPERAND_MEMORY) {
		if (operand->size > sizeof(uint64_t))
			value = blend(exec, &value, &value);
		store(exec, operand, value);
		return;
	}
	if (operand->is_high)
		value = blend(exec, &value, &exec->state->regs[operand->reg]);
	value.partial = operand->size < sizeof(uint32_t);
	exec->state->regs[operand->reg] = value;
	exec->state->written |= 1U << operand->reg;
}

static uint8_t compared_taint(struct exec *exec, const struct value *a, const struct value *b)
{
	const uint8_t taint = (a->taint | b->taint) & ~(TAINT_COPY | TAINT_NEW);

	if (!(a->taint & TAINT_OLD && b->taint & TAINT_FRESH && !(b->taint & TAINT_OLD)) &&
	    !(b->taint & TAINT_OLD && a->taint & TAINT_FRESH && !(a->taint & TAINT_OLD)))
		return taint;
	state_did(exec->state, DID_COMPARE);
	return taint | TAINT_COMPARED;
}

static void compare(struct exec *exec, const struct value *a, const struct value *b)
{
	const struct operand *operands = exec->op->operands;
	const bool ands = exec->op->action == ACT_TEST;
	const bool itself = ands && operands[1].kind == OPERAND_REGISTER &&
			    operands[0].kind == OPERAND_REGISTER &&
			    operands[0].reg == operands[1].reg;
	struct flags *flags = &exec->state->flags;

	*flags = (struct flags){ .operands = { a->offset, b->offset },
				 .size = operands[0].size,
				 .taint = compared_taint(exec, a, b),
				 .unsure = a->unsure || b->unsure };
	if (value_is_number(a) && value_is_number(b))
		flags->kind = ands ? FLAGS_AND : FLAGS_SUBTRACT;
	if (ands && operands[1].kind == OPERAND_NUMBER && !(a->bits & b->offset))
		flags->taint &= ~(TAINT_DATA | TAINT_STEPPED);
	if ((!a->taint || a->taint & TAINT_COPY) && (!b->taint || b->taint & TAINT_COPY) &&
	    flags->taint == TAINT_DATA)
		flags->copies = (a->taint ? 1 : 0) | (b->taint ? 2 : 0);
	if (a->base > BASE_SLOT && (itself || (!ands && value_is_number(b) && !b->offset)))
		flags->symbol = a->base;
}

static struct value difference(struct exec *exec, const struct value *a, const struct value *b)
{
	struct value result = { .taint = compared_taint(exec, a, b) | TAINT_STEPPED,
				.bits = with_carries(a->bits | b->bits),
				.unsure = a->unsure || b->unsure };

	if (value_is_number(b) && a->base != BASE_SLOT) {
		result.base = a->base;
		result.offset = a->offset - b->offset;
		result.taint |= a->taint & TAINT_NEW;
	}
	return result;
}

/* The bits that can differ, where `b` is a constant. */
static uint64_t bits_through(enum action action, uint64_t bits, uint64_t b)
{
	switch (action) {
	case ACT_AND:
		return bits & b;
	case ACT_OR:
		return bits & ~b;
	case ACT_SHIFT_LEFT:
		return bits << b;
	case ACT_SHIFT_RIGHT:
		return bits >> b;
	case ACT_MULTIPLY:
		return with_carries(bits);
	default:
		return bits;
	}
}

static uint64_t calculate(enum action action, uint64_t a, uint64_t b)
{
	if (action == ACT_OR)
		return a | b;
	if (action == ACT_XOR)
		return a ^ b;
	return action == ACT_MULTIPLY ? a * b : bits_through(action, a, b);
}

static struct value logic(struct exec *exec, const struct value *a, struct value b)
{
	const enum action action = exec->op->action;
	const bool shifts = action == ACT_SHIFT_LEFT || action == ACT_SHIFT_RIGHT;
	struct value result = { .taint = action == ACT_XOR ? compared_taint(exec, a, &b) :
							     blend(exec, a, &b).taint,
				.bits = UINT64_MAX,
				.unsure = a->unsure || b.unsure };

	if (shifts)
		b.offset &= exec->op->operands[0].size == sizeof(uint64_t) ? 63 : 31;
	if (value_is_sure(&b) && !b.taint)
		result.bits = bits_through(action, a->bits, b.offset);
	else if (!shifts && action != ACT_MULTIPLY)
		result.bits = a->bits | b.bits;
	if (value_is_number(a) && value_is_number(&b)) {
		result.base = BASE_NUMBER;
		result.offset = calculate(action, a->offset, b.offset);
	}
	return result;
}

static void arithmetic(struct exec *exec)
{
	const struct op *op = exec->op;
	const struct operand *first =
		&op->operands[op->action == ACT_MULTIPLY && op->nr_operands > 2];
	const struct value a = get(exec, first), b = get(exec, first + 1);
	struct value result;

	if (op->action == ACT_ADD)
		result = sum(exec, &a, &b);
	else if (op->action == ACT_SUBTRACT)
		result = difference(exec, &a, &b);
	else
		result = logic(exec, &a, b);
	result = narrow(tidy(result), first->size);
	result.summed = op->action == ACT_ADD || op->action == ACT_SUBTRACT;
	exec->state->flags = (struct flags){ .taint = result.taint & ~TAINT_NEW };
	if (op->action == ACT_SUBTRACT)
		compare(exec, &a, &b);
	put(exec, &op->operands[0], result);
}

static void extend(struct exec *exec)
{
	const struct operand *from = &exec->op->operands[1];
	const uint64_t mask = size_mask(from->size), top = mask ^ mask >> 1;
	struct value value = get(exec, from);

	if ((value.offset | value.bits) & top)
		value.taint &= ~TAINT_COPY;
	if (value.offset & top)
		value.offset |= ~mask;
	if (value.bits & top)
		value.bits |= ~mask;
	put(exec, &exec->op->operands[0], value);
}

static void conditional(struct exec *exec)
{
	const struct op *op = exec->op;
	const struct flags *flags = &exec->state->flags;
	const uint8_t taint = flags_taint(exec->walk, exec->state, op->condition);
	bool holds = false;
	const bool decided = flags_decide(flags, op->condition, &holds);
	struct value value = decided ? value_number(holds) : (struct value){ 0 };

	if (op->action == ACT_CHOOSE) {
		const struct value sides[] = { get(exec, &op->operands[0]),
					       get(exec, &op->operands[1]) };

		value = sides[holds];
		if (!decided)
			value_join(&value, &sides[1], 0);
	}
	if (taint & TAINT_FRESH)
		state_did(exec->state, DID_TEST_FRESH);
	if (taint & TAINT_RESTS)
		value.taint = (value.taint & ~TAINT_COPY) | TAINT_SWAYED;
	value.taint |= taint & TAINT_COMPARED;
	put(exec, &op->operands[0], value);
}

static void push(struct exec *exec)
{
	struct state *state = exec->state;
	struct cell cell = { .size = sizeof(uint64_t),
			     .on_stack = true,
			     .pushed = true,
			     .value = get(exec, &exec->op->operands[0]) };

	state->regs[RSP] = sum(exec, &state->regs[RSP],
			       &(struct value){ .base = BASE_NUMBER, .offset = -8ULL });
	cell.base = state->regs[RSP].base;
	cell.offset = state->regs[RSP].offset;
	state_store(state, &cell);
}

static struct value pop(struct exec *exec)
{
	struct value *sp = &exec->state->regs[RSP];
	const struct cell where = { sp->base, sp->offset, .size = sizeof(uint64_t),
				    .on_stack = value_is_number(sp) };

	*sp = sum(exec, sp, &(struct value){ .base = BASE_NUMBER, .offset = 8 });
	return fetch(exec, &where, true);
}

static bool is_tested_soon(struct exec *exec, uint8_t reg)
{
	struct node *node = exec->node;

	for (int i = 0; i < TEST_DISTANCE && node->next[0] != NO_NODE; i++) {
		const struct op *op;

		node = &exec->in->graph->nodes.v[node->next[0]];
		op = node_op(node, exec->in);
		if ((op->action == ACT_TEST || op->action == ACT_COMPARE ||
		     op->action == ACT_AND) &&
		    op->operands[0].kind == OPERAND_REGISTER && op->operands[0].reg == reg)
			return true;
	}
	return false;
}

/* A locked write that turns 0 into a small number, and whose outcome is looked at. */
static bool takes_lock(struct exec *exec)
{
	const struct op *op = exec->op;
	const struct operand *reg = &op->operands[op->operands[0].kind == OPERAND_MEMORY];
	struct value put_in, expected;

	if (op->action == ACT_TEST_AND_SET)
		return true;
	if (op->action != ACT_EXCHANGE && op->action != ACT_COMPARE_EXCHANGE)
		return false;
	put_in = get(exec, reg);
	expected = narrow(exec->state->regs[RAX], reg->size);
	if (!value_is_number(&put_in) || !put_in.offset || put_in.offset > MAX_LOCK_STATE ||
	    put_in.taint)
		return false;
	if (op->action == ACT_EXCHANGE)
		return is_tested_soon(exec, reg->reg);
	return value_is_number(&expected) && !expected.offset;
}

static void exchange(struct exec *exec)
{
	const struct operand *operands = exec->op->operands;
	const struct value a = get(exec, &operands[0]), b = get(exec, &operands[1]);

	put(exec, &operands[0], b);
	put(exec, &operands[1], a);
}

static void other(struct exec *exec)
{
	const struct op *op = exec->op;
	const struct operand *end = op->operands + op->nr_operands;
	struct value result = { 0 };

	if (op->reads_flags && exec->state->flags.taint & TAINT_RESTS)
		result.taint = TAINT_SWAYED;
	for (const struct operand *operand = op->operands; operand < end; operand++) {
		const struct value value = operand->reads ? get(exec, operand) : result;

		result = operand->reads ? blend(exec, &result, &value) : result;
	}
	/* Memory first, as its address may be in a register that changes. */
	for (int kind = OPERAND_MEMORY; kind >= OPERAND_REGISTER; kind--) {
		for (const struct operand *operand = op->operands; operand < end; operand++) {
			if (operand->writes && (int)operand->kind == kind)
				put(exec, operand, result);
		}
	}
	if (op->writes_flags)
		exec->state->flags = (struct flags){ .taint = result.taint };
}

static void perform(struct exec *exec)
{
	const struct operand *operands = exec->op->operands;
	struct value *regs = exec->state->regs;
	struct value first;

	switch (exec->op->action) {
	case ACT_NOTHING:
		return;
	case ACT_MOVE:
		return put(exec, &operands[0], get(exec, &operands[1]));
	case ACT_EXTEND:
		return extend(exec);
	case ACT_ADDRESS:
		first = address_of(exec, &operands[1]);
		first.summed = !operands[1].in_image;
		return put(exec, &operands[0], first);
	case ACT_CLEAR:
		if (exec->op->writes_flags)
			exec->state->flags = (struct flags){ 0 };
		return put(exec, &operands[0], value_number(0));
	case ACT_ADD ... ACT_SHIFT_RIGHT:
		return arithmetic(exec);
	case ACT_COMPARE:
	case ACT_TEST:
		first = get(exec, &operands[0]);
		return compare(exec, &first, (struct value[]){ get(exec, &operands[1]) });
	case ACT_SET:
	case ACT_CHOOSE:
		return conditional(exec);
	case ACT_PUSH:
		return push(exec);
	case ACT_POP:
		return put(exec, &operands[0], pop(exec));
	case ACT_LEAVE:
		regs[RSP] = regs[RBP];
		regs[RBP] = pop(exec);
		return;
	case ACT_EXCHANGE:
		return exchange(exec);
	default:
		return other(exec);
	}
}

bool step(struct walk *walk, struct state *state, const struct code_in *in, struct node *node)
{
	struct exec exec = {
		walk, state, in, node, node_op(node, in), .is_locked = node->insn.is_locked
	};

	if (exec.is_locked && takes_lock(&exec)) {
		const struct operand *word =
			&exec.op->operands[exec.op->operands[0].kind != OPERAND_MEMORY];

		exec.takes_lock = true;
		locks_take(state,
			   &(struct lock){ .word = address_of(&exec, word), .taken = walk->spot });
	}
	perform(&exec);
	walk->starts = false;
	walk->source = NULL;
	return !exec.impossible;
}

struct value step_destination(struct walk *walk, struct state *state, const struct code_in *in,
			      struct node *node)
{
	struct exec exec = { walk, state, in, node, .op = node_op(node, in) };
	const struct value value = get(&exec, &exec.op->operands[0]);

	walk->starts = false;
	walk->source = NULL;
	step_escape(state, &value);
	return value;
}
