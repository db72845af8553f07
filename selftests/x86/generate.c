// SPDX-License-Identifier: GPL-2.0
#include "generate.h"

static u64 state;

bool generate_form(struct form *form, u32 n)
{
	const u8 encoding = n / NR_FORMS_PER_ENCODING;

	*form = (struct form){ .reg = encoding == ENC_EVEX ? 0 : n & 7,
			       .extras = encoding == ENC_EVEX ? n & 7 : 0,
			       .variant = n >> 3 & 3,
			       .wide = n >> 5 & 1,
			       .prefix = n >> 6 & 3,
			       .opcode = n >> 8,
			       .map = n >> 16 & 3,
			       .encoding = encoding };
	return encoding != ENC_VEX || form->variant < 2;
}

void generate_seed(u64 seed)
{
	state = seed;
}

static u64 draw(void)
{
	unsigned __int128 product;

	state += 0x9e3779b97f4a7c15;
	product = (unsigned __int128)state * (state ^ 0xd6e8feb86659fd93);
	return product ^ product >> 64;
}

u64 generate_below(u64 limit)
{
	return (unsigned __int128)draw() * limit >> 64;
}

static bool one_in(u64 n)
{
	return !generate_below(n);
}

/* Zeros, denormals, infinities and NaNs, and numbers near enough to 1 to interact. */
static u64 draw_float(unsigned int exponent_bits, unsigned int fraction_bits)
{
	const u64 bits = draw(), top = BIT(exponent_bits) - 1;
	const u64 exponent = bits & 3 ? top / 2 - 2 + (bits >> 2 & 7) : (bits & 4 ? top : 0);
	const u64 fraction = bits & 0x60 ? bits >> (64 - fraction_bits) : 0;

	return ((bits >> 7 & 1) << exponent_bits | exponent) << fraction_bits | fraction;
}

/* Edge cases far more often than chance would give them. */
static u64 draw_value(void)
{
	const u64 bits = draw();

	switch (bits & 7) {
	case 0:
		return (bits >> 8 & 3) - 2;
	case 1:
		return BIT((8 << (bits >> 8 & 3)) - 1) - (bits >> 16 & 1);
	case 2:
		return (s64)draw() >> (bits >> 8 & 63);
	case 3:
		return bits >> 8 & 0x1f0000003f;
	case 4:
		return draw_float(11, 52);
	case 5:
		return draw_float(8, 23) << 32 | draw_float(8, 23);
	default:
		return draw();
	}
}

/* @rex holds R, X and B, then EVEX's R'. Returns where ModRM goes. */
static u8 *put_opcode(const struct form *form, u8 *at, unsigned int rex, unsigned int vvvv,
		      unsigned int mask)
{
	static const u8 prefixes[] = { 0, 0x66, 0xf3, 0xf2 };
	const u8 tail = form->wide << 7 | (~vvvv & 15) << 3 | form->prefix;

	if (form->encoding == ENC_EVEX) {
		*at++ = 0x62;
		*at++ = (~rex & 7) << 5 | (~rex & 8) << 1 | form->map;
		*at++ = tail | 4;
		*at++ = (form->extras & EXTRA_ZEROING ? 0x80 : 0) | form->variant << 5 |
			(form->extras & EXTRA_BROADCAST ? 0x10 : 0) | (~vvvv & 16) >> 1 |
			(form->extras & EXTRA_MASK ? mask : 0);
	} else if (form->encoding == ENC_VEX && form->map == MAP_0F && !form->wide && !(rex & 3)) {
		*at++ = 0xc5;
		*at++ = (~rex & 4) << 5 | tail | form->variant << 2;
	} else if (form->encoding == ENC_VEX) {
		*at++ = 0xc4;
		*at++ = (~rex & 7) << 5 | form->map;
		*at++ = tail | form->variant << 2;
	} else {
		if (form->variant & VARIANT_LOCK)
			*at++ = 0xf0;
		if (form->variant & VARIANT_66)
			*at++ = 0x66;
		if (form->prefix)
			*at++ = prefixes[form->prefix];
		if (rex || form->wide)
			*at++ = 0x40 | form->wide << 3 | (rex & 7);
		if (form->map)
			*at++ = 0x0f;
		if (form->map > MAP_0F)
			*at++ = form->map == MAP_0F38 ? 0x38 : 0x3a;
	}
	*at++ = form->opcode;
	return at;
}

