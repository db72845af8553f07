// SPDX-License-Identifier: GPL-2.0
/* Finding hooks, installing them, and making sure that nobody is in one when the module goes. */
#define pr_fmt(fmt) "avio: " fmt

#include <linux/kprobes.h>
#include <linux/rcupdate_trace.h>
#include <linux/tracepoint.h>

#include "hookset.h"
#include "process.h"

/* Installing rewrites kernel text, so attaches that follow each other share one installation. */
#define LINGER_JIFFIES (10 * HZ)

/* Wrappers at work without a process, whose reference would keep the module loaded. */
static atomic_t nr_idle_wrappers;

/* A disabled kprobe is the exported way to look a symbol up. */
static unsigned long address_of(const char *name)
{
	struct kprobe probe = { .symbol_name = name, .flags = KPROBE_FLAG_DISABLED };

	if (!name || register_kprobe(&probe))
		return 0;
	unregister_kprobe(&probe);
	return (unsigned long)probe.addr;
}

static bool locate_hook(struct avio_hookset *set, struct avio_hook *hook)
{
	const unsigned long addr = hook->addr			  ?:
					   address_of(hook->name) ?:
								    address_of(hook->later_name);
	struct ftrace_ops *ops = hook->redirects ? &set->redirect_ops : &set->notice_ops;

	hook->addr = addr && !ftrace_set_filter_ip(ops, addr, 0, 0) ? addr : 0;
	/* With an empty filter, ftrace would call us for every function. */
	set->notices |= hook->addr && !hook->redirects;
	return hook->addr || hook->optional;
}

static void match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	struct avio_probe *probe = data;

	if (!strcmp(tracepoint->name, probe->name))
		probe->tracepoint = tracepoint;
}

static int missing(const char *name)
{
	pr_err_ratelimited(
		"cannot hook %s: this kernel has renamed or inlined it, or lacks kprobes, ftrace or tracepoints\n",
		name);
	return -EOPNOTSUPP;
}

/* Under the set's lock, or before it has a user. */
int avio_hookset_locate(struct avio_hookset *set)
{
	for (unsigned int i = 0; i < set->nr_hooks; i++)
		if (!locate_hook(set, &set->hooks[i]))
			return missing(set->hooks[i].name);
	for (unsigned int i = 0; i < set->nr_probes; i++) {
		for_each_kernel_tracepoint(match_tracepoint, &set->probes[i]);
		if (!set->probes[i].tracepoint)
			return missing(set->probes[i].name);
	}
	set->located = true;
	return 0;
}

static void remove_probes(struct avio_hookset *set, unsigned int nr)
{
	while (nr--)
		tracepoint_probe_unregister(set->probes[nr].tracepoint, set->probes[nr].function,
					    NULL);
}

static int install_functions(struct avio_hookset *set)
{
	int err = set->nr_hooks ? register_ftrace_function(&set->redirect_ops) : 0;

	if (err || !set->notices)
		return err;
	err = register_ftrace_function(&set->notice_ops);
	if (err)
		unregister_ftrace_function(&set->redirect_ops);
	return err;
}

static int install(struct avio_hookset *set)
{
	int err = set->located ? 0 : avio_hookset_locate(set);
	unsigned int nr = 0;

	while (!err && nr < set->nr_probes) {
		err = tracepoint_probe_register(set->probes[nr].tracepoint,
						set->probes[nr].function, NULL);
		nr += !err;
	}
	err = err ?: install_functions(set);
	if (err)
		remove_probes(set, nr);
	set->installed = !err;
	return err;
}

void avio_hookset_uninstall(struct work_struct *work)
{
	struct avio_hookset *set =
		container_of(to_delayed_work(work), struct avio_hookset, uninstall_work);

	mutex_lock(&set->lock);
	if (set->installed && !set->nr_users) {
		if (set->nr_hooks)
			unregister_ftrace_function(&set->redirect_ops);
		if (set->notices)
			unregister_ftrace_function(&set->notice_ops);
		remove_probes(set, set->nr_probes);
		set->installed = false;
	}
	mutex_unlock(&set->lock);
}

static const char *install_error(int err)
{
	switch (err) {
	case -ENOMEM:
		return "out of memory; free some, and try again";
	case -EOPNOTSUPP:
		return "this kernel lacks a function that avio hooks; dmesg names it";
	default:
		return "cannot install the ftrace hooks: kernel.ftrace_enabled is 0, or a live patch redirects one of the functions; see /sys/kernel/livepatch";
	}
}

int avio_hookset_get(struct avio_hookset *set, const char **why)
{
	int err;

	mutex_lock(&set->lock);
	err = set->installed ? 0 : install(set);
	WRITE_ONCE(set->nr_users, set->nr_users + !err);
	mutex_unlock(&set->lock);
	if (err)
		*why = install_error(err);
	/* To a client, EBUSY means that the process is attached already. */
	return err == -EBUSY ? -EPERM : err;
}

void avio_hookset_put(struct avio_hookset *set)
{
	mutex_lock(&set->lock);
	WRITE_ONCE(set->nr_users, set->nr_users - 1);
	if (!set->nr_users)
		mod_delayed_work(avio_wq, &set->uninstall_work, LINGER_JIFFIES);
	mutex_unlock(&set->lock);
}

/* It has no user. avio_hooksets_drain() must follow. */
void avio_hookset_exit(struct avio_hookset *set)
{
	cancel_delayed_work_sync(&set->uninstall_work);
	avio_hookset_uninstall(&set->uninstall_work.work);
	ftrace_free_filter(&set->redirect_ops);
	ftrace_free_filter(&set->notice_ops);
}

/* Waits for each stretch of the way through a hook, in order. */
void avio_hooksets_drain(void)
{
	tracepoint_synchronize_unregister();
	/* A callback. */
	synchronize_rcu_tasks();
#ifdef CONFIG_TASKS_TRACE_RCU
	/* A BPF program that sleeps, and the way from there into the wrapper. */
	synchronize_rcu_tasks_trace();
	synchronize_rcu_tasks();
#endif
	while (atomic_read(&nr_idle_wrappers))
		schedule_timeout_idle(1);
	/* The way from avio_wrapper_leave() to the wrapper's return. */
	synchronize_rcu_tasks();
}

struct avio_process *avio_wrapper_enter(void)
{
	struct avio_process *proc;

	rcu_read_lock_sched();
	proc = avio_process_of(current->mm);
	if (unlikely(!proc || !refcount_inc_not_zero(&proc->ref))) {
		atomic_inc(&nr_idle_wrappers);
		proc = NULL;
	}
	rcu_read_unlock_sched();
	return proc;
}

void avio_wrapper_leave(struct avio_process *proc)
{
	if (likely(proc))
		avio_process_put(proc);
	else
		atomic_dec(&nr_idle_wrappers);
}
