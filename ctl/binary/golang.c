// SPDX-License-Identifier: GPL-2.0
/* The layout is that of Go's runtime/symtab.go. The file is the target's, so no offset is trusted. */
#include <string.h>

#include "golang.h"

#define MAGIC_GO_1_18 0xfffffff0
#define MAGIC_GO_1_20 0xfffffff1

/* Offsets in the header, and in a function's record. */
enum { NR_FUNCTIONS = 8, TEXT = 24, NAMES = 32, DELTAS = 56, FUNCTIONS = 64 };
enum { NAME = 4, FRAME_SIZES = 16 };

/* 0 outside the table. */
static uint64_t number(const struct go_table *table, uint64_t offset, size_t size)
{
	uint64_t value = 0;

	if (offset < table->size && size <= table->size - offset)
		memcpy(&value, table->bytes + offset, size);
	return value;
}

void go_table_read(struct go_table *table, Elf *elf)
{
	Elf_Scn *section = NULL;
	uint64_t text = 0, magic;
	GElf_Shdr header;
	size_t names;

	while (!elf_getshdrstrndx(elf, &names) && (section = elf_nextscn(elf, section)) &&
	       gelf_getshdr(section, &header)) {
		const char *name = elf_strptr(elf, names, header.sh_name);
		const Elf_Data *data;

		if (name && !strcmp(name, ".text"))
			text = header.sh_addr;
		data = name && strstr(name, ".gopclntab") ? elf_getdata(section, NULL) : NULL;
		if (data && data->d_buf)
			*table = (struct go_table){ .bytes = data->d_buf, .size = data->d_size };
	}
	magic = number(table, 0, 4);
	if ((magic != MAGIC_GO_1_18 && magic != MAGIC_GO_1_20) ||
	    number(table, NR_FUNCTIONS, 8) > table->size / 8) {
		*table = (struct go_table){ 0 };
		return;
	}
	table->nr_functions = number(table, NR_FUNCTIONS, 8);
	/* A relocation may be left to fill it in. */
	table->text = number(table, TEXT, 8) ? number(table, TEXT, 8) : text;
	table->names = number(table, NAMES, 8);
	table->deltas = number(table, DELTAS, 8);
	table->functions = number(table, FUNCTIONS, 8);
}

static uint64_t start_of(const struct go_table *table, uint64_t nr)
{
	return table->text + number(table, table->functions + 8 * nr, 4);
}

bool go_function_nr(const struct go_table *table, uint64_t nr, struct go_function *function)
{
	const uint64_t record = table->functions + number(table, table->functions + 8 * nr + 4, 4);
	const uint64_t name = table->names + number(table, record + NAME, 4);

	if (nr >= table->nr_functions || name >= table->size ||
	    !memchr(table->bytes + name, 0, table->size - name))
		return false;
	*function = (struct go_function){ (const char *)table->bytes + name, start_of(table, nr),
					  start_of(table, nr + 1),
					  table->deltas + number(table, record + FRAME_SIZES, 4) };
	return true;
}

bool go_function_at(const struct go_table *table, uint64_t addr, struct go_function *function)
{
	uint64_t low = 0, high = table->nr_functions;

	while (low < high) {
		const uint64_t middle = (low + high) / 2;

		if (start_of(table, middle) <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	return low && go_function_nr(table, low - 1, function) && addr < function->end;
}

static uint64_t varint(const struct go_table *table, uint64_t *at)
{
	uint64_t value = 0, byte = 0x80;

	for (unsigned int shift = 0; byte & 0x80 && shift < 35; shift += 7) {
		byte = number(table, (*at)++, 1);
		value |= (byte & 0x7f) << shift;
	}
	return value;
}

/* The list has pairs: a signed change of the size, and for how many bytes of code it holds. */
bool go_frame_size(const struct go_table *table, uint64_t addr, uint64_t *size)
{
	struct go_function function;

	if (!go_function_at(table, addr, &function))
		return false;
	*size = -1;
	for (uint64_t pc = function.start; pc <= addr;) {
		const uint64_t change = varint(table, &function.frame_sizes);

		if (!change)
			return false;
		*size += change & 1 ? ~(change >> 1) : change >> 1;
		pc += varint(table, &function.frame_sizes);
	}
	return true;
}