void generate_plain(const struct form *form, u8 *code)
{
	memset(code, 0, AVIO_INSN_MAX_LEN);
	*put_opcode(form, code, 0, 0, 1) = form->reg << 3;
}

/* Returns where ModRM is. */
static u8 *draw_code(const struct form *form, u8 *code, size_t size)
{
	static const u8 extras[] = { 0x67, 0x65, 0x65, 0x3e, 0x2e, 0x48, 0x66, 0xf0, 0xf2, 0xf3 };
	u8 *at = code, *modrm;

	for (size_t i = 0; i < size; i++)
		code[i] = draw();
	while (one_in(6))
		*at++ = extras[generate_below(sizeof(extras))];
	modrm = put_opcode(form, at, one_in(3) ? 0 : draw() & 15, one_in(2) ? 0 : draw() & 31,
			   1 + generate_below(7));
	if (form->encoding != ENC_EVEX)
		*modrm = (*modrm & 0xc7) | form->reg << 3;
	/* This reaches the reserved bits, which no form sets. */
	if (one_in(8))
		code[generate_below(modrm - code)] ^= BIT(draw() & 7);
	return modrm;
}

/* Mostly aligned, and mostly near the boundary between the two pages. */
static u64 draw_address(void)
{
	const u64 addr = NATIVE_DATA + 4096 - 300 + generate_below(600);

	return one_in(4) ? addr : addr & ~63ULL;
}

static void draw_registers(struct trial *trial)
{
	const struct avio_insn *insn = &trial->insn;
	struct avio_regs *regs = &trial->regs;

	for (int i = 0; i < 16; i++)
		regs->gpr[i] = draw_value();
	regs->ip = NATIVE_CODE;
	regs->flags = 0x202 | (draw() & (FLAGS_STATUS | FLAG_DF));
	regs->segment_base = NATIVE_GS_BASE;
	if (insn->flags & AVIO_INSN_STACK)
		regs->gpr[insn->layout == LAYOUT_FRAME ? RBP : RSP] = draw_address();
	if (insn->layout == LAYOUT_STRING) {
		regs->gpr[RSI] = draw_address();
		regs->gpr[RDI] = one_in(2) ? draw_address() : regs->gpr[RSI] + draw() % 41 - 20;
		regs->gpr[RCX] = generate_below(one_in(2) ? 4 : 400);
	}
	if (insn->op == OP_CALL && insn->layout == LAYOUT_PUSH && insn->source != RSP && !one_in(4))
		regs->gpr[insn->source] = NATIVE_TARGET;
}

/* One run of bits, as the tail of a loop has. */
static u64 draw_run(unsigned int nr_bits)
{
	const unsigned int first = one_in(2) ? 0 : generate_below(nr_bits);

	return ~0ULL >> (63 - generate_below(nr_bits - first)) << first;
}

/* As the CPU keeps it: the summary and busy bits say whether an exception is pending. */
static void draw_x87_words(u16 *control, u16 *status)
{
	*control = 0x340 | (draw() & 0xc3f);
	*status = draw() & (one_in(8) ? 0x7f7f : 0x7f40 | (*control & 0x3f));
	if (*status & ~*control & 0x3f)
		*status |= 0x8080;
}

static void draw_vectors(struct vector_state *vectors, const struct avio_insn *insn)
{
	u64 *word;

	for (unsigned int i = 0; (word = native_vector_word(vectors, i)); i++)
		*word = draw_value();
	if (insn->mask && one_in(2))
		*native_mask(vectors, insn->mask) = draw_run(insn->nr_elements);
	draw_x87_words(&vectors->x87_control, &vectors->x87_status);
	vectors->x87_tags = draw();
	vectors->mxcsr = (draw() & (one_in(4) ? 0xffff : 0xffc0)) | (one_in(16) ? 0 : 0x1f80);
}

static void add_to_code(u8 *at, u64 delta, size_t size)
{
	u64 value = 0;

	memcpy(&value, at, size);
	value += delta;
	memcpy(at, &value, size);
}

