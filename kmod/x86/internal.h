/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of the decoder and emulator share. */
#ifndef AVIO_X86_INTERNAL_H
#define AVIO_X86_INTERNAL_H

#include "insn.h"

enum { RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, REG_IP = 16, REG_NONE };

#define FLAG_CF BIT(0)
#define FLAG_PF BIT(2)
#define FLAG_AF BIT(4)
#define FLAG_ZF BIT(6)
#define FLAG_SF BIT(7)
#define FLAG_TF BIT(8)
#define FLAG_DF BIT(10)
#define FLAG_OF BIT(11)
#define FLAG_NT BIT(14)
#define FLAG_RF BIT(16)
#define FLAG_VM BIT(17)
#define FLAG_AC BIT(18)
#define FLAG_ID BIT(21)
#define FLAGS_STATUS (FLAG_CF | FLAG_PF | FLAG_AF | FLAG_ZF | FLAG_SF | FLAG_OF)

/* From here up an address is the kernel's, non-canonical, tagged, or needs five paging levels. */
#define USER_ADDRESS_END (1ULL << 47)

enum { ENC_LEGACY, ENC_VEX, ENC_EVEX };
enum { MAP_BASE, MAP_0F, MAP_0F38, MAP_0F3A };
enum { PREFIX_NONE, PREFIX_66, PREFIX_F3, PREFIX_F2 };

/* Where an instruction's memory operands are, in order of access. */
enum {
	LAYOUT_MEM,
	LAYOUT_PUSH,
	LAYOUT_POP,
	LAYOUT_MEM_PUSH,
	LAYOUT_POP_MEM,
	LAYOUT_FRAME,
	LAYOUT_STRING,
};

/* Integer operations. The first two runs of eight are in the order of their encodings. */
/* clang-format off */
enum {
	OP_NONE,
	OP_ADD, OP_OR, OP_ADC, OP_SBB, OP_AND, OP_SUB, OP_XOR, OP_CMP,
	OP_ROL, OP_ROR, OP_RCL, OP_RCR, OP_SHL, OP_SHR, OP_SAL, OP_SAR,
	OP_LOAD, OP_STORE, OP_MOVSX, OP_MOVBE, OP_CMOV, OP_SETCC,
	OP_TEST, OP_INC, OP_DEC, OP_NOT, OP_NEG, OP_SHLD, OP_SHRD,
	OP_IMUL, OP_MUL_WIDE, OP_IMUL_WIDE, OP_DIV, OP_IDIV,
	OP_XCHG, OP_XADD, OP_CMPXCHG, OP_CMPXCHG_PAIR,
	OP_BT, OP_BTS, OP_BTR, OP_BTC,
	OP_BSF, OP_BSR, OP_TZCNT, OP_LZCNT, OP_POPCNT, OP_CRC32, OP_ADCX, OP_ADOX,
	OP_ANDN, OP_BLSR, OP_BLSMSK, OP_BLSI, OP_BEXTR, OP_BZHI, OP_PDEP, OP_PEXT,
	OP_MULX, OP_SHLX, OP_SHRX, OP_SARX, OP_RORX,
	OP_PUSH, OP_POP, OP_PUSHF, OP_POPF, OP_LEAVE, OP_CALL, OP_CALL_REL, OP_RET, OP_JMP,
	OP_MOVS, OP_STOS, OP_LODS, OP_CMPS, OP_SCAS,
};

enum {
	CPU_BASE, CPU_SSE3, CPU_SSSE3, CPU_SSE41, CPU_SSE42, CPU_PCLMUL, CPU_AES,
	CPU_AVX, CPU_AVX2, CPU_FMA, CPU_AVX512F, CPU_AVX512VL, CPU_AVX512BW, CPU_AVX512DQ,
	CPU_CX16, CPU_MOVBE, CPU_POPCNT, CPU_LZCNT, CPU_BMI1, CPU_BMI2, CPU_ADX,
};

/* clang-format on */

/* What parsing learns that only decoding needs. */
#define SEEN_66 BIT(0)
#define SEEN_67 BIT(1)
#define SEEN_LOCK BIT(2)
#define SEEN_F2 BIT(3)
#define SEEN_F3 BIT(4)
#define SEEN_FS BIT(5)
#define SEEN_GS BIT(6)
#define SEEN_FLAT_SEGMENT BIT(7)
#define SEEN_REX BIT(8)
#define SEEN_MEMORY BIT(9) /* base, index and disp are an address */
#define SEEN_DISP8 BIT(10)

/*
 * Splits any instruction into its fields, without asking what it does. Returns
 * SEEN_* bits, or -EOPNOTSUPP if it is cut short or has no length.
 */
int avio_parse(struct avio_insn *insn, const u8 *code, size_t len);
int avio_decode_vector(struct avio_insn *insn, unsigned int seen);
bool avio_cpu_has(unsigned int feature);

/* The first two move regs->ip themselves. */
int avio_emulate_stack(const struct avio_insn *insn, struct avio_regs *regs,
		       struct avio_operand *ops);
int avio_emulate_string(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *ops);
int avio_emulate_vector(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *op);

static inline u64 zero_extend(u64 value, unsigned int size)
{
	return value & (~0ULL >> (64 - 8 * size));
}

static inline s64 sign_extend(u64 value, unsigned int size)
{
	return (s64)(value << (64 - 8 * size)) >> (64 - 8 * size);
}

/* The input that is not in memory: a register, or else the immediate. */
static inline u64 source_value(const struct avio_insn *insn, const struct avio_regs *regs)
{
	if (insn->source == REG_NONE)
		return (s64)insn->imm;
	return regs->gpr[insn->source] >> insn->reg_shift;
}

/* As the CPU does it: four bytes clear the upper half, and fewer leave the rest alone. */
static inline void set_reg(u64 *reg, u64 value, unsigned int size, unsigned int shift)
{
	const u64 mask = zero_extend(~0ULL, size) << shift;

	*reg = (size < 4 ? *reg & ~mask : 0) | (value << shift & mask);
}

static inline int load_operand(struct avio_operand *op)
{
	op->loaded = 0;
	return avio_mem_read(op->addr, &op->loaded, op->size);
}

static inline int store_operand(struct avio_operand *op, u64 value)
{
	op->stored = zero_extend(value, op->size);
	return avio_mem_write(op->addr, &op->stored, op->size);
}

#endif /* AVIO_X86_INTERNAL_H */
