// SPDX-License-Identifier: GPL-2.0
/*
 * Finds the instruction that ends at a given point. x86 cannot be read backwards,
 * but a forward walk that starts inside an instruction soon falls into step with
 * the true one. So start a walk at each of the first few bytes, one of which is a
 * true start, and let those that land on the end vote.
 */
#include "internal.h"

int avio_decode_before(struct avio_insn *insn, const u8 *code, size_t len)
{
	/* Walks that meet go on as one, so each offset is parsed once at most. */
	u8 walks[AVIO_LOOK_BACK_BYTES + 1] = { 0 };
	unsigned int best = 0, best_votes = 0;

	if (len > AVIO_LOOK_BACK_BYTES) {
		code += len - AVIO_LOOK_BACK_BYTES;
		len = AVIO_LOOK_BACK_BYTES;
	}
	for (unsigned int at = 0; at < len; at++) {
		const unsigned int votes = walks[at] + (at < AVIO_INSN_MAX_LEN);

		if (!votes || avio_parse(insn, code + at, len - at) < 0)
			continue;
		walks[at + insn->len] += votes;
		if (at + insn->len == len && votes > best_votes) {
			best = at;
			best_votes = votes;
		}
	}
	/* No answer is better than a wrong one: ask for three votes in four. */
	if (!best_votes || 4 * best_votes < 3U * walks[len])
		return -EOPNOTSUPP;
	return avio_decode(insn, code + best, len - best);
}
