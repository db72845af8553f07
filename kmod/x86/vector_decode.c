// SPDX-License-Identifier: GPL-2.0
/* Recognises the SSE, AVX and AVX-512 instructions that access memory. */
#include "vector.h"

/* The size of the memory operand: a number of bytes, or one of these. */
enum {
	FULL = 0x80, /* the vector length, and its fractions */
	HALF,
	QUARTER,
	EIGHTH,
	BY_W, /* 4, or 8 with W set */
	KMOV_WQ, /* 2, or 8 with W set */
	KMOV_BD, /* 1, or 4 with W set */
	DUP, /* 8 in a 16-byte vector, else the length */
};

/* The encodings that exist. */
#define SSE BIT(0)
#define X128 BIT(1) /* VEX, 16 bytes */
#define Y256 BIT(2) /* VEX, 32 bytes */
#define Y256_AVX2 BIT(3) /* the same, but only since AVX2 */
#define E0 BIT(4) /* EVEX with W clear, at the lengths that VEX has, and 64 if it has 32 */
#define E1 BIT(5) /* EVEX with W set */
#define W0 BIT(6) /* VEX only with W clear */
#define W1 BIT(7)
#define EVEX_ONLY BIT(8)
/* How it behaves. */
#define NDS BIT(9) /* vvvv is a source; otherwise it must be unused */
#define ALIGNED BIT(10) /* in any encoding */
#define UNALIGNED BIT(11) /* even in SSE's, where 16 bytes must normally be aligned */
#define FP BIT(12) /* can raise a floating-point exception */

#define EW (E0 | E1)
#define XMM (SSE | X128)
#define ANY (XMM | Y256)
#define INT (XMM | Y256_AVX2)
#define VEX (X128 | Y256)
#define MOVU (ANY | UNALIGNED)
#define MOVA (ANY | ALIGNED)

struct vector_form {
	u8 op, size, feature;
	u16 use;
};

/* clang-format off */
#define FORM(op, size, feature, use) { V_##op, size, CPU_##feature, use }
#define BASE(op, size, use) FORM(op, size, BASE, use)
#define PACKED(feature, use) FORM(LANES, FULL, feature, INT | NDS | (use))
#define UNARY(size, feature, use) FORM(LANES, size, feature, INT | (use))
#define FMA_ROW(at)								\
	[(at) + 0x6 ... (at) + 0x8] = FORM(FMA, FULL, FMA, VEX | NDS | FP | EW),	\
	[(at) + 0x9] = FORM(FMA, BY_W, FMA, X128 | NDS | FP | EW),		\
	[(at) + 0xa] = FORM(FMA, FULL, FMA, VEX | NDS | FP | EW),		\
	[(at) + 0xb] = FORM(FMA, BY_W, FMA, X128 | NDS | FP | EW),		\
	[(at) + 0xc] = FORM(FMA, FULL, FMA, VEX | NDS | FP | EW),		\
	[(at) + 0xd] = FORM(FMA, BY_W, FMA, X128 | NDS | FP | EW),		\
	[(at) + 0xe] = FORM(FMA, FULL, FMA, VEX | NDS | FP | EW),		\
	[(at) + 0xf] = FORM(FMA, BY_W, FMA, X128 | NDS | FP | EW)

/* What the packed single and packed double opcodes have in common. */
#define PACKED_FLOAT(element, evex)						\
	[0x10] = BASE(LOAD, FULL, MOVU | (evex)),				\
	[0x11] = BASE(STORE, FULL, MOVU | (evex)),				\
	[0x12] = BASE(INSERT, 8, XMM | NDS | (evex)),				\
	[0x13] = BASE(STORE, 8, XMM | (evex)),					\
	[0x14 ... 0x15] = BASE(LANES, FULL, ANY | NDS | (evex)),		\
	[0x16] = BASE(INSERT_HIGH, 8, XMM | NDS | (evex)),			\
	[0x17] = BASE(STORE_HIGH, 8, XMM | (evex)),				\
	[0x28] = BASE(LOAD, FULL, MOVA | (evex)),				\
	[0x29] = BASE(STORE, FULL, MOVA | (evex)),				\
	[0x2b] = BASE(STORE, FULL, MOVA | (evex)),				\
	[0x2e ... 0x2f] = BASE(COMPARE_FLAGS, element, XMM | FP | (evex)),	\
	[0x51] = BASE(LANES, FULL, ANY | FP | (evex)),				\
	[0x54 ... 0x57] = BASE(LANES, FULL, ANY | NDS | (evex)),		\
	[0x58 ... 0x59] = BASE(LANES, FULL, ANY | NDS | FP | (evex)),		\
	[0x5b] = BASE(LANES, FULL, ANY | FP | E0),				\
	[0x5c ... 0x5f] = BASE(LANES, FULL, ANY | NDS | FP | (evex)),		\
	[0xc2] = BASE(COMPARE, FULL, ANY | NDS | FP),				\
	[0xc6] = BASE(SHUFFLE, FULL, ANY | NDS | (evex))

