// SPDX-License-Identifier: GPL-2.0
/* From Zydis's account of an instruction to the few kinds that are followed exactly. */
#include <Zydis/Zydis.h>

#include "op.h"

#define STATUS_FLAGS (ZYDIS_CPUFLAG_CF | ZYDIS_CPUFLAG_ZF | ZYDIS_CPUFLAG_SF | ZYDIS_CPUFLAG_OF)

static uint8_t number_of(ZydisRegister reg)
{
	static const uint8_t dwarf[] = { RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI };
	const ZydisRegister whole =
		ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, reg);

	if (whole >= ZYDIS_REGISTER_RAX && whole <= ZYDIS_REGISTER_RDI)
		return dwarf[whole - ZYDIS_REGISTER_RAX];
	if (whole >= ZYDIS_REGISTER_R8 && whole <= ZYDIS_REGISTER_R15)
		return R8 + whole - ZYDIS_REGISTER_R8;
	if (whole >= ZYDIS_REGISTER_ZMM0 && whole <= ZYDIS_REGISTER_ZMM15)
		return FIRST_VECTOR + whole - ZYDIS_REGISTER_ZMM0;
	return NO_REG;
}

static void add_operand(struct op *op, const ZydisDecodedOperand *from, uint64_t next_addr)
{
	struct operand operand = {
		.size = from->size / 8,
		.reg = NO_REG,
		.index = NO_REG,
		.reads = from->actions &
			 (ZYDIS_OPERAND_ACTION_MASK_READ | ZYDIS_OPERAND_ACTION_CONDWRITE),
		.writes = from->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE,
	};

	if (from->type == ZYDIS_OPERAND_TYPE_REGISTER) {
		operand.reg = number_of(from->reg.value);
		operand.is_high = from->reg.value >= ZYDIS_REGISTER_AH &&
				  from->reg.value <= ZYDIS_REGISTER_BH;
		if (operand.reg == NO_REG)
			return;
	} else if (from->type == ZYDIS_OPERAND_TYPE_MEMORY) {
		operand.kind = OPERAND_MEMORY;
		operand.reads = from->actions & ZYDIS_OPERAND_ACTION_MASK_READ;
		operand.reg = number_of(from->mem.base);
		operand.index = number_of(from->mem.index);
		operand.scale = from->mem.scale;
		operand.in_image = from->mem.base == ZYDIS_REGISTER_RIP;
		operand.per_thread = from->mem.segment == ZYDIS_REGISTER_FS ||
				     from->mem.segment == ZYDIS_REGISTER_GS;
		operand.number = from->mem.disp.value + (operand.in_image ? next_addr : 0);
	} else {
		operand.kind = OPERAND_NUMBER;
		operand.number = from->imm.value.u;
	}
	if (op->nr_operands < MAX_OPERANDS)
		op->operands[op->nr_operands++] = operand;
}

static enum action action_by_category(const ZydisDecodedInstruction *insn, const struct op *op)
{
	switch (insn->meta.category) {
	case ZYDIS_CATEGORY_SETCC:
		return ACT_SET;
	case ZYDIS_CATEGORY_CMOV:
		return ACT_CHOOSE;
	case ZYDIS_CATEGORY_NOP:
	case ZYDIS_CATEGORY_WIDENOP:
	case ZYDIS_CATEGORY_PREFETCH:
		return ACT_NOTHING;
	case ZYDIS_CATEGORY_DATAXFER:
		/* movhps and its kin keep the other half of the register. */
		if (insn->mnemonic == ZYDIS_MNEMONIC_MOVHPS ||
		    insn->mnemonic == ZYDIS_MNEMONIC_MOVHPD ||
		    insn->mnemonic == ZYDIS_MNEMONIC_MOVLHPS ||
		    insn->mnemonic == ZYDIS_MNEMONIC_MOVHLPS ||
		    insn->mnemonic == ZYDIS_MNEMONIC_MOVBE)
			return ACT_OTHER;
		return op->nr_operands == 2 ? ACT_MOVE : ACT_OTHER;
	default:
		return ACT_OTHER;
	}
}

