/* SPDX-License-Identifier: GPL-2.0 */
/* Zydis as a second opinion on what an instruction is. */
#ifndef AVIO_TEST_ORACLE_H
#define AVIO_TEST_ORACLE_H

#include <Zydis/Zydis.h>

#include "x86/internal.h"

struct oracle {
	ZydisDecodedInstruction insn;
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

bool oracle_decode(struct oracle *oracle, const u8 *code, size_t len);
bool oracle_accesses_memory(const struct oracle *oracle);
/* Names what Zydis sees differently, or returns NULL. */
const char *oracle_dispute(const struct oracle *oracle, const struct avio_insn *insn,
			   const struct avio_regs *regs, const struct avio_operand *ops, int nr);
/* Prints a KTAP diagnostic with the instruction's bytes and text, for the first few calls. */
void oracle_complain(const char *problem, const u8 *code, size_t len);

#endif