#define SCALAR_FLOAT(element, evex)						\
	[0x10] = BASE(LOAD, element, XMM | (evex)),				\
	[0x11] = BASE(STORE, element, XMM | (evex)),				\
	[0x2a] = BASE(FROM_INTEGER, BY_W, XMM | NDS | FP | EW),			\
	[0x2c ... 0x2d] = BASE(TO_INTEGER, element, XMM | FP),			\
	[0x51] = BASE(LANES, element, XMM | NDS | FP | (evex)),			\
	[0x58 ... 0x5a] = BASE(LANES, element, XMM | NDS | FP | (evex)),	\
	[0x5c ... 0x5f] = BASE(LANES, element, XMM | NDS | FP | (evex)),	\
	[0xc2] = BASE(COMPARE, element, XMM | NDS | FP)

/* lane.c names most of these opcodes. */
static const struct vector_form map_0f[4][256] = {
	[PREFIX_NONE] = {
		PACKED_FLOAT(4, E0),
		[0x52 ... 0x53] = BASE(LANES, FULL, ANY),
		[0x5a] = BASE(LANES, HALF, ANY | FP | E0),
		[0x90] = FORM(LOAD_MASK, KMOV_WQ, AVX512BW, X128),
		[0x91] = FORM(STORE_MASK, KMOV_WQ, AVX512BW, X128),
	},
	[PREFIX_66] = {
		PACKED_FLOAT(8, E1),
		[0x5a] = BASE(NARROW, FULL, ANY | FP),
		[0x60 ... 0x6d] = PACKED(BASE, 0),
		[0x6e] = BASE(LOAD, BY_W, XMM | EW),			/* movd, movq */
		[0x6f] = BASE(LOAD, FULL, MOVA | EW),			/* movdqa */
		[0x70] = BASE(SHUFFLE, FULL, INT | E0),			/* pshufd */
		[0x74 ... 0x76] = PACKED(BASE, 0),
		[0x7c ... 0x7d] = FORM(LANES, FULL, SSE3, ANY | NDS | FP),
		[0x7e] = BASE(STORE, BY_W, XMM | EW),
		[0x7f] = BASE(STORE, FULL, MOVA | EW),
		[0x90] = FORM(LOAD_MASK, KMOV_BD, AVX512BW, X128),
		[0x91] = FORM(STORE_MASK, KMOV_BD, AVX512BW, X128),
		[0xc4] = BASE(INSERT, 2, XMM | NDS | W0),		/* pinsrw */
		[0xd0] = FORM(LANES, FULL, SSE3, ANY | NDS | FP),
		[0xd1 ... 0xd3] = BASE(SAME_COUNT, 16, INT | NDS),
		[0xd4] = PACKED(BASE, E1),
		[0xd5] = PACKED(BASE, EW),
		[0xd6] = BASE(STORE, 8, XMM | E1),			/* movq */
		[0xd8 ... 0xe0] = PACKED(BASE, EW),
		[0xe1 ... 0xe2] = BASE(SAME_COUNT, 16, INT | NDS),
		[0xe3 ... 0xe5] = PACKED(BASE, EW),
		[0xe6] = BASE(NARROW, FULL, ANY | FP),
		[0xe7] = BASE(STORE, FULL, MOVA | E0),			/* movntdq */
		[0xe8 ... 0xef] = PACKED(BASE, EW),
		[0xf1 ... 0xf3] = BASE(SAME_COUNT, 16, INT | NDS),
		[0xf4] = PACKED(BASE, E1),
		[0xf5 ... 0xf6] = PACKED(BASE, EW),
		[0xf8 ... 0xf9] = PACKED(BASE, EW),
		[0xfa] = PACKED(BASE, E0),
		[0xfb] = PACKED(BASE, E1),
		[0xfc ... 0xfd] = PACKED(BASE, EW),
		[0xfe] = PACKED(BASE, E0),
	},
	[PREFIX_F3] = {
		SCALAR_FLOAT(4, E0),
		[0x12] = FORM(LANES, FULL, SSE3, ANY | E0),
		[0x16] = FORM(LANES, FULL, SSE3, ANY | E0),
		[0x52 ... 0x53] = BASE(LANES, 4, XMM | NDS),
		[0x5b] = BASE(LANES, FULL, ANY | FP | E0),
		[0x6f] = BASE(LOAD, FULL, MOVU | EW),			/* movdqu */
		[0x70] = BASE(SHUFFLE, FULL, INT),			/* pshufhw */
		[0x7e] = BASE(LOAD, 8, XMM | E1),			/* movq */
		[0x7f] = BASE(STORE, FULL, MOVU | EW),
		[0xe6] = BASE(LANES, HALF, ANY | E0),
	},
	[PREFIX_F2] = {
		SCALAR_FLOAT(8, E1),
		[0x12] = FORM(LANES, DUP, SSE3, ANY | E1),
		[0x6f] = BASE(LOAD, FULL, VEX | EW | EVEX_ONLY),	/* vmovdqu8, vmovdqu16 */
		[0x70] = BASE(SHUFFLE, FULL, INT),			/* pshuflw */
		[0x7c ... 0x7d] = FORM(LANES, FULL, SSE3, ANY | NDS | FP),
		[0x7f] = BASE(STORE, FULL, VEX | EW | EVEX_ONLY),
		[0xd0] = FORM(LANES, FULL, SSE3, ANY | NDS | FP),
		[0xe6] = BASE(NARROW, FULL, ANY | FP),
		[0xf0] = FORM(LOAD, FULL, SSE3, MOVU),			/* lddqu */
	},
};

