// SPDX-License-Identifier: GPL-2.0
/*
 * The donor's instructions, and where they lead. A path has the compiler's blocks and not the
 * CPU's branches, so a branch is decided by which of its sides can log the next block.
 */
#include <string.h>

#include "execution.h"

#define MAX_REACH_INSNS 256

/* The function of avio_path.h starts with these, and a displacement between them. */
static bool is_hook(struct execution *x, uint64_t addr)
{
	static const uint8_t head[] = { 0x48, 0x8b, 0x05 };
	static const uint8_t tail[] = { 0x48, 0x85, 0xc0, 0x74, 0x21, 0x48,
					0x8b, 0x00, 0x64, 0x48, 0x8b, 0x10 };
	uint8_t bytes[sizeof(head) + sizeof(int32_t) + sizeof(tail)];

	return memory_peek(x, addr, bytes, sizeof(bytes)) && !memcmp(bytes, head, sizeof(head)) &&
	       !memcmp(bytes + sizeof(bytes) - sizeof(tail), tail, sizeof(tail));
}

static void describe(struct execution *x, struct insn *insn, const struct mapping *mapping)
{
	const bool is_recorder = mapping_is_recorder(mapping), is_libc = mapping_is_libc(mapping);
	uint8_t bytes[2 * MAX_INSN_BYTES];

	insn->code = mappings_code(&x->donor.mappings, insn->addr);
	vec_for_each(file, &x->record->info.files) {
		const uint64_t offset = (uint32_t)insn->code - file->offset;

		if (!is_recorder && !is_libc && mapping_tag(file) == insn->code >> 32 &&
		    offset < file->end - file->start)
			insn->recorded = file->start + offset;
	}
	for (size_t i = 0; i < MAX_DONOR_FUNCTIONS; i++) {
		if (x->donor.offer.functions[i].address == insn->addr)
			insn->function = x->donor.offer.functions[i].role;
	}
	if (insn->function == ROLE_PATH || is_hook(x, insn->addr)) {
		insn->role = INSN_HOOK;
	} else if ((insn->function && insn->function != ROLE_C11) || is_libc) {
		insn->role = INSN_LIBRARY;
	} else {
		memory_peek(x, insn->addr, bytes, sizeof(bytes));
		lift(&insn->lifted, insn->addr, bytes);
		if (is_recorder)
			insn->role = INSN_RECORDER;
		else if (insn->lifted.jump == JUMP_CALL && is_hook(x, insn->lifted.targets[0]))
			insn->role = INSN_CALLS_HOOK;
	}
}

struct insn *code_at(struct execution *x, uint64_t addr)
{
	struct insn *insn = map_get(&x->insns, &addr, sizeof(addr));
	const struct mapping *mapping = insn ? NULL : donor_mapping(&x->donor, addr);

	if (!mapping || !mapping->is_executable)
		return insn;
	insn = *map_slot(&x->insns, &addr, sizeof(addr)) = xalloc(sizeof(*insn));
	insn->addr = addr;
	describe(x, insn, mapping);
	return insn;
}

void code_free(void *insn)
{
	vec_free(&((struct insn *)insn)->lifted.uops);
	free(insn);
}

bool code_is_block(const struct insn *insn, uint64_t distance, uint32_t wanted)
{
	return wanted &&
	       (!insn->recorded || (uint16_t)(insn->recorded + distance) == (uint16_t)wanted);
}

/* A jump to the hook logs the place of its function's call, which is not known here. */
static enum reach reach_from(struct execution *x, uint64_t addr, uint32_t wanted, int *budget)
{
	enum reach best = REACH_NO, found = REACH_MAYBE;

	for (struct insn *insn; --*budget > 0 && (insn = code_at(x, addr));
	     addr = insn->lifted.targets[0]) {
		if (insn->visit == x->nr_visits)
			return best;
		insn->visit = x->nr_visits;
		if (insn->role == INSN_CALLS_HOOK)
			found = code_is_block(insn, insn->lifted.next - addr, wanted) ? REACH_YES :
											REACH_NO;
		if (insn->role || insn->lifted.jump || !insn->lifted.targets[0])
			break;
		if (insn->lifted.targets[1]) {
			const enum reach other =
				reach_from(x, insn->lifted.targets[1], wanted, budget);

			best = other > best ? other : best;
		}
	}
	return found > best ? found : best;
}

void code_reach(struct execution *x, struct insn *insn, uint32_t wanted)
{
	if (insn->wanted == wanted)
		return;
	insn->wanted = wanted;
	for (int side = 0; side < 2; side++) {
		int budget = MAX_REACH_INSNS;

		x->nr_visits++;
		insn->reach[side] = reach_from(x, insn->lifted.targets[side], wanted, &budget);
	}
}
