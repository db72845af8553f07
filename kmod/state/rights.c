// SPDX-License-Identifier: GPL-2.0
/*
 * Who may observe a process, and who may see a session.
 *
 * ptrace_may_access() asks the security modules, but is not exported. Opening a
 * process's mem file runs it. The caller's /proc could be anything, so that file is
 * taken from a mount of our own.
 */
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/mount.h>
#include <linux/pid_namespace.h>

#include "process.h"

static struct vfsmount *proc_mount __ro_after_init;

/* In a worker: a procfs shows the pid namespace of whoever mounts it. */
static long __init mount_proc(void *unused)
{
	struct file_system_type *type = get_fs_type("proc");
	struct vfsmount *mount = type ? kern_mount(type) : ERR_PTR(-ENODEV);

	if (IS_ERR(mount))
		return PTR_ERR(mount);
	/* It has no path, so rules about paths must not apply. */
	mount->mnt_sb->s_flags |= SB_NOUSER;
	proc_mount = mount;
	return 0;
}

int __init avio_rights_init(void)
{
	const int err = work_on_cpu(WORK_CPU_UNBOUND, mount_proc, NULL);

	if (err)
		pr_err("avio: cannot check ptrace rights: the kernel needs CONFIG_PROC_FS\n");
	return err;
}

void avio_rights_exit(void)
{
	kern_unmount(proc_mount);
}

/*
 * Could the current credentials attach a debugger to @task, which the caller holds?
 * Returns 0, -EPERM, -ESRCH, -EINTR or -ENOMEM. Waits for an exec to finish.
 */
int avio_may_trace(struct task_struct *task)
{
	struct file *place, *file;
	char name[24];
	int err;

	snprintf(name, sizeof(name), "%d/mem", task_pid_nr(task));
	/* In two steps, as the file's mode means nothing to ptrace. */
	place = file_open_root_mnt(proc_mount, name, O_PATH, 0);
	file = IS_ERR(place) ? place : dentry_open(&place->f_path, O_RDONLY, current_cred());
	err = PTR_ERR_OR_ZERO(file);
	if (!IS_ERR(place))
		fput(place);
	if (!err)
		fput(file);
	/* Its number may have gone to another since. */
	if (!READ_ONCE(task->mm) || err == -ENOENT)
		return -ESRCH;
	return !err || err == -ESRCH || err == -EINTR || err == -ENOMEM ? err : -EPERM;
}

/* The same for any thread of the process. One that has ended is nobody's concern. */
int avio_may_trace_process(struct avio_process *proc)
{
	struct task_struct *task;
	int err = -ESRCH;

	while (err == -ESRCH && (task = avio_process_live_thread(proc))) {
		err = avio_may_trace(task);
		if (err == -ESRCH && READ_ONCE(task->mm) == proc->mm)
			err = -EINTR;
		put_task_struct(task);
	}
	return err;
}

static void review(struct work_struct *work)
{
	struct avio_process *proc = container_of(work, struct avio_process, review_work);
	const struct cred *own = override_creds(proc->session->cred);
	const int err = avio_may_trace_process(proc);

	revert_creds(own);
	if (err && err != -ESRCH)
		avio_count(proc->session, SKIPPED_PROCESSES);
	if (err)
		avio_process_stop(proc);
	else
		WRITE_ONCE(proc->unreviewed, false);
	complete_all(&proc->review_done);
	avio_process_put(proc);
}

/*
 * exec can move a process into another security domain. The check cannot run in the
 * process itself, nor before exec is over, so a worker makes it with the credentials
 * that attached. Until then nothing is recorded: see avio_process_permitted().
 */
void avio_rights_review(struct avio_process *proc)
{
	refcount_inc(&proc->ref);
	INIT_WORK(&proc->review_work, review);
	queue_work(avio_wq, &proc->review_work);
}

/* A session shows in the pid namespace that attached, and in those above. */
bool avio_session_visible(const struct avio_session *session, const struct pid_namespace *viewer)
{
	const struct pid_namespace *ns = session->pid_ns;

	while (ns && ns != viewer)
		ns = ns->parent;
	return ns;
}
