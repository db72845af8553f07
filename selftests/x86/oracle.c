// SPDX-License-Identifier: GPL-2.0
#include "oracle.h"
#include "../lib/ktap.h"

#define MAX_COMPLAINTS 40

bool oracle_decode(struct oracle *oracle, const u8 *code, size_t len)
{
	ZydisDecoder decoder;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	return ZYAN_SUCCESS(
		ZydisDecoderDecodeFull(&decoder, code, len, &oracle->insn, oracle->operands));
}

static bool is_access(const ZydisDecodedOperand *operand)
{
	return operand->type == ZYDIS_OPERAND_TYPE_MEMORY &&
	       operand->mem.type != ZYDIS_MEMOP_TYPE_AGEN;
}

static int count_accesses(const struct oracle *oracle)
{
	int nr = 0;

	for (int i = 0; i < oracle->insn.operand_count; i++)
		nr += is_access(&oracle->operands[i]);
	return nr;
}

bool oracle_accesses_memory(const struct oracle *oracle)
{
	const ZydisInstructionCategory category = oracle->insn.meta.category;

	return category != ZYDIS_CATEGORY_WIDENOP && category != ZYDIS_CATEGORY_NOP &&
	       category != ZYDIS_CATEGORY_PREFETCH && count_accesses(oracle);
}

static u64 value_of(const struct oracle *oracle, const struct avio_regs *regs, ZydisRegister reg)
{
	if (reg == ZYDIS_REGISTER_RIP || reg == ZYDIS_REGISTER_EIP)
		return regs->ip + oracle->insn.length;
	if (reg == ZYDIS_REGISTER_NONE)
		return 0;
	return regs->gpr[ZydisRegisterGetId(reg)];
}

/* Zydis gives the operand as written; the manual's adjustments to it are added here. */
static struct avio_operand expect(const struct oracle *oracle, const struct avio_regs *regs,
				  const ZydisDecodedOperand *operand)
{
	const ZydisDecodedOperandMem *mem = &operand->mem;
	const ZydisDecodedOperand *second = &oracle->operands[1];
	const bool hidden = operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN;
	const bool on_stack = mem->base == ZYDIS_REGISTER_RSP || mem->base == ZYDIS_REGISTER_ESP;
	struct avio_operand op = { .size = operand->size / 8 };

	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ)
		op.kind |= AVIO_OPERAND_READ;
	if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE)
		op.kind |= AVIO_OPERAND_WRITE;
	op.addr = value_of(oracle, regs, mem->base) +
		  value_of(oracle, regs, mem->index) * mem->scale + mem->disp.value;
	if (hidden)
		op.addr -= on_stack && op.kind == AVIO_OPERAND_WRITE ? op.size : 0;
	else if (on_stack && oracle->insn.mnemonic == ZYDIS_MNEMONIC_POP)
		op.addr += op.size;
	else if (oracle->insn.meta.category == ZYDIS_CATEGORY_BITBYTE &&
		 oracle->insn.mnemonic >= ZYDIS_MNEMONIC_BT &&
		 oracle->insn.mnemonic <= ZYDIS_MNEMONIC_BTS &&
		 second->type == ZYDIS_OPERAND_TYPE_REGISTER)
		op.addr += (sign_extend(value_of(oracle, regs, second->reg.value), op.size) >>
			    __builtin_ctz(operand->size)) *
			   op.size;

	if (!hidden && oracle->insn.address_width == 32)
		op.addr = (u32)op.addr;
	if (!hidden && (mem->segment == ZYDIS_REGISTER_FS || mem->segment == ZYDIS_REGISTER_GS))
		op.addr += regs->segment_base;
	return op;
}

static bool matches(const struct avio_operand *ours, const struct avio_operand *theirs, bool chunk)
{
	/* Zydis describes one element of a repeated string instruction. */
	if (chunk)
		return ours->kind == theirs->kind && ours->size % theirs->size == 0 &&
		       theirs->addr - ours->addr < ours->size;
	return ours->kind == theirs->kind && ours->size == theirs->size &&
	       ours->addr == theirs->addr;
}

/* With 32-bit addresses and REX.B, Zydis 4.0 takes "no base" for r13d. The CPU does not. */
static bool zydis_misreads_base(const ZydisDecodedInstruction *insn)
{
	return insn->address_width == 32 && (insn->attributes & ZYDIS_ATTRIB_HAS_SIB) &&
	       insn->raw.modrm.mod == 0 && insn->raw.sib.base == RBP;
}

const char *oracle_dispute(const struct oracle *oracle, const struct avio_insn *insn,
			   const struct avio_regs *regs, const struct avio_operand *ops, int nr)
{
	const bool locked = (oracle->insn.attributes & ZYDIS_ATTRIB_HAS_LOCK) ||
			    oracle->insn.mnemonic == ZYDIS_MNEMONIC_XCHG;

	if (insn->len != oracle->insn.length)
		return "length";
	if (locked != !!(insn->flags & AVIO_INSN_LOCKED))
		return "lock";
	if (nr != count_accesses(oracle))
		return "number of operands";
	if (zydis_misreads_base(&oracle->insn))
		return NULL;
	for (int i = 0; i < oracle->insn.operand_count; i++) {
		struct avio_operand theirs;
		bool found = false;

		if (!is_access(&oracle->operands[i]))
			continue;
		theirs = expect(oracle, regs, &oracle->operands[i]);
		for (int j = 0; j < nr; j++)
			found |= matches(&ops[j], &theirs,
					 oracle->insn.attributes & ZYDIS_ATTRIB_HAS_REP);
		if (!found)
			return "operand";
	}
	return NULL;
}

void oracle_complain(const char *problem, const u8 *code, size_t len)
{
	static unsigned int complaints;
	ZydisDisassembledInstruction text;
	char bytes[3 * AVIO_INSN_MAX_LEN + 1] = "";
	const bool valid = ZYAN_SUCCESS(
		ZydisDisassembleIntel(ZYDIS_MACHINE_MODE_LONG_64, 0, code, len, &text));

	if (complaints++ >= MAX_COMPLAINTS)
		return;
	for (size_t i = 0; i < len && i < AVIO_INSN_MAX_LEN; i++)
		sprintf(bytes + 3 * i, " %02x", code[i]);
	ktap_diag("%s:%s: %s", problem, bytes, valid ? text.text : "invalid");
}
