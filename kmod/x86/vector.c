// SPDX-License-Identifier: GPL-2.0
/*
 * Runs vector instructions on the CPU's live registers. The compiler must not
 * use those itself, nor call anything that does.
 */
#include "vector.h"

#define MXCSR_MASKS 0x1f80
#define MXCSR_DEFINED 0xffff

/* SSE's encoding preserves the upper part of the register, and the others clear it. */
static void write_result(const struct avio_insn *insn, const union vector *vec, unsigned int bytes)
{
	const unsigned int reg = insn->reg;

	if (insn->encoding == ENC_LEGACY)
		ON_REGISTER(LOW_REGISTERS, "movups (%0), %%xmm\\n", reg, vec);
	else
		avio_vector_write(reg, vec, bytes);
}

static u32 read_mxcsr(void)
{
	u32 mxcsr;

	asm volatile("stmxcsr %0" : "=m"(mxcsr));
	return mxcsr;
}

static int store(const struct avio_insn *insn, struct avio_operand *op, union vector *vec)
{
	unsigned int offset = 0;

	if (insn->op == V_STMXCSR)
		vec->d[0] = read_mxcsr();
	else if (insn->op == V_STORE_MASK)
		vec->q[0] = avio_mask_read(insn->reg);
	else
		avio_vector_read(insn->reg, vec, insn->reg_size);

	if (insn->flags & AVIO_INSN_MASKED)
		return avio_mask_store(insn, op, vec);
	if (insn->op == V_STORE_HIGH)
		offset = 8;
	else if (insn->op == V_EXTRACT)
		offset = (u8)insn->imm * insn->size & (insn->reg_size - 1);
	op->stored = value_at(vec, offset, op->size);
	return store_vector(op->addr, &vec->b[offset], op->size);
}

static u64 test_flags(const union vector *a, const union vector *b, unsigned int bytes)
{
	u64 both = 0, only_b = 0;

	for (unsigned int i = 0; i < bytes / 8; i++) {
		both |= a->q[i] & b->q[i];
		only_b |= ~a->q[i] & b->q[i];
	}
	return !both * FLAG_ZF | !only_b * FLAG_CF;
}

/* The loads whose result is MXCSR, the flags or a general register. */
static int load_scalar(const struct avio_insn *insn, struct avio_regs *regs, union vector *vec,
		       const union vector *mem)
{
	long flags;

	if (insn->op == V_LDMXCSR) {
		if (mem->d[0] & ~MXCSR_DEFINED)
			return -EOPNOTSUPP;
		asm volatile("ldmxcsr %0" : : "m"(mem->d[0]));
		return 0;
	}
	if (insn->op == V_TO_INTEGER) {
		regs->gpr[insn->dest] = avio_lane_to_integer(insn, mem);
		return 0;
	}

	avio_vector_read(insn->reg, vec, insn->reg_size);
	if (insn->op == V_COMPARE_FLAGS)
		flags = avio_lane_compare(insn->size == 8, insn->opcode & 1, vec->q[0], mem->q[0]);
	else if (insn->op == V_TEST)
		flags = test_flags(vec, mem, insn->size);
	else
		flags = avio_lane_string_index(insn->imm, vec, mem, &regs->gpr[RCX]);
	if (flags < 0)
		return flags;
	regs->flags = (regs->flags & ~FLAGS_STATUS) | flags;
	return 0;
}

static void load_mask(const struct avio_insn *insn, union vector *first, const union vector *mem)
{
	if (insn->op == V_LOAD_MASK) {
		avio_mask_write(insn->reg, mem->q[0]);
		return;
	}
	avio_vector_read(insn->vvvv, first, insn->reg_size);
	avio_mask_write(insn->reg, avio_mask_compare(insn, first, mem));
}

static void broadcast(union vector *vec, unsigned int size, unsigned int bytes)
{
	for (; size < 8; size *= 2)
		vec->q[0] |= vec->q[0] << 8 * size;
	for (unsigned int i = size / 8; i < bytes / 8; i++)
		vec->q[i] = vec->q[i & (size / 8 - 1)];
}

/* A wide instruction is its SSE ancestor on each lane, with that lane's share of memory. */
static void run_lanes(const struct avio_insn *insn, union vector *acc, const union vector *mem)
{
	const unsigned int lanes = insn->reg_size / LANE_BYTES;
	const size_t share = insn->op == V_SAME_COUNT ? 0 : source_bytes(insn) >> lanes / 2;

	for (size_t i = 0; i < lanes; i++)
		avio_lane_run(insn_key(insn), &acc->b[i * LANE_BYTES], &mem->b[i * share]);
}

/* Returns how many bytes of @acc are the result. */
static unsigned int combine(const struct avio_insn *insn, union vector *acc, union vector *mem)
{
	const bool quieten = insn->mask && insn->uses_mxcsr;
	union vector second;

	avio_vector_read(insn->op == V_FMA ? insn->reg : insn->vvvv, acc, insn->reg_size);
	if (quieten) {
		avio_mask_quieten(insn, acc);
		avio_mask_quieten(insn, mem);
	}
	switch (insn->op) {
	case V_LANES:
	case V_SAME_COUNT:
		run_lanes(insn, acc, mem);
		break;
	case V_NARROW:
		run_lanes(insn, acc, mem);
		if (insn->reg_size == 32)
			acc->q[1] = acc->q[2];
		return LANE_BYTES;
	case V_CLMUL:
		acc->q[0] = acc->q[insn->imm & 1];
		mem->q[0] = mem->q[insn->imm >> 4 & 1];
		run_lanes(insn, acc, mem);
		break;
	case V_FMA:
		avio_vector_read(insn->vvvv, &second, insn->reg_size);
		if (quieten)
			avio_mask_quieten(insn, &second);
		avio_lane_fma(insn, acc, &second, mem);
		break;
	default:
		avio_vector_by_element(insn, acc, mem);
	}
	return insn->reg_size;
}

static int load(const struct avio_insn *insn, struct avio_operand *op, union vector *mem)
{
	int err;

	mem->q[0] = 0;
	mem->q[1] = 0;
	if (insn->flags & AVIO_INSN_MASKED)
		return avio_mask_load(insn, op, mem);
	err = load_vector(op->addr, mem, op->size);
	if (!err)
		op->loaded = mem->q[0];
	return err;
}

int avio_emulate_vector(const struct avio_insn *insn, struct avio_regs *regs,
			struct avio_operand *op)
{
	union vector acc, mem, *result = &mem;
	unsigned int bytes = insn->reg_size;
	int err;

	if (insn->map == MAP_BASE)
		return avio_emulate_x87(insn, op);
	if (insn->kind == AVIO_OPERAND_WRITE)
		return store(insn, op, &acc);
	/* With every exception masked, arithmetic can only set flags in MXCSR. */
	if (insn->uses_mxcsr && (read_mxcsr() & MXCSR_MASKS) != MXCSR_MASKS)
		return -EOPNOTSUPP;

	err = load(insn, op, &mem);
	if (err)
		return err;
	if (insn->op == V_BROADCAST || insn->broadcast)
		broadcast(&mem, insn->size, insn->reg_size);

	if (writes_mask(insn)) {
		load_mask(insn, &acc, &mem);
		return 0;
	}
	if (insn->op < V_LOAD)
		return load_scalar(insn, regs, &acc, &mem);
	if (insn->op > V_BROADCAST) {
		result = &acc;
		bytes = combine(insn, &acc, &mem);
	}
	if (insn->mask)
		avio_mask_merge(insn, result);
	write_result(insn, result, bytes);
	return 0;
}
