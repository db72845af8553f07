// SPDX-License-Identifier: GPL-2.0
/* Vector instructions worked out element by element: mostly those that an immediate steers. */
#include "vector.h"

static void insert(union vector *acc, const union vector *mem, unsigned int offset,
		   unsigned int size)
{
	if (size < LANE_BYTES) {
		set_element(acc, offset / size, size, mem->q[0]);
		return;
	}
	acc->q[offset / 8] = mem->q[0];
	acc->q[offset / 8 + 1] = mem->q[1];
}

static void insertps(union vector *acc, const union vector *mem, u8 imm)
{
	acc->d[imm >> 4 & 3] = mem->d[0];
	for (unsigned int i = 0; i < 4; i++)
		if (imm & BIT(i))
			acc->d[i] = 0;
}

/* comis and ucomis raise the same exceptions as the signalling and quiet predicates. */
bool avio_predicate_holds(unsigned int predicate, unsigned int size, u64 a, u64 b)
{
	enum { GT = 1, LT = 2, EQ = 4, UNORDERED = 8 };
	static const u8 accepted[] = {
		EQ,
		LT,
		LT | EQ,
		UNORDERED,
		GT | LT | UNORDERED,
		GT | EQ | UNORDERED,
		GT | UNORDERED,
		GT | LT | EQ,
	};
	const bool signalling = (predicate ^ predicate >> 1 ^ predicate >> 4) & 1;
	const u64 flags = avio_lane_compare(size == 8, signalling, a, b);
	const unsigned int relation = !!(flags & FLAG_CF) + 2 * !!(flags & FLAG_ZF);

	return (accepted[predicate & 7] ^ (predicate & UNORDERED)) & BIT(relation);
}

static unsigned int element_size(const struct avio_insn *insn)
{
	if (insn->op == V_COMPARE)
		return insn->prefix == PREFIX_66 || insn->prefix == PREFIX_F2 ? 8 : 4;
	if (insn->op == V_SHIFT_EACH)
		return insn->wide ? 8 : 4;

	switch (insn_key(insn)) {
	case KEY(MAP_0F38, PREFIX_66, 0x10): /* pblendvb */
	case KEY(MAP_0F3A, PREFIX_66, 0x4c):
	case KEY(MAP_0F3A, PREFIX_66, 0x0f): /* palignr */
		return 1;
	case KEY(MAP_0F, PREFIX_F2, 0x70): /* pshuflw */
	case KEY(MAP_0F, PREFIX_F3, 0x70): /* pshufhw */
	case KEY(MAP_0F3A, PREFIX_66, 0x0e): /* pblendw */
		return 2;
	case KEY(MAP_0F, PREFIX_66, 0xc6): /* shufpd */
	case KEY(MAP_0F38, PREFIX_66, 0x15): /* blendvpd */
	case KEY(MAP_0F3A, PREFIX_66, 0x4b):
	case KEY(MAP_0F3A, PREFIX_66, 0x00): /* vpermq */
	case KEY(MAP_0F3A, PREFIX_66, 0x01): /* vpermpd */
	case KEY(MAP_0F3A, PREFIX_66, 0x05): /* vpermilpd */
	case KEY(MAP_0F3A, PREFIX_66, 0x0d): /* blendpd */
	case KEY(MAP_0F3A, PREFIX_66, 0x06): /* vperm2f128 */
	case KEY(MAP_0F3A, PREFIX_66, 0x46): /* vperm2i128 */
	case KEY(MAP_0F3A, PREFIX_66, 0x25): /* vpternlog */
		return 8;
	default:
		return 4;
	}
}

struct sources {
	const union vector *mem;
	union vector first;
	union vector third; /* the selector of a blend, or the old destination */
};

/* Each element picks from its group of four, or of two in shufpd and vpermilpd. */
static u64 shuffle(const struct avio_insn *insn, const struct sources *from, unsigned int i,
		   unsigned int size)
{
	const bool pairs = size == 8 && insn->opcode > 0x01;
	const bool lower = !(i & (pairs ? 1 : 2));
	const u8 imm = insn->imm;
	unsigned int pick = pairs ? (i & ~1U) | (imm >> i & 1) : (i & ~3U) | (imm >> i % 4 * 2 & 3);

	/* pshuflw and pshufhw copy the other half. */
	if (size == 2 && !!(i & 4) != (insn->prefix == PREFIX_F3))
		pick = i;
	return get_element(insn->opcode == 0xc6 && lower ? &from->first : from->mem, pick, size);
}

