// SPDX-License-Identifier: GPL-2.0
/* A live patch of one function, for a test. It counts the calls and runs the original. */
#include <linux/livepatch.h>
#include <linux/module.h>
#include <asm/ftrace.h>
#include <asm/ibt.h>
#include <asm/text-patching.h>

typedef long function_t(long, long, long, long, long, long);

static char *function;
module_param(function, charp, 0);

/* Not exact, as CPUs race for it. */
static unsigned long calls;
module_param(calls, ulong, 0444);

static long replacement(long a, long b, long c, long d, long e, long f);

static struct klp_func funcs[] = { { .new_func = replacement }, {} };
static struct klp_object objects[] = { { .funcs = funcs }, {} };
static struct klp_patch patch = { .mod = THIS_MODULE, .objs = objects };

/* Enters the original behind its call to ftrace, which a CPU that enforces IBT would not allow. */
static long replacement(long a, long b, long c, long d, long e, long f)
{
	const u8 *body = funcs[0].old_func;

	calls++;
	/* An endbr64 may come first, or one of several nops that replace it. */
	if (*body != CALL_INSN_OPCODE && *body != INT3_INSN_OPCODE)
		body += ENDBR_INSN_SIZE;
	return ((function_t *)(body + MCOUNT_INSN_SIZE))(a, b, c, d, e, f);
}

static int __init patch_init(void)
{
	funcs[0].old_name = function;
	return klp_enable_patch(&patch);
}
module_init(patch_init);

static void __exit patch_exit(void)
{
}
module_exit(patch_exit);

MODULE_DESCRIPTION("A live patch that changes nothing, for avio's tests");
MODULE_INFO(livepatch, "Y");
MODULE_LICENSE("GPL");
