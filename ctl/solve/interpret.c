// SPDX-License-Identifier: GPL-2.0
/* Carries out the operations of one instruction. */
#include <signal.h>

#include "execution.h"

#define MAX_NATIVE_STORES 4

typedef uint64_t helper_fn(uint64_t, uint64_t, uint64_t, uint64_t, uint64_t);

/* What an instruction is to write once a real CPU has run it. */
struct native_stores {
	size_t accesses[MAX_NATIVE_STORES], n;
};

static struct value call_helper(const struct uop *uop, const struct value *slots)
{
	struct value in[5];
	uint64_t n;

	for (size_t i = 0; i < ARRAY_SIZE(in); i++)
		in[i] = slots[uop->in[i]];
	n = ((helper_fn *)uop->n)(in[0].n, in[1].n, in[2].n, in[3].n, in[4].n);
	if (uop->kind == UOP_CONDITION)
		return flags_condition(n, in[0].n, in + 1);
	return uop->kind == UOP_CARRY ? flags_condition(n, CONDITION_CARRY, in) : number(n);
}

static bool is_the_fault(const struct execution *x, const struct strand *strand, bool of_division)
{
	const struct record_info *info = &x->record->info;

	return strand_is_failing(x, strand) && info->fault &&
	       (info->failure.code == SIGFPE) == of_division &&
	       strand->insn->code == mappings_code(&info->files, info->fault);
}

/* `faults` holds if the instruction raises its signal. */
static void fail(struct execution *x, struct strand *strand, struct value faults, bool is_guess)
{
	journal_require(x, strand, faults, is_guess);
	x->has_faulted = true;
	strand->state = STRAND_ENDED;
}

/*
 * An address that depends on a race is taken as this order has it. Returns false if there is
 * nothing there, though the path goes on.
 */
static bool check_address(struct execution *x, struct strand *strand, struct value addr,
			  const struct page *page)
{
	const struct value same = value_do(DO_EQ, addr, number(addr.n));

	if (is_the_fault(x, strand, false) && (addr.term || !page)) {
		fail(x, strand, page ? value_do(DO_LTU, addr, number(NULL_BYTES)) : same, true);
	} else if (page) {
		journal_require(x, strand, same, true);
		return true;
	} else if (strand->wanted || strand_is_failing(x, strand)) {
		journal_require(x, strand,
				value_do(DO_AND, value_do(DO_NE, addr, number(addr.n)),
					 value_do(DO_LEU, number(NULL_BYTES), addr)),
				false);
	} else {
		strand->state = STRAND_ENDED;
	}
	return false;
}

/* The scheduler splits an instruction that reads and writes one place, unless it is locked. */
static bool begin_step(struct execution *x, struct strand *strand, uint64_t addr, bool writes)
{
	const struct insn *insn = strand->insn;
	const bool half = strand->is_in_step && writes && !insn->lifted.is_locked &&
			  !x->accesses.v[strand->first_access].writes &&
			  x->accesses.v[strand->first_access].addr == addr;

	if (strand->is_in_step && !half)
		return true;
	if (!journal_step(x, strand, insn, half))
		return false;
	strand->is_in_step = true;
	return true;
}

/* Returns false if the thread must wait. */
static bool access_memory(struct execution *x, struct strand *strand, const struct uop *uop,
			  struct native_stores *stores)
{
	const bool writes = uop->kind == UOP_STORE;
	const struct value addr = strand->slots[uop->in[0]];
	const uint64_t at = addr.n + uop->n;
	const struct page *page = memory_page(x, at);
	struct value *to = &strand->slots[uop->to], value = strand->slots[uop->in[1]];

	if (page && writes && !page->is_writable)
		page = NULL;
	if (page && page->is_writable && !begin_step(x, strand, at, writes))
		return false;
	if ((addr.term || !page) && !check_address(x, strand, addr, page)) {
		if (!writes)
			*to = value_unknown(0, uop->bits);
	} else if (!writes) {
		*to = memory_load(x, strand, at, uop->bits / 8);
		if (addr.term)
			*to = value_choose(value_do(DO_EQ, addr, number(addr.n)), *to,
					   value_unknown(0, uop->bits));
	} else {
		if (strand->insn->lifted.is_native && stores->n < MAX_NATIVE_STORES) {
			value = number(0);
			memory_peek(x, at, &value.n, uop->bits / 8);
			stores->accesses[stores->n++] = x->accesses.n;
		}
		memory_store(x, strand, at, value, uop->bits / 8);
	}
	return true;
}