/* In the other two maps, every form has the prefix 66. */
static const struct vector_form map_0f38[256] = {
	[0x00] = PACKED(SSSE3, EW),
	[0x01 ... 0x0b] = PACKED(SSSE3, 0),
	[0x10] = FORM(BLEND_BY_SIGN, FULL, SSE41, SSE),			/* pblendvb */
	[0x14 ... 0x15] = FORM(BLEND_BY_SIGN, FULL, SSE41, SSE),	/* blendvps, blendvpd */
	[0x16] = FORM(PERMUTE_DWORDS, FULL, AVX2, Y256 | NDS | W0),	/* vpermps */
	[0x17] = FORM(TEST, FULL, SSE41, ANY),				/* ptest */
	[0x18] = BASE(BROADCAST, 4, VEX | W0 | E0),
	[0x19] = BASE(BROADCAST, 8, Y256 | W0 | E1),
	[0x1a] = BASE(BROADCAST, 16, Y256 | W0 | EW),
	[0x1c ... 0x1e] = UNARY(FULL, SSSE3, 0),
	[0x20] = UNARY(HALF, SSE41, EW),
	[0x21] = UNARY(QUARTER, SSE41, EW),
	[0x22] = UNARY(EIGHTH, SSE41, EW),
	[0x23] = UNARY(HALF, SSE41, EW),
	[0x24] = UNARY(QUARTER, SSE41, EW),
	[0x25] = UNARY(HALF, SSE41, E0),
	[0x28 ... 0x29] = PACKED(SSE41, 0),
	[0x2a] = FORM(LOAD, FULL, SSE41, INT | ALIGNED | E0),		/* movntdqa */
	[0x2b] = PACKED(SSE41, 0),
	[0x30] = UNARY(HALF, SSE41, EW),
	[0x31] = UNARY(QUARTER, SSE41, EW),
	[0x32] = UNARY(EIGHTH, SSE41, EW),
	[0x33] = UNARY(HALF, SSE41, EW),
	[0x34] = UNARY(QUARTER, SSE41, EW),
	[0x35] = UNARY(HALF, SSE41, E0),
	[0x36] = FORM(PERMUTE_DWORDS, FULL, AVX2, Y256 | NDS | W0),	/* vpermd */
	[0x37] = PACKED(SSE42, 0),
	[0x38 ... 0x40] = PACKED(SSE41, E0),
	[0x45] = FORM(SHIFT_EACH, FULL, AVX2, VEX | NDS),		/* vpsrlv */
	[0x46] = FORM(SHIFT_EACH, FULL, AVX2, VEX | NDS | W0),		/* vpsravd */
	[0x47] = FORM(SHIFT_EACH, FULL, AVX2, VEX | NDS),		/* vpsllv */
	[0x58] = FORM(BROADCAST, 4, AVX2, VEX | W0 | E0),
	[0x59] = FORM(BROADCAST, 8, AVX2, VEX | W0 | EW),
	[0x5a] = FORM(BROADCAST, 16, AVX2, Y256 | W0 | EW),
	[0x78] = FORM(BROADCAST, 1, AVX2, VEX | W0 | E0),
	[0x79] = FORM(BROADCAST, 2, AVX2, VEX | W0 | E0),
	FMA_ROW(0x90),
	FMA_ROW(0xa0),
	FMA_ROW(0xb0),
	[0xdc ... 0xdf] = FORM(LANES, FULL, AES, XMM | NDS),
};

