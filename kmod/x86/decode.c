// SPDX-License-Identifier: GPL-2.0
/* Recognises the integer instructions that access memory. */
#include "internal.h"

/* How a form uses its operands. */
#define RD AVIO_OPERAND_READ
#define WR AVIO_OPERAND_WRITE
#define RW (RD | WR)
#define LOCKABLE BIT(2)
#define RMW (RW | LOCKABLE)
#define BYTE BIT(3) /* memory and register are one byte */
#define MEM8 BIT(4) /* memory is narrower than the register */
#define MEM16 BIT(5)
#define MEM32 BIT(6)
#define TO_REG BIT(7) /* the result goes to ModRM's register */
#define LOAD (RD | TO_REG)
#define IMM BIT(8) /* the other input is the immediate, rather than ModRM's register */
#define BY_CL BIT(9)
#define BY_ONE BIT(10)
#define BY_VVVV BIT(11)
#define GROUP BIT(12) /* op is a row of groups[], and ModRM's register picks the column */
#define NO_16 BIT(13) /* has no 16-bit form, or none with a defined result */
#define SPECIAL BIT(14) /* decode_special() has more to do */

struct form {
	u8 op;
	u8 layout;
	u16 use;
};

enum { G_ALU, G_SHIFT, G_UNARY, G_INC, G_MISC, G_MOV, G_POP, G_BIT, G_PAIR, G_BLS };

/* clang-format off */
#define MEM(op, use) { op, LAYOUT_MEM, use }
#define STRING(op, use) { op, LAYOUT_STRING, (use) | SPECIAL }
#define STACK(op, layout, use) { op, LAYOUT_##layout, (use) | SPECIAL }
#define ALU_ROW(at, name, to_mem, to_reg)	\
	[(at) + 0] = MEM(name, (to_mem) | BYTE),	\
	[(at) + 1] = MEM(name, to_mem),		\
	[(at) + 2] = MEM(name, (to_reg) | BYTE),	\
	[(at) + 3] = MEM(name, to_reg)

static const struct form groups[][8] = {
	[G_ALU] = {
		MEM(OP_ADD, RMW), MEM(OP_OR, RMW), MEM(OP_ADC, RMW), MEM(OP_SBB, RMW),
		MEM(OP_AND, RMW), MEM(OP_SUB, RMW), MEM(OP_XOR, RMW), MEM(OP_CMP, RD),
	},
	[G_SHIFT] = {
		MEM(OP_ROL, RW), MEM(OP_ROR, RW), MEM(OP_RCL, RW), MEM(OP_RCR, RW),
		MEM(OP_SHL, RW), MEM(OP_SHR, RW), [7] = MEM(OP_SAR, RW),
	},
	[G_UNARY] = {
		MEM(OP_TEST, RD | IMM), [2] = MEM(OP_NOT, RMW), MEM(OP_NEG, RMW),
		MEM(OP_MUL_WIDE, RD | SPECIAL), MEM(OP_IMUL_WIDE, RD | SPECIAL),
		MEM(OP_DIV, RD | SPECIAL), MEM(OP_IDIV, RD | SPECIAL),
	},
	[G_INC] = { MEM(OP_INC, RMW), MEM(OP_DEC, RMW) },
	[G_MISC] = {
		MEM(OP_INC, RMW), MEM(OP_DEC, RMW), STACK(OP_CALL, MEM_PUSH, RD | NO_16),
		[4] = STACK(OP_JMP, MEM, RD | NO_16), [6] = STACK(OP_PUSH, MEM_PUSH, RD),
	},
	[G_MOV] = { MEM(OP_STORE, WR) },
	[G_POP] = { STACK(OP_POP, POP_MEM, WR) },
	[G_BIT] = { [4] = MEM(OP_BT, RD), MEM(OP_BTS, RMW), MEM(OP_BTR, RMW), MEM(OP_BTC, RMW) },
	[G_PAIR] = { [1] = MEM(OP_CMPXCHG_PAIR, RMW | NO_16 | SPECIAL) },
	[G_BLS] = { [1] = MEM(OP_BLSR, RD), MEM(OP_BLSMSK, RD), MEM(OP_BLSI, RD) },
};

