// SPDX-License-Identifier: GPL-2.0
/*
 * At the first call of each library function, the dynamic loader saves the vector registers on
 * the stack and restores them. Stepping that would open a page, and so make a gap in the order
 * between threads. The kernel runs these instructions for the thread instead.
 */
#include <linux/pagemap.h>
#include <linux/uaccess.h>
#include <asm/fpu/api.h>

#include "trap.h"

/* SSE, AVX, MPX and AVX-512: nothing that the kernel has a say in. */
#define PLAIN_STATE 0xfe
#define PLAIN_STATE_BYTES 2688
#define AREA_ALIGN 64

/* The first four bytes of each, with the operand disp8(%rsp). */
#define XSAVEC_CODE 0x2464c70f
#define XSAVE_CODE 0x2464ae0f
#define XRSTOR_CODE 0x246cae0f

struct xsave_insn {
	u32 code;
	s8 disp;
} __packed;

#define RUN(insn, area, mask, done)                                                    \
	asm volatile("1: " insn " (%[at])\n movb $1, %[ok]\n2:\n" _ASM_EXTABLE(1b, 2b) \
		     : [ok] "+q"(done)                                                 \
		     : [at] "r"(area), "a"(mask), "d"(0)                               \
		     : "memory")

/* The thread's registers are in the CPU, and page faults are off. */
static bool run(u32 code, char __user *area, u32 mask)
{
	bool done = false;

	if (!user_access_begin(area, PLAIN_STATE_BYTES))
		return false;
	if (code == XSAVEC_CODE)
		RUN("xsavec", area, mask, done);
	else if (code == XSAVE_CODE)
		RUN("xsave", area, mask, done);
	else
		RUN("xrstor", area, mask, done);
	user_access_end();
	return done;
}

static bool is_supported(u32 code)
{
	if (code == XSAVEC_CODE)
		return boot_cpu_has(X86_FEATURE_XSAVEC);
	return (code == XSAVE_CODE || code == XRSTOR_CODE) && boot_cpu_has(X86_FEATURE_XSAVE);
}

/* Holds no lock. False if the instruction is another, or must be stepped after all. */
bool avio_xsave(struct pt_regs *frame)
{
	struct xsave_insn insn;
	char __user *area;
	bool done = true;

	if (copy_from_user_nofault(&insn, (const void __user *)frame->ip, sizeof(insn)) ||
	    !is_supported(insn.code) || (u32)frame->dx || ((u32)frame->ax & ~PLAIN_STATE))
		return false;
	area = (char __user *)frame->sp + insn.disp;
	if (!IS_ALIGNED((unsigned long)area, AREA_ALIGN))
		return false;
	/* The instruction itself finds out whether it needs more than there is. */
	if (insn.code != XRSTOR_CODE && access_ok(area, PLAIN_STATE_BYTES))
		fault_in_safe_writeable(area, PLAIN_STATE_BYTES);
	fpregs_lock();
	/* Otherwise it gets its registers back on the way to user mode, and faults again. */
	if (!test_thread_flag(TIF_NEED_FPU_LOAD)) {
		pagefault_disable();
		done = run(insn.code, area, frame->ax);
		pagefault_enable();
		frame->ip += done ? sizeof(insn) : 0;
	}
	fpregs_unlock();
	return done;
}
