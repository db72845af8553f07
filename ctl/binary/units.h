/* SPDX-License-Identifier: GPL-2.0 */
/* Compilation units, and look-up by address among them or their functions. */
#ifndef AVIOCTL_BINARY_UNITS_H
#define AVIOCTL_BINARY_UNITS_H

#include "image.h"

struct span {
	uint64_t start, end;
	Dwarf_Die die;
};

struct spans {
	struct span *v;
	size_t n, cap;
};

/* Adds the ranges of addresses that a unit or a function covers. */
void spans_add(struct spans *spans, Dwarf_Die *die);
bool spans_find(const struct spans *spans, uint64_t addr, Dwarf_Die *die);

bool image_unit_at(struct image *image, uint64_t addr, Dwarf_Die *unit);
/* With -gsplit-dwarf, moves to the unit in the .dwo file. */
void unit_resolve_split(Dwarf_Die *unit);

#endif
