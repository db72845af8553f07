// SPDX-License-Identifier: GPL-2.0
/*
 * From VEX's IR to operations on slots. Integers and the moving of vectors are modelled. Any other
 * instruction, and any that VEX refuses, is left to a real CPU.
 */
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <valgrind/libvex.h>

#include "lift.h"

#define MAX_TEMPS 256
#define SLOTS_PER_VECTOR 4

/* A value of up to 128 bits. */
struct lanes {
	uint16_t low, high;
};

struct lifter {
	struct lifted *out;
	const IRSB *block;
	struct lanes temps[MAX_TEMPS];
	uint16_t nr_slots;
};

enum shape {
	SHAPE_NONE,
	SHAPE_PLAIN, /* the operation, on the operands as they are */
	SHAPE_SIGNED, /* on the operands with their signs extended */
	SHAPE_LANES, /* on each half */
	SHAPE_LOW, /* the operand's low bits, or itself with zeroes above */
	SHAPE_HIGH,
	SHAPE_EXTEND,
	SHAPE_NOT,
	SHAPE_JOIN, /* the first operand above the second */
	SHAPE_PRODUCT, /* of twice the width */
	SHAPE_DIVISION, /* the remainder above the quotient */
	SHAPE_MIX_LOW,
	SHAPE_MIX_HIGH,
	SHAPE_SET_LOW,
};

struct meaning {
	IROp first, last;
	enum shape shape;
	enum operation operation;
};

#define ONE(op, shape, ...)                                        \
	{                                                          \
		Iop_##op, Iop_##op, SHAPE_##shape, __VA_ARGS__ + 0 \
	}
#define WIDTHS(op, shape, ...)                                            \
	{                                                                 \
		Iop_##op##8, Iop_##op##64, SHAPE_##shape, __VA_ARGS__ + 0 \
	}

/* clang-format off */
static const struct meaning meanings[] = {
	WIDTHS(Add, PLAIN, DO_ADD), WIDTHS(Sub, PLAIN, DO_SUB), WIDTHS(Mul, PLAIN, DO_MUL),
	WIDTHS(Or, PLAIN, DO_OR), WIDTHS(And, PLAIN, DO_AND), WIDTHS(Xor, PLAIN, DO_XOR),
	WIDTHS(Shl, PLAIN, DO_SHL), WIDTHS(Shr, PLAIN, DO_SHR), WIDTHS(Sar, SIGNED, DO_SAR),
	WIDTHS(CmpEQ, PLAIN, DO_EQ), WIDTHS(CasCmpEQ, PLAIN, DO_EQ),
	WIDTHS(CmpNE, PLAIN, DO_NE), WIDTHS(CasCmpNE, PLAIN, DO_NE), WIDTHS(ExpCmpNE, PLAIN, DO_NE),
	WIDTHS(MullU, PRODUCT, DO_HIGHU), WIDTHS(MullS, PRODUCT, DO_HIGHS), WIDTHS(Not, NOT),
	ONE(CmpLT32U, PLAIN, DO_LTU), ONE(CmpLT64U, PLAIN, DO_LTU),
	ONE(CmpLE32U, PLAIN, DO_LEU), ONE(CmpLE64U, PLAIN, DO_LEU),
	ONE(CmpLT32S, SIGNED, DO_LTS), ONE(CmpLT64S, SIGNED, DO_LTS),
	ONE(CmpLE32S, SIGNED, DO_LES), ONE(CmpLE64S, SIGNED, DO_LES),
	ONE(And1, PLAIN, DO_AND), ONE(Or1, PLAIN, DO_OR), ONE(Not1, NOT),
	ONE(DivModU64to32, DIVISION, DO_DIVU), ONE(DivModU128to64, DIVISION, DO_DIVU),
	ONE(DivModS64to32, DIVISION, DO_DIVS), ONE(DivModS128to64, DIVISION, DO_DIVS),
	ONE(1Uto8, LOW), ONE(1Uto32, LOW), ONE(1Uto64, LOW), ONE(8Uto16, LOW), ONE(8Uto32, LOW),
	ONE(8Uto64, LOW), ONE(16Uto32, LOW), ONE(16Uto64, LOW), ONE(32Uto64, LOW),
	ONE(32to1, LOW), ONE(64to1, LOW), ONE(16to8, LOW), ONE(32to8, LOW), ONE(64to8, LOW),
	ONE(32to16, LOW), ONE(64to16, LOW), ONE(64to32, LOW), ONE(128to64, LOW),
	ONE(16HIto8, HIGH), ONE(32HIto16, HIGH), ONE(64HIto32, HIGH), ONE(128HIto64, HIGH),
	ONE(1Sto8, EXTEND), ONE(1Sto16, EXTEND), ONE(1Sto32, EXTEND), ONE(1Sto64, EXTEND),
	ONE(8Sto16, EXTEND), ONE(8Sto32, EXTEND), ONE(8Sto64, EXTEND), ONE(16Sto32, EXTEND),
	ONE(16Sto64, EXTEND), ONE(32Sto64, EXTEND),
	ONE(8HLto16, JOIN), ONE(16HLto32, JOIN), ONE(32HLto64, JOIN), ONE(64HLto128, JOIN),
	ONE(ReinterpF64asI64, LOW), ONE(ReinterpI64asF64, LOW),
	ONE(ReinterpF32asI32, LOW), ONE(ReinterpI32asF32, LOW),
	ONE(V128to32, LOW), ONE(V128to64, LOW), ONE(32UtoV128, LOW), ONE(64UtoV128, LOW),
	ONE(V128HIto64, HIGH), ONE(64HLtoV128, JOIN), ONE(SetV128lo64, SET_LOW),
	ONE(InterleaveLO64x2, MIX_LOW), ONE(InterleaveHI64x2, MIX_HIGH),
	ONE(AndV128, LANES, DO_AND), ONE(OrV128, LANES, DO_OR), ONE(XorV128, LANES, DO_XOR),
	ONE(Add64x2, LANES, DO_ADD), ONE(Sub64x2, LANES, DO_SUB),
};
/* clang-format on */

