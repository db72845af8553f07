// SPDX-License-Identifier: GPL-2.0
/*
 * For the test guest only. The kernel patches its own code by way of an int3. If
 * one of QEMU 7.2's threads translates that int3 just as another overwrites it,
 * the translation outlives the patch, and the guest panics at an int3 that is not
 * in memory. This has QEMU translate the instruction again.
 */
#include <linux/ftrace.h>
#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/version.h>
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

/* With interrupts off. Returns whether the int3 that led here was stale. */
static bool repair(const struct pt_regs *regs)
{
	const u8 *code = (const u8 *)regs->ip - 1;

	if (user_mode((struct pt_regs *)regs) || READ_ONCE(*code) == INT3)
		return false;
	touch(code);
	repairs++;
	return true;
}

/* After the kernel's own handlers have declined. */
static int on_int3(struct notifier_block *block, unsigned long event, void *data)
{
	struct pt_regs *regs = ((const struct die_args *)data)->regs;

	if (event != DIE_INT3 || !repair(regs))
		return NOTIFY_DONE;
	regs->ip--;
	return NOTIFY_STOP;
}

/* Before Linux 6.2 kprobes do not decline: they run the instruction again, and so for ever. */
static void before_kprobes(unsigned long ip, unsigned long parent_ip, struct ftrace_ops *ops,
			   struct ftrace_regs *fregs)
{
	repair((const struct pt_regs *)ftrace_get_regs(fregs)->di);
}

static struct notifier_block notifier = { .notifier_call = on_int3 };
static struct ftrace_ops hook = { .func = before_kprobes, .flags = FTRACE_OPS_FL_SAVE_REGS };

static int __init stale_int3_init(void)
{
	static unsigned char handler[] = "kprobe_int3_handler";

	if (LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0))
		return register_die_notifier(&notifier);
	return ftrace_set_filter(&hook, handler, sizeof(handler) - 1, true) ?:
		       register_ftrace_function(&hook);
}

module_init(stale_int3_init);

MODULE_DESCRIPTION("Works around stale translations of patched code in QEMU");
MODULE_LICENSE("GPL");
