/* SPDX-License-Identifier: GPL-2.0 */
/* The hooks that every session needs. */
#ifndef AVIO_HOOKS_H
#define AVIO_HOOKS_H

#include <linux/mm_types.h>
#include <linux/pid.h>

#include "state/hookset.h"

struct linux_binprm;

enum avio_hook_id {
	AVIO_HOOK_BAD_AREA,
	AVIO_HOOK_FAULT,
	AVIO_HOOK_CLONE,
	AVIO_HOOK_EXEC,
	AVIO_HOOK_EXIT,
	AVIO_HOOK_COPY,
	AVIO_HOOK_BIND,
	AVIO_NR_HOOKS
};

/* hooks.c */
extern struct avio_hookset avio_session_hooks;
int avio_hooks_init(void);
void avio_hooks_exit(void);

/* hooks_calls.c */
extern struct avio_hookset avio_call_hooks;

/* hooks_check.c */
extern struct task_struct *avio_hooks_checker;
int avio_hooks_check(const char **why);
void avio_hooks_check_saw(enum avio_hook_id hook, const struct pt_regs *args);
void avio_hooks_check_fork(const struct task_struct *parent, const struct task_struct *child);

/* hooks_wrappers.c */
void avio_wrap_read_fault(struct pt_regs *regs, unsigned long error_code, unsigned long addr);
vm_fault_t avio_wrap_fault(struct vm_area_struct *vma, unsigned long addr, unsigned int flags,
			   struct pt_regs *regs);
struct pid *avio_wrap_clone(struct task_struct *child, enum pid_type type);
int avio_wrap_exec(struct linux_binprm *binprm);

#endif /* AVIO_HOOKS_H */
