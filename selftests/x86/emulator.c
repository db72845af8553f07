// SPDX-License-Identifier: GPL-2.0
/*
 * The emulator against the real CPU. The forms come from sweeping the encoding
 * space through the decoder, so a form cannot be accepted and go untested.
 * The checks of masks are made, and counted, only on a CPU with AVX-512.
 * Usage: emulator [SEED]
 */
#include <sys/mman.h>

#include "../lib/ktap.h"
#include "generate.h"
#include "memory.h"
#include "oracle.h"

/* Enough that even the form that declines most draws completes some. */
#define MAX_DRAWS_PER_RUN 2000

enum {
	FAULT,
	RESULT,
	OPERANDS,
	VALUES,
	SELECTED,
	NARROWED,
	ROLLBACK,
	AFTER,
	NEEDLESS,
	UNTESTED,
	NR_CHECKS
};

static const char *const check_names[NR_CHECKS] = {
	[FAULT] = "whatever the CPU faults on is declined",
	[RESULT] = "registers, flags and memory are as the CPU leaves them",
	[OPERANDS] = "the operands are Zydis's, and nothing else is touched",
	[VALUES] = "the values loaded and stored are reported",
	[SELECTED] = "under a mask, a page is touched exactly if the CPU faults on it",
	[NARROWED] = "a masked operand is reported as the runs of bytes that were touched",
	[ROLLBACK] = "a fault or a refusal changes nothing",
	[AFTER] = "the operand is found again from the registers that were left",
	[NEEDLESS] = "nothing that the CPU completes is refused without a reason",
	[UNTESTED] = "every accepted form has been compared",
};

static unsigned long failures[NR_CHECKS], nr_forms, nr_compared, nr_refused, nr_masked,
	nr_suppressed;
static bool on_bochs;
/* The emulator works on a copy of NATIVE_DATA. */
static u8 shadow[NATIVE_DATA_BYTES] __attribute__((aligned(64)));

struct run {
	struct avio_regs regs;
	struct vector_state vectors;
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];
	int nr;
};

static void check(bool ok, int which, const struct trial *trial)
{
	static u32 last;
	const u32 id = which << 16 | trial->insn.map << 8 | trial->insn.opcode;

	if (ok)
		return;
	if (!failures[which]++ || id != last)
		oracle_complain(check_names[which], trial->code, trial->insn.len);
	last = id;
}

static void start(struct run *run, const struct trial *trial)
{
	run->regs = trial->regs;
	run->vectors = trial->vectors;
}

static bool is_masked(const struct trial *trial)
{
	return trial->insn.flags & AVIO_INSN_MASKED;
}

static u64 first_bytes(const struct avio_operand *op)
{
	u64 value = 0;

	memcpy(&value, &shadow[op->addr - NATIVE_DATA], op->size < 8 ? op->size : 8);
	return value;
}

static void check_narrowed(const struct trial *trial, const struct avio_operand *whole,
			   const struct avio_operand *foreseen, struct avio_operand run)
{
	const u64 touched = test_memory.touched;
	u64 reported = 0;

	check(foreseen->addr == run.addr && foreseen->size == run.size &&
		      foreseen->later == run.later && (run.kind == AVIO_OPERAND_READ || !run.later),
	      NARROWED, trial);
	do {
		const u64 bytes = ~0ULL >> (64 - run.size) << (run.addr - whole->addr);

		/* In order, and with a hole before each. */
		check((bytes & -bytes) >> 1 >= reported, NARROWED, trial);
		check(run.kind != AVIO_OPERAND_READ || run.loaded == first_bytes(&run), VALUES,
		      trial);
		reported |= bytes;
	} while (avio_operand_next(&run));
	check(reported == touched, NARROWED, trial);
}

static int step(struct run *run, const struct trial *trial, unsigned int fault_in)
{
	static struct avio_operand whole[AVIO_INSN_MAX_OPERANDS];
	u64 before[AVIO_INSN_MAX_OPERANDS] = { 0 };
	struct avio_operand foreseen;
	int err;

	run->nr = avio_operands(&trial->insn, &run->regs, run->ops);
	if (!generate_in_bounds(run->ops, run->nr))
		return -ERANGE;
	for (int i = 0; i < run->nr; i++)
		before[i] = first_bytes(&run->ops[i]);
	memcpy(whole, run->ops, sizeof(whole));
	foreseen = whole[0];
	test_memory = (struct test_memory){ .offset = (u64)shadow - NATIVE_DATA,
					    .fault_in = fault_in,
					    .allowed = whole,
					    .in_parts = is_masked(trial),
					    .nr_allowed = run->nr };
	native_load_vectors(&run->vectors);
	if (is_masked(trial))
		avio_operand_narrow(&trial->insn, &foreseen);
	err = avio_emulate(&trial->insn, &run->regs, run->ops);
	native_save_vectors(&run->vectors);

	check(!test_memory.strays, OPERANDS, trial);
	if (!err && is_masked(trial)) {
		check_narrowed(trial, whole, &foreseen, run->ops[0]);
		before[0] = first_bytes(run->ops);
	}
	for (int i = 0; !err && i < run->nr; i++) {
		const struct avio_operand *op = &run->ops[i];

		check(!(op->kind & AVIO_OPERAND_READ) || op->loaded == before[i], VALUES, trial);
		check(!(op->kind & AVIO_OPERAND_WRITE) || op->stored == first_bytes(op), VALUES,
		      trial);
	}
	return err;
}

