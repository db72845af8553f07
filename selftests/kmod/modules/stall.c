// SPDX-License-Identifier: GPL-2.0
/* Holds one thread once at the entry of a function, so that a test can act in that moment. */
#include <linux/delay.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/ptrace.h>
#include <linux/sched/task_stack.h>

#define MAX_STALL_MS 1000

static struct kprobe probe;
module_param_named(function, *(char **)&probe.symbol_name, charp, 0);

/* The test sets it; it is 0 again once the thread is held. */
static int tid;
module_param(tid, int, 0644);

/* Only while it handles a fault of this instruction. */
static unsigned long ip;
module_param(ip, ulong, 0);

static bool released;
module_param(released, bool, 0644);

static int stall(struct kprobe *unused, struct pt_regs *regs)
{
	if (current->pid != READ_ONCE(tid) || current_pt_regs()->ip != ip)
		return 0;
	WRITE_ONCE(released, false);
	/* The test must see the first before the second. */
	smp_store_release(&tid, 0);
	for (int ms = 0; ms < MAX_STALL_MS && !READ_ONCE(released); ms++)
		mdelay(1);
	return 0;
}

static int __init stall_init(void)
{
	probe.pre_handler = stall;
	return register_kprobe(&probe);
}
module_init(stall_init);

static void __exit stall_exit(void)
{
	unregister_kprobe(&probe);
}
module_exit(stall_exit);

MODULE_DESCRIPTION("Holds a thread in the kernel, for avio's tests");
MODULE_LICENSE("GPL");
