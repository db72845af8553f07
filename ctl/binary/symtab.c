// SPDX-License-Identifier: GPL-2.0
/* Symbol tables, and the function boundaries that survive stripping. */
#include <dwarf.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

#include "image.h"
#include "lib/text.h"

static void read_table(struct symbols *symbols, Elf *elf, GElf_Word type)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;
	GElf_Sym sym;

	while (elf && (section = elf_nextscn(elf, section)) && gelf_getshdr(section, &header)) {
		Elf_Data *data = header.sh_type == type ? elf_getdata(section, NULL) : NULL;

		for (int i = 0; data && gelf_getsym(data, i, &sym); i++) {
			const char *name = elf_strptr(elf, header.sh_link, sym.st_name);
			const unsigned char kind = GELF_ST_TYPE(sym.st_info);

			if (name && *name && sym.st_shndx != SHN_UNDEF && sym.st_size &&
			    (kind == STT_FUNC || kind == STT_OBJECT || kind == STT_GNU_IFUNC))
				*vec_push(symbols) =
					(struct symbol){ name, sym.st_value, sym.st_size, kind };
		}
	}
}

static void read_go_table(struct symbols *symbols, const struct go_table *table)
{
	struct go_function function;

	for (uint64_t nr = 0; go_function_nr(table, nr, &function); nr++)
		*vec_push(symbols) = (struct symbol){ function.name, function.start,
						      function.end - function.start, STT_FUNC };
}

/* Of aliases, the public name (fewest underscores, then shortest) sorts last. */
static int compare(const void *left, const void *right)
{
	const struct symbol *a = left, *b = right;

	if (a->addr != b->addr)
		return COMPARE(a->addr, b->addr);
	if (strspn(a->name, "_") != strspn(b->name, "_"))
		return COMPARE(strspn(b->name, "_"), strspn(a->name, "_"));
	return COMPARE(strlen(b->name), strlen(a->name));
}

const struct symbols *image_symbols(struct image *image)
{
	static const struct symbols none;

	if (!image_elf(image))
		return &none;
	if (!image->tried_symbols) {
		image->tried_symbols = true;
		read_table(&image->symbols, image->elf, SHT_SYMTAB);
		if (!image->symbols.n)
			read_table(&image->symbols, image_debug_file(image), SHT_SYMTAB);
		if (!image->symbols.n)
			read_go_table(&image->symbols, &image->go);
		if (!image->symbols.n)
			read_table(&image->symbols, image->elf, SHT_DYNSYM);
		vec_sort(&image->symbols, compare);
	}
	return &image->symbols;
}

const struct symbol *image_symbol_at(struct image *image, uint64_t addr)
{
	const struct symbols *symbols = image_symbols(image);
	size_t low = 0, high = symbols->n;

	while (low < high) {
		const size_t middle = (low + high) / 2;

		if (symbols->v[middle].addr <= addr)
			low = middle + 1;
		else
			high = middle;
	}
	if (low && addr - symbols->v[low - 1].addr < symbols->v[low - 1].size)
		return &symbols->v[low - 1];
	return NULL;
}

struct bounds {
	uint64_t start, end; /* 0: not known */
};

/* `table` holds pairs of 32-bit offsets from `base`: a function's start and its FDE. */
static struct bounds search_starts(const unsigned char *table, size_t n, uint64_t base,
				   uint64_t addr)
{
	struct bounds found = { 0 };

	for (size_t low = 0, high = n; low < high;) {
		const size_t middle = (low + high) / 2;
		int32_t offset;

		memcpy(&offset, table + 8 * middle, sizeof(offset));
		if (base + offset <= addr) {
			found.start = base + offset;
			low = middle + 1;
		} else {
			found.end = base + offset;
			high = middle;
		}
	}
	return found;
}

static struct bounds unwind_bounds(struct image *image, uint64_t addr)
{
	/* The one form of .eh_frame_hdr that linkers write. */
	static const unsigned char form[] = { 1, DW_EH_PE_pcrel | DW_EH_PE_sdata4, DW_EH_PE_udata4,
					      DW_EH_PE_datarel | DW_EH_PE_sdata4 };

	vec_for_each(segment, &image->segments) {
		const unsigned char *bytes;
		uint32_t n;
		size_t size;

		if (segment->p_type != PT_GNU_EH_FRAME)
			continue;
		bytes = image_bytes(image, segment->p_vaddr, &size);
		if (size < 12 || memcmp(bytes, form, sizeof(form)) != 0)
			break;
		memcpy(&n, bytes + 8, sizeof(n));
		if (n <= (size - 12) / 8)
			return search_starts(bytes + 12, n, segment->p_vaddr, addr);
	}
	return (struct bounds){ 0 };
}

/* A static program has no table for unwinding, and code that cannot throw may be left out of it. */
static struct bounds function_bounds(struct image *image, uint64_t addr)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	struct go_function function;
	struct bounds bounds;

	if (!image_elf(image))
		return (struct bounds){ 0 };
	if (go_function_at(&image->go, addr, &function))
		return (struct bounds){ function.start, function.end };
	bounds = unwind_bounds(image, addr);
	if (symbol && symbol->type != STT_OBJECT && symbol->addr >= bounds.start)
		return (struct bounds){ symbol->addr, symbol->addr + symbol->size };
	return bounds;
}

uint64_t image_function_start(struct image *image, uint64_t addr)
{
	return function_bounds(image, addr).start;
}

uint64_t image_function_end(struct image *image, uint64_t start)
{
	const uint64_t end = function_bounds(image, start).end;
	size_t rest;

	image_bytes(image, start, &rest);
	return end ? end : start + rest;
}

/* Rust's older names are valid C++ ones too, and can have dots in them. */
static char *demangle(const char *name, const char *bare)
{
	const char *suffix = strstr(name, ".llvm.");
	char *plain = NULL;

	if (starts_with(name, "_ZN") || starts_with(name, "_R"))
		plain = rust_demangle(suffix ? internf("%.*s", (int)(suffix - name), name) : name,
				      0);
	return !plain && starts_with(bare, "_Z") ? cplus_demangle_v3(bare, DMGL_ANSI) : plain;
}

const char *symbol_display_name(const char *name)
{
	const char *bare = internf("%.*s", (int)strcspn(name + !!*name, ".@") + 1, name);
	char *plain = demangle(name, bare);

	if (plain)
		bare = intern(plain);
	free(plain);
	return bare;
}

const char *image_function_name(struct image *image, uint64_t addr)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	struct go_function function;

	if (image && go_function_at(&image->go, addr, &function))
		return intern(function.name);
	return symbol ? symbol_display_name(symbol->name) : NULL;
}

static bool read_exports(struct image *image)
{
	struct symbols symbols = { 0 };

	if (!image_elf(image))
		return false;
	if (!image->tried_exports)
		read_table(&symbols, image->elf, SHT_DYNSYM);
	image->tried_exports = true;
	vec_for_each(symbol, &symbols) {
		if (symbol->type != STT_FUNC)
			continue;
		*map_slot(&image->exports, symbol->name, strlen(symbol->name)) =
			(void *)(uintptr_t)symbol->addr;
		*map_slot(&image->exported, &symbol->addr, sizeof(symbol->addr)) = image;
	}
	vec_free(&symbols);
	return true;
}

bool image_exports_at(struct image *image, uint64_t addr)
{
	return read_exports(image) && map_get(&image->exported, &addr, sizeof(addr));
}

uint64_t image_export(struct image *image, const char *name)
{
	if (!read_exports(image))
		return 0;
	return (uintptr_t)map_get(&image->exports, name, strlen(name));
}
