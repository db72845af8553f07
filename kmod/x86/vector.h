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
	V_STORE_MASK,
	V_FNSTENV,
	V_FNSTCW,
	/* Loads that write no vector register */
	V_FLDENV,
	V_LDMXCSR,
	V_LOAD_MASK,
	V_COMPARE_TO_MASK,
	V_ORDER_TO_MASK,
	V_TEST_TO_MASK,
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
#define NR_MASK_REGISTERS 8
#define X87_ENVIRONMENT_BYTES 28

union vector {
	u8 b[64];
	u16 w[32];
	u32 d[16];
	u64 q[8];
};

static inline u64 get_element(const union vector *vec, unsigned int i, unsigned int size)
{
	return zero_extend(vec->q[i * size / 8] >> i * size % 8 * 8, size);
}

static inline void set_element(union vector *vec, unsigned int i, unsigned int size, u64 value)
{
	const unsigned int shift = i * size % 8 * 8;
	u64 *word = &vec->q[i * size / 8];

	*word ^= zero_extend(*word >> shift ^ value, size) << shift;
}

/* What an operand reports as its value: up to eight of the @size bytes at @offset. */
static inline u64 value_at(const union vector *vec, unsigned int offset, unsigned int size)
{
	const unsigned int shift = offset % 8 * 8;
	u64 value = vec->q[offset / 8] >> shift;

	if (shift && offset % 8 + size > 8)
		value |= vec->q[offset / 8 + 1] << (64 - shift);
	return size < 8 ? zero_extend(value, size) : value;
}

/* The bytes that the memory operand stands for, once an embedded broadcast has repeated it. */
static inline unsigned int source_bytes(const struct avio_insn *insn)
{
	return insn->broadcast ? insn->size * insn->nr_elements : insn->size;
}

static inline bool writes_mask(const struct avio_insn *insn)
{
	return insn->op >= V_LOAD_MASK && insn->op <= V_TEST_TO_MASK;
}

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
#define MASK_REGISTERS "0,1,2,3,4,5,6,7"
#define LOW_REGISTERS MASK_REGISTERS ",8,9,10,11,12,13,14,15"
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
/* One of the 32 floating-point predicates, on elements of @size bytes. */
bool avio_predicate_holds(unsigned int predicate, unsigned int size, u64 a, u64 b);

/* Checks EVEX's mask, zeroing and broadcast against the form, and applies them to its size. */
bool avio_decode_masking(struct avio_insn *insn);

u64 avio_mask_read(unsigned int reg);
void avio_mask_write(unsigned int reg, u64 value);
/* Under AVIO_INSN_MASKED, these move the selected bytes of @vec and narrow @op. */
int avio_mask_load(const struct avio_insn *insn, struct avio_operand *op, union vector *vec);
int avio_mask_store(const struct avio_insn *insn, struct avio_operand *op, const union vector *vec);
/* Sets the elements that the mask leaves out to 1.0, on which no operation raises a flag. */
void avio_mask_quieten(const struct avio_insn *insn, union vector *vec);
/* Sets the elements that the mask leaves out to the destination's, or to zero. */
void avio_mask_merge(const struct avio_insn *insn, union vector *result);
/* The compares and tests whose result is a mask. */
u64 avio_mask_compare(const struct avio_insn *insn, const union vector *first,
		      const union vector *mem);

int avio_emulate_x87(const struct avio_insn *insn, struct avio_operand *op);

#endif /* AVIO_X86_VECTOR_H */