static unsigned int width(IRType type)
{
	return type == Ity_I1 ? 1 : 8 * sizeofIRType(type);
}

static unsigned int width_of(const struct lifter *l, const IRExpr *expr)
{
	return width(typeOfIRExpr(l->block->tyenv, expr));
}

/* Into a new slot. If there are too many, only the addresses that come first are right. */
static uint16_t emit(struct lifter *l, struct uop uop)
{
	l->out->is_native |= l->nr_slots == NR_SLOTS;
	uop.to = l->nr_slots < NR_SLOTS ? l->nr_slots++ : NR_SLOTS - 1;
	*vec_push(&l->out->uops) = uop;
	return uop.to;
}

static uint16_t constant(struct lifter *l, uint64_t n)
{
	return emit(l, (struct uop){ .kind = UOP_NUMBER, .n = n });
}

static uint16_t field(struct lifter *l, uint16_t slot, unsigned int shift, unsigned int bits)
{
	return emit(l, (struct uop){ UOP_FIELD, shift, bits, .in = { slot } });
}

static uint16_t extended(struct lifter *l, uint16_t slot, unsigned int bits)
{
	return bits < 64 ? emit(l, (struct uop){ UOP_SIGNED, .bits = bits, .in = { slot } }) : slot;
}

static uint16_t apply(struct lifter *l, enum operation operation, uint16_t a, uint16_t b,
		      unsigned int bits)
{
	return emit(l, (struct uop){ UOP_DO, .bits = bits, .in = { a, b }, .n = operation });
}

static uint16_t choose(struct lifter *l, uint16_t truth, uint16_t then, uint16_t otherwise)
{
	return emit(l, (struct uop){ UOP_CHOOSE, .in = { truth, then, otherwise } });
}

static struct lanes give_up(struct lifter *l)
{
	const uint16_t zero = constant(l, 0);

