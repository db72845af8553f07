// SPDX-License-Identifier: GPL-2.0
/* Which AVX-512 forms take a mask or an embedded broadcast, and what their elements are. */
#include "vector.h"

/* The bytes in an element of the result: a number, which W may double. */
#define BYTES 0xf
#define W_DOUBLES BIT(4)
#define B_OR_W (1 | W_DOUBLES)
#define D_OR_Q (4 | W_DOUBLES)
#define SCALAR BIT(5) /* the operand is the only element */
#define BCST BIT(6) /* has an embedded broadcast */
#define WHOLE BIT(7) /* elements change places, so all of the operand is read under any mask */

/* clang-format off */
#define PACKED_FLOAT					\
	[0x10 ... 0x11] = D_OR_Q,			\
	[0x14 ... 0x15] = D_OR_Q | BCST | WHOLE,	\
	[0x28 ... 0x29] = D_OR_Q,			\
	[0x51] = D_OR_Q | BCST,				\
	[0x54 ... 0x59] = D_OR_Q | BCST,		\
	[0x5b ... 0x5f] = D_OR_Q | BCST,		\
	[0xc2] = D_OR_Q | BCST,				\
	[0xc6] = D_OR_Q | BCST | WHOLE

#define SCALAR_FLOAT			\
	[0x10 ... 0x11] = SCALAR,	\
	[0x51] = SCALAR,		\
	[0x58 ... 0x5a] = SCALAR,	\
	[0x5c ... 0x5f] = SCALAR,	\
	[0xc2] = SCALAR

#define FMA_ROW(at)								\
	[(at) + 0x6 ... (at) + 0x8] = D_OR_Q | BCST, [(at) + 0x9] = SCALAR,	\
	[(at) + 0xa] = D_OR_Q | BCST, [(at) + 0xb] = SCALAR,			\
	[(at) + 0xc] = D_OR_Q | BCST, [(at) + 0xd] = SCALAR,			\
	[(at) + 0xe] = D_OR_Q | BCST, [(at) + 0xf] = SCALAR

/* These are read only for the forms that vector_decode.c has accepted. */
static const u8 map_0f[4][256] = {
	[PREFIX_NONE] = {
		PACKED_FLOAT,
		[0x5a] = 8 | BCST,				/* vcvtps2pd */
	},
	[PREFIX_66] = {
		PACKED_FLOAT,
		[0x64] = 1, 2, 4 | BCST,			/* vpcmpgt */
		[0x6f] = D_OR_Q,				/* vmovdqa */
		[0x70] = 4 | BCST | WHOLE,			/* vpshufd */
		[0x74] = 1, 2, 4 | BCST,			/* vpcmpeq */
		[0x7f] = D_OR_Q,
		[0xd4] = 8 | BCST, 2,				/* vpaddq, vpmullw */
		[0xd8] = 1, 2, 1, D_OR_Q | BCST,		/* vpsubus, vpminub, vpand */
		[0xdc] = 1, 2, 1, D_OR_Q | BCST,		/* vpaddus, vpmaxub, vpandn */
		[0xe0] = 1, [0xe3] = 2, 2, 2,			/* vpavg, vpmulh */
		[0xe8] = 1, 2, 2, D_OR_Q | BCST,		/* vpsubs, vpminsw, vpor */
		[0xec] = 1, 2, 2, D_OR_Q | BCST,		/* vpadds, vpmaxsw, vpxor */
		[0xf4] = 8 | BCST, 4 | WHOLE,			/* vpmuludq, vpmaddwd */
		[0xf8] = 1, 2, 4 | BCST, 8 | BCST,		/* vpsub */
		[0xfc] = 1, 2, 4 | BCST,			/* vpadd */
	},
	[PREFIX_F3] = {
		SCALAR_FLOAT,
		[0x12] = 4 | WHOLE, [0x16] = 4 | WHOLE,		/* vmovsldup, vmovshdup */
		[0x5b] = 4 | BCST,				/* vcvttps2dq */
		[0x6f] = D_OR_Q, [0x7f] = D_OR_Q,		/* vmovdqu32, vmovdqu64 */
		[0xe6] = 8 | BCST,				/* vcvtdq2pd */
	},
	[PREFIX_F2] = {
		SCALAR_FLOAT,
		[0x12] = 8 | WHOLE,				/* vmovddup */
		[0x6f] = B_OR_W, [0x7f] = B_OR_W,		/* vmovdqu8, vmovdqu16 */
	},
};

static const u8 map_0f38[256] = {
	[0x00] = 1 | WHOLE,					/* vpshufb */
	[0x18 ... 0x1a] = D_OR_Q,				/* vbroadcast */
	[0x20] = 2, 4, 8, 4, 8, 8,				/* vpmovsx */
	[0x26] = B_OR_W, D_OR_Q | BCST,				/* vptestm, vptestnm */
	[0x29] = 8 | BCST,					/* vpcmpeqq */
	[0x30] = 2, 4, 8, 4, 8, 8,				/* vpmovzx */
	[0x37] = 8 | BCST,					/* vpcmpgtq */
	[0x38] = 1, 4 | BCST, 2, 4 | BCST,			/* vpmin */
	[0x3c] = 1, 4 | BCST, 2, 4 | BCST,			/* vpmax */
	[0x40] = 4 | BCST,					/* vpmulld */
	[0x58 ... 0x5a] = D_OR_Q,				/* vpbroadcast */
	[0x78] = 1, 2,
	FMA_ROW(0x90),
	FMA_ROW(0xa0),
	FMA_ROW(0xb0),
};

static const u8 map_0f3a[256] = {
	[0x00 ... 0x01] = 8 | BCST | WHOLE,			/* vpermq, vpermpd */
	[0x0f] = 1 | WHOLE,					/* vpalignr */
	[0x18] = D_OR_Q | WHOLE, [0x38] = D_OR_Q | WHOLE,	/* vinsert */
	[0x1e ... 0x1f] = D_OR_Q | BCST,			/* vpcmp */
	[0x25] = D_OR_Q | BCST,					/* vpternlog */
	[0x3e ... 0x3f] = B_OR_W,
};

/* clang-format on */

static unsigned int find_rule(const struct avio_insn *insn)
{
	if (insn->map == MAP_0F)
		return map_0f[insn->prefix][insn->opcode];
	return insn->map == MAP_0F38 ? map_0f38[insn->opcode] : map_0f3a[insn->opcode];
}

bool avio_decode_masking(struct avio_insn *insn)
{
	const unsigned int rule = find_rule(insn);
	const unsigned int element = (rule & BYTES) << (insn->wide && (rule & W_DOUBLES));

	if (insn->zeroing && (!insn->mask || insn->kind == AVIO_OPERAND_WRITE || writes_mask(insn)))
		return false;
	if (insn->broadcast && !(rule & BCST))
		return false;
	if (!rule)
		return !insn->mask;

	insn->nr_elements = element ? insn->reg_size / element : 1;
	insn->unit = insn->op == V_BROADCAST ? element : insn->size / insn->nr_elements;
	if (insn->broadcast)
		insn->size = insn->unit;
	if (insn->mask && !(rule & WHOLE))
		insn->flags |= AVIO_INSN_MASKED;
	return true;
}
