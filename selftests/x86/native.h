/* SPDX-License-Identifier: GPL-2.0 */
/* Runs one instruction on the real CPU, from a given state. */
#ifndef AVIO_TEST_NATIVE_H
#define AVIO_TEST_NATIVE_H

#include "x86/internal.h"

/* Fixed and low, so that a seed repeats exactly and 32-bit addresses reach everything. */
#define NATIVE_CODE 0x10000000UL
#define NATIVE_TARGET (NATIVE_CODE + 64) /* the only place that a branch may go */
#define NATIVE_DATA 0x10010000UL
#define NATIVE_DATA_BYTES 8192
#define NATIVE_GS_BASE 0x1240

/* In XSAVE's layout. */
struct vector_state {
	u16 x87_control, x87_status;
	u8 x87_tags, x87_pointers[19];
	u32 mxcsr, mxcsr_mask;
	u8 x87[128];
	u64 xmm[16][2];
	u8 unused[96];
	u64 present, header[7];
	u64 extended[272];
} __attribute__((aligned(64)));

void native_init(void);
/* The 64-bit words of @state that are register contents, one at a time; NULL after the last. */
u64 *native_vector_word(struct vector_state *state, unsigned int n);
u64 *native_mask(struct vector_state *state, unsigned int reg);
void native_load_vectors(const struct vector_state *state);
void native_save_vectors(struct vector_state *state);
/* Returns 0, or the signal that the instruction raised. */
int native_run(const u8 *code, size_t len, struct avio_regs *regs, struct vector_state *vectors);

#endif
