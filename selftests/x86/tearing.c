// SPDX-License-Identifier: GPL-2.0
/*
 * What the CPU does in one access, the emulator does in one, with the module's own
 * usermem.c. The test single-steps it, and stands in for another process between
 * every two instructions, so it needs neither a second CPU nor luck.
 */
#include <signal.h>

#include "../lib/ktap.h"
#include "x86/internal.h"

#define BYTES 64

/* Each moves @size bytes from (%rsi) to (%rdi), in pieces of @unit. */
static const struct move {
	const char *name, *load, *store;
	unsigned int size, unit, feature;
} moves[] = {
	{ "mov of 2 bytes", "\x66\x8b\x06", "\x66\x89\x07", 2, 2, CPU_BASE },
	{ "mov of 4 bytes", "\x8b\x06", "\x89\x07", 4, 4, CPU_BASE },
	{ "mov of 8 bytes", "\x48\x8b\x06", "\x48\x89\x07", 8, 8, CPU_BASE },
	{ "movq", "\xf3\x0f\x7e\x0e", "\x66\x0f\xd6\x0f", 8, 8, CPU_BASE },
	{ "movaps", "\x0f\x28\x0e", "\x0f\x29\x0f", 16, 16, CPU_BASE },
	{ "movdqa of xmm0", "\x66\x0f\x6f\x06", "\x66\x0f\x7f\x07", 16, 16, CPU_BASE },
	{ "an aligned movdqu", "\xf3\x0f\x6f\x0e", "\xf3\x0f\x7f\x0f", 16, 16, CPU_BASE },
	{ "vmovdqa", "\xc5\xf9\x6f\x0e", "\xc5\xf9\x7f\x0f", 16, 16, CPU_AVX },
	{ "each half of a ymm", "\xc5\xfd\x6f\x0e", "\xc5\xfd\x7f\x0f", 32, 16, CPU_AVX },
	{ "vmovdqa64", "\x62\xf1\xfd\x08\x6f\x0e", "\x62\xf1\xfd\x08\x7f\x0f", 16, 16,
	  CPU_AVX512VL },
	{ "each word of rep movsw", NULL, "\xf3\x66\xa5", 6, 2, CPU_BASE },
	{ "each word of rep movsl", NULL, "\xf3\xa5", 12, 4, CPU_BASE },
};

static volatile u8 source[BYTES] __attribute__((aligned(BYTES)));
static volatile u8 dest[BYTES] __attribute__((aligned(BYTES)));
static volatile unsigned int unit, nr_steps, nr_torn;

/* Every byte of the source changes at each step, and each piece of the copy must be of one step. */
static void on_step(int signal)
{
	(void)signal;
	nr_steps++;
	for (unsigned int i = 0; i < BYTES; i++) {
		source[i] = 1 + nr_steps % 255;
		nr_torn += dest[i] != dest[i - i % unit];
	}
}

/* Out of line, so that the push overwrites nothing in a red zone. */
static __attribute__((noinline)) void toggle_stepping(void)
{
	asm volatile("pushf; xorq %0, (%%rsp); popf" : : "i"(FLAG_TF) : "memory", "cc");
}

struct prepared {
	struct avio_insn insn;
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
};

static void prepare(struct prepared *to, const char *code, const struct avio_regs *regs)
{
	if (avio_decode(&to->insn, (const u8 *)code, strlen(code)) ||
	    avio_operands(&to->insn, regs, to->ops) < 0)
		ktap_bail("an instruction of this test is declined");
}

static bool runs_whole(const char *first, const char *second, struct avio_regs *regs,
		       unsigned int size)
{
	struct prepared load, store;
	int err;

	if (first)
		prepare(&load, first, regs);
	prepare(&store, second, regs);
	for (unsigned int i = 0; i < BYTES; i++)
		dest[i] = 0;
	nr_torn = 0;
	nr_steps = 0;
	toggle_stepping();
	err = first ? avio_emulate(&load.insn, regs, load.ops) : 0;
	err |= avio_emulate(&store.insn, regs, store.ops);
	toggle_stepping();
	return !err && nr_steps && !nr_torn && dest[size - 1] && !dest[size];
}

static void test_move(const struct move *move)
{
	struct avio_regs regs = {
		.gpr = { [RCX] = move->size / move->unit, [RSI] = (u64)source, [RDI] = (u64)dest },
	};

	unit = move->unit;
	if (avio_cpu_has(move->feature))
		ktap_check(runs_whole(move->load, move->store, &regs, move->size), "%s is not torn",
			   move->name);
	else
		ktap_diag("this CPU has no %s; make check-bochs runs it", move->name);
}

static void test_unlocked_pair(void)
{
	struct avio_regs regs = { .gpr = { [RBX] = -1, [RCX] = -1, [RDI] = (u64)dest } };

	unit = 16;
	ktap_check(runs_whole(NULL, "\x48\x0f\xc7\x0f", &regs, 16),
		   "cmpxchg16b without a lock is not torn");
}

int main(void)
{
	signal(SIGTRAP, on_step);
	for (size_t i = 0; i < ARRAY_SIZE(moves); i++)
		test_move(&moves[i]);
	test_unlocked_pair();
	return ktap_done();
}