/* Moves the explicit operand into the test's memory, by its base register or its displacement. */
static void aim(struct trial *trial, u8 *modrm)
{
	struct avio_insn loose = trial->insn;
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	const bool absolute = loose.map == MAP_BASE && (loose.opcode & 0xfc) == 0xa0;
	u64 delta;

	if (loose.op == OP_CALL_REL && loose.layout == LAYOUT_PUSH)
		add_to_code(&trial->code[loose.len - 4],
			    NATIVE_TARGET - NATIVE_CODE - loose.len - loose.imm, 4);
	if (loose.layout != LAYOUT_MEM && loose.layout != LAYOUT_MEM_PUSH &&
	    loose.layout != LAYOUT_POP_MEM)
		return;
	loose.align_mask = 0;
	loose.flags &= ~AVIO_INSN_LOCKED;
	avio_operands(&loose, &trial->regs, ops);
	delta = draw_address() - ops[loose.layout == LAYOUT_POP_MEM].addr;
	/* Across the boundary, where a mask decides whether the instruction faults. */
	if (loose.mask && one_in(2))
		delta = NATIVE_DATA + 4096 - generate_below(loose.size) - ops[0].addr;
	if (loose.base < REG_IP)
		trial->regs.gpr[loose.base] += delta;
	else if (absolute)
		add_to_code(modrm, delta, 8);
	else
		add_to_code(modrm + 1 + (loose.base == REG_NONE), delta, 4);
}

/* A context switch may lose the selectors and the opcode, so they are left out. */
static void draw_x87_environment(u64 *words)
{
	u16 control, status;

	draw_x87_words(&control, &status);
	words[0] = (u64)status << 32 | control;
	words[2] &= ~0ULL << 32;
	words[3] = 0;
}

static void fill_operand(struct trial *trial, const struct avio_operand *op)
{
	const struct avio_insn *insn = &trial->insn;
	u64 *gpr = trial->regs.gpr, words[AVIO_OPERAND_MAX_BYTES / 8] = { 0 };

	for (int i = 0; 8 * i < op->size; i++)
		words[i] = draw_value();
	if (insn->flags & AVIO_INSN_VECTOR) {
		if (insn->map == MAP_BASE)
			draw_x87_environment(words);
		else if (one_in(4))
			memcpy(words, trial->vectors.xmm[insn->vvvv & 15], 16);
		else if (insn->opcode == 0xae && insn->map == MAP_0F && one_in(2))
			words[0] &= 0xffff;
	} else if (insn->flags & AVIO_INSN_BRANCH) {
		words[0] = one_in(4) ? words[0] : NATIVE_TARGET;
	} else if (insn->op == OP_POPF) {
		words[0] &= one_in(4) ? ~0UL : ~(FLAG_TF | FLAG_NT | FLAG_AC | FLAG_ID);
	} else if (one_in(4)) {
		words[0] = insn->op == OP_CMPXCHG_PAIR && !insn->wide ?
				   (u32)gpr[RAX] | gpr[RDX] << 32 :
				   gpr[RAX];
		words[1] = gpr[RDX];
	}
	memcpy((void *)op->addr, words, op->size);
}

bool generate_in_bounds(const struct avio_operand *ops, int nr)
{
	for (int i = 0; i < nr; i++)
		if (ops[i].addr - NATIVE_DATA > (u64)NATIVE_DATA_BYTES - ops[i].size)
			return false;
	return nr > 0;
}

bool generate_trial(const struct form *form, struct trial *trial)
{
	u8 *modrm = draw_code(form, trial->code, sizeof(trial->code));
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	int nr;

	/* fs belongs to libc. It differs from gs in one flag, which limits.c checks. */
	if (avio_decode(&trial->insn, trial->code, sizeof(trial->code)) ||
	    (trial->insn.flags & AVIO_INSN_FS))
		return false;
	draw_registers(trial);
	aim(trial, modrm);
	if (avio_decode(&trial->insn, trial->code, sizeof(trial->code)) ||
	    (trial->insn.flags & AVIO_INSN_FS))
		return false;
	nr = avio_operands(&trial->insn, &trial->regs, ops);
	if (!generate_in_bounds(ops, nr))
		return false;
	if (trial->insn.flags & AVIO_INSN_VECTOR)
		draw_vectors(&trial->vectors, &trial->insn);
	for (int i = 0; i < nr; i++)
		fill_operand(trial, &ops[i]);
	return true;
}
