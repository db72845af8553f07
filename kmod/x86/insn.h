/* SPDX-License-Identifier: GPL-2.0 */
/* Decoding and emulating the x86-64 instructions that access memory. */
#ifndef AVIO_X86_INSN_H
#define AVIO_X86_INSN_H

#include "base/portable.h"

#define AVIO_INSN_MAX_LEN 15
#define AVIO_INSN_MAX_OPERANDS 2
/* A repeated string instruction is emulated this many bytes at a time, at most. */
#define AVIO_OPERAND_MAX_BYTES 256
/* The code that avio_decode_before() wants to see. */
#define AVIO_LOOK_BACK_BYTES 64

struct avio_regs {
	u64 gpr[16]; /* in encoding order: rax rcx rdx rbx rsp rbp rsi rdi r8..r15 */
	u64 ip;
	u64 flags;
	u64 segment_base; /* set by the caller for AVIO_INSN_FS and AVIO_INSN_GS */
};

#define AVIO_INSN_LOCKED BIT(0) /* a lock prefix, or xchg */
#define AVIO_INSN_VECTOR BIT(1) /* works on the CPU's live vector registers */
#define AVIO_INSN_STACK BIT(2) /* push, pop, call, ret, leave */
#define AVIO_INSN_BRANCH BIT(3) /* call, ret, jmp */
#define AVIO_INSN_FS BIT(4)
#define AVIO_INSN_GS BIT(5)
#define AVIO_INSN_MASKED BIT(6) /* a mask register decides which bytes it accesses */

struct avio_insn {
	u16 flags;
	u8 len;

	/* The rest is private to this folder; internal.h has the values. */
	u8 encoding, map, opcode, prefix; /* prefix: the one that selects among SSE opcodes */
	u8 op, layout;
	u8 kind, size, align_mask; /* of the memory operand */
	u8 reg_size; /* for vectors, the length */
	u8 reg, vvvv; /* the registers that the encoding names */
	u8 source, dest, dest2; /* the general registers that it reads and writes */
	u8 reg_shift; /* 8 for ah, ch, dh and bh */
	u8 base, index, scale_shift;
	bool wide, addr32, uses_mxcsr;
	u8 mask : 3, zeroing : 1, broadcast : 1; /* EVEX's fields */
	u8 nr_elements, unit; /* the bits of a mask that count, and the memory that each governs */
	s32 imm;
	s64 disp;
};

#define AVIO_OPERAND_READ BIT(0)
#define AVIO_OPERAND_WRITE BIT(1)

struct avio_operand {
	u64 addr;
	u64 loaded, stored; /* the first eight bytes, once emulated */
	u64 later; /* once narrowed, a bit for each byte from addr on that a later run holds */
	u16 size;
	u8 kind;
};

/* Returns 0, or -EOPNOTSUPP for all that cannot be emulated, truncated code included. */
int avio_decode(struct avio_insn *insn, const u8 *code, size_t len);

/*
 * Works out the memory that the instruction is about to access, in order of
 * access. Returns the number of operands, or -EOPNOTSUPP if these registers rule
 * emulation out. It reads no vector state, so under AVIO_INSN_MASKED the operand
 * is only a bound, and must not be recorded.
 */
int avio_operands(const struct avio_insn *insn, const struct avio_regs *regs,
		  struct avio_operand *ops);

/*
 * Cuts such a bound down to the first run of bytes that the live mask selects.
 * Returns -EOPNOTSUPP if avio_emulate() would, for that mask.
 */
int avio_operand_narrow(const struct avio_insn *insn, struct avio_operand *op);

/* Moves a narrowed load on to its next run, and reads that run's value. False after the last. */
bool avio_operand_next(struct avio_operand *op);

/*
 * Runs the instruction on the operands from avio_operands(). A compare-and-swap that
 * fails loses AVIO_OPERAND_WRITE. A masked operand is narrowed as above, or after
 * -EFAULT to the run that faulted. On -EFAULT or -EOPNOTSUPP nothing else has changed.
 */
int avio_emulate(const struct avio_insn *insn, struct avio_regs *regs, struct avio_operand *ops);

/*
 * Finds the instruction that ends where @code does, for a trap that comes after
 * the access. Returns -EOPNOTSUPP if there is no clear answer.
 */
int avio_decode_before(struct avio_insn *insn, const u8 *code, size_t len);

/*
 * The operand of a finished instruction that overlaps [addr, addr + size), from
 * the registers that it left. Returns -EOPNOTSUPP if it cannot have touched them,
 * or is masked.
 */
int avio_operand_after(const struct avio_insn *insn, const struct avio_regs *regs, u64 addr,
		       unsigned int size, struct avio_operand *op);

/*
 * The host of the emulator provides these. Each returns 0 or -EFAULT, and does
 * all of the access or none. They split no element of 2, 4 or 8 bytes.
 */
int avio_mem_read(u64 addr, void *buf, unsigned int size);
int avio_mem_write(u64 addr, const void *buf, unsigned int size);
/* For aligned multiples of 16 bytes, each 16 in one access. Only under AVIO_INSN_VECTOR. */
int avio_mem_read_lanes(u64 addr, void *buf, unsigned int size);
int avio_mem_write_lanes(u64 addr, const void *buf, unsigned int size);
/* Atomic, on 1, 2, 4, 8 or 16 bytes. On a mismatch: -EAGAIN, with memory's value in @old. */
int avio_mem_cmpxchg(u64 addr, void *old, const void *new, unsigned int size);

#endif /* AVIO_X86_INSN_H */
