// SPDX-License-Identifier: GPL-2.0
/*
 * For the test guest only. The kernel patches its own code by way of an int3. If
 * one of QEMU 7.2's threads translates that int3 just as another overwrites it,
 * the translation outlives the patch, and the guest panics at an int3 that is not
 * in memory. This has QEMU translate the instruction again.
 */
#include <linux/kdebug.h>
#include <linux/module.h>
#include <asm/special_insns.h>

#define INT3 0xcc

static unsigned long repairs;
module_param(repairs, ulong, 0444);
MODULE_PARM_DESC(repairs, "Stale translations met so far");

/* QEMU drops its translations at any write, even one that changes nothing. */
static void touch(const u8 *code)
{
	const unsigned long cr0 = read_cr0();

	asm volatile("mov %0, %%cr0; lock orb $0, (%1); mov %2, %%cr0"
		     :
		     : "r"(cr0 & ~X86_CR0_WP), "r"(code), "r"(cr0)
		     : "memory", "cc");
}

/* With interrupts off, after the kernel's own handlers have declined. */
static int on_int3(struct notifier_block *block, unsigned long event, void *data)
{
	struct pt_regs *regs = ((const struct die_args *)data)->regs;
	const u8 *code;

	if (event != DIE_INT3 || user_mode(regs))
		return NOTIFY_DONE;
	code = (const u8 *)regs->ip - 1;
	if (READ_ONCE(*code) == INT3)
		return NOTIFY_DONE;
	touch(code);
	regs->ip--;
	repairs++;
	return NOTIFY_STOP;
}

static struct notifier_block notifier = { .notifier_call = on_int3 };

static int __init stale_int3_init(void)
{
	return register_die_notifier(&notifier);
}

module_init(stale_int3_init);

MODULE_DESCRIPTION("Works around stale translations of patched code in QEMU");
MODULE_LICENSE("GPL");
