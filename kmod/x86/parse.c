// SPDX-License-Identifier: GPL-2.0
/* Splits any x86-64 instruction into prefixes, opcode, address and immediate. */
#include "internal.h"

/* What follows an opcode: ModRM or not, and one kind of immediate. */
enum {
	NO, /* no immediate */
	I1, /* up to here, the value is the number of bytes */
	I2,
	I3,
	I4,
	IZ, /* 2 or 4, by operand size */
	IV, /* 2, 4 or 8, by operand size */
	AD, /* an absolute address */
	XX, /* invalid in 64-bit mode */
	RM = 0x10,
	R1 = RM | I1,
	RZ = RM | IZ,
	ONLY_TEST = 0x20, /* in this group only /0 and /1 have the immediate */
	T1 = R1 | ONLY_TEST,
	TZ = RZ | ONLY_TEST,
};

#define IMMEDIATE_MASK 0xf

/* clang-format off */
static const u8 shapes[2][256] = {
	[MAP_BASE] = {
		RM, RM, RM, RM, I1, IZ, XX, XX, RM, RM, RM, RM, I1, IZ, XX, XX, /* 00 */
		RM, RM, RM, RM, I1, IZ, XX, XX, RM, RM, RM, RM, I1, IZ, XX, XX, /* 10 */
		RM, RM, RM, RM, I1, IZ, XX, XX, RM, RM, RM, RM, I1, IZ, XX, XX, /* 20 */
		RM, RM, RM, RM, I1, IZ, XX, XX, RM, RM, RM, RM, I1, IZ, XX, XX, /* 30 */
		XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, XX, /* 40 */
		NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, /* 50 */
		XX, XX, XX, RM, XX, XX, XX, XX, IZ, RZ, I1, R1, NO, NO, NO, NO, /* 60 */
		I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, I1, /* 70 */
		R1, RZ, XX, R1, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 80 */
		NO, NO, NO, NO, NO, NO, NO, NO, NO, NO, XX, NO, NO, NO, NO, NO, /* 90 */
		AD, AD, AD, AD, NO, NO, NO, NO, I1, IZ, NO, NO, NO, NO, NO, NO, /* a0 */
		I1, I1, I1, I1, I1, I1, I1, I1, IV, IV, IV, IV, IV, IV, IV, IV, /* b0 */
		R1, R1, I2, NO, XX, XX, R1, RZ, I3, NO, I2, NO, NO, I1, XX, NO, /* c0 */
		RM, RM, RM, RM, XX, XX, XX, NO, RM, RM, RM, RM, RM, RM, RM, RM, /* d0 */
		I1, I1, I1, I1, I1, I1, I1, I1, I4, I4, XX, I1, NO, NO, NO, NO, /* e0 */
		XX, NO, XX, XX, NO, NO, T1, TZ, NO, NO, NO, NO, NO, NO, RM, RM, /* f0 */
	},
	[MAP_0F] = {
		RM, RM, RM, RM, XX, NO, NO, NO, NO, NO, XX, NO, XX, RM, NO, R1, /* 00 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 10 */
		I1, I1, I1, I1, XX, XX, XX, XX, RM, RM, RM, RM, RM, RM, RM, RM, /* 20 */
		NO, NO, NO, NO, NO, NO, XX, NO, XX, XX, XX, XX, XX, XX, XX, XX, /* 30 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 40 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 50 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 60 */
		R1, R1, R1, R1, RM, RM, RM, NO, RM, RM, RM, RM, RM, RM, RM, RM, /* 70 */
		I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, I4, /* 80 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* 90 */
		NO, NO, NO, RM, R1, RM, XX, XX, NO, NO, NO, RM, R1, RM, RM, RM, /* a0 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, R1, RM, RM, RM, RM, RM, /* b0 */
		RM, RM, R1, RM, R1, R1, R1, RM, NO, NO, NO, NO, NO, NO, NO, NO, /* c0 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* d0 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* e0 */
		RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, RM, /* f0 */
	},
};