	l->out->is_native = true;
	return (struct lanes){ zero, zero };
}

static struct lanes narrow(uint16_t slot)
{
	return (struct lanes){ slot, slot };
}

/* Each is `bits` wide. */
static struct lanes join(struct lifter *l, uint16_t high, uint16_t low, unsigned int bits)
{
	if (bits == 64)
		return (struct lanes){ low, high };
	return narrow(apply(l, DO_OR, apply(l, DO_SHL, high, constant(l, bits), 64), low, 64));
}

/* A vector constant has one bit for each byte. */
static uint64_t bytes_of(unsigned int bits)
{
	uint64_t n = 0;

	for (int i = 0; i < 8; i++)
		n |= bits >> i & 1 ? 0xffULL << 8 * i : 0;
	return n;
}

static struct lanes atom(struct lifter *l, const IRExpr *expr)
{
	const IRConst *c;

	if (expr->tag == Iex_RdTmp)
		return l->temps[expr->Iex.RdTmp.tmp];
	c = expr->tag == Iex_Const ? expr->Iex.Const.con : NULL;
	switch (c ? c->tag : Ico_V256) {
	case Ico_U1:
		return narrow(constant(l, c->Ico.U1));
	case Ico_U8:
		return narrow(constant(l, c->Ico.U8));
	case Ico_U16:
		return narrow(constant(l, c->Ico.U16));
	case Ico_U32:
		return narrow(constant(l, c->Ico.U32));
	case Ico_U64:
		return narrow(constant(l, c->Ico.U64));
	case Ico_V128:
		return join(l, constant(l, bytes_of(c->Ico.V128 >> 8)),
			    constant(l, bytes_of(c->Ico.V128)), 64);
	default:
		return give_up(l);
	}
}

static struct lanes product(struct lifter *l, enum operation high, uint16_t a, uint16_t b,
			    unsigned int bits)
{
	if (high == DO_HIGHS) {
		a = extended(l, a, bits);
		b = extended(l, b, bits);
	}
	if (bits < 64)
		return narrow(apply(l, DO_MUL, a, b, 2 * bits));
	return join(l, apply(l, high, a, b, 64), apply(l, DO_MUL, a, b, 64), 64);
}

/* Compilers extend a dividend of 64 bits, so its upper half is not looked at. */
static struct lanes division(struct lifter *l, enum operation operation, uint16_t a, uint16_t b,
			     unsigned int bits)
{
	if (operation == DO_DIVS)
		b = extended(l, b, bits);
	return join(l, apply(l, operation == DO_DIVS ? DO_REMS : DO_REMU, a, b, bits),
		    apply(l, operation, a, b, bits), bits);
}

static struct lanes operate(struct lifter *l, IROp op, const IRExpr *first, const IRExpr *second,
			    unsigned int bits)
{
	const unsigned int from = width_of(l, first);
	const struct lanes a = atom(l, first), b = second ? atom(l, second) : a;
	const struct meaning *m = meanings;

	while (m < meanings + ARRAY_SIZE(meanings) && (op < m->first || op > m->last))
		m++;
	switch (m < meanings + ARRAY_SIZE(meanings) ? m->shape : SHAPE_NONE) {
	case SHAPE_PLAIN:
		return narrow(apply(l, m->operation, a.low, b.low, bits));
	case SHAPE_SIGNED:
		return narrow(apply(l, m->operation, extended(l, a.low, from),
				    m->operation == DO_SAR ? b.low : extended(l, b.low, from),
				    bits));
	case SHAPE_LANES:
		return join(l, apply(l, m->operation, a.high, b.high, 64),
			    apply(l, m->operation, a.low, b.low, 64), 64);
	case SHAPE_LOW:
		if (bits > 64)
			return join(l, constant(l, 0), a.low, 64);
		return narrow(bits < from && bits < 64 ? field(l, a.low, 0, bits) : a.low);
	case SHAPE_HIGH:
		return narrow(bits == 64 ? a.high : field(l, a.low, bits, bits));
	case SHAPE_EXTEND:
		return narrow(field(l, extended(l, a.low, from), 0, bits));
	case SHAPE_NOT:
		return narrow(apply(l, DO_XOR, a.low, constant(l, low_bits(bits)), 64));
	case SHAPE_JOIN:
	case SHAPE_MIX_LOW:
		return join(l, a.low, b.low, bits / 2);
	case SHAPE_MIX_HIGH:
		return join(l, a.high, b.high, 64);
	case SHAPE_SET_LOW:
		return join(l, a.high, b.low, 64);
	case SHAPE_PRODUCT:
		return product(l, m->operation, a.low, b.low, from);
	case SHAPE_DIVISION:
		return division(l, m->operation, a.low, b.low, bits / 2);
	default:
		return give_up(l);
	}
}

