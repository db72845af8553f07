// SPDX-License-Identifier: GPL-2.0
/* Call stacks from saved registers and a copy of the stack, by call frame information. */
#include <dwarf.h>
#include <string.h>

#include "symbols.h"

bool stack_peek(const struct avio_stack *stack, uint64_t addr, size_t size, uint64_t *value)
{
	const uint64_t kept = !stack			     ? 0 :
			      stack->size < AVIO_STACK_BYTES ? stack->size :
							       AVIO_STACK_BYTES;
	const uint64_t offset = stack ? addr - stack->regs[RSP] : 0;

	if (offset >= kept || kept - offset < size || size > sizeof(*value))
		return false;
	*value = 0;
	memcpy(value, stack->bytes + offset, size);
	return true;
}

static bool peek(const struct cursor *cursor, uint64_t addr, uint64_t *value)
{
	return stack_peek(cursor->stack, addr, sizeof(*value), value);
}

static bool get_reg(const struct cursor *cursor, uint64_t reg, uint64_t add, uint64_t *value)
{
	if (reg >= NR_REGS || !(cursor->known & 1U << reg))
		return false;
	*value = cursor->regs[reg] + add;
	return true;
}

/*
 * The expressions that compilers write for frames need only one accumulator.
 * Any other ends the stack. A location, unless it says otherwise, is read.
 */
static bool evaluate(const struct cursor *cursor, const Dwarf_Op *ops, size_t n, bool location,
		     uint64_t *value)
{
	bool ok = n > 0;

	*value = cursor->cfa;
	for (const Dwarf_Op *op = ops; ok && op < ops + n; op++) {
		switch (op->atom) {
		case DW_OP_call_frame_cfa:
			*value = cursor->cfa;
			break;
		case DW_OP_plus_uconst:
			*value += op->number;
			break;
		case DW_OP_bregx:
			ok = get_reg(cursor, op->number, op->number2, value);
			break;
		case DW_OP_breg0 ... DW_OP_breg31:
			ok = get_reg(cursor, op->atom - DW_OP_breg0, op->number, value);
			break;
		case DW_OP_regx:
			return get_reg(cursor, op->number, 0, value);
		case DW_OP_deref:
			ok = peek(cursor, *value, value);
			break;
		case DW_OP_stack_value:
			return true;
		default:
			return false;
		}
	}
	return ok && (!location || peek(cursor, *value, value));
}

static Dwarf_Frame *find_rules(struct image *image, uint64_t addr)
{
	static char none;
	Dwarf_Frame *rules = NULL;
	void **slot;

	if (!image || !image_elf(image))
		return NULL;
	slot = map_slot(&image->unwind, &addr, sizeof(addr));
	if (*slot)
		return *slot == &none ? NULL : *slot;
	if (!image->tried_cfi)
		image->cfi = dwarf_getcfi_elf(image->elf);
	image->tried_cfi = true;
	/* .eh_frame, else .debug_frame. */
	if (dwarf_cfi_addrframe(image->cfi, addr, &rules) &&
	    dwarf_cfi_addrframe(dwarf_getcfi(image_dwarf(image)), addr, &rules))
		rules = NULL;
	*slot = rules ? (void *)rules : &none;
	return rules;
}

/* Each of these two sets the frame's CFA, and then finds the caller's registers. */
static bool step(struct cursor *cursor, Dwarf_Frame *rules, struct cursor *next)
{
	static const int preserved[] = { RBX, RBP, R12, R13, R14, R15, RIP };
	struct cursor caller = { .stack = cursor->stack, .known = 1U << RSP };
	Dwarf_Op room[3], *ops;
	size_t n;

	if (dwarf_frame_cfa(rules, &ops, &n) || !evaluate(cursor, ops, n, false, &caller.regs[RSP]))
		return false;
	cursor->cfa = caller.regs[RSP];
	for (size_t i = 0; i < ARRAY_SIZE(preserved); i++) {
		const int reg = preserved[i];

		if (dwarf_frame_register(rules, reg, room, &ops, &n))
			continue;
		if (n ? evaluate(cursor, ops, n, true, &caller.regs[reg]) :
			reg != RIP && get_reg(cursor, reg, 0, &caller.regs[reg]))
			caller.known |= 1U << reg;
	}
	if (!(caller.known & 1U << RIP) || caller.regs[RSP] <= cursor->regs[RSP])
		return false;
	*next = caller;
	return true;
}

/* Go keeps no register across a call. */
static bool step_go(struct cursor *cursor, const struct place *place, struct cursor *next)
{
	uint64_t size;

	if (!go_frame_size(&place->image->go, place->addr, &size))
		return false;
	cursor->cfa = cursor->regs[RSP] + size + sizeof(uint64_t);
	*next = (struct cursor){ .stack = cursor->stack,
				 .regs[RSP] = cursor->cfa,
				 .known = 1U << RSP | 1U << RIP };
	return peek(cursor, cursor->cfa - sizeof(uint64_t), &next->regs[RIP]);
}

struct place process_place(const struct module *module, uint64_t ip)
{
	if (!module)
		return (struct place){ .addr = ip };
	return (struct place){ .module = module,
			       .image = module->image,
			       .addr = ip - module_bias(module) };
}

static bool find_caller(struct cursor *cursor, const struct place *place, struct cursor *next)
{
	Dwarf_Frame *rules;

	if (image_elf(place->image) && step_go(cursor, place, next))
		return true;
	rules = find_rules(place->image, place->addr);
	return rules && step(cursor, rules, next);
}

void unwind(const struct process *process, const struct avio_finding_access *access,
	    const struct avio_stack *stack, struct chain *chain)
{
	const struct module *module = process_module(process, access->module);
	struct cursor next;

	chain->n = 1;
	chain->red_zone = (struct red_zone){ 0 };
	chain->at[0] = process_place(module, access->ip);
	chain->at[0].sp = access->sp;
	chain->cursors[0] = (struct cursor){ .stack = stack };
	if (!stack)
		return;
	memcpy(chain->cursors[0].regs, stack->regs, sizeof(stack->regs));
	chain->cursors[0].known = (1U << NR_REGS) - 1;
	for (size_t n = 1; n < MAX_STACK_DEPTH; chain->n = ++n) {
		if (!find_caller(&chain->cursors[n - 1], &chain->at[n - 1], &next))
			break;
		module = process_code_at(process, next.regs[RIP] - 1, access->time_ns);
		if (!module)
			break;
		chain->cursors[n] = next;
		chain->at[n] = process_place(module, next.regs[RIP] - 1);
		chain->at[n].sp = next.regs[RSP];
	}
}
