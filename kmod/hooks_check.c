// SPDX-License-Identifier: GPL-2.0
/*
 * At the first attach, proves that the kernel really passes through the hooks. A
 * function can exist and still be inlined into the caller that matters. avio would
 * then see nothing, or worse, a fault on an armed page would kill the target.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/kthread.h>
#include <linux/mman.h>
#include <linux/uaccess.h>

#include "base/host.h"
#include "hooks.h"

#define KTHREADD_PID 2

/* The task that is running the check, or NULL. */
struct task_struct *avio_hooks_checker;
static const struct task_struct *new_kthread;
static unsigned long seen;

/* These two run in the hooks, of any task. */

void avio_hooks_check_fork(const struct task_struct *parent, const struct task_struct *child)
{
	if (parent->pid == KTHREADD_PID)
		WRITE_ONCE(new_kthread, child);
}

void avio_hooks_check_saw(enum avio_hook_id hook, const struct pt_regs *args)
{
	bool counts = current == READ_ONCE(avio_hooks_checker);

	if (hook == AVIO_HOOK_CLONE)
		counts = current->pid == KTHREADD_PID &&
			 args->di == (unsigned long)READ_ONCE(new_kthread);
	else if (hook == AVIO_HOOK_EXIT)
		counts = current->flags & PF_EXITING;
	if (counts)
		set_bit(hook, &seen);
}

static int map_nothing(struct file *file, struct vm_area_struct *vma)
{
	return 0;
}

/*
 * A read-only mapping that never gets a page, even after mlockall(). Reading it is a
 * fault that the kernel tries to handle, and writing it one that it refuses.
 */
static int provoke_faults(void)
{
	static const struct file_operations fops = { .owner = THIS_MODULE, .mmap = map_nothing };
	struct file *file = anon_inode_getfile("avio-check", &fops, NULL, O_RDONLY);
	unsigned long addr;
	u8 byte = 0;

	if (IS_ERR(file))
		return PTR_ERR(file);
	addr = vm_mmap(file, 0, PAGE_SIZE, PROT_READ, MAP_PRIVATE, 0);
	fput(file);
	if (IS_ERR_VALUE(addr))
		return addr;
	get_user(byte, (u8 __user *)addr);
	put_user(byte, (u8 __user *)addr);
	return vm_munmap(addr, PAGE_SIZE);
}

static int do_nothing(void *unused)
{
	return 0;
}

/* kthreadd makes one thread at a time, so once the second exists, the first fork is over. */
static int provoke_fork_and_exit(void)
{
	for (int i = 0; i < 2; i++) {
		struct task_struct *thread = kthread_create(do_nothing, NULL, "avio-check");

		if (IS_ERR(thread))
			return PTR_ERR(thread);
		kthread_stop(thread);
	}
	return 0;
}

static int provoke(void)
{
	int err;

	WRITE_ONCE(avio_hooks_checker, current);
	err = provoke_faults() ?: provoke_fork_and_exit();
	WRITE_ONCE(avio_hooks_checker, NULL);
	return err;
}

#define UNSEEN(function, remedy) "the self-test failed: this kernel bypasses " function "; " remedy

static const char *unseen_life(void)
{
	if (!test_bit(AVIO_HOOK_CLONE, &seen))
		return UNSEEN("get_task_pid at fork", "use another kernel");
	return test_bit(AVIO_HOOK_EXIT, &seen) ? NULL :
						 UNSEEN("exit_mm_release", "use another kernel");
}

static const char *unseen_fault(void)
{
	if (!test_bit(AVIO_HOOK_FAULT, &seen))
		return UNSEEN("handle_mm_fault", "use --source watch");
	return test_bit(AVIO_HOOK_BAD_AREA, &seen) ?
		       NULL :
		       UNSEEN("__bad_area_nosemaphore", "use --source watch");
}

/* In the attaching task, which holds the hooks and no lock. May rule out the page source. */
int avio_hooks_check(const char **why)
{
	static DEFINE_MUTEX(lock);
	static bool checked;
	int err;

	mutex_lock(&lock);
	err = checked ? 0 : provoke();
	checked = !err;
	if (!err && unseen_fault())
		avio_host_forbid_pages(unseen_fault());
	mutex_unlock(&lock);
	*why = err ? "cannot run the self-test, which maps a page and starts a thread; try again" :
		     unseen_life();
	return err ?: (*why ? -EOPNOTSUPP : 0);
}
