// SPDX-License-Identifier: GPL-2.0
/* Pushes, pops and branches. */
#include "internal.h"

/* Returning to user mode at a non-canonical address faults in the kernel. */
static bool is_user_code(u64 ip)
{
	return ip < USER_ADDRESS_END;
}

static int push_or_call(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *ops, u64 value)
{
	struct avio_operand *slot = &ops[insn->layout == LAYOUT_MEM_PUSH];
	u64 ip = regs->ip + insn->len;
	int err;

	if (insn->op == OP_PUSHF) {
		value = regs->flags & ~(FLAG_RF | FLAG_VM);
	} else if (insn->op != OP_PUSH) {
		const u64 target = insn->op == OP_CALL_REL ? ip + insn->imm : value;

		if (!is_user_code(target))
			return -EOPNOTSUPP;
		value = ip;
		ip = target;
	}
	err = store_operand(slot, value);
	if (err)
		return err;
	regs->gpr[RSP] = slot->addr;
	regs->ip = ip;
	return 0;
}

static int pop(const struct avio_insn *insn, struct avio_regs *regs, struct avio_operand *ops)
{
	const u64 value = ops->loaded;

	if (insn->layout == LAYOUT_POP_MEM) {
		const int err = store_operand(&ops[1], value);

		if (err)
			return err;
	} else if (insn->op == OP_POPF) {
		/* User mode may change these too, but the kernel has an interest in them. */
		if ((value ^ regs->flags) & (FLAG_TF | FLAG_NT | FLAG_AC | FLAG_ID))
			return -EOPNOTSUPP;
		regs->flags ^= (value ^ regs->flags) & (FLAGS_STATUS | FLAG_DF);
	}
	regs->gpr[RSP] = ops->addr + insn->size;
	if (insn->op == OP_LEAVE)
		regs->gpr[RBP] = value;
	else if (insn->dest != REG_NONE)
		set_reg(&regs->gpr[insn->dest], value, insn->size, 0);
	regs->ip += insn->len;
	return 0;
}

int avio_emulate_stack(const struct avio_insn *insn, struct avio_regs *regs,
		       struct avio_operand *ops)
{
	const bool loads = insn->layout != LAYOUT_PUSH;
	const int err = loads ? load_operand(ops) : 0;

	if (err)
		return err;
	if (!loads || insn->layout == LAYOUT_MEM_PUSH)
		return push_or_call(insn, regs, ops,
				    loads ? ops->loaded : source_value(insn, regs));
	if (!(insn->flags & AVIO_INSN_BRANCH))
		return pop(insn, regs, ops);

	if (!is_user_code(ops->loaded))
		return -EOPNOTSUPP;
	if (insn->op == OP_RET)
		regs->gpr[RSP] += insn->size + (u16)insn->imm;
	regs->ip = ops->loaded;
	return 0;
}
