// SPDX-License-Identifier: GPL-2.0
/* Which bytes a masked instruction touches, and which it reports. */
#include "../lib/ktap.h"
#include "memory.h"
#include "x86/vector.h"

#define LOAD_BYTES "\x62\xf1\x7f\x49\x6f\x03" /* vmovdqu8 (%rbx), %zmm0{%k1} */
#define STORE_BYTES "\x62\xf1\x7f\x49\x7f\x03" /* vmovdqu8 %zmm0, (%rbx){%k1} */
#define STORE_DWORDS "\x62\xf1\x7e\x29\x7f\x03" /* vmovdqu32 %ymm0, (%rbx){%k1} */
#define COMPARE "\x62\xf1\x7d\x29\x74\x0b" /* vpcmpeqb (%rbx), %ymm0, %k1{%k1} */
#define WIDEN "\x62\xf2\x7d\x49\x31\x03" /* vpmovzxbd (%rbx), %zmm0{%k1} */
#define ADD_ONE "\x62\xf1\x7d\x59\xfe\x03" /* vpaddd (%rbx){1to16}, %zmm0, %zmm0{%k1} */
#define REPEAT_FOUR "\x62\xf2\x7d\x49\x5a\x03" /* vbroadcasti32x4 (%rbx), %zmm0{%k1} */

static u8 data[64] __attribute__((aligned(64)));

static const struct example {
	const char *name, *code;
	u64 mask, touched; /* a bit for each byte */
	int err;
	unsigned int offset, size; /* what is reported, unless it is declined */
	unsigned int fault_in;
} examples[] = {
	{ "a full mask loads everything", LOAD_BYTES, ~0ULL, ~0ULL, 0, 0, 64, 0 },
	{ "a load leaves the tail alone", LOAD_BYTES, 0x1f, 0x1f, 0, 0, 5, 0 },
	{ "and the head", LOAD_BYTES, BIT(63), BIT(63), 0, 63, 1, 0 },
	{ "a load with holes starts at its first run", LOAD_BYTES, 0xf06, 0xf06, 0, 1, 2, 0 },
	{ "or the run that faults", LOAD_BYTES, 0xf06, 0xf06, -EFAULT, 8, 4, 2 },
	{ "an empty mask is declined", LOAD_BYTES, 0, 0, -EOPNOTSUPP, 0, 0, 0 },
	{ "a store touches only its run", STORE_BYTES, 0x3ff8, 0x3ff8, 0, 3, 11, 0 },
	{ "a store with holes is declined", STORE_BYTES, 0x5, 0, -EOPNOTSUPP, 0, 0, 0 },
	{ "bits past the last element do not count", STORE_DWORDS, 0xf06, 0xff0, 0, 4, 8, 0 },
	{ "a compare may overwrite its own mask", COMPARE, 0xff0, 0xff0, 0, 4, 8, 0 },
	{ "a widening load goes by its narrow elements", WIDEN, 0x30, 0x30, 0, 4, 2, 0 },
	{ "any element needs an embedded broadcast", ADD_ONE, 0x8000, 0xf, 0, 0, 4, 0 },
	{ "a repeated group is read where it is used", REPEAT_FOUR, 0x4020, 0xff0, 0, 4, 8, 0 },
};

static bool holds(const struct example *example)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	struct avio_regs regs = { .gpr[RBX] = (u64)data };
	static struct avio_operand whole;
	struct avio_insn insn;
	int err;

	if (avio_decode(&insn, (const u8 *)example->code, strlen(example->code)) ||
	    avio_operands(&insn, &regs, ops) != 1)
		return false;
	whole = ops[0];
	test_memory = (struct test_memory){
		.fault_in = example->fault_in, .allowed = &whole, .nr_allowed = 1, .in_parts = true
	};
	avio_mask_write(1, example->mask);
	err = avio_emulate(&insn, &regs, ops);
	if (err != example->err || test_memory.strays || test_memory.touched != example->touched)
		return false;
	return err == -EOPNOTSUPP ||
	       (ops[0].addr == (u64)&data[example->offset] && ops[0].size == example->size);
}

int main(void)
{
	if (!avio_cpu_has(CPU_AVX512BW))
		ktap_bail("this CPU has no AVX-512; run this with make check-bochs");
	for (size_t i = 0; i < ARRAY_SIZE(examples); i++)
		ktap_check(holds(&examples[i]), "%s", examples[i].name);
	return ktap_done();
}
