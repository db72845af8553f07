// SPDX-License-Identifier: GPL-2.0
/*
 * What would be an exception in the kernel is declined, each case beside the
 * nearest one that is not. An exception that does happen ends this test.
 */
#include <pthread.h>

#include "../lib/ktap.h"
#include "memory.h"

#define NR_INCREMENTS 500000
#define MIN64 (1ULL << 63)
#define ONE 0x3ff0000000000000ULL
#define MXCSR_DEFAULT 0x1f80
#define MXCSR_ZERO_DIVIDE_MASK 0x200
#define X87_DEFAULT 0x37fULL
#define X87_ZERO_DIVIDE 0x4ULL /* its flag, and its mask */
#define X87_UNMASKED (X87_DEFAULT & ~X87_ZERO_DIVIDE)
#define X87_FLAGGED (X87_ZERO_DIVIDE << 32) /* in the first word of an environment */

#define DIV "\x48\xf7\x33" /* divq (%rbx) */
#define IDIV "\x48\xf7\x3b" /* idivq (%rbx) */
#define IDIV8 "\xf6\x3b" /* idivb (%rbx) */
#define DIVSD "\xf2\x0f\x5e\x03" /* divsd (%rbx), %xmm0 */
#define LDMXCSR "\x0f\xae\x13" /* ldmxcsr (%rbx) */
#define MOVAPS "\x0f\x28\x03" /* movaps (%rbx), %xmm0 */
#define MOVUPS "\x0f\x10\x03" /* movups (%rbx), %xmm0 */
#define CMPXCHG16B "\xf0\x48\x0f\xc7\x0b" /* lock cmpxchg16b (%rbx) */
#define LOCK_INC "\xf0\x48\xff\x03" /* lock incq (%rbx) */
#define LOAD "\x48\x8b\x03" /* mov (%rbx), %rax */
#define LOAD_FS "\x64" LOAD
#define JMP "\xff\x23" /* jmp *(%rbx) */
#define CALL "\xff\x13" /* call *(%rbx) */
#define FNSTENV "\xd9\x33" /* fnstenv (%rbx) */
#define FLDENV "\xd9\x23" /* fldenv (%rbx) */
#define RET "\xc3"
#define POPF "\x9d"

static u64 data[32] __attribute__((aligned(64)));

/* rbx and rsp point @offset bytes into the data, at @mem. */
static const struct limit {
	const char *name, *code;
	struct state {
		u64 mem, rax, rdx, offset, flags;
		u64 x87; /* if set, the first word of the x87 environment */
		u32 unmasked;
	} declined, accepted;
} limits[] = {
	{ "division by zero", DIV, { .mem = 0 }, { .mem = 1 } },
	{ "a quotient too wide", DIV, { .mem = 2, .rdx = 2 }, { .mem = 2, .rdx = 1 } },
	{ "the lowest long over -1",
	  IDIV,
	  { .mem = -1, .rax = MIN64, .rdx = -1 },
	  { .mem = -1, .rax = MIN64 + 1, .rdx = -1 } },
	{ "the lowest char over -1",
	  IDIV8,
	  { .mem = 0xff, .rax = 0xff80 },
	  { .mem = 0xff, .rax = 0xff81 } },
	{ "an unmasked SSE exception", DIVSD, { .unmasked = MXCSR_ZERO_DIVIDE_MASK }, { 0 } },
	{ "a reserved bit of MXCSR", LDMXCSR, { .mem = 1U << 31 }, { .mem = MXCSR_DEFAULT } },
	{ "fldenv with an x87 exception pending",
	  FLDENV,
	  { .mem = X87_DEFAULT, .x87 = X87_UNMASKED | X87_FLAGGED },
	  { .mem = X87_DEFAULT, .x87 = X87_DEFAULT | X87_FLAGGED } },
	{ "fldenv of a pending exception",
	  FLDENV,
	  { .mem = X87_UNMASKED | X87_FLAGGED },
	  { .mem = X87_UNMASKED } },
	{ "fnstenv with one pending",
	  FNSTENV,
	  { .x87 = X87_UNMASKED | X87_FLAGGED },
	  { .x87 = X87_UNMASKED } },
	{ "a misaligned movaps", MOVAPS, { .offset = 8 }, { .offset = 16 } },
	{ "a misaligned cmpxchg16b", CMPXCHG16B, { .offset = 8 }, { .offset = 16 } },
	{ "a split lock", LOCK_INC, { .offset = 57 }, { .offset = 55 } },
	{ "alignment checking", MOVUPS, { .offset = 1, .flags = FLAG_AC }, { .offset = 1 } },
	{ "a debugger's single step", LOAD, { .flags = FLAG_TF }, { 0 } },
	{ "setting the trap flag", POPF, { .mem = FLAG_TF }, { .mem = FLAG_CF } },
	{ "a non-canonical jump",
	  JMP,
	  { .mem = USER_ADDRESS_END },
	  { .mem = USER_ADDRESS_END - 1 } },
	{ "a non-canonical call", CALL, { .mem = MIN64 }, { .mem = 4096 } },
	{ "a return into the kernel", RET, { .mem = -4096 }, { .mem = 4096 } },
};

