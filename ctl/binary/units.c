// SPDX-License-Identifier: GPL-2.0
/* The compilation unit that holds an address. */
#include <dwarf.h>

#include "units.h"

void spans_add(struct spans *spans, Dwarf_Die *die)
{
	Dwarf_Addr base, start, end;

	/* The linker leaves the code that it discarded at address 0. */
	for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;) {
		if (start)
			*vec_push(spans) = (struct span){ start, end, *die };
	}
}

bool spans_find(const struct spans *spans, uint64_t addr, Dwarf_Die *die)
{
	vec_for_each(span, spans) {
		if (addr >= span->start && addr < span->end) {
			*die = span->die;
			return true;
		}
	}
	return false;
}

bool image_unit_at(struct image *image, uint64_t addr, Dwarf_Die *unit)
{
	Dwarf *dwarf = image_dwarf(image);
	Dwarf_CU *cu = NULL;

	if (!dwarf)
		return false;
	if (dwarf_addrdie(dwarf, addr, unit))
		return true;
	/* clang writes no .debug_aranges. */
	if (!image->units) {
		image->units = xalloc(sizeof(*image->units));
		while (!dwarf_get_units(dwarf, cu, &cu, NULL, NULL, unit, NULL))
			spans_add(image->units, unit);
	}
	return spans_find(image->units, addr, unit);
}

void unit_resolve_split(Dwarf_Die *unit)
{
	Dwarf_Die split;
	uint8_t type;

	if (!dwarf_cu_info(unit->cu, NULL, &type, NULL, &split, NULL, NULL, NULL) &&
	    type == DW_UT_skeleton && split.addr)
		*unit = split;
}
