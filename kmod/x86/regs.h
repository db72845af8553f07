/* SPDX-License-Identifier: GPL-2.0 */
/* Between the kernel's saved user registers and the emulator's. */
#ifndef AVIO_X86_REGS_H
#define AVIO_X86_REGS_H

#include <linux/sched.h>
#include <asm/fsgsbase.h>

#include "base/compat.h"
#include "insn.h"

/* @from is the current thread's. Safe in an NMI. */
static __always_inline void avio_regs_load(struct avio_regs *to, const struct pt_regs *from,
					   u16 insn_flags)
{
	to->gpr[0] = from->ax;
	to->gpr[1] = from->cx;
	to->gpr[2] = from->dx;
	to->gpr[3] = from->bx;
	to->gpr[4] = from->sp;
	to->gpr[5] = from->bp;
	to->gpr[6] = from->si;
	to->gpr[7] = from->di;
	to->gpr[8] = from->r8;
	to->gpr[9] = from->r9;
	to->gpr[10] = from->r10;
	to->gpr[11] = from->r11;
	to->gpr[12] = from->r12;
	to->gpr[13] = from->r13;
	to->gpr[14] = from->r14;
	to->gpr[15] = from->r15;
	to->ip = from->ip;
	to->flags = from->flags & ~X86_EFLAGS_RF;
	to->segment_base = 0;
	if (insn_flags & AVIO_INSN_FS)
		to->segment_base = x86_fsbase_read_cpu();
	else if (insn_flags & AVIO_INSN_GS)
		to->segment_base = avio_user_gsbase();
}

static inline void avio_regs_store(struct pt_regs *to, const struct avio_regs *from)
{
	const unsigned long status = X86_EFLAGS_CF | X86_EFLAGS_PF | X86_EFLAGS_AF | X86_EFLAGS_ZF |
				     X86_EFLAGS_SF | X86_EFLAGS_OF;

	to->ax = from->gpr[0];
	to->cx = from->gpr[1];
	to->dx = from->gpr[2];
	to->bx = from->gpr[3];
	to->sp = from->gpr[4];
	to->bp = from->gpr[5];
	to->si = from->gpr[6];
	to->di = from->gpr[7];
	to->r8 = from->gpr[8];
	to->r9 = from->gpr[9];
	to->r10 = from->gpr[10];
	to->r11 = from->gpr[11];
	to->r12 = from->gpr[12];
	to->r13 = from->gpr[13];
	to->r14 = from->gpr[14];
	to->r15 = from->gpr[15];
	to->ip = from->ip;
	/* Whatever the emulator did, no privileged flag changes. */
	to->flags = (to->flags & ~(status | X86_EFLAGS_RF)) | (from->flags & status);
}

#endif /* AVIO_X86_REGS_H */