static bool same_state(struct run *a, struct run *b, u64 ignored_flags)
{
	/* Which parts the CPU counts as in use is not visible to a program. */
	a->vectors.present = b->vectors.present;
	return !memcmp(a->regs.gpr, b->regs.gpr, sizeof(a->regs.gpr)) && a->regs.ip == b->regs.ip &&
	       !((a->regs.flags ^ b->regs.flags) & ~ignored_flags) &&
	       !memcmp((u8 *)&a->vectors, (u8 *)&b->vectors, sizeof(a->vectors)) &&
	       !memcmp(shadow, (void *)NATIVE_DATA, sizeof(shadow));
}

static void check_rollback(struct run *run, const struct trial *trial)
{
	struct run untouched;

	start(&untouched, trial);
	check(same_state(run, &untouched, 0), ROLLBACK, trial);
}

static void check_after(const struct run *run, const struct trial *trial)
{
	const struct avio_operand *last = &run->ops[run->nr - 1];
	struct avio_operand op;
	int err;

	/* Of a chunk, only the last element is found. */
	if (last->size != trial->insn.size && !is_masked(trial))
		return;
	err = avio_operand_after(&trial->insn, &run->regs, last->addr, 1, &op);
	if (trial->insn.flags & (AVIO_INSN_BRANCH | AVIO_INSN_MASKED))
		check(err == -EOPNOTSUPP, AFTER, trial);
	else
		check(!err && op.addr == last->addr && op.size == last->size &&
			      op.kind == last->kind,
		      AFTER, trial);
}

/* Takes one of the two pages away from the CPU, after the emulator has run with both. */
static void check_selected(const struct trial *trial, const struct avio_operand *whole)
{
	const u64 page = NATIVE_DATA + 4096 * generate_below(2);
	bool touched = false, overlaps = false, faults;
	struct run native;

	for (unsigned int i = 0; i < whole->size; i++) {
		overlaps |= whole->addr + i - page < 4096;
		touched |= whole->addr + i - page < 4096 && (test_memory.touched & BIT(i));
	}
	if (!overlaps)
		return;
	start(&native, trial);
	mprotect((void *)page, 4096, PROT_NONE);
	faults = native_run(trial->code, trial->insn.len, &native.regs, &native.vectors);
	mprotect((void *)page, 4096, PROT_READ | PROT_WRITE);
	check(faults == touched, SELECTED, trial);
	nr_suppressed += !faults;
}

/* An empty mask, or a store with holes. */
static bool may_refuse_mask(const struct trial *trial)
{
	struct vector_state vectors = trial->vectors;
	const u64 mask = *native_mask(&vectors, trial->insn.mask);
	unsigned int runs = 0;

	for (unsigned int i = 0; i < trial->insn.nr_elements; i++)
		runs += (mask & ~(mask << 1)) >> i & 1;
	return !runs || (runs > 1 && trial->insn.kind == AVIO_OPERAND_WRITE);
}

static bool is_pending(u16 x87_status)
{
	return x87_status & 0x80;
}

static bool may_refuse(const struct trial *trial, const struct oracle *oracle,
		       const struct avio_operand *op)
{
	const ZydisMnemonic name = oracle->insn.mnemonic;

	if (name == ZYDIS_MNEMONIC_FNSTENV)
		return is_pending(trial->vectors.x87_status);
	if (name == ZYDIS_MNEMONIC_FLDENV)
		return is_pending(first_bytes(op) >> 32);
	if (is_masked(trial) && may_refuse_mask(trial))
		return true;
	/* Some CPUs have more bits in MXCSR than all have. */
	return name == ZYDIS_MNEMONIC_LDMXCSR || name == ZYDIS_MNEMONIC_VLDMXCSR ||
	       name == ZYDIS_MNEMONIC_POPFQ || name == ZYDIS_MNEMONIC_PCMPISTRI ||
	       name == ZYDIS_MNEMONIC_VPCMPISTRI ||
	       (trial->insn.uses_mxcsr && (trial->vectors.mxcsr & 0x1f80) != 0x1f80);
}

/* Where Bochs 3.0 departs from the manuals. Such a draw is replaced by another. */
static bool bochs_errs(const struct trial *trial, const struct oracle *oracle)
{
	struct avio_operand ops[AVIO_INSN_MAX_OPERANDS];

	/* It doubles this compressed displacement. */
	if (oracle->insn.mnemonic == ZYDIS_MNEMONIC_VPINSRB)
		return trial->insn.encoding == ENC_EVEX && oracle->insn.raw.disp.size == 8;
	/* It copies byte by byte, which shows when an element overlaps its own copy. */
	return trial->insn.layout == LAYOUT_STRING && trial->insn.op == OP_MOVS &&
	       avio_operands(&trial->insn, &trial->regs, ops) == 2 &&
	       ops[1].addr - ops[0].addr - 1 < trial->insn.size - 1U;
}

