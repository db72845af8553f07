// SPDX-License-Identifier: GPL-2.0
/* Where an instruction's memory operands are, before it runs or after. */
#include "internal.h"

#define PAGE_BYTES 4096
#define CACHE_LINE_BYTES 64

static inline void set_operand(struct avio_operand *op, u64 addr, unsigned int size, u8 kind)
{
	op->addr = addr;
	op->loaded = 0;
	op->stored = 0;
	op->size = size;
	op->kind = kind;
}

/* The operand that ModRM names. A push or pop may see rsp @sp_delta from where @regs has it. */
static inline void set_explicit(struct avio_operand *op, const struct avio_insn *insn,
				const struct avio_regs *regs, u64 next_ip, s64 sp_delta)
{
	u64 addr = insn->disp;

	if (insn->base < REG_IP)
		addr += regs->gpr[insn->base] + (insn->base == RSP ? sp_delta : 0);
	else if (insn->base == REG_IP)
		addr += next_ip;
	if (insn->index != REG_NONE)
		addr += regs->gpr[insn->index] << insn->scale_shift;
	/* A bit number in a register reaches outside the operand. Vectors have no source. */
	if (unlikely(insn->op >= OP_BT && insn->op <= OP_BTC && insn->source != REG_NONE))
		addr += sign_extend(regs->gpr[insn->source], insn->size) >> 3 & -(s64)insn->size;
	if (unlikely(insn->addr32))
		addr = (u32)addr;
	if (insn->flags & (AVIO_INSN_FS | AVIO_INSN_GS))
		addr += regs->segment_base;
	set_operand(op, addr, insn->size, insn->kind);
}

static u64 at_most(u64 value, u64 limit)
{
	return value < limit ? value : limit;
}

/* The bytes from the element at @addr to the page's edge, in the direction of travel. */
static u64 room_in_page(u64 addr, unsigned int size, bool down)
{
	const unsigned int offset = addr % PAGE_BYTES;

	if (offset + size > PAGE_BYTES)
		return size;
	return down ? offset + size : PAGE_BYTES - offset;
}

/* How much of a rep movs or rep stos one read and one write can stand for. */
static unsigned int chunk_bytes(const struct avio_insn *insn, const struct avio_regs *regs)
{
	const u64 from = regs->gpr[RSI], to = regs->gpr[RDI];
	const bool down = regs->flags & FLAG_DF;
	u64 bytes = at_most(regs->gpr[RCX], AVIO_OPERAND_MAX_BYTES) * insn->size;

	bytes = at_most(bytes, AVIO_OPERAND_MAX_BYTES);
	bytes = at_most(bytes, room_in_page(to, insn->size, down));
	if (insn->op == OP_MOVS) {
		bytes = at_most(bytes, room_in_page(from, insn->size, down));
		/* Stop before an element that this chunk itself would have written. */
		if (from != to)
			bytes = at_most(bytes, down ? from - to : to - from);
	}
	bytes &= -(u64)insn->size;
	return bytes ? bytes : insn->size;
}

/* Operands of @bytes each, at @offset from rsi and rdi. */
static int set_strings(struct avio_operand *ops, const struct avio_insn *insn,
		       const struct avio_regs *regs, s64 offset, unsigned int bytes)
{
	int nr = 0;

	if (insn->op != OP_STOS && insn->op != OP_SCAS)
		set_operand(&ops[nr++], regs->gpr[RSI] + offset, bytes, AVIO_OPERAND_READ);
	if (insn->op != OP_LODS)
		set_operand(&ops[nr++], regs->gpr[RDI] + offset, bytes, insn->kind);
	return nr;
}

static int string_operands(const struct avio_insn *insn, const struct avio_regs *regs,
			   struct avio_operand *ops)
{
	unsigned int bytes = insn->size;

	if (insn->prefix >= PREFIX_F3) {
		if (!regs->gpr[RCX])
			return -EOPNOTSUPP;
		if (insn->kind == AVIO_OPERAND_WRITE)
			bytes = chunk_bytes(insn, regs);
	}
	return set_strings(ops, insn, regs, regs->flags & FLAG_DF ? (s64)insn->size - bytes : 0,
			   bytes);
}

static inline int operands_before(const struct avio_insn *insn, const struct avio_regs *regs,
				  struct avio_operand *ops)
{
	const u64 next_ip = regs->ip + insn->len, sp = regs->gpr[RSP];
	const unsigned int size = insn->size;

	/* Both ask for an exception, which only the CPU can deliver. */
	if (unlikely(regs->flags & (FLAG_AC | FLAG_TF)))
		return -EOPNOTSUPP;

