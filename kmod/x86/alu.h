/* SPDX-License-Identifier: GPL-2.0 */
/* Arithmetic with x86's flags, in plain C: pushf and popf are slow under emulation. */
#ifndef AVIO_X86_ALU_H
#define AVIO_X86_ALU_H

#include "internal.h"

static inline u64 top_bit(u64 value, unsigned int size)
{
	return value >> (8 * size - 1) & 1;
}

/* Sets ZF, SF and PF from @value, CF and OF as told, and clears AF. */
static inline u64 set_flags(u64 *flags, u64 value, unsigned int size, bool carry, bool overflow)
{
	/* Bit n of the constant is set if n has an even number of ones. */
	const u64 even = 0x9669 >> ((value ^ value >> 4) & 0xf) & 1;

	*flags = (*flags & ~FLAGS_STATUS) | carry * FLAG_CF | even * FLAG_PF |
		 !zero_extend(value, size) * FLAG_ZF | top_bit(value, size) * FLAG_SF |
		 overflow * FLAG_OF;
	return value;
}

static inline void set_flag(u64 *flags, u64 flag, bool on)
{
	*flags = (*flags & ~flag) | on * flag;
}

static inline u64 alu_add(u64 *flags, u64 a, u64 b, bool carry, unsigned int size)
{
	const u64 sum = a + b + carry;

	set_flags(flags, sum, size, top_bit((a & b) | ((a | b) & ~sum), size),
		  top_bit((a ^ sum) & (b ^ sum), size));
	*flags |= (a ^ b ^ sum) & FLAG_AF;
	return sum;
}

static inline u64 alu_sub(u64 *flags, u64 a, u64 b, bool borrow, unsigned int size)
{
	const u64 difference = alu_add(flags, a, ~b, !borrow, size);

	*flags ^= FLAG_CF | FLAG_AF;
	return difference;
}

/* What an integer instruction would do, held back until its store has succeeded. */
struct outcome {
	u64 value; /* for memory if the instruction writes it, else for insn->dest */
	u64 value2; /* for insn->dest2 */
	u64 flags;
	bool keep_dest;
};

/* Every operation but the commonest. Returns false where the CPU would raise #DE. */
bool avio_compute(const struct avio_insn *insn, const struct avio_regs *regs, u64 mem,
		  struct outcome *out);

#endif /* AVIO_X86_ALU_H */