/* The x87's registers and the vectors' upper halves stay in the real CPU. */
static bool is_modelled(int offset, unsigned int bits)
{
	const size_t slot = offset / sizeof(uint64_t);

	return bits <= 128 && slot < REGISTER(YMM16) &&
	       (slot < REGISTER(YMM0) || (slot - REGISTER(YMM0)) % SLOTS_PER_VECTOR < 2);
}

static struct lanes get(struct lifter *l, int offset, unsigned int bits)
{
	const uint16_t slot = offset / sizeof(uint64_t);

	if (!is_modelled(offset, bits))
		return give_up(l);
	if (bits == 128)
		return join(l, field(l, slot + 1, 0, 64), field(l, slot, 0, 64), 64);
	return narrow(field(l, slot, offset % 8 * 8, bits));
}

static void put(struct lifter *l, int offset, struct lanes value, unsigned int bits)
{
	const uint16_t slot = offset / sizeof(uint64_t);

	if (slot == REGISTER(RIP))
		return;
	l->out->is_native |= !is_modelled(offset, bits) || slot == REGISTER(SSEROUND);
	*vec_push(&l->out->uops) = (struct uop){ UOP_INSERT, offset % 8 * 8, bits < 64 ? bits : 64,
						 slot,	     { value.low },  0 };
	if (bits >= 128)
		*vec_push(&l->out->uops) =
			(struct uop){ UOP_INSERT, 0, 64, slot + 1, { value.high }, 0 };
}

static struct lanes load(struct lifter *l, uint16_t addr, unsigned int bits)
{
	uint16_t slots[SLOTS_PER_VECTOR] = { 0 };

	for (unsigned int i = 0; 64 * i < bits; i++)
		slots[i] = emit(l, (struct uop){ UOP_LOAD, .bits = bits < 64 ? bits : 64,
						 .in = { addr }, .n = 8 * i });
	l->out->is_native |= bits > 128;
	return (struct lanes){ slots[0], slots[1] };
}

static void store(struct lifter *l, uint16_t addr, struct lanes value, unsigned int bits)
{
	for (unsigned int i = 0; 64 * i < bits; i++)
		*vec_push(&l->out->uops) =
			(struct uop){ UOP_STORE, .bits = bits < 64 ? bits : 64,
				      .in = { addr, i ? value.high : value.low }, .n = 8 * i };
	l->out->is_native |= bits > 128;
}

static struct lanes call_helper(struct lifter *l, const IRCallee *callee, IRExpr *const *args)
{
	struct uop uop = { .kind = UOP_HELPER, .n = (uintptr_t)callee->addr };

	if (!strcmp(callee->name, "amd64g_calculate_condition"))
		uop.kind = UOP_CONDITION;
	else if (!strcmp(callee->name, "amd64g_calculate_rflags_c"))
		uop.kind = UOP_CARRY;
	else if (strcmp(callee->name, "amd64g_calculate_rflags_all") != 0)
		return give_up(l);
	for (size_t i = 0; i < ARRAY_SIZE(uop.in) && args[i]; i++)
		uop.in[i] = atom(l, args[i]).low;
	return narrow(emit(l, uop));
}

