/* SPDX-License-Identifier: GPL-2.0 */
/* Single instructions, and where they lead. */
#ifndef AVIOCTL_BINARY_DISASM_H
#define AVIOCTL_BINARY_DISASM_H

#include "image.h"

/* An instruction, as far as control flow cares. */
struct instruction {
	uint64_t addr;
	uint64_t target; /* of a direct jump or call, or 0 */
	uint64_t
		slot; /* the global pointer that an indirect one goes through, or that it loads; or 0 */
	uint8_t length;
	bool is_call, is_jump, is_return, is_padding;
	bool stops; /* it never goes on to the next */
	bool is_locked, is_syscall;
	bool has_constant; /* an immediate operand, which is: */
	uint32_t constant;
	bool uses_memory; /* through an explicit or a string operand */
};

/* A function that is called. All zeroes if it is not known. */
struct destination {
	const char *name; /* as linked */
	uint64_t addr; /* in the same image; 0 if it is imported */
};

bool image_instruction(struct image *image, uint64_t addr, struct instruction *insn);
/* What the loader puts into a slot of the global offset table. */
struct destination image_slot(struct image *image, uint64_t slot);
/* Where a call of that address ends up, through the PLT. */
struct destination image_destination(struct image *image, uint64_t target);
/* One or the other, for a call or a jump. */
struct destination instruction_destination(struct image *image, const struct instruction *insn);
/* As the programmer wrote it; or NULL. */
const char *destination_name(struct image *image, struct destination to);
/* The same, for the call that ends with this byte. */
const char *image_callee_at(struct image *image, uint64_t addr);

#endif