/* It reads all of a broadcast group of elements, if the mask selects any of them. */
static bool bochs_ignores_mask(const struct trial *trial, const struct oracle *oracle)
{
	return oracle->insn.meta.category == ZYDIS_CATEGORY_BROADCAST &&
	       trial->insn.size > trial->insn.unit;
}

/* Returns true if both the emulator and the CPU completed the instruction. */
static bool compare(const struct trial *trial)
{
	struct run emulated, native;
	struct oracle oracle;
	int err;

	if (!oracle_decode(&oracle, trial->code, sizeof(trial->code))) {
		check(false, FAULT, trial);
		return false;
	}
	if (on_bochs && bochs_errs(trial, &oracle))
		return false;
	memcpy(shadow, (void *)NATIVE_DATA, sizeof(shadow));
	start(&emulated, trial);
	start(&native, trial);
	err = step(&emulated, trial, generate_below(2) ? 0 : 1 + generate_below(2));
	if (err)
		check_rollback(&emulated, trial);
	if (err == -EFAULT)
		err = step(&emulated, trial, 0);
	while (!err && emulated.regs.ip == NATIVE_CODE && trial->insn.layout == LAYOUT_STRING)
		err = step(&emulated, trial, 0);
	if (err == -EOPNOTSUPP) {
		nr_refused++;
		check(may_refuse(trial, &oracle, emulated.ops) ||
			      native_run(trial->code, trial->insn.len, &native.regs,
					 &native.vectors),
		      NEEDLESS, trial);
	}
	if (err)
		return false;
	if ((trial->insn.flags & AVIO_INSN_BRANCH) && emulated.regs.ip != NATIVE_TARGET) {
		check(emulated.regs.ip < USER_ADDRESS_END, FAULT, trial);
		return false;
	}

	if (native_run(trial->code, trial->insn.len, &native.regs, &native.vectors)) {
		check(false, FAULT, trial);
		return false;
	}
	check(same_state(&emulated, &native, oracle.insn.cpu_flags->undefined), RESULT, trial);
	check_after(&emulated, trial);
	native.nr = avio_operands(&trial->insn, &trial->regs, native.ops);
	check(!oracle_dispute(&oracle, &trial->insn, &trial->regs, native.ops, native.nr), OPERANDS,
	      trial);
	if (is_masked(trial)) {
		nr_masked++;
		if (!on_bochs || !bochs_ignores_mask(trial, &oracle))
			check_selected(trial, native.ops);
	}
	return true;
}

static void test_form(const struct form *form, struct trial *trial, unsigned int runs)
{
	unsigned int done = 0;

	generate_plain(form, trial->code);
	if (avio_decode(&trial->insn, trial->code, AVIO_INSN_MAX_LEN))
		return;
	nr_forms++;
	for (unsigned int i = 0; done < runs && i < runs * MAX_DRAWS_PER_RUN; i++)
		done += generate_trial(form, trial) && compare(trial);
	nr_compared += done;
	generate_plain(form, trial->code);
	check(done == runs, UNTESTED, trial);
}

int main(int argc, char **argv)
{
	const unsigned int runs = getenv("AVIO_LONG") ? 200 : 12;
	const u64 seed = argc > 1 ? strtoull(argv[1], NULL, 0) : 1;
	const bool has_masks = avio_cpu_has(CPU_AVX512F);
	static struct trial trial;

	on_bochs = getenv("AVIO_BOCHS");
	if (on_bochs && !has_masks)
		ktap_bail("Bochs has no AVX-512");
	native_init();
	generate_seed(seed);
	native_save_vectors(&trial.vectors);
	trial.vectors.present = has_masks ? 0xe7 : 0x7;

	for (u32 n = 0; n < (ENC_EVEX + 1) * NR_FORMS_PER_ENCODING; n++) {
		struct form form;

		if (generate_form(&form, n))
			test_form(&form, &trial, runs);
	}

	for (int i = 0; i < NR_CHECKS; i++)
		if (has_masks || (i != SELECTED && i != NARROWED))
			ktap_eq(failures[i], 0, "%s", check_names[i]);
	ktap_check(nr_forms > 10000 && nr_refused, "the sweep finds forms and refusals");
	if (has_masks)
		ktap_check(nr_suppressed, "and faults that a mask suppresses");
	ktap_diag("seed %llu: %lu encodings, %lu runs compared, %lu refused", seed, nr_forms,
		  nr_compared, nr_refused);
	if (has_masks)
		ktap_diag("%lu runs were masked, and %lu suppressed a fault", nr_masked,
			  nr_suppressed);
	else
		ktap_diag("this CPU has no AVX-512; make check-bochs compares those forms");
	return ktap_done();
}
