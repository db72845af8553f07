// SPDX-License-Identifier: GPL-2.0
/* Function, file and line of an instruction, through inlining. */
#include <dwarf.h>
#include <string.h>

#include "lib/text.h"
#include "symbols.h"
#include "units.h"

/* DWARF comes from the target, which must not be able to exhaust the stack. */
#define MAX_NESTING 64

struct lines {
	struct map functions; /* struct spans, by unit */
	struct map frames; /* struct frames, by address */
};

static struct lines *lines_of(struct image *image)
{
	if (!image->lines)
		image->lines = xalloc(sizeof(*image->lines));
	return image->lines;
}

/* Lambdas and local classes put functions inside other functions and types. */
static void index_functions(struct spans *spans, Dwarf_Die *parent, int depth)
{
	Dwarf_Die die;

	if (depth > MAX_NESTING || dwarf_child(parent, &die))
		return;
	do {
		const int tag = dwarf_tag(&die);
		const bool is_type = tag == DW_TAG_structure_type || tag == DW_TAG_class_type;

		if (tag == DW_TAG_subprogram && dwarf_hasattr(&die, DW_AT_declaration))
			continue;
		if (tag == DW_TAG_subprogram)
			spans_add(spans, &die);
		if (is_type || tag == DW_TAG_subprogram || tag == DW_TAG_namespace ||
		    tag == DW_TAG_lexical_block || tag == DW_TAG_module)
			index_functions(spans, &die, depth + 1);
	} while (!dwarf_siblingof(&die, &die));
}

static bool find_function(struct image *image, Dwarf_Die *unit, uint64_t addr, Dwarf_Die *function)
{
	void **slot = map_slot(&lines_of(image)->functions, &unit->addr, sizeof(unit->addr));

	if (!*slot) {
		Dwarf_Die full = *unit;

		*slot = xalloc(sizeof(struct spans));
		unit_resolve_split(&full);
		index_functions(*slot, &full, 0);
	}
	return spans_find(*slot, addr, function);
}

bool scope_descend(Dwarf_Die *scope, uint64_t addr)
{
	Dwarf_Die die;

	if (dwarf_child(scope, &die))
		return false;
	do {
		const int tag = dwarf_tag(&die);

		if ((tag == DW_TAG_inlined_subroutine || tag == DW_TAG_lexical_block) &&
		    dwarf_haspc(&die, addr) > 0) {
			*scope = die;
			return true;
		}
	} while (!dwarf_siblingof(&die, &die));
	return false;
}

bool image_function_die(struct image *image, uint64_t addr, Dwarf_Die *function)
{
	Dwarf_Die unit;

	return image_unit_at(image, addr, &unit) && find_function(image, &unit, addr, function);
}

const char *die_linked_name(Dwarf_Die *die)
{
	Dwarf_Attribute attr;
	const char *name = dwarf_formstring(dwarf_attr_integrate(die, DW_AT_linkage_name, &attr));

	return name && (starts_with(name, "_Z") || starts_with(name, "_R")) ?
		       symbol_display_name(name) :
		       NULL;
}

static const char *function_name(Dwarf_Die *die, const struct symbol *symbol)
{
	const char *name = die_linked_name(die);

	if (!name && symbol && starts_with(symbol->name, "_Z"))
		name = symbol_display_name(symbol->name);
	return name ? name : intern(dwarf_diename(die));
}

static uint32_t first_line(Dwarf_Die *function)
{
	int line;

	return dwarf_decl_line(function, &line) ? 0 : line;
}

static void set_position(struct frame *frame, Dwarf_Die *unit, const char *path, uint32_t line)
{
	Dwarf_Attribute attr;
	const char *dir = dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &attr));

	if (!path)
		return;
	frame->path = *path == '/' || !dir || starts_with(path, internf("%s/", dir)) ?
			      intern(path) :
			      internf("%s/%s", dir, path);
	frame->line = line;
}

static void set_call_position(struct frame *frame, Dwarf_Die *unit, Dwarf_Die *call)
{
	Dwarf_Word file, line;
	Dwarf_Attribute attr;
	Dwarf_Files *files;

	if (!dwarf_formudata(dwarf_attr(call, DW_AT_call_file, &attr), &file) &&
	    !dwarf_formudata(dwarf_attr(call, DW_AT_call_line, &attr), &line) &&
	    !dwarf_getsrcfiles(unit, &files, NULL))
		set_position(frame, unit, dwarf_filesrc(files, file, NULL, NULL), line);
}

static void add_frames(struct frames *frames, struct image *image, const struct frame *plain)
{
	const uint64_t addr = plain->offset;
	Dwarf_Die unit, scope, chain[MAX_NESTING];
	struct frame *frame = vec_push(frames);
	Dwarf_Line *row;
	int n = 0, line;

	*frame = *plain;
	if (!image_unit_at(image, addr, &unit))
		return;
	row = dwarf_getsrc_die(&unit, addr);
	if (row && !dwarf_lineno(row, &line))
		set_position(frame, &unit, dwarf_linesrc(row, NULL, NULL), line);
	if (!find_function(image, &unit, addr, &scope))
		return;
	do {
		if (dwarf_tag(&scope) != DW_TAG_lexical_block)
			chain[n++] = scope;
	} while (n < MAX_NESTING && scope_descend(&scope, addr));

	while (n-- > 1) {
		frame->function = function_name(&chain[n], NULL);
		frame->function_line = first_line(&chain[n]);
		frame->inlined = true;
		frame = vec_push(frames);
		*frame = *plain;
		set_call_position(frame, &unit, &chain[n]);
	}
	if (!n) {
		frame->function = function_name(&chain[0], image_symbol_at(image, addr));
		frame->function_line = first_line(&chain[0]);
	}
}

/* The function's name says most, and the library's least. */
struct entry frame_entry(const struct frame *frame)
{
	const struct entry entries[] = { runtimes_function(frame->function),
					 runtimes_source(frame->path),
					 runtimes_library(frame->module) };
	struct entry found = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(entries); i++) {
		if (entries[i].owner && (!found.owner || entries[i].owner == OWNER_USER))
			found = entries[i];
	}
	return found;
}

const struct frames *image_frames(struct image *image, uint64_t addr)
{
	void **slot = map_slot(&lines_of(image)->frames, &addr, sizeof(addr));

	if (!*slot) {
		const struct symbol *symbol = image_symbol_at(image, addr);
		const struct code *code =
			runtime_code(&(struct place){ .image = image, .addr = addr });
		struct frame plain = {
			.function = code->name,
			.module = image->path,
			.build_id = image_build_id(image),
			.offset = addr,
			.system = code->kind != CODE_USER,
		};
		struct frames *frames = xalloc(sizeof(*frames));

		if (!plain.function)
			plain.function = image_function_name(image, addr);
		plain.system |= symbol && !strcmp(symbol->name, "_start");
		*slot = frames;
		add_frames(frames, image, &plain);
		vec_for_each(frame, frames)
			frame->system |= frame_entry(frame).owner > OWNER_USER;
	}
	return *slot;
}
