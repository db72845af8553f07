/* SPDX-License-Identifier: GPL-2.0 */
/* What the files for SSE, AVX and AVX-512 instructions share. */
#ifndef AVIO_X86_VECTOR_H
#define AVIO_X86_VECTOR_H

#include "internal.h"

enum {
	V_NONE,
	/* Stores */
	V_STORE,
	V_STORE_HIGH,
	V_EXTRACT,
	V_STMXCSR,
	V_FNSTCW,
	/* Loads that write no vector register */
	V_LDMXCSR,
	V_TO_INTEGER,
	V_COMPARE_FLAGS,
	V_TEST,
	V_STRING_INDEX,
	/* Loads that need no other register */
	V_LOAD,
	V_BROADCAST,
	/* The CPU does these, one 16-byte lane at a time */
	V_LANES,
	V_SAME_COUNT,
	V_NARROW,
	V_FMA,
	V_CLMUL,
	/* These go by element */
	V_FROM_INTEGER,
	V_COMPARE,
	V_ROUND,
	V_INSERT,
	V_INSERT_HIGH,
	V_INSERTPS,
	V_SHUFFLE,
	V_PERMUTE_DWORDS,
	V_PERMUTE_LANES,
	V_ALIGN,
	V_BLEND,
	V_BLEND_BY_SIGN,
	V_SHIFT_EACH,
	V_TERNARY,
};

#define LANE_BYTES 16

union vector {
	u8 b[64];
	u16 w[32];
	u32 d[16];
	u64 q[8];
};

/* Names an opcode in a switch. */
#define KEY(map, prefix, opcode) ((map) << 10 | (prefix) << 8 | (opcode))

static inline unsigned int insn_key(const struct avio_insn *insn)
{
	return KEY(insn->map, insn->prefix, insn->opcode);
}

/*
 * A register number cannot be an operand, so @text is assembled once for each,
 * with \n as the number, behind a chain of comparisons. %0 points to @vec.
 */
#define ON_REGISTER(numbers, text, reg, vec) \
	asm volatile(".irp n," numbers "\n"  \
		     "cmpl $\\n, %1\n"       \
		     "jne 1f\n" text "\n"    \
		     "jmp 2f\n"              \
		     "1:\n"                  \
		     ".endr\n"               \
		     "2:"                    \
		     :                       \
		     : "r"(vec), "r"(reg)    \
		     : "memory", "cc")
#define LOW_REGISTERS "0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15"
#define ALL_REGISTERS LOW_REGISTERS ",16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31"

/* On CPUs with AVX, programs rely on an aligned 16-byte access being atomic. */
static inline int load_vector(u64 addr, void *buf, unsigned int size)
{
	return (addr | size) % LANE_BYTES ? avio_mem_read(addr, buf, size) :
					    avio_mem_read_lanes(addr, buf, size);
}

static inline int store_vector(u64 addr, const void *buf, unsigned int size)
{
	return (addr | size) % LANE_BYTES ? avio_mem_write(addr, buf, size) :
					    avio_mem_write_lanes(addr, buf, size);
}

/* These move @bytes, which is 16, 32 or 64. A write clears the rest of the register. */
void avio_vector_read(unsigned int reg, union vector *vec, unsigned int bytes);
void avio_vector_write(unsigned int reg, const union vector *vec, unsigned int bytes);

/* Each of these runs a real instruction, and leaves every register but MXCSR as it was. */
void avio_lane_run(unsigned int key, void *acc, const void *source);
void avio_lane_fma(const struct avio_insn *insn, union vector *acc, const union vector *second,
		   const union vector *third);
u64 avio_lane_round(unsigned int mode, bool is_double, u64 value);
void avio_lane_from_integer(bool is_double, void *acc, s64 value);
u64 avio_lane_to_integer(const struct avio_insn *insn, const void *source);
/* Returns ZF, PF and CF. */
u64 avio_lane_compare(bool is_double, bool signalling, u64 a, u64 b);
/* pcmpistri. Returns the flags, or -EOPNOTSUPP for a mode that it lacks. */
long avio_lane_string_index(u8 mode, const void *a, const void *b, u64 *index);

/* The operations from V_FROM_INTEGER on. @acc comes in as the first source. */
void avio_vector_by_element(const struct avio_insn *insn, union vector *acc,
			    const union vector *mem);

#endif /* AVIO_X86_VECTOR_H */
