// SPDX-License-Identifier: GPL-2.0
/* Effects come from one pass over a function's instructions, so they say "may" and never "must". */
#include <linux/futex.h>
#include <stdlib.h>

#include "callee.h"
#include "state.h"

/* How far below a call its effects are looked for. A wrapper costs 1, and any other function 3. */
#define REACH 7
#define WRAPPER_INSNS 48
#define MAX_FUNCTION_BYTES (16U << 10)

static const struct module *exporter(const struct process *process, const char *name,
				     uint64_t *addr)
{
	vec_for_each(module, &process->modules) {
		const enum image_kind kind = image_kind(module->image);

		*addr = kind == IMAGE_USER ? image_export(module->image, name) : 0;
		if (*addr)
			return module;
	}
	return NULL;
}

struct callee callee_of(const struct process *process, const struct module *caller,
			struct destination to)
{
	struct callee callee = { .name = destination_name(caller->image, to), .addr = to.addr };
	const struct place place = { .image = caller->image, .addr = to.addr };

	callee.entry = runtimes_function(callee.name);
	if (callee.entry.duty || callee.entry.owner == OWNER_RUNTIME)
		return callee;
	if (to.addr && runtime_code(&place)->kind == CODE_USER)
		callee.module = caller;
	else if (!to.addr && to.name)
		callee.module = exporter(process, to.name, &callee.addr);
	if (callee.module && image_function_start(callee.module->image, callee.addr) != callee.addr)
		callee.module = NULL;
	return callee;
}

uint32_t duty_deeds(enum duty duty)
{
	switch (duty) {
	case DUTY_WAIT:
	case DUTY_WAIT_UNLOCKED:
		return DID_WAIT;
	case DUTY_IDLE:
		return DID_WAIT | DID_IDLE;
	case DUTY_JOIN:
		return DID_WAIT | DID_JOIN;
	case DUTY_SWITCH:
		return DID_SWITCH;
	case DUTY_WAKE:
		return DID_WAKE;
	default:
		return 0;
	}
}

bool is_futex_wait(uint64_t operation)
{
	operation &= (uint32_t)FUTEX_CMD_MASK;
	return operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET;
}

static struct effects effects_within(const struct process *process, const struct callee *callee,
				     int reach);

struct scan {
	struct effects effects;
	VEC(struct destination) calls;
	bool names_futex, names_wait, is_locked;
};

/* A function may also load another's address, and call it through the register. */
static void scan_code(struct scan *scan, struct image *image, uint64_t start, uint64_t end)
{
	struct instruction insn;

	for (uint64_t at = start; at < end && image_instruction(image, at, &insn);
	     at += insn.length) {
		const bool leaves =
			insn.is_jump && insn.stops && insn.target - start >= end - start;

		scan->effects.nr_insns += !insn.is_padding;
		scan->effects.returns |= insn.is_return || leaves;
		scan->is_locked |= insn.is_locked;
		scan->names_futex |= insn.has_constant && insn.constant == SYS_FUTEX;
		scan->names_wait |= insn.has_constant && insn.constant & FUTEX_PRIVATE_FLAG &&
				    is_futex_wait(insn.constant);
		if (insn.is_call || leaves || insn.slot)
			*vec_push(&scan->calls) = instruction_destination(image, &insn);
	}
}

static struct effects read_effects(const struct process *process, const struct callee *callee,
				   int reach)
{
	struct image *image = callee->module->image;
	const uint64_t end = image_function_end(image, callee->addr);
	struct scan scan = { 0 };
	struct effects *effects = &scan.effects;

	if (end - callee->addr > MAX_FUNCTION_BYTES)
		return (struct effects){
			.nr_insns = UINT32_MAX, .takes = true, .releases = true, .returns = true
		};
	scan_code(&scan, image, callee->addr, end);
	effects->is_leaf = true;
	effects->takes = scan.is_locked;
	effects->releases = scan.is_locked;
	if (scan.names_futex && scan.names_wait)
		effects->deeds |= DID_WAIT;
	reach -= effects->nr_insns > WRAPPER_INSNS ? 3 : 1;
	vec_for_each(to, &scan.calls) {
		const struct callee next = callee_of(process, callee->module, *to);
		const struct effects below = effects_within(process, &next, reach);

		effects->deeds |= below.deeds;
		effects->is_leaf &= below.is_leaf || (!to->name && !to->addr);
		effects->takes |= below.takes;
		effects->releases |= below.releases;
	}
	vec_free(&scan.calls);
	return *effects;
}

static struct effects effects_within(const struct process *process, const struct callee *callee,
				     int reach)
{
	const enum duty duty = callee->entry.duty;
	void **slot;

	if (!callee->module || reach <= 0)
		return (struct effects){
			.deeds = duty_deeds(duty),
			.nr_insns = UINT32_MAX,
			.takes = (duty >= DUTY_LOCK && duty <= DUTY_TRY_LOCK) ||
				 duty == DUTY_GLOBAL_LOCK,
			.releases = duty == DUTY_UNLOCK || duty == DUTY_GLOBAL_UNLOCK,
			.returns = duty != DUTY_FATAL,
		};
	slot = map_slot(&callee->module->image->effects, (uint64_t[]){ callee->addr, reach },
			2 * sizeof(uint64_t));
	if (!*slot) {
		const struct effects effects = read_effects(process, callee, reach);

		*slot = xcopy(&effects, sizeof(effects));
	}
	return *(const struct effects *)*slot;
}

struct effects callee_effects(const struct process *process, const struct callee *callee)
{
	return effects_within(process, callee, REACH);
}
