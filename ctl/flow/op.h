/* SPDX-License-Identifier: GPL-2.0 */
/* An instruction, as far as data flow cares. */
#ifndef AVIOCTL_FLOW_OP_H
#define AVIOCTL_FLOW_OP_H

#include "binary/symbols.h"

/* The general registers have DWARF's numbers, and the vector registers follow them. */
#define FIRST_VECTOR RIP
#define NR_TRACKED (FIRST_VECTOR + 16)
#define NO_REG 0xff
#define NO_CONDITION 0xff
#define MAX_OPERANDS 6

enum action {
	ACT_OTHER, /* all that it writes depends on all that it reads */
	ACT_NOTHING,
	ACT_MOVE,
	ACT_EXTEND, /* a move that extends the sign */
	ACT_ADDRESS,
	ACT_CLEAR, /* such as xor of a register with itself */
	ACT_ADD,
	ACT_SUBTRACT,
	ACT_AND,
	ACT_OR,
	ACT_XOR,
	ACT_MULTIPLY,
	ACT_SHIFT_LEFT,
	ACT_SHIFT_RIGHT,
	ACT_COMPARE,
	ACT_TEST,
	ACT_SET,
	ACT_CHOOSE,
	ACT_PUSH,
	ACT_POP,
	ACT_LEAVE,
	ACT_EXCHANGE,
	ACT_COMPARE_EXCHANGE,
	ACT_TEST_AND_SET,
};

enum operand_kind { OPERAND_REGISTER, OPERAND_MEMORY, OPERAND_NUMBER };

struct operand {
	enum operand_kind kind;
	uint16_t size;
	uint8_t reg; /* also the base of an address */
	uint8_t index, scale;
	bool reads, writes;
	bool is_high; /* as %ah is */
	bool in_image; /* `number` is an address in the image */
	bool per_thread; /* the address counts from %fs or %gs */
	uint64_t number; /* also a displacement */
};

/* The operands are in Intel's order, with the destination first. */
struct op {
	enum action action;
	uint8_t condition; /* the low half of the opcode of a jcc, setcc or cmovcc */
	bool reads_flags, writes_flags;
	uint8_t nr_operands;
	struct operand operands[MAX_OPERANDS];
};

/* The caller frees it. */
struct op *op_decode(struct image *image, uint64_t addr);

#endif