static const struct form forms[2][256] = {
	[MAP_BASE] = {
		ALU_ROW(0x00, OP_ADD, RMW, LOAD),
		ALU_ROW(0x08, OP_OR, RMW, LOAD),
		ALU_ROW(0x10, OP_ADC, RMW, LOAD),
		ALU_ROW(0x18, OP_SBB, RMW, LOAD),
		ALU_ROW(0x20, OP_AND, RMW, LOAD),
		ALU_ROW(0x28, OP_SUB, RMW, LOAD),
		ALU_ROW(0x30, OP_XOR, RMW, LOAD),
		ALU_ROW(0x38, OP_CMP, RD, RD),
		[0x50 ... 0x57] = STACK(OP_PUSH, PUSH, 0),
		[0x58 ... 0x5f] = STACK(OP_POP, POP, TO_REG),
		[0x63] = MEM(OP_MOVSX, LOAD | MEM32 | NO_16),
		[0x68] = STACK(OP_PUSH, PUSH, IMM),
		[0x69] = MEM(OP_IMUL, LOAD | IMM),
		[0x6a] = STACK(OP_PUSH, PUSH, IMM),
		[0x6b] = MEM(OP_IMUL, LOAD | IMM),
		[0x80] = MEM(G_ALU, GROUP | IMM | BYTE),
		[0x81] = MEM(G_ALU, GROUP | IMM),
		[0x83] = MEM(G_ALU, GROUP | IMM),
		[0x84] = MEM(OP_TEST, RD | BYTE),
		[0x85] = MEM(OP_TEST, RD),
		[0x86] = MEM(OP_XCHG, RMW | TO_REG | SPECIAL | BYTE),
		[0x87] = MEM(OP_XCHG, RMW | TO_REG | SPECIAL),
		[0x88] = MEM(OP_STORE, WR | BYTE),
		[0x89] = MEM(OP_STORE, WR),
		[0x8a] = MEM(OP_LOAD, LOAD | BYTE),
		[0x8b] = MEM(OP_LOAD, LOAD),
		[0x8f] = MEM(G_POP, GROUP),
		[0x9c] = STACK(OP_PUSHF, PUSH, 0),
		[0x9d] = STACK(OP_POPF, POP, NO_16),
		[0xa0] = MEM(OP_LOAD, LOAD | BYTE),
		[0xa1] = MEM(OP_LOAD, LOAD),
		[0xa2] = MEM(OP_STORE, WR | BYTE),
		[0xa3] = MEM(OP_STORE, WR),
		[0xa4] = STRING(OP_MOVS, WR | BYTE),
		[0xa5] = STRING(OP_MOVS, WR),
		[0xa6] = STRING(OP_CMPS, RD | BYTE),
		[0xa7] = STRING(OP_CMPS, RD),
		[0xaa] = STRING(OP_STOS, WR | BYTE),
		[0xab] = STRING(OP_STOS, WR),
		[0xac] = STRING(OP_LODS, RD | BYTE),
		[0xad] = STRING(OP_LODS, RD),
		[0xae] = STRING(OP_SCAS, RD | BYTE),
		[0xaf] = STRING(OP_SCAS, RD),
		[0xc0] = MEM(G_SHIFT, GROUP | IMM | BYTE),
		[0xc1] = MEM(G_SHIFT, GROUP | IMM),
		[0xc2 ... 0xc3] = STACK(OP_RET, POP, NO_16),
		[0xc6] = MEM(G_MOV, GROUP | IMM | BYTE),
		[0xc7] = MEM(G_MOV, GROUP | IMM),
		[0xc9] = STACK(OP_LEAVE, FRAME, NO_16),
		[0xd0] = MEM(G_SHIFT, GROUP | BY_ONE | BYTE),
		[0xd1] = MEM(G_SHIFT, GROUP | BY_ONE),
		[0xd2] = MEM(G_SHIFT, GROUP | BY_CL | BYTE),
		[0xd3] = MEM(G_SHIFT, GROUP | BY_CL),
		[0xe8] = STACK(OP_CALL_REL, PUSH, NO_16),
		[0xf6] = MEM(G_UNARY, GROUP | BYTE),
		[0xf7] = MEM(G_UNARY, GROUP),
		[0xfe] = MEM(G_INC, GROUP | BYTE),
		[0xff] = MEM(G_MISC, GROUP),
	},
	[MAP_0F] = {
		[0x40 ... 0x4f] = MEM(OP_CMOV, LOAD),
		[0x90 ... 0x9f] = MEM(OP_SETCC, WR | BYTE),
		[0xa3] = MEM(OP_BT, RD),
		[0xa4] = MEM(OP_SHLD, RW | IMM | NO_16),
		[0xa5] = MEM(OP_SHLD, RW | BY_CL | NO_16),
		[0xab] = MEM(OP_BTS, RMW),
		[0xac] = MEM(OP_SHRD, RW | IMM | NO_16),
		[0xad] = MEM(OP_SHRD, RW | BY_CL | NO_16),
		[0xaf] = MEM(OP_IMUL, LOAD),
		[0xb0] = MEM(OP_CMPXCHG, RMW | SPECIAL | BYTE),
		[0xb1] = MEM(OP_CMPXCHG, RMW | SPECIAL),
		[0xb3] = MEM(OP_BTR, RMW),
		[0xb6] = MEM(OP_LOAD, LOAD | MEM8),
		[0xb7] = MEM(OP_LOAD, LOAD | MEM16),
		[0xba] = MEM(G_BIT, GROUP | IMM),
		[0xbb] = MEM(OP_BTC, RMW),
		[0xbc] = MEM(OP_BSF, LOAD),
		[0xbd] = MEM(OP_BSR, LOAD),
		[0xbe] = MEM(OP_MOVSX, LOAD | MEM8),
		[0xbf] = MEM(OP_MOVSX, LOAD | MEM16),
		[0xc0] = MEM(OP_XADD, RMW | TO_REG | BYTE),
		[0xc1] = MEM(OP_XADD, RMW | TO_REG),
		[0xc7] = MEM(G_PAIR, GROUP),
	},
};

