/* SPDX-License-Identifier: GPL-2.0 */
/* From addresses to what the programmer wrote, and back. */
#ifndef AVIOCTL_BINARY_SYMBOLS_H
#define AVIOCTL_BINARY_SYMBOLS_H

#include "image.h"
#include "process.h"
#include "report/report.h"
#include "runtimes.h"

struct frames {
	struct frame *v;
	size_t n, cap;
};

/* lines.c */
/* An instruction's frames, innermost inlined function first; at least one. No source text. */
const struct frames *image_frames(struct image *image, uint64_t addr);
/* Whose code it is, by the table of runtimes. */
struct entry frame_entry(const struct frame *frame);
bool image_function_die(struct image *image, uint64_t addr, Dwarf_Die *function);
/* Moves to the block or inlined call within `scope` that holds the address. */
bool scope_descend(Dwarf_Die *scope, uint64_t addr);
/* A function's or variable's name with its C++ scope, if DWARF has that; else NULL. */
const char *die_linked_name(Dwarf_Die *die);

/* source_text.c: a line's text, trimmed, or NULL. */
const char *source_line(const struct image *image, const char *path, uint32_t line);
/* Gives a frame its `source` and its `twins`. */
void frame_add_source(struct frame *frame, const struct image *image);
/* Gives an access the lines around that of its `at`. */
void access_add_context(struct access *access, const struct image *image);

/* variables.c */
/*
 * The global that holds these bytes, down to the member or element, or NULL.
 * Its definition is looked for first in the unit of the code at `hint`.
 */
const char *image_variable_at(struct image *image, uint64_t addr, uint64_t size, uint64_t hint);
/* Whether those bytes are of an atomic type. */
bool image_atomic_at(struct image *image, uint64_t addr, uint64_t size, uint64_t hint);

struct ranges {
	struct avio_range *v;
	size_t n, cap;
};

/*
 * Adds a range for each global that `expression` names ("pool.slots[3].owner").
 * Returns NULL, or why a variable of that name has no such part.
 */
const char *image_find_variable(struct image *image, const char *expression, struct ranges *ranges);

/* types.c. `type` is a DWARF type. */
const char *type_path_at(Dwarf_Die type, const char *name, uint64_t offset, uint64_t size);
/* `typed` is a variable, a member or a pointer type, whose own type holds those bytes. */
bool type_atomic_at(Dwarf_Die *typed, uint64_t offset, uint64_t size);
/* Narrows a range of that type by ".member" and "[index]" steps. Returns NULL, or why not. */
const char *type_follow(Dwarf_Die type, const char *path, struct avio_range *range);
bool type_is_record(Dwarf_Die *type);
bool die_type(Dwarf_Die *die, Dwarf_Die *type);

/* unwind.c */
#define MAX_STACK_DEPTH 32
/* Code may use this much below its stack pointer. */
#define RED_ZONE 128

/* An instruction. For a caller, `addr` lies inside its call. */
struct place {
	const struct module *module; /* or NULL */
	struct image *image; /* or NULL */
	uint64_t addr; /* in the image, or without a module in the process */
	uint64_t sp; /* of its frame, if it comes from unwind() */
};

/* In DWARF's numbering. */
enum { RAX, RDX, RCX, RBX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15, RIP, NR_REGS };

/* The registers of one frame, as far as unwinding has recovered them. */
struct cursor {
	const struct avio_stack *stack;
	uint64_t regs[NR_REGS];
	uint32_t known; /* a bit for each register */
	uint64_t cfa; /* or 0 */
};

/* Words below the stack pointer, from the highest down, where they can be worked out; or 0. */
struct red_zone {
	uint64_t words[RED_ZONE / sizeof(uint64_t)];
};

/* A call stack, innermost first. */
struct chain {
	struct place at[MAX_STACK_DEPTH];
	struct cursor cursors[MAX_STACK_DEPTH];
	struct red_zone red_zone;
	size_t n;
};

/* Reads up to eight bytes of a snapshot, which may be NULL. */
bool stack_peek(const struct avio_stack *stack, uint64_t addr, size_t size, uint64_t *value);
struct place process_place(const struct module *module, uint64_t ip);
/* Fills in the access's own place and then its callers'. `stack` may be NULL. */
void unwind(const struct process *process, const struct avio_finding_access *access,
	    const struct avio_stack *stack, struct chain *chain);

/* locals.c */
/*
 * Names bytes on the heap or a stack by a variable of these frames that holds them
 * or points to them, as in "struct item.refcount". NULL if there is none.
 */
const char *chain_name_at(const struct chain *chain, uint64_t addr, uint64_t size);
/* Whether such a variable shows them to be of an atomic type. */
bool chain_atomic_at(const struct chain *chain, uint64_t addr, uint64_t size);
/* Gives the variable that name, if there is one. */
void variable_name_by(struct variable *variable, const struct chain *chain);

/* libc.c */
enum code_kind {
	CODE_USER,
	CODE_ON_DATA, /* the C library, working on its caller's memory */
	CODE_INTERNAL, /* the C library, as far as is known about its own business */
	CODE_MACHINERY, /* locks, threads, the allocator or the loader, whatever they call */
};

struct code {
	enum code_kind kind;
	const char *name; /* of a C library function, if it can be told */
};

const struct code *runtime_code(const struct place *place);
/* Whether what that function touches is its caller's, as a static result is. Takes NULL. */
bool libc_lends_data(const char *function);
/* Whether an access with this call stack is the C library's or the loader's own business. */
bool runtime_hides(const struct place *places, size_t n);

#endif
