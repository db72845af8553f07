// SPDX-License-Identifier: GPL-2.0
/*
 * Any code, registers, memory and MXCSR, as a hostile target may present them.
 * Besides what is asserted here, a signal or a sanitizer's report is a failure.
 */
#undef NDEBUG
#include <assert.h>
#include <stdlib.h>

#include "oracle.h"
#include "x86/vector.h"

#define MXCSR_DEFAULT 0x1f80

static struct input {
	u8 code[AVIO_INSN_MAX_LEN];
	u8 faults; /* a bit for each access */
	u16 mxcsr_changes;
	struct avio_regs regs;
	u8 memory[AVIO_OPERAND_MAX_BYTES]; /* what every address holds */
} input;

static struct avio_operand declared[AVIO_INSN_MAX_OPERANDS];
static int nr_declared;
static bool masked, written;

static bool covers(const struct avio_operand *op, u64 addr, unsigned int size)
{
	if (masked)
		return addr >= op->addr && addr + size <= op->addr + op->size;
	return addr == op->addr && size == op->size;
}

static int begin_access(u64 addr, unsigned int size, u8 kind)
{
	const bool faults = input.faults & 1;
	bool is_declared = false;

	for (int i = 0; i < nr_declared; i++)
		is_declared |=
			covers(&declared[i], addr, size) && (declared[i].kind & kind) == kind;
	assert(is_declared && size && size <= AVIO_OPERAND_MAX_BYTES);
	assert(addr < USER_ADDRESS_END && addr + size <= USER_ADDRESS_END);
	input.faults >>= 1;
	return faults ? -EFAULT : 0;
}

int avio_mem_read(u64 addr, void *buf, unsigned int size)
{
	if (begin_access(addr, size, AVIO_OPERAND_READ))
		return -EFAULT;
	memcpy(buf, input.memory, size);
	return 0;
}

int avio_mem_write(u64 addr, const void *buf, unsigned int size)
{
	if (begin_access(addr, size, AVIO_OPERAND_WRITE))
		return -EFAULT;
	memcpy(input.memory, buf, size);
	written = true;
	return 0;
}

int avio_mem_read_lanes(u64 addr, void *buf, unsigned int size)
{
	assert((addr | size) % 16 == 0);
	return avio_mem_read(addr, buf, size);
}

int avio_mem_write_lanes(u64 addr, const void *buf, unsigned int size)
{
	assert((addr | size) % 16 == 0);
	return avio_mem_write(addr, buf, size);
}

int avio_mem_cmpxchg(u64 addr, void *old, const void *new, unsigned int size)
{
	assert(addr % 64 + size <= 64 && (size < 16 || addr % 16 == 0));
	if (memcmp(old, input.memory, size) == 0)
		return avio_mem_write(addr, new, size);
	return avio_mem_read(addr, old, size) ?: -EAGAIN;
}

static void set_mxcsr(u32 value)
{
	asm volatile("ldmxcsr %0" : : "m"(value));
}

static void emulate(const struct avio_insn *insn)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	struct avio_regs regs = input.regs;
	int err;

	memcpy(ops, declared, sizeof(ops));
	written = false;
	masked = insn->flags & AVIO_INSN_MASKED;
	if (insn->mask)
		avio_mask_write(insn->mask, input.regs.gpr[15]);
	set_mxcsr(MXCSR_DEFAULT ^ input.mxcsr_changes);
	err = avio_emulate(insn, &regs, ops);
	set_mxcsr(MXCSR_DEFAULT);
	/* fwait raises any x87 exception that the emulator has left pending. */
	asm volatile("fwait; fninit");

	assert(!err || err == -EFAULT || err == -EOPNOTSUPP);
	assert(!err || (!written && memcmp(&regs, &input.regs, sizeof(regs)) == 0));
	assert(regs.ip < USER_ADDRESS_END);
	assert(!((regs.flags ^ input.regs.flags) & ~(FLAGS_STATUS | FLAG_DF)));
}

static void look_back(const u8 *code, size_t len)
{
	struct avio_operand op;
	struct avio_insn insn;

	if (avio_decode_before(&insn, code, len))
		return;
	assert(insn.len <= len);
	if (!avio_operand_after(&insn, &input.regs, input.regs.gpr[RAX], 8, &op))
		assert(op.size && op.kind);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct avio_insn insn;
	struct oracle oracle;

	memset(&input, 0, sizeof(input));
	memcpy(&input, data, size < sizeof(input) ? size : sizeof(input));
	/* The kernel maps nothing in the last page. */
	input.regs.ip %= USER_ADDRESS_END - 4096;
	look_back(data, size);
	if (avio_decode(&insn, data, size))
		return 0;
	if (insn.len > size || !oracle_decode(&oracle, data, size))
		abort();
	nr_declared = avio_operands(&insn, &input.regs, declared);
	if (nr_declared < 0)
		return 0;
	assert(!oracle_dispute(&oracle, &insn, &input.regs, declared, nr_declared));
	emulate(&insn);
	return 0;
}
