// SPDX-License-Identifier: GPL-2.0
/* String instructions: a chunk of a rep movs or rep stos, or one element of the rest. */
#include "alu.h"

static int write_chunk(const struct avio_insn *insn, const struct avio_regs *regs,
		       struct avio_operand *ops)
{
	struct avio_operand *to = &ops[insn->op == OP_MOVS];
	u64 chunk[AVIO_OPERAND_MAX_BYTES / 8];

	chunk[0] = 0;
	if (insn->op == OP_MOVS) {
		const int err = avio_mem_read(ops->addr, chunk, ops->size);

		if (err)
			return err;
		ops->loaded = chunk[0];
	} else {
		u64 pattern = zero_extend(regs->gpr[RAX], insn->size);

		for (unsigned int bits = 8 * insn->size; bits < 64; bits *= 2)
			pattern |= pattern << bits;
		for (unsigned int i = 0; 8 * i < to->size; i++)
			chunk[i] = pattern;
	}
	to->stored = to->size < 8 ? chunk[0] & (BIT(8 * to->size) - 1) : chunk[0];
	return avio_mem_write(to->addr, chunk, to->size);
}

static int read_element(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *ops)
{
	int err = load_operand(ops);

	if (!err && insn->op == OP_CMPS)
		err = load_operand(&ops[1]);
	if (err)
		return err;
	if (insn->op == OP_LODS)
		set_reg(&regs->gpr[RAX], ops->loaded, insn->size, 0);
	else if (insn->op == OP_CMPS)
		alu_sub(&regs->flags, ops[0].loaded, ops[1].loaded, false, insn->size);
	else
		alu_sub(&regs->flags, regs->gpr[RAX], ops->loaded, false, insn->size);
	return 0;
}

static bool goes_on(const struct avio_insn *insn, const struct avio_regs *regs)
{
	if (insn->prefix < PREFIX_F3 || !regs->gpr[RCX])
		return false;
	if (insn->op != OP_CMPS && insn->op != OP_SCAS)
		return true;
	return !!(regs->flags & FLAG_ZF) == (insn->prefix == PREFIX_F3);
}

int avio_emulate_string(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *ops)
{
	const s64 step = regs->flags & FLAG_DF ? -ops->size : ops->size;
	const int err = insn->kind == AVIO_OPERAND_WRITE ? write_chunk(insn, regs, ops) :
							   read_element(insn, regs, ops);

	if (err)
		return err;
	if (insn->op != OP_STOS && insn->op != OP_SCAS)
		regs->gpr[RSI] += step;
	if (insn->op != OP_LODS)
		regs->gpr[RDI] += step;
	if (insn->prefix >= PREFIX_F3)
		regs->gpr[RCX] -= ops->size >> __builtin_ctz(insn->size);
	if (!goes_on(insn, regs))
		regs->ip += insn->len;
	return 0;
}
