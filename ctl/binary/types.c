// SPDX-License-Identifier: GPL-2.0
/* Members and elements of DWARF types, by offset and by name. */
#include <dwarf.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "lib/text.h"
#include "symbols.h"

#define MAX_STEPS 32
#define MAX_DIMENSIONS 8

struct member {
	const char *name; /* NULL for a base class or an anonymous member */
	Dwarf_Die die, type;
	uint64_t offset, size;
};

struct array {
	Dwarf_Die element;
	int nr_dimensions;
	uint64_t count[MAX_DIMENSIONS]; /* 0: unknown */
	uint64_t stride[MAX_DIMENSIONS];
};

bool die_type(Dwarf_Die *die, Dwarf_Die *type)
{
	Dwarf_Attribute attr;

	return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attr), type) &&
	       !dwarf_peel_type(type, type);
}

static bool number(Dwarf_Die *die, unsigned int name, uint64_t *value)
{
	Dwarf_Attribute attr;

	return !dwarf_formudata(dwarf_attr(die, name, &attr), value);
}

bool type_is_record(Dwarf_Die *type)
{
	const int tag = dwarf_tag(type);

	return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

static bool read_member(Dwarf_Die *die, struct member *member)
{
	const int tag = dwarf_tag(die);
	uint64_t bit, bits;

	*member = (struct member){ .name = dwarf_diename(die), .die = *die };
	if ((tag != DW_TAG_member && tag != DW_TAG_inheritance) ||
	    dwarf_hasattr(die, DW_AT_declaration) || !die_type(die, &member->type) ||
	    dwarf_aggregate_size(&member->type, &member->size))
		return false;
	if (number(die, DW_AT_data_bit_offset, &bit) && number(die, DW_AT_bit_size, &bits)) {
		member->offset = bit / 8;
		member->size = (bit % 8 + bits + 7) / 8;
		return true;
	}
	return !dwarf_hasattr(die, DW_AT_data_member_location) ||
	       number(die, DW_AT_data_member_location, &member->offset);
}

static bool read_array(Dwarf_Die *type, struct array *array)
{
	uint64_t stride;
	Dwarf_Die die;

	*array = (struct array){ 0 };
	if (dwarf_tag(type) != DW_TAG_array_type || !die_type(type, &array->element) ||
	    dwarf_aggregate_size(&array->element, &stride) || dwarf_child(type, &die))
		return false;
	do {
		uint64_t *count = &array->count[array->nr_dimensions++];

		if (!number(&die, DW_AT_count, count) && number(&die, DW_AT_upper_bound, count))
			++*count;
	} while (array->nr_dimensions < MAX_DIMENSIONS && !dwarf_siblingof(&die, &die));
	for (int i = array->nr_dimensions; i--;) {
		if (!stride)
			return false;
		array->stride[i] = stride;
		stride *= array->count[i];
	}
	return true;
}

/* The one member that holds these bytes. Bit fields and unions can have several. */
static bool member_at(Dwarf_Die *type, uint64_t offset, uint64_t size, struct member *found)
{
	struct member member;
	Dwarf_Die die, inside;
	int n = 0;

	if (!type_is_record(type) || dwarf_child(type, &die))
		return false;
	do {
		if (!read_member(&die, &member) || offset < member.offset ||
		    offset + size > member.offset + member.size)
			continue;
		/* An empty base class shares its byte with the first member. */
		if (!member.name && member.size == 1 && type_is_record(&member.type) && n)
			continue;
		if (!member.name && dwarf_child(&member.type, &inside))
			continue;
		*found = member;
		n++;
	} while (!dwarf_siblingof(&die, &die));
	return n == 1;
}

/* Such as _M_i in std::atomic, which the programmer never writes. */
static bool is_reserved(const char *name)
{
	return !name || starts_with(name, "_M_") || starts_with(name, "__");
}

/* Rust's cells, atomics and locks wrap their contents in members with ordinary names. */
static bool is_wrapping(Dwarf_Die *type, const char *member)
{
	static const char *const types[] = { "Atomic*", "UnsafeCell<*", "Cell<*",	 "*Mutex",
					     "Mutex<*", "ArcInner<*",	"Align[0-9]*<*", NULL };
	static const char *const members[] = { "v", "value", "inner", "futex", "data", NULL };
	const char *name = dwarf_diename(type);
	Dwarf_Die unit;

	return name && dwarf_diecu(type, &unit, NULL, NULL) &&
	       dwarf_srclang(&unit) == DW_LANG_Rust && matches_any(name, types) &&
	       matches_any(member, members);
}

const char *type_path_at(Dwarf_Die type, const char *name, uint64_t offset, uint64_t size)
{
	struct member member = { 0 };
	struct array array;

	for (int step = 0; step < MAX_STEPS; step++) {
		if (read_array(&type, &array)) {
			for (int i = 0; i < array.nr_dimensions; i++) {
				if (offset % array.stride[i] + size > array.stride[i])
					return name;
				name = internf("%s[%" PRIu64 "]", name, offset / array.stride[i]);
				offset %= array.stride[i];
			}
			type = array.element;
		} else if (member_at(&type, offset, size, &member)) {
			if (!is_reserved(member.name) && !is_wrapping(&type, member.name))
				name = internf("%s.%s", name, member.name);
			offset -= member.offset;
			type = member.type;
		} else {
			break;
		}
	}
	return name;
}

/* Such as _Atomic int, atomic_int, sig_atomic_t, std::atomic<int> and AtomicUsize. */
static bool has_atomic_type(Dwarf_Die *typed)
{
	Dwarf_Attribute attr;
	Dwarf_Die die = *typed;

	for (int step = 0; step < MAX_STEPS &&
			   dwarf_formref_die(dwarf_attr_integrate(&die, DW_AT_type, &attr), &die);
	     step++) {
		const char *name = dwarf_diename(&die);
		const int tag = dwarf_tag(&die);

		/* Not a template that only has an atomic among its arguments. */
		if (tag == DW_TAG_atomic_type ||
		    (name && strcasestr(internf("%.*s", (int)strcspn(name, "<"), name), "atomic")))
			return true;
		if (tag != DW_TAG_typedef && tag != DW_TAG_const_type &&
		    tag != DW_TAG_volatile_type)
			break;
	}
	return false;
}

bool type_atomic_at(Dwarf_Die *typed, uint64_t offset, uint64_t size)
{
	struct member member = { .die = *typed };
	struct array array;
	Dwarf_Die type;

	for (int step = 0; step < MAX_STEPS && die_type(&member.die, &type); step++) {
		if (has_atomic_type(&member.die))
			return true;
		if (read_array(&type, &array)) {
			offset %= array.stride[array.nr_dimensions - 1];
			member.die = type;
		} else if (member_at(&type, offset, size, &member)) {
			offset -= member.offset;
		} else {
			break;
		}
	}
	return false;
}

/* A NULL name finds the array that a wrapper such as std::array holds. */
static bool member_named(Dwarf_Die *type, const char *name, struct member *found, int *budget)
{
	struct member member;
	Dwarf_Die die;

	if (--*budget < 0 || !type_is_record(type) || dwarf_child(type, &die))
		return false;
	do {
		if (!read_member(&die, &member))
			continue;
		if (name ? member.name && !strcmp(member.name, name) :
			   is_reserved(member.name) &&
				    dwarf_tag(&member.type) == DW_TAG_array_type) {
			*found = member;
			return true;
		}
		if (is_reserved(member.name) && member_named(&member.type, name, found, budget)) {
			found->offset += member.offset;
			return true;
		}
	} while (!dwarf_siblingof(&die, &die));
	return false;
}

static bool enter(Dwarf_Die *type, const char *name, struct avio_range *range)
{
	int budget = MAX_STEPS * MAX_STEPS;
	struct member member;

	if (!member_named(type, name, &member, &budget))
		return false;
	*type = member.type;
	range->addr += member.offset;
	range->size = member.size;
	return true;
}

static const char *follow_indices(Dwarf_Die *type, const char **path, struct avio_range *range)
{
	struct array array;
	int i;

	enter(type, NULL, range);
	if (!read_array(type, &array))
		return internf("what stands before '%s' is not an array", *path);
	for (i = 0; i < array.nr_dimensions && **path == '['; i++) {
		const size_t len = strcspn(*path + 1, "]");
		uint64_t index;

		if ((*path)[len + 1] != ']' ||
		    !parse_u64(internf("%.*s", (int)len, *path + 1), &index))
			return "an index must be a number in brackets";
		if (index >= range->size / array.stride[i])
			return internf("index %" PRIu64 " is past the array's %s", index,
				       text_plural(range->size / array.stride[i], "element",
						   "elements"));
		range->addr += index * array.stride[i];
		range->size = array.stride[i];
		*path += len + 2;
	}
	*type = array.element;
	return i < array.nr_dimensions && **path ? "the array needs more indices" : NULL;
}

const char *type_follow(Dwarf_Die type, const char *path, struct avio_range *range)
{
	const char *why = NULL;

	while (!why && *path) {
		const size_t len = strcspn(path + 1, ".[");
		const char *name = internf("%.*s", (int)len, path + 1);

		if (dwarf_tag(&type) == DW_TAG_pointer_type)
			why = "it goes through a pointer; give the address instead";
		else if (*path == '[')
			why = follow_indices(&type, &path, range);
		else if (*path == '.' && enter(&type, name, range))
			path += len + 1;
		else
			why = internf("there is no member '%s'", name);
	}
	return why;
}