static const struct vector_form map_0f3a[256] = {
	[0x00 ... 0x01] = FORM(SHUFFLE, FULL, AVX2, Y256 | W1 | E1),	/* vpermq, vpermpd */
	[0x02] = FORM(BLEND, FULL, AVX2, VEX | NDS | W0),		/* vpblendd */
	[0x04 ... 0x05] = BASE(SHUFFLE, FULL, VEX | W0),		/* vpermilps, vpermilpd */
	[0x06] = BASE(PERMUTE_LANES, FULL, Y256 | NDS | W0),		/* vperm2f128 */
	[0x08 ... 0x09] = FORM(ROUND, FULL, SSE41, ANY | FP),
	[0x0a] = FORM(ROUND, 4, SSE41, XMM | NDS | FP),
	[0x0b] = FORM(ROUND, 8, SSE41, XMM | NDS | FP),
	[0x0c ... 0x0d] = FORM(BLEND, FULL, SSE41, ANY | NDS),		/* blendps, blendpd */
	[0x0e] = FORM(BLEND, FULL, SSE41, INT | NDS),			/* pblendw */
	[0x0f] = FORM(ALIGN, FULL, SSSE3, INT | NDS | EW),		/* palignr */
	[0x14] = FORM(EXTRACT, 1, SSE41, XMM | W0 | E0),
	[0x15] = FORM(EXTRACT, 2, SSE41, XMM | W0 | E0),
	[0x16] = FORM(EXTRACT, BY_W, SSE41, XMM | EW),
	[0x17] = FORM(EXTRACT, 4, SSE41, XMM | E0),
	[0x18] = BASE(INSERT, 16, Y256 | NDS | W0 | EW),
	[0x19] = BASE(EXTRACT, 16, Y256 | W0 | EW),
	[0x20] = FORM(INSERT, 1, SSE41, XMM | NDS | W0 | E0),
	[0x21] = FORM(INSERTPS, 4, SSE41, XMM | NDS | E0),
	[0x22] = FORM(INSERT, BY_W, SSE41, XMM | NDS | EW),
	[0x25] = BASE(TERNARY, FULL, VEX | NDS | EW | EVEX_ONLY),	/* vpternlog */
	[0x38] = FORM(INSERT, 16, AVX2, Y256 | NDS | W0 | EW),
	[0x39] = FORM(EXTRACT, 16, AVX2, Y256 | W0 | EW),
	[0x44] = FORM(CLMUL, FULL, PCLMUL, XMM | NDS),
	[0x46] = FORM(PERMUTE_LANES, FULL, AVX2, Y256 | NDS | W0),	/* vperm2i128 */
	[0x4a ... 0x4b] = BASE(BLEND_BY_SIGN, FULL, VEX | NDS | W0),	/* vblendvps, vblendvpd */
	[0x4c] = BASE(BLEND_BY_SIGN, FULL, X128 | Y256_AVX2 | NDS | W0),
	[0x63] = FORM(STRING_INDEX, FULL, SSE42, XMM | UNALIGNED | W0),	/* pcmpistri */
};