static u64 permute_lanes(const struct sources *from, unsigned int i, u8 imm)
{
	const unsigned int pick = imm >> i / 2 * 4;

	return pick & 8 ? 0 : (pick & 2 ? from->mem : &from->first)->q[(pick & 1) * 2 + i % 2];
}

static u64 align_right(const struct sources *from, unsigned int i, u8 imm)
{
	const unsigned int pick = i % LANE_BYTES + imm;
	const union vector *vec = pick < LANE_BYTES ? from->mem : &from->first;

	return pick < 2 * LANE_BYTES ? vec->b[i - i % LANE_BYTES + pick % LANE_BYTES] : 0;
}

static u64 shift_element(u8 opcode, u64 value, u64 count, unsigned int size)
{
	if (opcode == 0x46)
		return sign_extend(value, size) >> (count < 63 ? count : 63);
	if (count >= 8ULL * size)
		return 0;
	return opcode == 0x45 ? value >> count : value << count;
}

static u64 ternary_logic(u8 table, u64 a, u64 b, u64 c)
{
	u64 result = 0;

	for (unsigned int row = 0; row < 8; row++)
		if (table & BIT(row))
			result |= (row & 4 ? a : ~a) & (row & 2 ? b : ~b) & (row & 1 ? c : ~c);
	return result;
}

static u64 result_element(const struct avio_insn *insn, const struct sources *from, unsigned int i,
			  unsigned int size)
{
	const u64 a = get_element(&from->first, i, size), b = get_element(from->mem, i, size);
	const u8 imm = insn->imm;

	switch (insn->op) {
	case V_COMPARE:
		return -(u64)avio_predicate_holds(imm & (insn->encoding == ENC_LEGACY ? 7 : 31),
						  size, a, b);
	case V_SHUFFLE:
		return shuffle(insn, from, i, size);
	case V_PERMUTE_DWORDS:
		return from->mem->d[a & 7];
	case V_PERMUTE_LANES:
		return permute_lanes(from, i, imm);
	case V_ALIGN:
		return align_right(from, i, imm);
	case V_BLEND:
		return imm & BIT(i % 8) ? b : a;
	case V_BLEND_BY_SIGN:
		return from->third.b[(i + 1) * size - 1] & 0x80 ? b : a;
	case V_SHIFT_EACH:
		return shift_element(insn->opcode, a, b, size);
	default:
		return ternary_logic(imm, from->third.q[i], a, b);
	}
}

static void map_elements(const struct avio_insn *insn, union vector *acc, const union vector *mem)
{
	const unsigned int size = element_size(insn);
	struct sources from;

	from.mem = mem;
	avio_vector_read(insn->vvvv, &from.first, insn->reg_size);
	if (insn->op == V_TERNARY)
		avio_vector_read(insn->reg, &from.third, insn->reg_size);
	else if (insn->op == V_BLEND_BY_SIGN)
		avio_vector_read((u8)insn->imm >> 4, &from.third, insn->reg_size);
	for (unsigned int i = 0; i * size < source_bytes(insn); i++)
		set_element(acc, i, size, result_element(insn, &from, i, size));
}

static void round_elements(const struct avio_insn *insn, union vector *acc, const union vector *mem)
{
	const unsigned int size = insn->opcode & 1 ? 8 : 4;

	for (unsigned int i = 0; i * size < insn->size; i++)
		set_element(acc, i, size,
			    avio_lane_round(insn->imm & 0xf, size == 8, get_element(mem, i, size)));
}

void avio_vector_by_element(const struct avio_insn *insn, union vector *acc,
			    const union vector *mem)
{
	switch (insn->op) {
	case V_FROM_INTEGER:
		avio_lane_from_integer(insn->prefix == PREFIX_F2, acc,
				       sign_extend(mem->q[0], insn->size));
		break;
	case V_ROUND:
		round_elements(insn, acc, mem);
		break;
	case V_INSERT:
		insert(acc, mem, (u8)insn->imm * insn->size & (insn->reg_size - 1), insn->size);
		break;
	case V_INSERT_HIGH:
		acc->q[1] = mem->q[0];
		break;
	case V_INSERTPS:
		insertps(acc, mem, insn->imm);
		break;
	default:
		map_elements(insn, acc, mem);
	}
}
