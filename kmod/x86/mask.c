// SPDX-License-Identifier: GPL-2.0
/* AVX-512's mask registers: the memory that a mask selects, and what it does to a result. */
#include "vector.h"

#define FLOAT_ONE 0x3f800000ULL
#define DOUBLE_ONE 0x3ff0000000000000ULL

u64 avio_mask_read(unsigned int reg)
{
	u64 value = 0;

	ON_REGISTER(MASK_REGISTERS, "kmovq %%k\\n, (%0)", reg, &value);
	return value;
}

void avio_mask_write(unsigned int reg, u64 value)
{
	ON_REGISTER(MASK_REGISTERS, "kmovq (%0), %%k\\n", reg, &value);
}

/* @nr is from 1 to 64. */
static u64 low_bits(unsigned int nr)
{
	return ~0ULL >> (64 - nr);
}

/* A bit for each element of the result that is computed. */
static u64 enabled_elements(const struct avio_insn *insn)
{
	return (insn->mask ? avio_mask_read(insn->mask) : ~0ULL) & low_bits(insn->nr_elements);
}

/* A bit for each byte that is accessed. A broadcast has several elements to a unit of memory. */
static u64 selected_bytes(const struct avio_insn *insn)
{
	u64 units = enabled_elements(insn), bytes = 0;

	for (unsigned int nr = insn->nr_elements; nr * insn->unit > insn->size; nr /= 2)
		units = (units | units >> nr / 2) & low_bits(nr / 2);
	if (insn->unit == 1)
		return units;
	for (; units; units &= units - 1)
		bytes |= low_bits(insn->unit) << __builtin_ctzll(units) * insn->unit;
	return bytes;
}

static u64 without_first_run(u64 bits)
{
	return bits & (bits + (bits & -bits));
}

/* Points @op at the first run of @bytes, which count from its address. */
static void aim_at_run(struct avio_operand *op, u64 bytes)
{
	const u64 later = without_first_run(bytes);
	const unsigned int offset = __builtin_ctzll(bytes);

	op->addr += offset;
	op->size = 64 - __builtin_clzll(bytes ^ later) - offset;
	op->later = later >> offset;
}

int avio_operand_narrow(const struct avio_insn *insn, struct avio_operand *op)
{
	const u64 bytes = selected_bytes(insn);

	/*
	 * An empty mask accesses nothing, so it is not what trapped. A store with holes
	 * could fault half done.
	 */
	if (!bytes || (insn->kind == AVIO_OPERAND_WRITE && without_first_run(bytes)))
		return -EOPNOTSUPP;
	aim_at_run(op, bytes);
	return 0;
}

bool avio_operand_next(struct avio_operand *op)
{
	if (!op->later)
		return false;
	aim_at_run(op, op->later);
	/* If the page has gone since, the value stays unknown. */
	op->loaded = 0;
	avio_mem_read(op->addr, &op->loaded, op->size < 8 ? op->size : 8);
	return true;
}

int avio_mask_load(const struct avio_insn *insn, struct avio_operand *op, union vector *vec)
{
	const u64 start = op->addr;
	const int err = avio_operand_narrow(insn, op);

	if (err)
		return err;
	/* Not a loop, which the compiler could turn into a call. */
	vec->q[2] = 0;
	vec->q[3] = 0;
	vec->q[4] = 0;
	vec->q[5] = 0;
	vec->q[6] = 0;
	vec->q[7] = 0;
	for (struct avio_operand run = *op;; aim_at_run(&run, run.later)) {
		if (load_vector(run.addr, &vec->b[run.addr - start], run.size)) {
			op->addr = run.addr;
			op->size = run.size;
			return -EFAULT;
		}
		if (!run.later)
			break;
	}
	op->loaded = value_at(vec, op->addr - start, op->size);
	return 0;
}

int avio_mask_store(const struct avio_insn *insn, struct avio_operand *op, const union vector *vec)
{
	const u64 start = op->addr;
	const int err = avio_operand_narrow(insn, op);
	const unsigned int offset = op->addr - start;

	if (err)
		return err;
	op->stored = value_at(vec, offset, op->size);
	return store_vector(op->addr, &vec->b[offset], op->size);
}

void avio_mask_quieten(const struct avio_insn *insn, union vector *vec)
{
	const u64 enabled = enabled_elements(insn);

	for (unsigned int i = 0; i < insn->nr_elements; i++)
		if (!(enabled & BIT(i)))
			set_element(vec, i, insn->unit, insn->unit == 8 ? DOUBLE_ONE : FLOAT_ONE);
}

/* A scalar has nothing to merge: without its one element, it was declined. */
void avio_mask_merge(const struct avio_insn *insn, union vector *result)
{
	const unsigned int size = insn->reg_size / insn->nr_elements;
	const u64 enabled = enabled_elements(insn);
	union vector old;

	avio_vector_read(insn->reg, &old, insn->reg_size);
	for (unsigned int i = 0; i < insn->nr_elements; i++)
		if (!(enabled & BIT(i)))
			set_element(result, i, size,
				    insn->zeroing ? 0 : get_element(&old, i, size));
}

static bool order_holds(const struct avio_insn *insn, u64 a, u64 b)
{
	enum { EQUAL, LESS, LESS_OR_EQUAL, NEVER, NOT };
	const bool general = insn->map == MAP_0F3A;
	unsigned int predicate = insn->imm & 7;
	bool less = a < b;

	/* The others are vpcmpeq and vpcmpgt. */
	if (!general)
		predicate =
			insn->opcode >= 0x74 || insn->opcode == 0x29 ? EQUAL : NOT | LESS_OR_EQUAL;
	if (!general || (insn->opcode & 1))
		less = sign_extend(a, insn->unit) < sign_extend(b, insn->unit);

	switch (predicate & ~NOT) {
	case EQUAL:
		return (a == b) != !!(predicate & NOT);
	case LESS:
		return less != !!(predicate & NOT);
	case LESS_OR_EQUAL:
		return (less || a == b) != !!(predicate & NOT);
	default:
		return predicate & NOT;
	}
}

static bool element_passes(const struct avio_insn *insn, u64 a, u64 b)
{
	if (insn->op == V_ORDER_TO_MASK)
		return order_holds(insn, a, b);
	if (insn->op == V_TEST_TO_MASK)
		return !(a & b) == (insn->prefix == PREFIX_F3);
	return avio_predicate_holds(insn->imm & 31, insn->unit, a, b);
}

u64 avio_mask_compare(const struct avio_insn *insn, const union vector *first,
		      const union vector *mem)
{
	const unsigned int size = insn->unit;
	u64 result = 0;

	for (u64 left = enabled_elements(insn); left; left &= left - 1) {
		const unsigned int i = __builtin_ctzll(left);

		if (element_passes(insn, get_element(first, i, size), get_element(mem, i, size)))
			result |= BIT(i);
	}
	return result;
}
