/* SPDX-License-Identifier: GPL-2.0 */
/* Control flow, read from the machine code, so that it needs no symbols. */
#ifndef AVIOCTL_BINARY_FLOW_H
#define AVIOCTL_BINARY_FLOW_H

#include "symbols.h"

/* disasm.c: an instruction, as far as control flow cares. */
struct instruction {
	uint64_t addr;
	uint64_t target; /* of a direct jump or call, or 0 */
	uint64_t slot; /* the global pointer that an indirect one goes through, or 0 */
	uint8_t length;
	bool is_call, is_jump, is_return, is_padding;
	bool stops; /* it never goes on to the next */
	bool has_constant; /* an immediate operand */
	bool uses_memory; /* through an explicit or a string operand */
};

bool image_instruction(struct image *image, uint64_t addr, struct instruction *insn);
/* The linked name of the function that a call or a jump leads to, through the PLT; or NULL. */
const char *instruction_callee(struct image *image, const struct instruction *insn);

/* flow.c. Ends of a stretch, besides the address of an instruction. */
#define FLOW_ENTRY 0
#define FLOW_RETURN UINT64_MAX

/* How control can get between two places in the function that holds `inside`: ROUTE_* flags. */
uint32_t flow_between(struct image *image, uint64_t inside, uint64_t from, uint64_t to);
/* Where the function that holds `inside` jumps to `callee` as its last act; or 0. */
uint64_t flow_tail_call(struct image *image, uint64_t inside, uint64_t callee);

#endif
