// SPDX-License-Identifier: GPL-2.0
/*
 * Names for data on the heap or a stack. The debug information says where each local
 * variable is, and the snapshot gives its value. One that points into the same
 * object as the access gives the object's type.
 */
#include <dwarf.h>
#include <string.h>

#include "lib/text.h"
#include "symbols.h"

#define MAX_SCOPES 64
/* Qualifiers and typedefs between a pointer and its structure. */
#define MAX_WRAPPERS 6

struct quest {
	uint64_t addr, size;
	const struct chain *chain;
	const struct cursor *cursor;
	uint64_t pc;
	uint64_t frame_base; /* or 0 */
	const char *name;
	uint64_t span; /* of the object that gave the name */
	bool is_atomic;
};

struct whereabouts {
	uint64_t value;
	bool in_memory; /* `value` is then the variable's address */
};

static bool register_plus(const struct cursor *cursor, unsigned int reg, uint64_t add,
			  uint64_t *value)
{
	if (reg >= RIP || !(cursor->known & 1U << reg))
		return false;
	*value = cursor->regs[reg] + add;
	return true;
}

/* The forms that a pointer or a structure usually has. */
static bool locate(const struct quest *quest, Dwarf_Die *die, unsigned int name,
		   struct whereabouts *at)
{
	Dwarf_Attribute attr;
	Dwarf_Op *ops;
	size_t n;

	if (!dwarf_attr(die, name, &attr) ||
	    dwarf_getlocation_addr(&attr, quest->pc, &ops, &n, 1) < 1 || !n || n > 2 ||
	    (n == 2 && ops[1].atom != DW_OP_stack_value))
		return false;
	at->in_memory = n == 1;
	switch (ops->atom) {
	case DW_OP_reg0 ... DW_OP_reg31:
		at->in_memory = false;
		return register_plus(quest->cursor, ops->atom - DW_OP_reg0, 0, &at->value);
	case DW_OP_breg0 ... DW_OP_breg31:
		return register_plus(quest->cursor, ops->atom - DW_OP_breg0, ops->number,
				     &at->value);
	case DW_OP_fbreg:
		at->value = quest->frame_base + ops->number;
		return quest->frame_base;
	case DW_OP_call_frame_cfa:
		at->value = quest->cursor->cfa;
		return at->value;
	default:
		return false;
	}
}

static bool is_pointer(Dwarf_Die *type)
{
	const int tag = dwarf_tag(type);

	return tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
	       tag == DW_TAG_rvalue_reference_type;
}

/* As the programmer writes it. A structure of C without a tag goes by its typedef. */
static const char *pointee_name(Dwarf_Die *pointer, Dwarf_Die *record)
{
	const char *name = dwarf_diename(record);
	Dwarf_Attribute attr;
	Dwarf_Die die = *pointer, unit;
	int language;

	for (int i = 0; !name && i < MAX_WRAPPERS &&
			dwarf_formref_die(dwarf_attr(&die, DW_AT_type, &attr), &die);
	     i++) {
		if (dwarf_tag(&die) == DW_TAG_typedef)
			return intern(dwarf_diename(&die));
	}
	language = dwarf_diecu(record, &unit, NULL, NULL) ? dwarf_srclang(&unit) : 0;
	if (name && (language == DW_LANG_C || language == DW_LANG_C89 || language == DW_LANG_C99 ||
		     language == DW_LANG_C11))
		return internf("%s %s", dwarf_tag(record) == DW_TAG_union_type ? "union" : "struct",
			       name);
	return intern(name);
}

/* The largest object says most: a lock's own type does not say whose lock it is. */
static void offer(struct quest *quest, Dwarf_Die *type, const char *name, uint64_t start)
{
	const uint64_t offset = quest->addr - start;
	Dwarf_Word size;

	if (!name || dwarf_aggregate_size(type, &size) || offset >= size ||
	    quest->size > size - offset || size <= quest->span)
		return;
	quest->name = type_path_at(*type, name, offset, quest->size);
	quest->span = size;
}

static void check_atomic(struct quest *quest, Dwarf_Die *typed, uint64_t start)
{
	Dwarf_Word size;
	Dwarf_Die type;

	quest->is_atomic |= die_type(typed, &type) && !dwarf_aggregate_size(&type, &size) &&
			    quest->addr - start < size &&
			    type_atomic_at(typed, quest->addr - start, quest->size);
}

static bool is_runtimes(Dwarf_Die *type)
{
	return runtimes_source(dwarf_decl_file(type)).owner > OWNER_USER;
}

static void try_pointer(struct quest *quest, Dwarf_Die *pointer, uint64_t value)
{
	Dwarf_Die record;

	check_atomic(quest, pointer, value);
	if (die_type(pointer, &record) && type_is_record(&record) && !is_runtimes(&record))
		offer(quest, &record, pointee_name(pointer, &record), value);
}

/* Replaces an address on the stack by what is there. */
static bool read_word(const struct quest *quest, uint64_t *word)
{
	const uint64_t below = quest->chain->at->sp - *word - 1;

	if (below >= RED_ZONE)
		return stack_peek(quest->cursor->stack, *word, sizeof(*word), word);
	*word = quest->chain->red_zone.words[below / sizeof(*word)];
	return *word;
}

static void try_variable(struct quest *quest, Dwarf_Die *variable)
{
	struct whereabouts at;
	Dwarf_Die type;

	if (!die_type(variable, &type) || !locate(quest, variable, DW_AT_location, &at))
		return;
	/* Elsewhere, the compiler only means that the variable's value can be read there. */
	if (at.in_memory && at.value + RED_ZONE >= quest->cursor->regs[RSP] &&
	    at.value < quest->cursor->cfa) {
		offer(quest, &type, intern(dwarf_diename(variable)), at.value);
		check_atomic(quest, variable, at.value);
	}
	if (is_pointer(&type) && (!at.in_memory || read_word(quest, &at.value)))
		try_pointer(quest, &type, at.value);
}

static void try_scope(struct quest *quest, Dwarf_Die *scope)
{
	Dwarf_Die die;

	if (dwarf_child(scope, &die))
		return;
	do {
		if (dwarf_tag(&die) == DW_TAG_variable ||
		    dwarf_tag(&die) == DW_TAG_formal_parameter)
			try_variable(quest, &die);
	} while (!dwarf_siblingof(&die, &die));
}

static struct quest search(const struct chain *chain, uint64_t addr, uint64_t size)
{
	struct quest quest = { .addr = addr, .size = size, .chain = chain };

	for (size_t n = 0; n < chain->n && !quest.name; n++) {
		struct whereabouts base = { 0 };
		Dwarf_Die scope;
		int depth = 0;

		quest.cursor = &chain->cursors[n];
		quest.pc = chain->at[n].addr;
		quest.frame_base = 0;
		if (!image_function_die(chain->at[n].image, quest.pc, &scope))
			continue;
		if (locate(&quest, &scope, DW_AT_frame_base, &base))
			quest.frame_base = base.value;
		do
			try_scope(&quest, &scope);
		while (++depth < MAX_SCOPES && scope_descend(&scope, quest.pc));
	}
	return quest;
}

const char *chain_name_at(const struct chain *chain, uint64_t addr, uint64_t size)
{
	return search(chain, addr, size).name;
}

bool chain_atomic_at(const struct chain *chain, uint64_t addr, uint64_t size)
{
	return search(chain, addr, size).is_atomic;
}

void variable_name_by(struct variable *variable, const struct chain *chain)
{
	const char *name = chain_name_at(chain, variable->address, variable->size);

	variable->by_pointer = name;
	if (name)
		variable->name = name;
}
