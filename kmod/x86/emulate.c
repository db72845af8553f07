// SPDX-License-Identifier: GPL-2.0
/*
 * Runs one instruction. Every kind goes the same way: load, compute, store, and
 * only then change registers, so a fault at any point leaves nothing half done.
 */
#include "alu.h"

/* Another thread must not be able to keep this one in the kernel by writing the word. */
#define MAX_ATOMIC_TRIES 4096

/* The eight classic operations. Bit 1 of their opcodes puts the register first. */
static inline u64 arithmetic(const struct avio_insn *insn, u64 mem, u64 source, u64 *flags)
{
	const bool reg_first = insn->opcode < 0x40 && (insn->opcode & 2);
	const u64 a = reg_first ? source : mem, b = reg_first ? mem : source;
	const unsigned int op = insn->op, size = insn->size;

	if (op == OP_ADD || op == OP_ADC)
		return alu_add(flags, a, b, op == OP_ADC && (*flags & FLAG_CF), size);
	if (op == OP_CMP || op == OP_SUB || op == OP_SBB)
		return alu_sub(flags, a, b, op == OP_SBB && (*flags & FLAG_CF), size);
	if (op == OP_AND)
		return set_flags(flags, a & b, size, false, false);
	return set_flags(flags, op == OP_OR ? a | b : a ^ b, size, false, false);
}

/* The common operations are here, where they cost no call. */
static inline bool compute(const struct avio_insn *insn, const struct avio_regs *regs, u64 mem,
			   struct outcome *out)
{
	const u64 source = source_value(insn, regs);
	const unsigned int size = insn->size;

	out->flags = regs->flags;
	switch (insn->op) {
	case OP_ADD ... OP_CMP:
		out->value = arithmetic(insn, mem, source, &out->flags);
		return true;
	case OP_MOVSX:
		out->value = sign_extend(mem, size);
		return true;
	case OP_TEST:
		set_flags(&out->flags, mem & source, size, false, false);
		return true;
	case OP_INC:
	case OP_DEC:
		out->value = insn->op == OP_INC ? alu_add(&out->flags, mem, 1, false, size) :
						  alu_sub(&out->flags, mem, 1, false, size);
		set_flag(&out->flags, FLAG_CF, regs->flags & FLAG_CF);
		return true;
	case OP_XCHG:
		out->value = source;
		return true;
	case OP_XADD:
		out->value = alu_add(&out->flags, mem, source, false, size);
		return true;
	default:
		return avio_compute(insn, regs, mem, out);
	}
}

static inline int emulate_integer(const struct avio_insn *insn, struct avio_regs *regs,
				  struct avio_operand *op)
{
	const bool writes = insn->kind & AVIO_OPERAND_WRITE;
	unsigned int tries = MAX_ATOMIC_TRIES;
	struct outcome out = { 0 };
	int err = insn->kind & AVIO_OPERAND_READ ? load_operand(op) : 0;

	if (err)
		return err;
	do {
		if (!tries-- || !compute(insn, regs, op->loaded, &out))
			return -EOPNOTSUPP;
		if (insn->flags & AVIO_INSN_LOCKED) {
			op->stored = zero_extend(out.value, op->size);
			err = avio_mem_cmpxchg(op->addr, &op->loaded, &op->stored, op->size);
		} else if (writes) {
			err = store_operand(op, out.value);
		}
	} while (err == -EAGAIN);
	if (err)
		return err;

	/* Those that write both memory and a register are the exchanges. */
	if (insn->dest != REG_NONE && !out.keep_dest)
		set_reg(&regs->gpr[insn->dest], writes ? op->loaded : out.value, insn->reg_size,
			insn->reg_shift);
	if (insn->dest2 != REG_NONE)
		set_reg(&regs->gpr[insn->dest2], out.value2, insn->reg_size, 0);
	regs->flags = out.flags;
	return 0;
}

/* Returns -EAGAIN on a mismatch. Without a lock prefix the operand may straddle cache lines. */
static int compare_and_swap(const struct avio_insn *insn, struct avio_operand *op, u64 *old,
			    const u64 *new)
{
	const u64 expected[] = { old[0], old[1] };
	int err;

	/* Sixteen bytes are always aligned, and two halves could be seen torn. */
	if ((insn->flags & AVIO_INSN_LOCKED) || op->size == 16) {
		err = avio_mem_cmpxchg(op->addr, old, new, op->size);
	} else {
		/* The CPU writes either way, so read-only memory faults either way. */
		err = avio_mem_read(op->addr, old, op->size);
		if (!err && old[0] == expected[0] && old[1] == expected[1])
			err = avio_mem_write(op->addr, new, op->size);
		else if (!err)
			err = avio_mem_write(op->addr, old, op->size) ?: -EAGAIN;
	}
	op->loaded = old[0];
	if (err == -EAGAIN)
		op->kind = AVIO_OPERAND_READ;
	else
		op->stored = new[0];
	return err;
}

static int emulate_cmpxchg(const struct avio_insn *insn, struct avio_regs *regs,
			   struct avio_operand *op)
{
	const u64 new[2] = { zero_extend(source_value(insn, regs), insn->size) };
	u64 old[2] = { zero_extend(regs->gpr[RAX], insn->size) };
	const int err = compare_and_swap(insn, op, old, new);

	if (err && err != -EAGAIN)
		return err;
	alu_sub(&regs->flags, regs->gpr[RAX], old[0], false, insn->size);
	if (err)
		set_reg(&regs->gpr[RAX], old[0], insn->size, 0);
	return 0;
}

static void join_pair(u64 *pair, u64 low, u64 high, bool wide)
{
	pair[0] = wide ? low : (u32)low | high << 32;
	pair[1] = wide ? high : 0;
}

static int emulate_cmpxchg_pair(const struct avio_insn *insn, struct avio_regs *regs,
				struct avio_operand *op)
{
	u64 old[2], new[2];
	int err;

	join_pair(old, regs->gpr[RAX], regs->gpr[RDX], insn->wide);
	join_pair(new, regs->gpr[RBX], regs->gpr[RCX], insn->wide);
	err = compare_and_swap(insn, op, old, new);
	if (err && err != -EAGAIN)
		return err;
	set_flag(&regs->flags, FLAG_ZF, !err);
	if (err) {
		regs->gpr[RAX] = insn->wide ? old[0] : (u32)old[0];
		regs->gpr[RDX] = insn->wide ? old[1] : old[0] >> 32;
	}
	return 0;
}

int avio_emulate(const struct avio_insn *insn, struct avio_regs *regs, struct avio_operand *ops)
{
	int err;

	if (insn->flags & AVIO_INSN_VECTOR) {
		err = avio_emulate_vector(insn, regs, ops);
	} else if (insn->op == OP_LOAD) {
		err = load_operand(ops);
		if (!err)
			set_reg(&regs->gpr[insn->dest], ops->loaded, insn->reg_size,
				insn->reg_shift);
	} else if (insn->op == OP_STORE) {
		err = store_operand(ops, source_value(insn, regs));
	} else if (insn->op >= OP_MOVS) {
		return avio_emulate_string(insn, regs, ops);
	} else if (insn->op >= OP_PUSH) {
		return avio_emulate_stack(insn, regs, ops);
	} else if (insn->op == OP_CMPXCHG) {
		err = emulate_cmpxchg(insn, regs, ops);
	} else if (insn->op == OP_CMPXCHG_PAIR) {
		err = emulate_cmpxchg_pair(insn, regs, ops);
	} else {
		err = emulate_integer(insn, regs, ops);
	}
	if (!err)
		regs->ip += insn->len;
	return err;
}