static enum action action_of(const ZydisDecodedInstruction *insn, const struct op *op)
{
	const struct operand *last = &op->operands[op->nr_operands ? op->nr_operands - 1 : 0];
	const bool alike = op->nr_operands >= 2 && last->kind == OPERAND_REGISTER &&
			   last[-1].kind == OPERAND_REGISTER && last->reg == last[-1].reg &&
			   last->is_high == last[-1].is_high;

	switch (insn->mnemonic) {
	case ZYDIS_MNEMONIC_MOVSX:
	case ZYDIS_MNEMONIC_MOVSXD:
	case ZYDIS_MNEMONIC_CDQE:
		return ACT_EXTEND;
	case ZYDIS_MNEMONIC_LEA:
		return ACT_ADDRESS;
	case ZYDIS_MNEMONIC_ADD:
	case ZYDIS_MNEMONIC_INC:
		return ACT_ADD;
	case ZYDIS_MNEMONIC_SUB:
	case ZYDIS_MNEMONIC_DEC:
		return alike ? ACT_CLEAR : ACT_SUBTRACT;
	case ZYDIS_MNEMONIC_XOR:
		return alike ? ACT_CLEAR : ACT_XOR;
	case ZYDIS_MNEMONIC_PXOR:
	case ZYDIS_MNEMONIC_XORPS:
	case ZYDIS_MNEMONIC_XORPD:
	case ZYDIS_MNEMONIC_VPXOR:
	case ZYDIS_MNEMONIC_VXORPS:
		return alike ? ACT_CLEAR : ACT_OTHER;
	case ZYDIS_MNEMONIC_AND:
		return ACT_AND;
	case ZYDIS_MNEMONIC_OR:
		return ACT_OR;
	case ZYDIS_MNEMONIC_IMUL:
		return insn->operand_count_visible > 1 ? ACT_MULTIPLY : ACT_OTHER;
	case ZYDIS_MNEMONIC_SHL:
		return ACT_SHIFT_LEFT;
	case ZYDIS_MNEMONIC_SHR:
		return ACT_SHIFT_RIGHT;
	case ZYDIS_MNEMONIC_CMP:
		return ACT_COMPARE;
	case ZYDIS_MNEMONIC_TEST:
		return ACT_TEST;
	case ZYDIS_MNEMONIC_PUSH:
		return ACT_PUSH;
	case ZYDIS_MNEMONIC_POP:
		return ACT_POP;
	case ZYDIS_MNEMONIC_LEAVE:
		return ACT_LEAVE;
	case ZYDIS_MNEMONIC_XCHG:
		return ACT_EXCHANGE;
	case ZYDIS_MNEMONIC_CMPXCHG:
		return ACT_COMPARE_EXCHANGE;
	case ZYDIS_MNEMONIC_BTS:
		return ACT_TEST_AND_SET;
	default:
		return action_by_category(insn, op);
	}
}

struct op *op_decode(struct image *image, uint64_t addr)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	struct op *op = xalloc(sizeof(*op));
	ZydisDecodedInstruction insn;
	ZydisDecoder decoder;
	size_t size;
	const unsigned char *bytes = image_bytes(image, addr, &size);

	op->condition = NO_CONDITION;
	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	if (!bytes || !ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, bytes, size, &insn, operands)))
		return op;
	for (int i = 0; i < insn.operand_count; i++)
		add_operand(op, &operands[i], addr + insn.length);
	if (insn.mnemonic == ZYDIS_MNEMONIC_INC || insn.mnemonic == ZYDIS_MNEMONIC_DEC)
		op->operands[op->nr_operands++] =
			(struct operand){ OPERAND_NUMBER, 1, .number = 1 };
	op->action = action_of(&insn, op);
	op->reads_flags = insn.cpu_flags->tested & STATUS_FLAGS;
	op->writes_flags =
		(insn.cpu_flags->modified | insn.cpu_flags->set_0 | insn.cpu_flags->undefined) &
		STATUS_FLAGS;
	if (op->reads_flags &&
	    (op->action == ACT_SET || op->action == ACT_CHOOSE ||
	     (insn.meta.category == ZYDIS_CATEGORY_COND_BR && insn.opcode < 0x90)))
		op->condition = insn.opcode & 0xf;
	return op;
}