static struct lanes evaluate(struct lifter *l, const IRExpr *expr)
{
	const unsigned int bits = width_of(l, expr);
	struct lanes then, otherwise;
	uint16_t truth;

	switch (expr->tag) {
	case Iex_Get:
		return get(l, expr->Iex.Get.offset, bits);
	case Iex_Load:
		return load(l, atom(l, expr->Iex.Load.addr).low, bits);
	case Iex_Unop:
		return operate(l, expr->Iex.Unop.op, expr->Iex.Unop.arg, NULL, bits);
	case Iex_Binop:
		return operate(l, expr->Iex.Binop.op, expr->Iex.Binop.arg1, expr->Iex.Binop.arg2,
			       bits);
	case Iex_CCall:
		return call_helper(l, expr->Iex.CCall.cee, expr->Iex.CCall.args);
	case Iex_ITE:
		truth = atom(l, expr->Iex.ITE.cond).low;
		then = atom(l, expr->Iex.ITE.iftrue);
		otherwise = atom(l, expr->Iex.ITE.iffalse);
		then.low = choose(l, truth, then.low, otherwise.low);
		then.high = bits > 64 ? choose(l, truth, then.high, otherwise.high) : then.low;
		return then;
	default:
		return atom(l, expr);
	}
}

/* One that fails writes the old value back, as the CPU does. */
static void compare_and_swap(struct lifter *l, const IRCAS *cas)
{
	const unsigned int bits = width_of(l, cas->dataLo);
	const uint16_t addr = atom(l, cas->addr).low;
	const int nr_halves = cas->dataHi ? 2 : 1;
	uint16_t places[2] = { addr }, old[2], equal = constant(l, 1);

	l->out->is_locked = true;
	for (int i = 0; i < nr_halves; i++) {
		if (i)
			places[i] = apply(l, DO_ADD, addr, constant(l, bits / 8), 64);
		old[i] = load(l, places[i], bits).low;
		l->temps[i ? cas->oldHi : cas->oldLo] = narrow(old[i]);
		equal = apply(
			l, DO_AND, equal,
			apply(l, DO_EQ, old[i], atom(l, i ? cas->expdHi : cas->expdLo).low, 1), 1);
	}
	for (int i = 0; i < nr_halves; i++)
		store(l, places[i],
		      narrow(choose(l, equal, atom(l, i ? cas->dataHi : cas->dataLo).low, old[i])),
		      bits);
}

/* An exit that repeats a locked instruction, or that raises a signal, is never taken here. */
static void branch(struct lifter *l, const IRStmt *stmt)
{
	const uint16_t guard = atom(l, stmt->Ist.Exit.guard).low;

	if (stmt->Ist.Exit.jk != Ijk_Boring || l->out->is_locked)
		return;
	l->out->targets[1] = stmt->Ist.Exit.dst->Ico.U64;
	*vec_push(&l->out->uops) =
		(struct uop){ UOP_BRANCH, .in = { guard }, .n = l->out->targets[1] };
}

static void translate(struct lifter *l, const IRStmt *stmt)
{
	switch (stmt->tag) {
	case Ist_IMark:
		l->out->next = stmt->Ist.IMark.addr + stmt->Ist.IMark.len;
		break;
	case Ist_WrTmp:
		l->temps[stmt->Ist.WrTmp.tmp] = evaluate(l, stmt->Ist.WrTmp.data);
		break;
	case Ist_Put:
		put(l, stmt->Ist.Put.offset, atom(l, stmt->Ist.Put.data),
		    width_of(l, stmt->Ist.Put.data));
		break;
	case Ist_Store:
		store(l, atom(l, stmt->Ist.Store.addr).low, atom(l, stmt->Ist.Store.data),
		      width_of(l, stmt->Ist.Store.data));
		break;
	case Ist_CAS:
		compare_and_swap(l, stmt->Ist.CAS.details);
		break;
	case Ist_Exit:
		branch(l, stmt);
		break;
	case Ist_NoOp:
	case Ist_AbiHint:
	case Ist_MBE:
		break;
	default:
		l->out->is_native = true;
	}
}