/* In EVEX's encoding the result of a compare is a mask, so the forms above do not apply. */
#define TO_MASK(op, use) BASE(op##_TO_MASK, FULL, VEX | NDS | (use))

static const struct mask_form {
	u16 first_key, last_key;
	struct vector_form form;
} evex_compares[] = {
#define KEYS(map, prefix, first, last) \
	KEY(MAP_##map, PREFIX_##prefix, first), KEY(MAP_##map, PREFIX_##prefix, last)
	{ KEYS(0F3A, 66, 0x3e, 0x3f), TO_MASK(ORDER, EW) },	/* vpcmpub to vpcmpw */
	{ KEYS(0F3A, 66, 0x1e, 0x1f), TO_MASK(ORDER, EW) },	/* vpcmpud to vpcmpq */
	{ KEYS(0F, 66, 0x74, 0x75), TO_MASK(ORDER, EW) },	/* vpcmpeq */
	{ KEYS(0F, 66, 0x76, 0x76), TO_MASK(ORDER, E0) },
	{ KEYS(0F38, 66, 0x29, 0x29), TO_MASK(ORDER, E1) },
	{ KEYS(0F, 66, 0x64, 0x65), TO_MASK(ORDER, EW) },	/* vpcmpgt */
	{ KEYS(0F, 66, 0x66, 0x66), TO_MASK(ORDER, E0) },
	{ KEYS(0F38, 66, 0x37, 0x37), TO_MASK(ORDER, E1) },
	{ KEYS(0F38, 66, 0x26, 0x27), TO_MASK(TEST, EW) },	/* vptestm */
	{ KEYS(0F38, F3, 0x26, 0x27), TO_MASK(TEST, EW) },	/* vptestnm */
	{ KEYS(0F, NONE, 0xc2, 0xc2), TO_MASK(COMPARE, FP | E0) },
	{ KEYS(0F, 66, 0xc2, 0xc2), TO_MASK(COMPARE, FP | E1) },
	{ KEYS(0F, F3, 0xc2, 0xc2), BASE(COMPARE_TO_MASK, 4, X128 | NDS | FP | E0) },
	{ KEYS(0F, F2, 0xc2, 0xc2), BASE(COMPARE_TO_MASK, 8, X128 | NDS | FP | E1) },
};

/* clang-format on */

/* libm and printf look at the rounding mode on most calls. */
static const struct vector_form ldmxcsr = BASE(LDMXCSR, 4, XMM);
static const struct vector_form stmxcsr = BASE(STMXCSR, 4, XMM);
static const struct vector_form fnstcw = BASE(FNSTCW, 2, SSE);
/* swapcontext() runs both. */
static const struct vector_form fldenv = BASE(FLDENV, X87_ENVIRONMENT_BYTES, SSE);
static const struct vector_form fnstenv = BASE(FNSTENV, X87_ENVIRONMENT_BYTES, SSE);

static const struct vector_form *find_x87_form(const struct avio_insn *insn)
{
	if (insn->reg == 7)
		return &fnstcw;
	if (insn->reg == 6)
		return &fnstenv;
	return insn->reg == 4 ? &fldenv : NULL;
}

static const struct vector_form *find_evex_compare(unsigned int key)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(evex_compares); i++)
		if (key >= evex_compares[i].first_key && key <= evex_compares[i].last_key)
			return &evex_compares[i].form;
	return NULL;
}