static const u16 prefix_bits[256] = {
	[0x26] = SEEN_FLAT_SEGMENT, [0x2e] = SEEN_FLAT_SEGMENT,
	[0x36] = SEEN_FLAT_SEGMENT, [0x3e] = SEEN_FLAT_SEGMENT,
	[0x40 ... 0x4f] = SEEN_REX,
	[0x64] = SEEN_FS, [0x65] = SEEN_GS, [0x66] = SEEN_66, [0x67] = SEEN_67,
	[0xf0] = SEEN_LOCK, [0xf2] = SEEN_F2, [0xf3] = SEEN_F3,
};

/* clang-format on */

#define REX_B BIT(0)
#define REX_X BIT(1)
#define REX_R BIT(2)
#define REX_W BIT(3)
#define REX_R4 BIT(4) /* EVEX's fifth bit of the register number */

struct cursor {
	const u8 *code;
	unsigned int at, len;
	unsigned int seen, rex;
};

/* Reading past the end gives zeros, so that one check at the end covers every field. */
static inline u8 next_byte(struct cursor *c)
{
	const unsigned int at = c->at++;

	return likely(at < c->len) ? c->code[at] : 0;
}

static inline s64 next_signed(struct cursor *c, unsigned int size)
{
	u64 value = 0;

	for (unsigned int i = 0; i < size; i++)
		value |= (u64)next_byte(c) << 8 * i;
	return sign_extend(value, size);
}

/* Returns the first byte that is no prefix. */
static inline u8 parse_prefixes(struct cursor *c)
{
	u8 byte = next_byte(c);

	while (prefix_bits[byte]) {
		/* REX counts only when it comes last. */
		c->seen = (c->seen & ~SEEN_REX) | prefix_bits[byte];
		c->rex = c->seen & SEEN_REX ? byte & 0xf : 0;
		byte = next_byte(c);
	}
	return byte;
}

static inline bool parse_vex(struct avio_insn *insn, struct cursor *c, u8 escape)
{
	const u8 first = next_byte(c);
	const u8 second = escape == 0xc5 ? first & 0x7f : next_byte(c);
	u8 third;

	if (c->seen & (SEEN_66 | SEEN_F2 | SEEN_F3 | SEEN_LOCK | SEEN_REX))
		return false;
	c->rex = (~first >> 5 & (escape == 0xc5 ? REX_R : 7)) | (second >> 4 & REX_W);
	insn->vvvv = ~second >> 3 & 0xf;
	insn->prefix = second & 3;
	if (escape != 0x62) {
		insn->encoding = ENC_VEX;
		insn->map = escape == 0xc5 ? MAP_0F : first & 0x1f;
		insn->reg_size = second & 4 ? 32 : 16;
		return insn->map >= MAP_0F && insn->map <= MAP_0F3A;
	}

	third = next_byte(c);
	c->rex |= ~first & REX_R4;
	insn->mask = third & 7;
	insn->broadcast = third >> 4 & 1;
	insn->zeroing = third >> 7;
	insn->encoding = ENC_EVEX;
	insn->map = first & 0xf;
	insn->vvvv |= (~third & 8) << 1;
	insn->reg_size = 16 << (third >> 5 & 3);
	return insn->map >= MAP_0F && insn->map < 8 && (second & 4);
}