/* Returns whether the branch is taken. */
static bool decide(struct execution *x, struct strand *strand, struct value truth)
{
	struct insn *insn = strand->insn;
	bool taken = truth.n, is_sure = false;

	if (strand->wanted && insn->lifted.targets[0] != insn->addr) {
		code_reach(x, insn, strand->wanted);
		is_sure = insn->reach[0] != insn->reach[1];
		if (is_sure && (truth.term || insn->reach[taken] == REACH_NO))
			taken = insn->reach[1] > insn->reach[0];
	}
	journal_require(x, strand, taken ? truth : value_do(DO_EQ, truth, number(0)), !is_sure);
	return taken;
}

/* A computed jump to where the path does not lead is the one thing known not to have happened. */
static void jump(struct execution *x, struct strand *strand, struct value target)
{
	struct insn *insn = strand->insn;
	bool fits = true;

	if (target.term && strand->wanted) {
		insn->lifted.targets[1] = target.n;
		insn->wanted = 0;
		code_reach(x, insn, strand->wanted);
		insn->lifted.targets[1] = 0;
		fits = insn->reach[1] != REACH_NO && code_at(x, target.n);
	}
	if (target.term)
		journal_require(x, strand, value_do(fits ? DO_EQ : DO_NE, target, number(target.n)),
				fits);
	strand->slots[REGISTER(RIP)] = number(target.n);
}

static void run_natively(struct execution *x, struct strand *strand,
			 const struct native_stores *stores)
{
	const enum donor_stop stop = memory_run_natively(x, strand, true);

	if (stop == DONOR_FAULTED && strand_is_failing(x, strand))
		fail(x, strand, number(1), false);
	else if (stop != DONOR_TRAPPED)
		journal_lose(x, strand);
	for (size_t i = 0; i < stores->n; i++) {
		struct memory_access *write = &x->accesses.v[stores->accesses[i]];

		memory_peek(x, write->addr, &write->value.n, write->size);
	}
}

static struct value compute(struct execution *x, struct strand *strand, const struct uop *uop)
{
	const struct value a = strand->slots[uop->in[0]], b = strand->slots[uop->in[1]];

	if (uop->n >= DO_DIVU && uop->n <= DO_REMS && is_the_fault(x, strand, true))
		fail(x, strand, value_do(DO_EQ, b, number(0)), false);
	return value_field(value_do(uop->n, a, b), 0, uop->bits);
}

bool interpret(struct execution *x, struct strand *strand)
{
	const struct lifted *lifted = &strand->insn->lifted;
	struct value *slots = strand->slots;
	struct native_stores stores;

	stores.n = 0;
	for (const struct uop *uop = lifted->uops.v + strand->uop; strand->state == STRAND_RUNNING;
	     uop++) {
		const struct value a = slots[uop->in[0]];
		struct value *to = &slots[uop->to];

		switch (uop->kind) {
		case UOP_NUMBER:
			*to = number(uop->n);
			break;
		case UOP_FIELD:
			*to = uop->bits == 64 ? a : value_field(a, uop->shift, uop->bits);
			break;
		case UOP_INSERT:
			*to = uop->bits == 64 ? a : value_insert(*to, a, uop->shift, uop->bits);
			break;
		case UOP_SIGNED:
			*to = value_signed(a, uop->bits);
			break;
		case UOP_DO:
			*to = compute(x, strand, uop);
			break;
		case UOP_CHOOSE:
			*to = value_choose(a, slots[uop->in[1]], slots[uop->in[2]]);
			break;
		case UOP_FORGET:
			to->term = NULL;
			break;
		case UOP_LOAD:
		case UOP_STORE:
			strand->uop = uop - lifted->uops.v;
			if (!access_memory(x, strand, uop, &stores))
				return false;
			break;
		case UOP_BRANCH:
			if (lifted->is_native || !decide(x, strand, a))
				break;
			slots[REGISTER(RIP)] = number(uop->n);
			return true;
		case UOP_JUMP:
			if (lifted->is_native)
				run_natively(x, strand, &stores);
			else
				jump(x, strand, a);
			return true;
		default:
			*to = call_helper(uop, slots);
		}
	}
	return true;
}