/* The forms that depend on a prefix, few enough to search. */
static const struct extension {
	u8 encoding, map, opcode, prefix, feature;
	struct form form;
} extensions[] = {
	{ ENC_VEX, MAP_0F38, 0xf7, PREFIX_66, CPU_BMI2, MEM(OP_SHLX, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf7, PREFIX_F2, CPU_BMI2, MEM(OP_SHRX, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf7, PREFIX_F3, CPU_BMI2, MEM(OP_SARX, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf7, PREFIX_NONE, CPU_BMI1, MEM(OP_BEXTR, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf5, PREFIX_NONE, CPU_BMI2, MEM(OP_BZHI, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf5, PREFIX_F2, CPU_BMI2, MEM(OP_PDEP, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf5, PREFIX_F3, CPU_BMI2, MEM(OP_PEXT, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf2, PREFIX_NONE, CPU_BMI1, MEM(OP_ANDN, LOAD | BY_VVVV) },
	{ ENC_VEX, MAP_0F38, 0xf3, PREFIX_NONE, CPU_BMI1, MEM(G_BLS, GROUP | SPECIAL) },
	{ ENC_VEX, MAP_0F38, 0xf6, PREFIX_F2, CPU_BMI2, MEM(OP_MULX, RD | SPECIAL) },
	{ ENC_VEX, MAP_0F3A, 0xf0, PREFIX_F2, CPU_BMI2, MEM(OP_RORX, LOAD | IMM | SPECIAL) },
	{ ENC_LEGACY, MAP_0F, 0xb8, PREFIX_F3, CPU_POPCNT, MEM(OP_POPCNT, LOAD) },
	{ ENC_LEGACY, MAP_0F, 0xbc, PREFIX_F3, CPU_BMI1, MEM(OP_TZCNT, LOAD) },
	{ ENC_LEGACY, MAP_0F, 0xbd, PREFIX_F3, CPU_LZCNT, MEM(OP_LZCNT, LOAD) },
	{ ENC_LEGACY, MAP_0F, 0xc3, PREFIX_NONE, CPU_BASE, MEM(OP_STORE, WR) },
	{ ENC_LEGACY, MAP_0F38, 0xf0, PREFIX_NONE, CPU_MOVBE, MEM(OP_MOVBE, LOAD) },
	{ ENC_LEGACY, MAP_0F38, 0xf0, PREFIX_66, CPU_MOVBE, MEM(OP_MOVBE, LOAD) },
	{ ENC_LEGACY, MAP_0F38, 0xf1, PREFIX_NONE, CPU_MOVBE, MEM(OP_MOVBE, WR) },
	{ ENC_LEGACY, MAP_0F38, 0xf1, PREFIX_66, CPU_MOVBE, MEM(OP_MOVBE, WR) },
	{ ENC_LEGACY, MAP_0F38, 0xf0, PREFIX_F2, CPU_SSE42, MEM(OP_CRC32, LOAD | MEM8 | SPECIAL) },
	{ ENC_LEGACY, MAP_0F38, 0xf1, PREFIX_F2, CPU_SSE42, MEM(OP_CRC32, LOAD | SPECIAL) },
	{ ENC_LEGACY, MAP_0F38, 0xf6, PREFIX_66, CPU_ADX, MEM(OP_ADCX, LOAD | SPECIAL) },
	{ ENC_LEGACY, MAP_0F38, 0xf6, PREFIX_F3, CPU_ADX, MEM(OP_ADOX, LOAD | SPECIAL) },
};

/* clang-format on */

static const struct form *find_extension(const struct avio_insn *insn)
{
	/* VEX.L must be clear. */
	if (insn->reg_size != 16)
		return NULL;
	for (unsigned int i = 0; i < ARRAY_SIZE(extensions); i++) {
		const struct extension *e = &extensions[i];

		if (e->opcode == insn->opcode && e->map == insn->map && e->prefix == insn->prefix &&
		    e->encoding == insn->encoding)
			return avio_cpu_has(e->feature) ? &e->form : NULL;
	}
	return NULL;
}

static inline const struct form *find_form(const struct avio_insn *insn)
{
	if (likely(insn->map == MAP_BASE))
		return &forms[MAP_BASE][insn->opcode];
	if (insn->encoding == ENC_LEGACY && insn->map == MAP_0F && insn->prefix <= PREFIX_66 &&
	    forms[MAP_0F][insn->opcode].op | forms[MAP_0F][insn->opcode].use)
		return &forms[MAP_0F][insn->opcode];
	/* No extension has a lower opcode, and most vector instructions do. */
	return insn->opcode >= 0xb8 ? find_extension(insn) : NULL;
}

static inline void decode_sizes(struct avio_insn *insn, unsigned int use, unsigned int seen)
{
	unsigned int size = seen & SEEN_66 ? 2 : 4;

	if (use & BYTE)
		size = 1;
	else if (insn->wide)
		size = 8;
	insn->reg_size = size;
	/* MEM8, MEM16 and MEM32 are multiples of their sizes. */
	insn->size = use & (MEM8 | MEM16 | MEM32) ? (use / MEM8) & 7 : size;
}

static inline void decode_registers(struct avio_insn *insn, unsigned int use, unsigned int seen)
{
	insn->source = insn->reg;
	if (use & (IMM | BY_ONE | BY_CL | BY_VVVV)) {
		insn->source = REG_NONE;
		if (use & BY_ONE)
			insn->imm = 1;
		else if (use & BY_CL)
			insn->source = RCX;
		else if (use & BY_VVVV)
			insn->source = insn->vvvv;
	} else if ((use & (BYTE | GROUP)) == BYTE && !(seen & SEEN_REX) && insn->reg >= 4) {
		insn->source -= 4;
		insn->reg = insn->source;
		insn->reg_shift = 8;
	}
	if (use & TO_REG)
		insn->dest = insn->reg;
}

static inline bool decode_stack(struct avio_insn *insn, unsigned int seen)
{
	if (insn->size == 4)
		insn->size = 8;
	if (insn->op != OP_JMP)
		insn->flags |= AVIO_INSN_STACK;
	if (insn->op >= OP_CALL)
		insn->flags |= AVIO_INSN_BRANCH;
	if (insn->layout == LAYOUT_MEM_PUSH && !(seen & SEEN_MEMORY)) {
		insn->layout = LAYOUT_PUSH;
		insn->source = insn->base;
	}
	return (seen & SEEN_MEMORY) ||
	       (insn->layout != LAYOUT_MEM && insn->layout != LAYOUT_POP_MEM);
}

static inline bool decode_string(struct avio_insn *insn, unsigned int seen)
{
	const bool compares = insn->op == OP_CMPS || insn->op == OP_SCAS;

	return !(seen & (SEEN_67 | SEEN_FS | SEEN_GS)) && (compares || !(seen & SEEN_F2));
}

/* Implicit operands, and rules that no table holds. Returns false to decline. */
static inline bool decode_special(struct avio_insn *insn, unsigned int seen)
{
	if (insn->op >= OP_MOVS)
		return decode_string(insn, seen);
	if (insn->op >= OP_PUSH)
		return decode_stack(insn, seen);
	if (!(seen & SEEN_MEMORY))
		return false;

	switch (insn->op) {
	case OP_XCHG:
		insn->flags |= AVIO_INSN_LOCKED;
		return true;
	case OP_CMPXCHG:
		insn->dest = RAX;
		return true;
	case OP_CMPXCHG_PAIR:
		insn->dest = RAX;
		insn->dest2 = RDX;
		insn->size *= 2;
		insn->align_mask = insn->wide ? 15 : 0;
		return !insn->wide || avio_cpu_has(CPU_CX16);
	case OP_MUL_WIDE ... OP_IDIV:
		insn->dest = RAX;
		if (insn->size == 1)
			insn->reg_size = 2;
		else
			insn->dest2 = RDX;
		return true;
	case OP_MULX:
		insn->dest = insn->vvvv;
		insn->dest2 = insn->reg;
		return true;
	case OP_BLSR ... OP_BLSI:
		insn->dest = insn->vvvv;
		return true;
	case OP_CRC32:
		insn->reg_size = 4;
		return true;
	case OP_ADCX:
	case OP_ADOX:
		/* For adcx, 66 is part of the opcode. */
		insn->size = insn->wide ? 8 : 4;
		insn->reg_size = insn->size;
		return insn->op == OP_ADCX || !(seen & SEEN_66);
	default:
		return insn->op == OP_RORX && !insn->vvvv;
	}
}

/* CPUs differ on which of two rival prefixes wins. */
static inline bool prefixes_conflict(unsigned int seen)
{
	const unsigned int segments = seen & (SEEN_FS | SEEN_GS | SEEN_FLAT_SEGMENT);

	return (segments & (segments - 1)) || (seen & (SEEN_F2 | SEEN_F3)) == (SEEN_F2 | SEEN_F3);
}

int avio_decode(struct avio_insn *insn, const u8 *code, size_t len)
{
	const int seen = avio_parse(insn, code, len);
	const struct form *form;
	unsigned int use;

	if (seen < 0 || prefixes_conflict(seen))
		return -EOPNOTSUPP;
	insn->flags = (seen & SEEN_FS ? AVIO_INSN_FS : 0) | (seen & SEEN_GS ? AVIO_INSN_GS : 0);
	insn->layout = LAYOUT_MEM;
	insn->align_mask = 0;
	insn->reg_shift = 0;
	insn->source = REG_NONE;
	insn->dest = REG_NONE;
	insn->dest2 = REG_NONE;
	insn->uses_mxcsr = false;

	form = find_form(insn);
	if (!form || !(form->op | form->use))
		return avio_decode_vector(insn, seen);
	use = form->use;
	if (use & GROUP) {
		form = &groups[form->op][insn->reg & 7];
		use |= form->use;
	}
	if (form->op == OP_NONE)
		return -EOPNOTSUPP;
	insn->op = form->op;
	insn->layout = form->layout;
	insn->kind = use & RW;
	decode_sizes(insn, use, seen);
	decode_registers(insn, use, seen);

	if (seen & SEEN_LOCK) {
		if (!(use & LOCKABLE))
			return -EOPNOTSUPP;
		insn->flags |= AVIO_INSN_LOCKED;
	}
	if ((use & NO_16) && insn->reg_size == 2)
		return -EOPNOTSUPP;
	if (use & SPECIAL)
		return decode_special(insn, seen) ? 0 : -EOPNOTSUPP;
	return seen & SEEN_MEMORY ? 0 : -EOPNOTSUPP;
}
