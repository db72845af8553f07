// SPDX-License-Identifier: GPL-2.0
/* Single instructions, and the names of the functions that they call. */
#include <Zydis/Zydis.h>
#include <string.h>

#include "disasm.h"

static void read_operand(struct instruction *insn, const ZydisDecodedInstruction *decoded,
			 const ZydisDecodedOperand *operand)
{
	const bool branches = insn->is_call || insn->is_jump;
	const bool loads = decoded->mnemonic == ZYDIS_MNEMONIC_MOV && operand->id == 1 &&
			   operand->type == ZYDIS_OPERAND_TYPE_MEMORY &&
			   operand->mem.base == ZYDIS_REGISTER_RIP;
	ZyanU64 addr = 0;

	if (operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE && !branches) {
		insn->has_constant = true;
		insn->constant = operand->imm.value.u;
	}
	if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY && decoded->mnemonic == ZYDIS_MNEMONIC_XCHG)
		insn->is_locked = true;
	if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY && operand->actions && !insn->is_padding)
		insn->uses_memory |= operand->visibility != ZYDIS_OPERAND_VISIBILITY_HIDDEN ||
				     operand->mem.base != ZYDIS_REGISTER_RSP;
	if (!(branches || loads) || operand->visibility != ZYDIS_OPERAND_VISIBILITY_EXPLICIT ||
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
		.is_locked = decoded.attributes & ZYDIS_ATTRIB_HAS_LOCK,
		.is_syscall = decoded.mnemonic == ZYDIS_MNEMONIC_SYSCALL,
		.is_return = category == ZYDIS_CATEGORY_RET,
		.is_padding = decoded.mnemonic == ZYDIS_MNEMONIC_NOP ||
			      decoded.mnemonic == ZYDIS_MNEMONIC_ENDBR64,
		.stops = category == ZYDIS_CATEGORY_UNCOND_BR || category == ZYDIS_CATEGORY_RET ||
			 decoded.mnemonic == ZYDIS_MNEMONIC_UD2 ||
			 decoded.mnemonic == ZYDIS_MNEMONIC_INT3 ||
			 decoded.mnemonic == ZYDIS_MNEMONIC_HLT,
	};
	for (int i = 0; i < decoded.operand_count; i++)
		read_operand(insn, &decoded, &operands[i]);
	return true;
}

/* Rust calls even its own functions through slots, which the loader only has to move. */
static struct destination filling(struct image *image, const GElf_Rela *rela, Elf_Data *symbols,
				  size_t names)
{
	const unsigned int type = GELF_R_TYPE(rela->r_info);
	GElf_Sym sym;

	if (type == R_X86_64_RELATIVE)
		return (struct destination){ .addr = rela->r_addend };
	if ((type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT) ||
	    !gelf_getsym(symbols, (int)GELF_R_SYM(rela->r_info), &sym))
		return (struct destination){ 0 };
	return (struct destination){ elf_strptr(image->elf, names, sym.st_name),
				     sym.st_shndx == SHN_UNDEF ? 0 : sym.st_value };
}

static void read_relocations(struct image *image, Elf_Scn *section, const GElf_Shdr *header,
			     const GElf_Shdr *got)
{
	Elf_Scn *table = elf_getscn(image->elf, header->sh_link);
	Elf_Data *data = elf_getdata(section, NULL), *symbols = elf_getdata(table, NULL);
	GElf_Shdr table_header;
	GElf_Rela rela;

	if (!data || !symbols || !gelf_getshdr(table, &table_header))
		return;
	for (int i = 0; gelf_getrela(data, i, &rela); i++) {
		const struct destination to = filling(image, &rela, symbols, table_header.sh_link);

		/* Any other pointer is a variable, which the program may change. */
		if (to.name || (to.addr && rela.r_offset - got->sh_addr < got->sh_size))
			*map_slot(&image->slots, &rela.r_offset, sizeof(rela.r_offset)) =
				xcopy(&to, sizeof(to));
	}
}

static void read_slots(struct image *image)
{
	GElf_Shdr header, got = { 0 };
	Elf_Scn *section = NULL;
	size_t names;

	while (!elf_getshdrstrndx(image->elf, &names) &&
	       (section = elf_nextscn(image->elf, section)) && gelf_getshdr(section, &header)) {
		const char *name = elf_strptr(image->elf, names, header.sh_name);

		if (name && !strcmp(name, ".got"))
			got = header;
	}
	for (section = NULL;
	     (section = elf_nextscn(image->elf, section)) && gelf_getshdr(section, &header);) {
		if (header.sh_type == SHT_RELA)
			read_relocations(image, section, &header, &got);
	}
}

static struct destination named(struct image *image, struct destination to)
{
	const struct symbol *symbol = to.name || !to.addr ? NULL : image_symbol_at(image, to.addr);

	if (symbol && symbol->addr == to.addr)
		to.name = symbol->name;
	return to;
}

struct destination image_slot(struct image *image, uint64_t slot)
{
	const struct destination *to;

	if (!image->tried_slots && image_elf(image))
		read_slots(image);
	image->tried_slots = true;
	to = map_get(&image->slots, &slot, sizeof(slot));
	return to ? named(image, *to) : (struct destination){ 0 };
}

struct destination image_destination(struct image *image, uint64_t target)
{
	const struct destination direct = named(image, (struct destination){ .addr = target });
	struct instruction stub;

	if (direct.name || !image_instruction(image, target, &stub) ||
	    (stub.is_padding && !image_instruction(image, stub.addr + stub.length, &stub)))
		return direct;
	return stub.is_jump && stub.slot ? image_slot(image, stub.slot) : direct;
}

struct destination instruction_destination(struct image *image, const struct instruction *insn)
{
	if (insn->target)
		return image_destination(image, insn->target);
	return insn->slot ? image_slot(image, insn->slot) : (struct destination){ 0 };
}

const char *destination_name(struct image *image, struct destination to)
{
	void **slot;

	if (!to.name)
		return NULL;
	if (to.addr && image->go.size)
		return image_function_name(image, to.addr);
	slot = map_slot(&image->callees, &to.name, sizeof(to.name));
	if (!*slot)
		*slot = (void *)symbol_display_name(to.name);
	return *slot;
}

/* A call is direct, or goes through a slot. */
const char *image_callee_at(struct image *image, uint64_t addr)
{
	for (uint64_t length = 5; length <= 6; length++) {
		struct instruction insn;

		if (image_instruction(image, addr + 1 - length, &insn) && insn.is_call &&
		    insn.length == length)
			return destination_name(image, instruction_destination(image, &insn));
	}
	return NULL;
}
