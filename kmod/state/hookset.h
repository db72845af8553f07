/* SPDX-License-Identifier: GPL-2.0 */
/* Places in the kernel that call us: functions, through ftrace, and tracepoints. */
#ifndef AVIO_STATE_HOOKSET_H
#define AVIO_STATE_HOOKSET_H

#include <linux/ftrace.h>
#include <linux/mutex.h>
#include <linux/workqueue.h>

struct avio_process;

struct avio_hook {
	const char *name;
	const char *later_name; /* in newer kernels, or NULL */
	bool redirects; /* only one party at a time can redirect a function */
	bool optional;
	unsigned long addr; /* 0 if it is optional, and this kernel does not let us hook it */
};

struct avio_probe {
	const char *name;
	void *function;
	struct tracepoint *tracepoint;
};

/* Installed while it has a user, and for a while after. */
struct avio_hookset {
	struct avio_hook *hooks;
	struct avio_probe *probes;
	unsigned int nr_hooks, nr_probes;
	struct ftrace_ops redirect_ops, notice_ops;

	struct mutex lock; /* all below */
	bool located, notices, installed;
	unsigned int nr_users;
	struct delayed_work uninstall_work;
};

/* Permanent: switching kernel.ftrace_enabled off would otherwise kill the targets. */
#define AVIO_HOOKSET(set, hook_table, probe_table, redirect, notice)                     \
	{                                                                                \
		.hooks = (hook_table), .nr_hooks = ARRAY_SIZE(hook_table),               \
		.probes = (probe_table), .nr_probes = ARRAY_SIZE(probe_table),           \
		.redirect_ops.func = (redirect), .notice_ops.func = (notice),            \
		.redirect_ops.flags = FTRACE_OPS_FL_PERMANENT | FTRACE_OPS_FL_IPMODIFY,  \
		.notice_ops.flags = FTRACE_OPS_FL_PERMANENT,                             \
		.lock = __MUTEX_INITIALIZER((set).lock),                                 \
		.uninstall_work = __DELAYED_WORK_INITIALIZER((set).uninstall_work,       \
							     avio_hookset_uninstall, 0), \
	}

/* One of tracepoints alone. */
#define AVIO_PROBESET(set, probe_table)                                                  \
	{                                                                                \
		.probes = (probe_table), .nr_probes = ARRAY_SIZE(probe_table),           \
		.lock = __MUTEX_INITIALIZER((set).lock),                                 \
		.uninstall_work = __DELAYED_WORK_INITIALIZER((set).uninstall_work,       \
							     avio_hookset_uninstall, 0), \
	}

/* The call to ftrace may follow an endbr64. */
static inline bool avio_hook_is_at(const struct avio_hook *hook, unsigned long ip)
{
	return ip - hook->addr <= 4;
}

int avio_hookset_locate(struct avio_hookset *set);
int avio_hookset_get(struct avio_hookset *set, const char **why);
void avio_hookset_put(struct avio_hookset *set);
void avio_hookset_uninstall(struct work_struct *work);
void avio_hookset_exit(struct avio_hookset *set);
void avio_hooksets_drain(void);

/*
 * A wrapper takes the place of a function, and so may sleep. A BPF program can run
 * between the callback and the wrapper. It keeps no register but the function's own
 * arguments, and may skip the call. So a callback hands nothing over and holds
 * nothing: the wrapper starts and ends with these, and copes with a NULL process.
 */
struct avio_process *avio_wrapper_enter(void);
void avio_wrapper_leave(struct avio_process *proc);

#endif /* AVIO_STATE_HOOKSET_H */