static const struct vector_form *find_form(const struct avio_insn *insn)
{
	const unsigned int key = insn_key(insn);
	const struct vector_form *compare =
		insn->encoding == ENC_EVEX ? find_evex_compare(key) : NULL;

	if (compare)
		return compare;
	if (key == KEY(MAP_0F, PREFIX_NONE, 0xae) && (insn->reg == 2 || insn->reg == 3))
		return insn->reg == 2 ? &ldmxcsr : &stmxcsr;
	if (insn->map == MAP_0F)
		return &map_0f[insn->prefix][insn->opcode];
	if (insn->map == MAP_0F38 && insn->prefix == PREFIX_66)
		return &map_0f38[insn->opcode];
	if (insn->map == MAP_0F3A && insn->prefix == PREFIX_66)
		return &map_0f3a[insn->opcode];
	return key == KEY(MAP_BASE, PREFIX_NONE, 0xd9) ? find_x87_form(insn) : NULL;
}

static bool vex_exists(const struct avio_insn *insn, unsigned int use)
{
	if (use & (EVEX_ONLY | (insn->wide ? W0 : W1)) || !avio_cpu_has(CPU_AVX))
		return false;
	if (insn->reg_size == 16)
		return use & X128;
	return (use & Y256) || ((use & Y256_AVX2) && avio_cpu_has(CPU_AVX2));
}

/* Every AVX-512 CPU but the Xeon Phi has all four subsets, so the tables do not tell them apart. */
static bool evex_exists(const struct avio_insn *insn, unsigned int use)
{
	return (use & (insn->wide ? E1 : E0)) && insn->reg_size <= 64 &&
	       (use & (insn->reg_size == 16 ? X128 : Y256 | Y256_AVX2)) &&
	       avio_cpu_has(CPU_AVX512F) && avio_cpu_has(CPU_AVX512VL) &&
	       avio_cpu_has(CPU_AVX512BW) && avio_cpu_has(CPU_AVX512DQ);
}

static bool form_exists(const struct avio_insn *insn, const struct vector_form *form,
			unsigned int seen)
{
	if (form->feature != CPU_BASE && !avio_cpu_has(form->feature))
		return false;
	if (insn->encoding == ENC_LEGACY)
		return (form->use & SSE) && !((seen & SEEN_66) && insn->prefix != PREFIX_66);
	if (insn->vvvv && !(form->use & NDS))
		return false;
	return insn->encoding == ENC_VEX ? vex_exists(insn, form->use) :
					   evex_exists(insn, form->use);
}

static unsigned int memory_size(const struct avio_insn *insn, unsigned int rule)
{
	if (rule < FULL)
		return rule;
	if (rule == BY_W)
		return insn->wide ? 8 : 4;
	if (rule == KMOV_WQ)
		return insn->wide ? 8 : 2;
	if (rule == KMOV_BD)
		return insn->wide ? 4 : 1;
	if (rule == DUP)
		return insn->reg_size == 16 ? 8 : insn->reg_size;
	return insn->reg_size >> (rule - FULL);
}

int avio_decode_vector(struct avio_insn *insn, unsigned int seen)
{
	const struct vector_form *form = find_form(insn);
	const bool legacy = insn->encoding == ENC_LEGACY;

	if ((seen & (SEEN_MEMORY | SEEN_LOCK)) != SEEN_MEMORY || !form ||
	    !form_exists(insn, form, seen))
		return -EOPNOTSUPP;

	insn->flags |= AVIO_INSN_VECTOR;
	insn->op = form->op;
	insn->kind = form->op <= V_FNSTCW ? AVIO_OPERAND_WRITE : AVIO_OPERAND_READ;
	insn->size = memory_size(insn, form->size);
	insn->uses_mxcsr = form->use & FP;
	if ((form->use & ALIGNED) || (legacy && insn->size == 16 && !(form->use & UNALIGNED)))
		insn->align_mask = insn->size - 1;
	if ((writes_mask(insn) || insn->op == V_STORE_MASK) && insn->reg >= NR_MASK_REGISTERS)
		return -EOPNOTSUPP;
	if (insn->encoding == ENC_EVEX && !avio_decode_masking(insn))
		return -EOPNOTSUPP;
	if (insn->encoding == ENC_EVEX && (seen & SEEN_DISP8))
		insn->disp *= insn->size;
	/* From here on, vvvv is the first source in every encoding. */
	if (legacy)
		insn->vvvv = insn->reg;
	if (form->op == V_TO_INTEGER)
		insn->dest = insn->reg;
	else if (form->op == V_STRING_INDEX)
		insn->dest = RCX;
	return 0;
}
