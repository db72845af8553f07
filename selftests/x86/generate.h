/* SPDX-License-Identifier: GPL-2.0 */
/* Random instances of an instruction form, with registers that aim it at the test's memory. */
#ifndef AVIO_TEST_GENERATE_H
#define AVIO_TEST_GENERATE_H

#include "native.h"

struct form {
	u8 encoding, map, opcode, reg;
	u8 prefix;
	bool wide;
	u8 variant; /* the vector length, or for ENC_LEGACY these bits: */
	u8 extras; /* for ENC_EVEX, whose reg is drawn at random */
};

#define VARIANT_66 BIT(0)
#define VARIANT_LOCK BIT(1)

#define EXTRA_MASK BIT(0)
#define EXTRA_ZEROING BIT(1)
#define EXTRA_BROADCAST BIT(2)

#define NR_FORMS_PER_ENCODING (1U << 18)

struct trial {
	u8 code[32];
	struct avio_insn insn;
	struct avio_regs regs;
	struct vector_state vectors;
};

/* The @n-th point of the encoding space, ordered by encoding. False if there is none. */
bool generate_form(struct form *form, u32 n);
void generate_seed(u64 seed);
u64 generate_below(u64 limit);
/* The plainest instance: [rax], k1 for a mask, and no other register. */
void generate_plain(const struct form *form, u8 *code);
/* Also fills the operands in NATIVE_DATA. Returns false if this draw is declined or misses. */
bool generate_trial(const struct form *form, struct trial *trial);
bool generate_in_bounds(const struct avio_operand *ops, int nr);

#endif