static inline bool parse_opcode(struct avio_insn *insn, struct cursor *c)
{
	u8 byte = parse_prefixes(c);

	insn->mask = 0;
	insn->broadcast = 0;
	insn->zeroing = 0;
	if (unlikely(byte == 0xc4 || byte == 0xc5 || byte == 0x62)) {
		if (!parse_vex(insn, c, byte))
			return false;
		insn->opcode = next_byte(c);
		return true;
	}

	insn->encoding = ENC_LEGACY;
	insn->map = MAP_BASE;
	insn->vvvv = 0;
	insn->reg_size = 16;
	if (c->seen & (SEEN_F2 | SEEN_F3))
		insn->prefix = c->seen & SEEN_F2 ? PREFIX_F2 : PREFIX_F3;
	else
		insn->prefix = c->seen & SEEN_66 ? PREFIX_66 : PREFIX_NONE;
	if (byte == 0x0f) {
		insn->map = MAP_0F;
		byte = next_byte(c);
		if (byte == 0x38 || byte == 0x3a) {
			insn->map = byte == 0x38 ? MAP_0F38 : MAP_0F3A;
			byte = next_byte(c);
		}
	}
	insn->opcode = byte;
	return true;
}

/* If ModRM names a register rather than memory, that register is left in insn->base. */
static inline void parse_modrm(struct avio_insn *insn, struct cursor *c)
{
	const u8 modrm = next_byte(c);
	const unsigned int mod = modrm >> 6;
	unsigned int base = modrm & 7;

	insn->reg = (modrm >> 3 & 7) | (c->rex & REX_R) << 1 | (c->rex & REX_R4);
	if (mod != 3 && base == RSP) {
		const u8 sib = next_byte(c);
		const unsigned int index = (sib >> 3 & 7) | (c->rex & REX_X) << 2;

		insn->index = index == RSP ? REG_NONE : index;
		insn->scale_shift = sib >> 6;
		base = sib & 7;
	}
	insn->base = base | (c->rex & REX_B) << 3;
	if (mod == 3)
		return;

	c->seen |= SEEN_MEMORY;
	if (mod == 1) {
		c->seen |= SEEN_DISP8;
		insn->disp = next_signed(c, 1);
	} else if (mod == 2 || base == RBP) {
		if (mod == 0)
			insn->base = (modrm & 7) == RSP ? REG_NONE : REG_IP;
		insn->disp = next_signed(c, 4);
	}
}

static inline void parse_immediate(struct avio_insn *insn, struct cursor *c, unsigned int kind)
{
	const unsigned int narrow = c->seen & SEEN_66 ? 2 : 4;
	unsigned int size = kind;

	if (kind == AD) {
		c->seen |= SEEN_MEMORY;
		insn->reg = RAX;
		insn->disp = next_signed(c, insn->addr32 ? 4 : 8);
		return;
	}
	if (kind == IZ)
		size = insn->wide ? 4 : narrow;
	else if (kind == IV)
		size = insn->wide ? 8 : narrow;
	insn->imm = (s32)next_signed(c, size);
}

int avio_parse(struct avio_insn *insn, const u8 *code, size_t len)
{
	struct cursor c = { code, 0, len < AVIO_INSN_MAX_LEN ? len : AVIO_INSN_MAX_LEN, 0, 0 };
	unsigned int shape;

	if (!parse_opcode(insn, &c))
		return -EOPNOTSUPP;
	if (likely(insn->map <= MAP_0F))
		shape = shapes[insn->map][insn->opcode];
	else
		shape = insn->map == MAP_0F3A ? R1 : RM;
	if (shape == XX)
		return -EOPNOTSUPP;

	insn->wide = c.rex & REX_W;
	insn->addr32 = c.seen & SEEN_67;
	insn->base = REG_NONE;
	insn->index = REG_NONE;
	insn->scale_shift = 0;
	insn->disp = 0;
	insn->imm = 0;
	if (shape & RM)
		parse_modrm(insn, &c);
	else
		insn->reg = (insn->opcode & 7) | (c.rex & REX_B) << 3;
	if ((shape & IMMEDIATE_MASK) && !((shape & ONLY_TEST) && (insn->reg & 6)))
		parse_immediate(insn, &c, shape & IMMEDIATE_MASK);

	insn->len = c.at;
	return c.at <= c.len ? (int)c.seen : -EOPNOTSUPP;
}
