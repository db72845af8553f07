// SPDX-License-Identifier: GPL-2.0
/*
 * The x87 control word and environment, on the CPU's live state. An x87 exception
 * is raised by the next instruction that waits, as fldenv and fldcw do. So those
 * run only when none is pending, and never leave one pending.
 */
#include "vector.h"

#define EXCEPTIONS 0x3f /* flags in the status word, and their masks in the control word */
#define ERROR_SUMMARY 0x80

/* Their places among the 16-bit words of an environment. */
enum { CONTROL_WORD = 0, STATUS_WORD = 2 };

static bool is_pending(u16 control, u16 status)
{
	return (status & ERROR_SUMMARY) || (status & ~control & EXCEPTIONS);
}

static int store_environment(struct avio_operand *op)
{
	union vector image;
	int err;

	asm volatile("fnstenv %0" : "=m"(image));
	op->stored = image.q[0];
	err = avio_mem_write(op->addr, &image, op->size);
	/* All that fnstenv has changed is to mask every exception. */
	if (err)
		asm volatile("fldcw %0" : : "m"(image.w[CONTROL_WORD]));
	return err;
}

static int load_environment(struct avio_operand *op)
{
	union vector image;
	const int err = avio_mem_read(op->addr, &image, op->size);

	if (err)
		return err;
	if (is_pending(image.w[CONTROL_WORD], image.w[STATUS_WORD]))
		return -EOPNOTSUPP;
	op->loaded = image.q[0];
	asm volatile("fldenv %0" : : "m"(image));
	return 0;
}

int avio_emulate_x87(const struct avio_insn *insn, struct avio_operand *op)
{
	u16 control, status;

	asm volatile("fnstcw %0; fnstsw %1" : "=m"(control), "=m"(status));
	if (insn->op == V_FNSTCW)
		return store_operand(op, control);
	if (is_pending(control, status))
		return -EOPNOTSUPP;
	return insn->op == V_FNSTENV ? store_environment(op) : load_environment(op);
}