static void finish(struct lifter *l)
{
	const IRSB *block = l->block;
	struct lifted *out = l->out;
	const uint16_t target = atom(l, block->next).low;

	*vec_push(&out->uops) = (struct uop){ UOP_JUMP, .in = { target } };
	if (block->next->tag == Iex_Const)
		out->targets[0] = block->next->Iex.Const.con->Ico.U64;
	if (block->jumpkind == Ijk_Call || block->jumpkind == Ijk_Ret)
		out->jump = block->jumpkind == Ijk_Call ? JUMP_CALL : JUMP_RETURN;
	else if (block->jumpkind != Ijk_Boring && block->jumpkind != Ijk_Yield)
		out->is_native = true;
	vec_for_each(uop, &out->uops) {
		if (out->is_native && uop->kind == UOP_INSERT)
			uop->kind = UOP_FORGET;
	}
}

static jmp_buf refusal;

static _Noreturn void refuse(void)
{
	longjmp(refusal, 1);
}

static void keep_quiet(const HChar *text, SizeT size)
{
}

static Bool never(void *unused, Addr addr)
{
	return False;
}

static UInt no_checks(void *unused, VexRegisterUpdates *updates, const VexGuestExtents *extents)
{
	return 0;
}

static void start_vex(void)
{
	static bool started;
	VexControl control;

	if (started)
		return;
	started = true;
	LibVEX_default_VexControl(&control);
	control.iropt_level = 1;
	control.iropt_unroll_thresh = 0;
	control.guest_max_insns = 1;
	control.guest_chase = False;
	LibVEX_Init(refuse, keep_quiet, 0, &control);
}

/* It lasts until the next call. NULL if VEX has given up. */
static const IRSB *front_end(uint64_t addr, const uint8_t *bytes)
{
	VexGuestExtents extents;
	VexRegisterUpdates updates;
	VexTranslateResult result;
	VexTranslateArgs args = {
		.arch_guest = VexArchAMD64,
		.arch_host = VexArchAMD64,
		.guest_bytes = bytes,
		.guest_bytes_addr = addr,
		.chase_into_ok = never,
		.guest_extents = &extents,
		.needs_self_check = no_checks,
		/* Never called, as nothing is generated; but they must be there. */
		.disp_cp_xassisted = bytes,
	};

	start_vex();
	LibVEX_default_VexArchInfo(&args.archinfo_guest);
	args.archinfo_guest.endness = VexEndnessLE;
	args.archinfo_guest.hwcaps = VEX_HWCAPS_AMD64_SSE3 | VEX_HWCAPS_AMD64_SSSE3 |
				     VEX_HWCAPS_AMD64_CX16 | VEX_HWCAPS_AMD64_LZCNT |
				     VEX_HWCAPS_AMD64_AVX | VEX_HWCAPS_AMD64_AVX2 |
				     VEX_HWCAPS_AMD64_BMI;
	args.archinfo_host = args.archinfo_guest;
	LibVEX_default_VexAbiInfo(&args.abiinfo_both);
	args.abiinfo_both.guest_stack_redzone_size = 128;
	args.abiinfo_both.guest_amd64_assume_fs_is_const = True;
	return setjmp(refusal) ? NULL : LibVEX_FrontEnd(&args, &result, &updates);
}

void lift(struct lifted *lifted, uint64_t addr, const uint8_t *bytes)
{
	struct lifter l = { .out = lifted, .block = front_end(addr, bytes) };

	*lifted = (struct lifted){ .next = addr };
	l.nr_slots = NR_REGISTER_SLOTS;
	if (!l.block || l.block->tyenv->types_used > MAX_TEMPS) {
		lifted->is_native = true;
		*vec_push(&lifted->uops) = (struct uop){ .kind = UOP_JUMP };
		return;
	}
	for (int i = 0; i < l.block->stmts_used; i++)
		translate(&l, l.block->stmts[i]);
	finish(&l);
}