	if (likely(insn->layout == LAYOUT_MEM)) {
		set_explicit(ops, insn, regs, next_ip, 0);
		if (ops->addr & insn->align_mask)
			return -EOPNOTSUPP;
		/* A split lock raises #AC or #DB in kernel mode. */
		if ((insn->flags & AVIO_INSN_LOCKED) &&
		    ops->addr % CACHE_LINE_BYTES + size > CACHE_LINE_BYTES)
			return -EOPNOTSUPP;
		return 1;
	}

	switch (insn->layout) {
	case LAYOUT_PUSH:
		set_operand(ops, sp - size, size, AVIO_OPERAND_WRITE);
		return 1;
	case LAYOUT_POP:
		set_operand(ops, sp, size, AVIO_OPERAND_READ);
		return 1;
	case LAYOUT_FRAME:
		set_operand(ops, regs->gpr[RBP], size, AVIO_OPERAND_READ);
		return 1;
	case LAYOUT_MEM_PUSH:
		set_explicit(&ops[0], insn, regs, next_ip, 0);
		set_operand(&ops[1], sp - size, size, AVIO_OPERAND_WRITE);
		return 2;
	case LAYOUT_POP_MEM:
		set_operand(&ops[0], sp, size, AVIO_OPERAND_READ);
		set_explicit(&ops[1], insn, regs, next_ip, size);
		return 2;
	default:
		return string_operands(insn, regs, ops);
	}
}

int avio_operands(const struct avio_insn *insn, const struct avio_regs *regs,
		  struct avio_operand *ops)
{
	const int nr = operands_before(insn, regs, ops);

	for (int i = 0; i < nr; i++)
		if (unlikely(ops[i].addr > USER_ADDRESS_END - ops[i].size))
			return -EOPNOTSUPP;
	return nr;
}

static bool is_cmpxchg(const struct avio_insn *insn)
{
	return !(insn->flags & AVIO_INSN_VECTOR) &&
	       (insn->op == OP_CMPXCHG || insn->op == OP_CMPXCHG_PAIR);
}

/* Did the finished instruction overwrite a register that its address came from? */
static bool address_lost(const struct avio_insn *insn, const struct avio_regs *regs)
{
	const unsigned long written = (BIT(insn->dest) | BIT(insn->dest2)) & ~BIT(REG_NONE);

	if (is_cmpxchg(insn) && (regs->flags & FLAG_ZF))
		return false;
	return written & (BIT(insn->base) | BIT(insn->index));
}

/* A lost address is taken to be @watched. */
static int operands_after(const struct avio_insn *insn, const struct avio_regs *regs, u64 watched,
			  struct avio_operand *ops)
{
	const u64 sp = regs->gpr[RSP];
	const s64 size = insn->size;

	switch (insn->layout) {
	case LAYOUT_MEM:
		set_explicit(ops, insn, regs, regs->ip, 0);
		if (address_lost(insn, regs))
			ops->addr = watched;
		if (is_cmpxchg(insn) && !(regs->flags & FLAG_ZF))
			ops->kind = AVIO_OPERAND_READ;
		return 1;
	case LAYOUT_PUSH:
		set_operand(ops, sp, size, AVIO_OPERAND_WRITE);
		return 1;
	case LAYOUT_POP:
	case LAYOUT_FRAME:
		set_operand(ops, insn->dest == RSP ? watched : sp - size, size, AVIO_OPERAND_READ);
		return 1;
	case LAYOUT_MEM_PUSH:
		set_explicit(&ops[0], insn, regs, regs->ip, size);
		set_operand(&ops[1], sp, size, AVIO_OPERAND_WRITE);
		return 2;
	case LAYOUT_POP_MEM:
		set_operand(&ops[0], sp - size, size, AVIO_OPERAND_READ);
		set_explicit(&ops[1], insn, regs, regs->ip, 0);
		return 2;
	default:
		/* The count is gone, so only the last element is certain. */
		return set_strings(ops, insn, regs, regs->flags & FLAG_DF ? size : -size, size);
	}
}

int avio_operand_after(const struct avio_insn *insn, const struct avio_regs *regs, u64 addr,
		       unsigned int size, struct avio_operand *op)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	int nr;

	/* After a branch, ip is its target: the bytes before that are another instruction. */
	if (insn->flags & AVIO_INSN_BRANCH)
		return -EOPNOTSUPP;
	/* The mask may have been overwritten, and some CPUs trap on a byte that it left out. */
	if (insn->flags & AVIO_INSN_MASKED)
		return -EOPNOTSUPP;
	/* The last operand first: if both overlap, the write matters more. */
	nr = operands_after(insn, regs, addr, ops);
	while (nr--) {
		if (ops[nr].addr - addr < size || addr - ops[nr].addr < ops[nr].size) {
			*op = ops[nr];
			return 0;
		}
	}
	return -EOPNOTSUPP;
}
