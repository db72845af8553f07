// SPDX-License-Identifier: GPL-2.0
/* Single instructions, and the names of the functions that they call. */
#include <Zydis/Zydis.h>

#include "flow.h"

static void read_operand(struct instruction *insn, const ZydisDecodedInstruction *decoded,
			 const ZydisDecodedOperand *operand)
{
	const bool branches = insn->is_call || insn->is_jump;
	ZyanU64 addr = 0;

	insn->has_constant |= operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
	if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->actions && !insn->is_padding)
		insn->uses_memory |= operand->visibility != ZYDIS_OPERAND_VISIBILITY_HIDDEN ||
				     operand->mem.base != ZYDIS_REGISTER_RSP;
	if (!branches || operand->visibility != ZYDIS_OPERAND_VISIBILITY_EXPLICIT ||
	    !ZYAN_SUCCESS(ZydisCalcAbsoluteAddress(decoded, operand, insn->addr, &addr)))
		return;
	if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY)
		insn->slot = addr;
	else
		insn->target = addr;
}

bool image_instruction(struct image *image, uint64_t addr, struct instruction *insn)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction decoded;
	ZydisInstructionCategory category;
	ZydisDecoder decoder;
	size_t size;
	const unsigned char *bytes = image_bytes(image, addr, &size);

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	if (!bytes ||
	    !ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, bytes, size, &decoded, operands)))
		return false;
	category = decoded.meta.category;
	*insn = (struct instruction){
		.addr = addr,
		.length = decoded.length,
		.is_call = category == ZYDIS_CATEGORY_CALL,
		.is_jump =
			category == ZYDIS_CATEGORY_COND_BR || category == ZYDIS_CATEGORY_UNCOND_BR,
		.is_return = category == ZYDIS_CATEGORY_RET,
		.is_padding = decoded.mnemonic == ZYDIS_MNEMONIC_NOP ||
			      decoded.mnemonic == ZYDIS_MNEMONIC_ENDBR64,
		.stops = category == ZYDIS_CATEGORY_UNCOND_BR || category == ZYDIS_CATEGORY_RET ||
			 decoded.mnemonic == ZYDIS_MNEMONIC_UD2 ||
			 decoded.mnemonic == ZYDIS_MNEMONIC_INT3,
	};
	for (int i = 0; i < decoded.operand_count; i++)
		read_operand(insn, &decoded, &operands[i]);
	return true;
}

static void read_relocations(struct image *image, Elf_Scn *section, const GElf_Shdr *header)
{
	Elf_Scn *table = elf_getscn(image->elf, header->sh_link);
	Elf_Data *data = elf_getdata(section, NULL), *symbols = elf_getdata(table, NULL);
	GElf_Shdr table_header;
	GElf_Rela rela;
	GElf_Sym sym;

	if (!data || !symbols || !gelf_getshdr(table, &table_header))
		return;
	for (int i = 0; gelf_getrela(data, i, &rela); i++) {
		const unsigned int type = GELF_R_TYPE(rela.r_info);

		if ((type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT) &&
		    gelf_getsym(symbols, (int)GELF_R_SYM(rela.r_info), &sym))
			*map_slot(&image->imports, &rela.r_offset, sizeof(rela.r_offset)) =
				elf_strptr(image->elf, table_header.sh_link, sym.st_name);
	}
}

static const char *import_at(struct image *image, uint64_t slot)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;

	while (!image->tried_imports && (section = elf_nextscn(image->elf, section)) &&
	       gelf_getshdr(section, &header)) {
		if (header.sh_type == SHT_RELA)
			read_relocations(image, section, &header);
	}
	image->tried_imports = true;
	return map_get(&image->imports, &slot, sizeof(slot));
}

const char *instruction_callee(struct image *image, const struct instruction *insn)
{
	const struct symbol *symbol;
	struct instruction stub;

	if (!insn->target)
		return insn->slot ? import_at(image, insn->slot) : NULL;
	symbol = image_symbol_at(image, insn->target);
	if (symbol)
		return symbol->addr == insn->target ? symbol->name : NULL;
	if (!image_instruction(image, insn->target, &stub) ||
	    (stub.is_padding && !image_instruction(image, stub.addr + stub.length, &stub)))
		return NULL;
	return stub.is_jump && stub.slot ? import_at(image, stub.slot) : NULL;
}