static int emulate(const char *code, struct avio_regs *regs)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	struct avio_insn insn;

	if (avio_decode(&insn, (const u8 *)code, strlen(code)))
		ktap_bail("an instruction of this test is not decoded");
	return avio_operands(&insn, regs, ops) < 0 ? -EOPNOTSUPP : avio_emulate(&insn, regs, ops);
}

static void set_mxcsr(u32 value)
{
	asm volatile("ldmxcsr %0" : : "m"(value));
}

static int emulate_from(const char *code, const struct state *state)
{
	const u64 addr = (u64)&data[8] + state->offset;
	struct avio_regs regs = {
		.gpr = { [RAX] = state->rax, [RDX] = state->rdx, [RBX] = addr, [RSP] = addr },
		.flags = state->flags,
	};
	const u64 environment[4] = { state->x87 ?: X87_DEFAULT, 0xffff /* every register empty */ };
	int err;

	memcpy((void *)addr, &state->mem, sizeof(state->mem));
	set_mxcsr(MXCSR_DEFAULT & ~state->unmasked);
	asm volatile("movq %0, %%xmm0" : : "r"(ONE));
	asm volatile("fldenv %0" : : "m"(environment));
	err = emulate(code, &regs);
	asm volatile("fninit");
	set_mxcsr(MXCSR_DEFAULT);
	return err;
}

/* Every access faults, so -EFAULT means that the emulator tried one. */
static int load_from(u64 addr)
{
	struct avio_regs regs = { .gpr[RBX] = addr };

	test_memory.fault_in = 1;
	return emulate(LOAD, &regs);
}

static void test_addresses(void)
{
	ktap_eq(load_from(USER_ADDRESS_END - 8), -EFAULT, "the last user word is tried");
	ktap_eq(load_from(USER_ADDRESS_END - 7), -EOPNOTSUPP, "one byte further is not");
	ktap_eq(load_from(MIN64), -EOPNOTSUPP, "nor is a non-canonical address");
	ktap_eq(load_from(0xffff888000000000), -EOPNOTSUPP, "nor a kernel address");
	ktap_eq(load_from(-4), -EOPNOTSUPP, "nor one that wraps around");
	test_memory.fault_in = 0;
}

static void test_fs(void)
{
	struct avio_regs regs = { .gpr[RBX] = 8, .segment_base = (u64)data };
	struct avio_insn insn;

	data[1] = 42;
	ktap_check(!avio_decode(&insn, (const u8 *)LOAD_FS, strlen(LOAD_FS)) &&
			   insn.flags == AVIO_INSN_FS && !emulate(LOAD_FS, &regs) &&
			   regs.gpr[RAX] == 42,
		   "fs asks for its base, and adds it");
}

static void *increment_natively(void *word)
{
	for (int i = 0; i < NR_INCREMENTS; i++)
		__atomic_fetch_add((u64 *)word, 1, __ATOMIC_SEQ_CST);
	return NULL;
}

static void test_contention(void)
{
	u64 word = 0;
	struct avio_regs regs = { .gpr[RBX] = (u64)&word };
	pthread_t rival;

	test_memory.contended = true;
	ktap_check(emulate(LOCK_INC, &regs) == -EOPNOTSUPP && !regs.ip,
		   "a locked instruction that always loses gives up");
	test_memory.contended = false;

	if (pthread_create(&rival, NULL, increment_natively, &word))
		ktap_bail("cannot start a thread");
	for (int done = 0; done < NR_INCREMENTS;)
		done += !emulate(LOCK_INC, &regs);
	pthread_join(rival, NULL);
	ktap_eq(word, 2 * NR_INCREMENTS, "emulated and native locked increments all count");
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		const struct limit *limit = &limits[i];

		ktap_check(emulate_from(limit->code, &limit->declined) == -EOPNOTSUPP &&
				   !emulate_from(limit->code, &limit->accepted),
			   "%s is declined", limit->name);
	}
	test_addresses();
	test_fs();
	test_contention();
	return ktap_done();
}
