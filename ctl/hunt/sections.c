// SPDX-License-Identifier: GPL-2.0
/* Calls are found by their opcode, without decoding. A false one only costs a probe that never fires. */
#include <stdlib.h>
#include <string.h>

#include "binary/disasm.h"
#include "flow/op.h"
#include "sections.h"

#define CALL 0xe8
#define CALL_BYTES 5
/* Of a larger file only the start is read, as the time for this counts against the budget. */
#define MAX_CODE_BYTES (4U << 20)
#define MAX_DISTANCE 16

enum { UNKNOWN, TAKES_LOCK, OTHER };

static bool takes_lock(struct map *known, struct image *image, uint64_t target)
{
	void **slot = map_slot(known, &target, sizeof(target));

	if (*slot == UNKNOWN) {
		const enum duty duty =
			runtimes_function(destination_name(image, image_destination(image, target)))
				.duty;

		*slot = (void *)(uintptr_t)(duty >= DUTY_LOCK && duty <= DUTY_TRY_LOCK ?
						    TAKES_LOCK :
						    OTHER);
	}
	return (uintptr_t)*slot == TAKES_LOCK;
}

static bool uses_shared_memory(struct image *image, const struct instruction *insn)
{
	struct op *op = insn->uses_memory ? op_decode(image, insn->addr) : NULL;
	bool uses = false;

	for (uint8_t n = 0; op && op->action != ACT_ADDRESS && n < op->nr_operands; n++) {
		const struct operand *operand = &op->operands[n];

		uses |= operand->kind == OPERAND_MEMORY && operand->reg != RSP &&
			!operand->per_thread;
	}
	free(op);
	return uses;
}

static void look_from(struct addresses *found, const struct module *module, uint64_t addr,
		      bool may_branch)
{
	struct instruction insn;

	for (int n = 0; n < MAX_DISTANCE && image_instruction(module->image, addr, &insn); n++) {
		if (insn.is_call || insn.is_return)
			return;
		if (uses_shared_memory(module->image, &insn)) {
			*vec_push(found) = addr + module_bias(module);
			return;
		}
		if (insn.is_jump && insn.target && may_branch)
			look_from(found, module, insn.target, false);
		if (insn.stops)
			return;
		may_branch &= !insn.is_jump;
		addr += insn.length;
	}
}

void sections_find(struct addresses *found, const struct module *module)
{
	const uint64_t start = module->start - module_bias(module);
	struct map known = { 0 };
	size_t size = 0;
	const unsigned char *code = image_bytes(module->image, start, &size);
	const size_t limit = size < MAX_CODE_BYTES ? size : MAX_CODE_BYTES;

	for (size_t at = 0; code && at + CALL_BYTES <= limit; at++) {
		const unsigned char *call = memchr(code + at, CALL, limit - CALL_BYTES + 1 - at);
		int32_t distance;

		if (!call)
			break;
		at = call - code;
		memcpy(&distance, call + 1, sizeof(distance));
		if (at + CALL_BYTES + distance < size &&
		    takes_lock(&known, module->image, start + at + CALL_BYTES + distance))
			look_from(found, module, start + at + CALL_BYTES, true);
	}
	map_free(&known, NULL);
}
