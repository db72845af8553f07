// SPDX-License-Identifier: GPL-2.0
/*
 * Global variables, by address and by name. The symbol table says where they
 * are; DWARF, indexed only as far as needed, adds their types.
 */
#include <ctype.h>
#include <dwarf.h>
#include <inttypes.h>
#include <string.h>

#include "lib/text.h"
#include "symbols.h"
#include "units.h"

#define MAX_NESTING 64

struct variables {
	struct map units; /* those that are indexed */
	Dwarf_CU *last; /* how far the walk through all units has come */
	bool complete;
	struct map defined; /* Dwarf_Die, by address */
	struct map declared; /* Dwarf_Die, by linked name */
};

static bool fixed_address(Dwarf_Die *die, Dwarf_Addr *addr)
{
	Dwarf_Attribute attr, indirect;
	Dwarf_Op *ops;
	size_t n;

	if (!dwarf_attr(die, DW_AT_location, &attr) || dwarf_getlocation(&attr, &ops, &n) || n != 1)
		return false;
	*addr = ops->number;
	if (ops->atom == DW_OP_addrx || ops->atom == DW_OP_GNU_addr_index)
		return !dwarf_getlocation_attr(&attr, ops, &indirect) &&
		       !dwarf_formaddr(&indirect, addr);
	return ops->atom == DW_OP_addr;
}

static void index_variable(struct variables *variables, Dwarf_Die *die)
{
	Dwarf_Attribute attr;
	void **slot = NULL;
	Dwarf_Addr addr;

	if (dwarf_hasattr(die, DW_AT_declaration)) {
		const char *name = dwarf_formstring(dwarf_attr(die, DW_AT_linkage_name, &attr));

		if (!name)
			name = dwarf_diename(die);
		if (name)
			slot = map_slot(&variables->declared, name, strlen(name));
	} else if (fixed_address(die, &addr)) {
		slot = map_slot(&variables->defined, &addr, sizeof(addr));
	}
	if (slot && !*slot)
		*slot = xcopy(die, sizeof(*die));
}

static void index_scope(struct variables *variables, Dwarf_Die *scope, int depth)
{
	Dwarf_Die die;

	if (depth > MAX_NESTING || dwarf_child(scope, &die))
		return;
	do {
		const int tag = dwarf_tag(&die);

		if (tag == DW_TAG_variable)
			index_variable(variables, &die);
		else if (tag == DW_TAG_namespace || tag == DW_TAG_lexical_block ||
			 (tag == DW_TAG_subprogram && !dwarf_hasattr(&die, DW_AT_declaration)))
			index_scope(variables, &die, depth + 1);
	} while (!dwarf_siblingof(&die, &die));
}

static void index_unit(struct variables *variables, Dwarf_Die unit)
{
	void **seen = map_slot(&variables->units, &unit.addr, sizeof(unit.addr));

	if (!*seen) {
		unit_resolve_split(&unit);
		index_scope(variables, &unit, 0);
	}
	*seen = variables;
}

/* A library's variable that the linker copied into the executable is only declared there. */
static Dwarf_Die *find_die(struct image *image, const struct symbol *symbol, uint64_t hint)
{
	Dwarf *dwarf = image_dwarf(image);
	struct variables *variables;
	Dwarf_Die unit, *die;

	if (!dwarf)
		return NULL;
	if (!image->variables)
		image->variables = xalloc(sizeof(*variables));
	variables = image->variables;
	if (hint && image_unit_at(image, hint, &unit))
		index_unit(variables, unit);
	while (!(die = map_get(&variables->defined, &symbol->addr, sizeof(symbol->addr))) &&
	       !variables->complete) {
		variables->complete = dwarf_get_units(dwarf, variables->last, &variables->last,
						      NULL, NULL, &unit, NULL);
		if (!variables->complete && unit.addr)
			index_unit(variables, unit);
	}
	return die ? die : map_get(&variables->declared, symbol->name, strcspn(symbol->name, "@"));
}

/* A function's static `x` is "x.3" to gcc and "function.x" to clang. */
static const char *variable_name(const struct symbol *symbol)
{
	const char *dot = strchr(symbol->name, '.');

	if (dot && (isalpha((unsigned char)dot[1]) || dot[1] == '_') &&
	    !starts_with(symbol->name, "_Z") && !starts_with(dot, ".lto_priv") &&
	    !starts_with(dot, ".llvm") && !strchr(symbol->name, '@'))
		return symbol_display_name(dot + 1);
	return symbol_display_name(symbol->name);
}

const char *image_variable_at(struct image *image, uint64_t addr, uint64_t size, uint64_t hint)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	Dwarf_Die type, *die;
	const char *name;

	if (!symbol || symbol->type != STT_OBJECT)
		return NULL;
	name = variable_name(symbol);
	if (addr == symbol->addr && size > symbol->size)
		return name;
	die = find_die(image, symbol, hint);
	if (die && die_type(die, &type))
		return type_path_at(type, name, addr - symbol->addr, size);
	return addr == symbol->addr ? name : internf("%s+%" PRIu64, name, addr - symbol->addr);
}

bool image_atomic_at(struct image *image, uint64_t addr, uint64_t size, uint64_t hint)
{
	const struct symbol *symbol = image_symbol_at(image, addr);
	Dwarf_Die *die =
		symbol && symbol->type == STT_OBJECT ? find_die(image, symbol, hint) : NULL;

	return die && type_atomic_at(die, addr - symbol->addr, size);
}

/* "counter" also names "ns::counter" and "function()::counter". */
static bool is_named(const struct symbol *symbol, const char *name)
{
	const char *last = strrchr(name, ':'), *full;
	size_t extra;

	if (symbol->type != STT_OBJECT || !strstr(symbol->name, last ? last + 1 : name))
		return false;
	if (!strcmp(symbol->name, name))
		return true;
	if (starts_with(symbol->name, "_ZG") || starts_with(symbol->name, "_ZT"))
		return false;
	full = variable_name(symbol);
	if (strlen(full) < strlen(name))
		return false;
	extra = strlen(full) - strlen(name);
	return !strcmp(full + extra, name) && (!extra || full[extra - 1] == ':');
}

const char *image_find_variable(struct image *image, const char *expression, struct ranges *ranges)
{
	const char *path = expression + strcspn(expression, ".[");
	const char *name = internf("%.*s", (int)(path - expression), expression);
	const struct symbols *symbols = image_symbols(image);
	const char *why = NULL;

	vec_for_each(symbol, symbols) {
		struct avio_range range = { .addr = symbol->addr, .size = symbol->size };
		const char *problem = NULL;

		if (!is_named(symbol, name))
			continue;
		if (*path) {
			Dwarf_Die type, *die = find_die(image, symbol, 0);

			if (die && die_type(die, &type))
				problem = type_follow(type, path, &range);
			else
				problem = internf(
					"%s has no debug information for %s; build it with -g, or name the whole variable",
					base_name(image->path), name);
		}
		if (problem)
			why = problem;
		else
			*vec_push(ranges) = range;
	}
	return why;
}
