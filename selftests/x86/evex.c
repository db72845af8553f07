// SPDX-License-Identifier: GPL-2.0
/* The decoding of masks and broadcasts against Zydis, over EVEX's whole encoding space. */
#include "../lib/ktap.h"
#include "generate.h"
#include "oracle.h"

enum { INVALID, MISSING, OPERAND, SUPPRESSION, ELEMENTS, AFTER, NR_CHECKS };

static const char *const check_names[NR_CHECKS] = {
	[INVALID] = "no invalid encoding is accepted",
	[MISSING] = "an accepted form is accepted with every mask and broadcast that it has",
	[OPERAND] = "the operand is Zydis's, with a compressed displacement",
	[SUPPRESSION] = "a mask selects memory exactly where it suppresses faults",
	[ELEMENTS] = "the elements are Zydis's",
	[AFTER] = "a watchpoint is not explained by a masked operand",
};

static unsigned long failures[NR_CHECKS], nr_forms, nr_masked, nr_broadcast;

static void check(bool ok, int which, const u8 *code)
{
	failures[which] += !ok;
	if (!ok)
		oracle_complain(check_names[which], code, AVIO_INSN_MAX_LEN);
}

static bool suppresses_faults(const struct oracle *oracle)
{
	switch (oracle->insn.meta.exception_class) {
	case ZYDIS_EXCEPTION_CLASS_E1NF:
	case ZYDIS_EXCEPTION_CLASS_E2NF:
	case ZYDIS_EXCEPTION_CLASS_E3NF:
	case ZYDIS_EXCEPTION_CLASS_E4NF:
	case ZYDIS_EXCEPTION_CLASS_E5NF:
	case ZYDIS_EXCEPTION_CLASS_E6NF:
	case ZYDIS_EXCEPTION_CLASS_E9NF:
	case ZYDIS_EXCEPTION_CLASS_E10NF:
	case ZYDIS_EXCEPTION_CLASS_E11NF:
		return false;
	default:
		return true;
	}
}

static bool same_elements(const struct oracle *oracle, const struct avio_insn *insn)
{
	const ZydisDecodedOperand *dest = &oracle->operands[0], *mem = dest;

	while (mem->type != ZYDIS_OPERAND_TYPE_MEMORY)
		mem++;
	if ((insn->flags & AVIO_INSN_MASKED) && insn->unit * 8 != mem->element_size)
		return false;
	if (insn->nr_elements == 1)
		return mem->element_count == 1 && !insn->broadcast;
	/* The result of a compare is a mask, so its first source tells. */
	if (dest != mem && ZydisRegisterGetClass(dest->reg.value) == ZYDIS_REGCLASS_MASK)
		dest += 2;
	return insn->nr_elements * dest->element_size == insn->reg_size * 8;
}

/* vextract masks its store, yet faults on all of it. */
static bool is_left_out(const struct oracle *oracle, const struct form *form)
{
	return oracle->operands[0].type == ZYDIS_OPERAND_TYPE_MEMORY &&
	       (form->extras & EXTRA_MASK) && !suppresses_faults(oracle);
}

static bool plain_is_accepted(struct form form)
{
	u8 code[AVIO_INSN_MAX_LEN];
	struct avio_insn insn;

	form.extras = 0;
	generate_plain(&form, code);
	return !avio_decode(&insn, code, sizeof(code));
}

static void test_form(const struct form *form)
{
	const struct avio_regs regs = { .gpr[RAX] = 4096 };
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	u8 code[AVIO_INSN_MAX_LEN];
	struct avio_insn insn;
	struct oracle oracle;
	bool valid, masked;
	int nr;

	/* [rax + 1 * N] */
	generate_plain(form, code);
	code[5] |= 0x40;
	code[6] = 1;
	valid = oracle_decode(&oracle, code, sizeof(code));
	if (avio_decode(&insn, code, sizeof(code))) {
		check(!valid || !plain_is_accepted(*form) || is_left_out(&oracle, form), MISSING,
		      code);
		return;
	}
	check(valid, INVALID, code);
	if (!valid)
		return;

	masked = insn.flags & AVIO_INSN_MASKED;
	nr = avio_operands(&insn, &regs, ops);
	check(!oracle_dispute(&oracle, &insn, &regs, ops, nr), OPERAND, code);
	check(masked == (insn.mask && suppresses_faults(&oracle)), SUPPRESSION, code);
	check(!insn.mask || same_elements(&oracle, &insn), ELEMENTS, code);
	check(masked == !!avio_operand_after(&insn, &regs, ops[0].addr, 1, ops), AFTER, code);
	nr_forms++;
	nr_masked += insn.mask;
	nr_broadcast += insn.broadcast;
}

int main(void)
{
	struct form form;

	for (u32 n = 0; n < NR_FORMS_PER_ENCODING; n++)
		if (generate_form(&form, ENC_EVEX * NR_FORMS_PER_ENCODING + n))
			test_form(&form);
	for (int i = 0; i < NR_CHECKS; i++)
		ktap_eq(failures[i], 0, "%s", check_names[i]);
	ktap_check(nr_masked > 1000 && nr_broadcast > 500, "the sweep finds masks and broadcasts");
	ktap_diag("%lu encodings, %lu with a mask, %lu with a broadcast", nr_forms, nr_masked,
		  nr_broadcast);
	return ktap_done();
}
