// SPDX-License-Identifier: GPL-2.0
/*
 * The donor's instructions, and where they lead. A path has the compiler's blocks and not the
 * CPU's branches, so a branch is decided by which of its sides can log the next block.
 */
#include <string.h>

#include "execution.h"

#define CALL_BYTES 5
#define MAX_REACH_INSNS 256

/* The function of avio_path.h, which has a displacement between these. */
static bool is_hook(struct execution *x, uint64_t addr)
{
	static const uint8_t head[] = { 0x48, 0x8b, 0x05 };
	static const uint8_t tail[] = { 0x48, 0x85, 0xc0, 0x74, 0x02, 0xff, 0xe0, 0xc3 };
	uint8_t bytes[sizeof(head) + sizeof(int32_t) + sizeof(tail)];

	return memory_peek(x, addr, bytes, sizeof(bytes)) && !memcmp(bytes, head, sizeof(head)) &&
	       !memcmp(bytes + sizeof(bytes) - sizeof(tail), tail, sizeof(tail));
}

static void describe(struct execution *x, struct insn *insn, const struct mapping *mapping)
{
	const bool is_recorder = mapping_is_recorder(mapping), is_libc = mapping_is_libc(mapping);
	uint8_t bytes[2 * MAX_INSN_BYTES];

	insn->code = mappings_code(&x->donor.mappings, insn->addr);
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

/* A function may end in a jump to the hook, which then logs the place of that function's call. */
static bool follows_hook(struct execution *x, uint64_t pc)
{
	uint8_t call[CALL_BYTES];
	int32_t distance;

	if (!memory_peek(x, pc - sizeof(call), call, sizeof(call)) || call[0] != 0xe8)
		return false;
	memcpy(&distance, call + 1, sizeof(distance));
	return is_hook(x, pc + distance);
}

static enum reach reach_from(struct execution *x, uint64_t addr, uint64_t wanted, int *budget)
{
	enum reach best = REACH_NO, found = REACH_MAYBE;

	for (struct insn *insn; --*budget > 0 && (insn = code_at(x, addr));
	     addr = insn->lifted.targets[0]) {
		if (insn->visit == x->nr_visits)
			return best;
		insn->visit = x->nr_visits;
		if (insn->role == INSN_CALLS_HOOK)
			found = insn->lifted.next == wanted ? REACH_YES : REACH_NO;
		else if (insn->role == INSN_HOOK)
			found = follows_hook(x, wanted) ? REACH_NO : REACH_YES;
		if (insn->role || insn->lifted.jump || !insn->lifted.targets[0])
			break;
		if (insn->lifted.targets[1]) {
			const enum reach other = reach_from(x, insn->lifted.targets[1], wanted, budget);

			best = other > best ? other : best;
		}
	}
	return found > best ? found : best;
}

void code_reach(struct execution *x, struct insn *insn, uint64_t wanted)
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

void code_next_block(struct execution *x, struct strand *strand)
{
	const uint64_t pc = path_next(&strand->path);
	const struct mapping *file = x->block_file;

	if (pc && (!file || pc < file->start || pc >= file->end)) {
		file = mapping_at(&x->record->info.files, pc);
		x->block_file = NULL;
		vec_for_each(here, &x->donor.mappings) {
			if (!file || !here->is_executable || mapping_is_recorder(file) ||
			    mapping_is_libc(file) || mapping_tag(here) != mapping_tag(file))
				continue;
			x->block_file = file;
			x->block_shift = here->start - here->offset - (file->start - file->offset);
		}
	}
	strand->wanted = !pc ? 0 : x->block_file ? pc + x->block_shift : ANY_BLOCK;
}
