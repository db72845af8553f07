// SPDX-License-Identifier: GPL-2.0
/* The life of an observed address space: start, fork and exec, stop, retirement. */
#include <linux/delay.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <asm/syscall.h>

#include "base/compat.h"
#include "detect/detect.h"
#include "governor/governor.h"
#include "hooks.h"
#include "lifetime.h"
#include "page/page.h"
#include "pmu/pmu.h"
#include "sched/sched.h"
#include "state/hookset.h"
#include "watch/watch.h"

static LIST_HEAD(retired);
static DEFINE_SPINLOCK(table_lock); /* that, and changes to avio_by_mm */

static void reap(struct work_struct *work);
static DECLARE_WORK(reap_work, reap);

static void free_process(struct avio_process *proc)
{
	struct avio_session *session = proc->session;

	avio_groups_clear(proc, U32_MAX);
	avio_ordering_free(proc);
	avio_findings_free(proc);
	avio_pairs_free(proc);
	avio_changes_free(proc);
	avio_code_free(proc);
	avio_threads_free(proc);
	put_pid(proc->tgid);
	avio_free(session, proc, sizeof(*proc));
	avio_session_put(session);
}

static void free_work(struct work_struct *work)
{
	struct avio_process *proc = container_of(to_rcu_work(work), struct avio_process, free_work);

	mmdrop(proc->mm);
	free_process(proc);
}

static void unhash(struct avio_process *proc)
{
	spin_lock(&table_lock);
	hash_del_rcu(&proc->node);
	spin_unlock(&table_lock);
	avio_hookset_put(proc->session->hooks);
	avio_process_put(proc);
}

/*
 * A thread that faulted on an armed page before it was opened may still be on its
 * way to the hooks, and would get SIGSEGV without them. It sleeps nowhere on that
 * way but on the mmap lock. So wait for all to reach the hooks or that lock, for
 * the lock's queue to empty, and for those who left it to arrive.
 */
static void reap(struct work_struct *work)
{
	struct avio_process *proc, *next;
	LIST_HEAD(batch);

	spin_lock(&table_lock);
	list_splice_init(&retired, &batch);
	spin_unlock(&table_lock);

	synchronize_rcu_tasks();
	list_for_each_entry(proc, &batch, retired_node)
		while (rwsem_is_contended(&proc->mm->mmap_lock))
			schedule_timeout_idle(1);
	synchronize_rcu_tasks();
	list_for_each_entry_safe(proc, next, &batch, retired_node)
		unhash(proc);
}

static void retire(struct avio_process *proc)
{
	if (!atomic_read(&proc->mm->mm_users)) {
		unhash(proc);
		return;
	}
	spin_lock(&table_lock);
	list_add_tail(&proc->retired_node, &retired);
	spin_unlock(&table_lock);
	queue_work(avio_wq, &reap_work);
}

void avio_processes_exit(void)
{
	flush_work(&reap_work);
}

static void leave_session(struct avio_session *session)
{
	bool ended;

	mutex_lock(&session->lock);
	ended = !--session->nr_live && session->state == AVIO_STATE_ATTACHED &&
		!avio_flag(session, AVIO_F_STANDING);
	if (ended) {
		session->end_ns = avio_clock();
		WRITE_ONCE(session->state, AVIO_STATE_ENDED);
	}
	mutex_unlock(&session->lock);
	if (ended) {
		avio_pmu_stop(session);
		avio_wake_client(session);
	}
}

static void stop_work(struct work_struct *work)
{
	struct avio_process *proc = container_of(work, struct avio_process, stop_work);
	struct avio_session *session = proc->session;

	/* Waits out avio_process_start(), in case the process died at once. */
	mutex_lock(&session->lock);
	mutex_unlock(&session->lock);

	avio_sched_stop(proc);
	mutex_lock(&proc->lock);
	avio_sources_stop(proc);
	mutex_unlock(&proc->lock);
	avio_steps_wait(proc);
	WRITE_ONCE(proc->stopped, true);

	if (proc->threaded || READ_ONCE(proc->findings.last_id) ||
	    (avio_flag(session, AVIO_F_TRACE) && !proc->awaits_exec))
		avio_notify(proc, AVIO_NOTICE_ENDED, 0, 0);
	else
		avio_process_forget(proc);
	leave_session(session);
	complete_all(&proc->stop_done);
	retire(proc);
}

static struct avio_process *new_process(struct avio_session *session, struct task_struct *task,
					struct mm_struct *mm)
{
	struct avio_process *proc = avio_alloc(session, sizeof(*proc), AVIO_GFP);

	if (!proc)
		return NULL;
	kref_get(&session->ref);
	proc->session = session;
	proc->mm = mm;
	proc->id = ++session->last_process;
	proc->tgid = get_pid(task_tgid(task));
	proc->pid = pid_nr_ns(proc->tgid, session->pid_ns);
	strscpy(proc->comm, task->comm, sizeof(proc->comm));
	/* The caller's, the session's table's, and that of the table by mm. */
	refcount_set(&proc->ref, 3);
	mutex_init(&proc->lock);
	init_completion(&proc->stop_done);
	init_completion(&proc->review_done);
	INIT_WORK(&proc->stop_work, stop_work);
	INIT_RCU_WORK(&proc->free_work, free_work);
	spin_lock_init(&proc->names.lock);
	avio_threads_init(proc);
	avio_pages_init(proc);
	avio_watches_init(proc);
	avio_code_init(proc);
	avio_findings_init(proc);
	avio_pairs_init(proc);
	avio_catching_init(proc);
	return proc;
}

/* Two sessions on one address space would each take the other's armed pages for damage. */
static int publish(struct avio_process *proc)
{
	static DEFINE_MUTEX(publish_lock);
	const struct avio_process *other;
	int err;

	mutex_lock(&publish_lock);
	rcu_read_lock();
	other = avio_process_of(proc->mm);
	err = other && !READ_ONCE(other->stopped) ? -EBUSY : 0;
	rcu_read_unlock();
	if (!err)
		err = avio_notifier_start(proc);
	if (!err) {
		mmgrab(proc->mm);
		spin_lock(&table_lock);
		hash_add_rcu(avio_by_mm, &proc->node, (unsigned long)proc->mm);
		spin_unlock(&table_lock);
	}
	mutex_unlock(&publish_lock);
	return err;
}

static int enlist(struct avio_process *proc)
{
	struct xarray *processes = &proc->session->processes;
	const char *why;
	int err;

	if (avio_uses(proc->session, AVIO_SOURCE_PAGE) && avio_has_pasid(proc->mm))
		return -EXDEV;
	err = avio_hookset_get(proc->session->hooks, &why);
	if (err)
		return err;
	err = xa_reserve(processes, proc->id, GFP_KERNEL) ?: publish(proc);
	if (err) {
		xa_release(processes, proc->id);
		avio_hookset_put(proc->session->hooks);
		return err;
	}
	xa_store(processes, proc->id, proc, GFP_KERNEL);
	proc->session->nr_live++;
	return 0;
}

/* The caller keeps @mm in use. Returns a reference. */
struct avio_process *avio_process_start(struct avio_session *session, struct task_struct *task,
					struct mm_struct *mm, unsigned int flags)
{
	struct avio_process *proc = NULL;
	int err = -ECANCELED;

	mutex_lock(&session->lock);
	if (session->state == AVIO_STATE_ATTACHED) {
		proc = new_process(session, task, mm);
		err = -ENOMEM;
	}
	if (proc) {
		proc->awaits_exec = flags & AVIO_START_AWAITS_EXEC;
		proc->unreviewed = flags & AVIO_START_UNREVIEWED;
		err = enlist(proc);
	}
	mutex_unlock(&session->lock);
	if (err) {
		if (proc)
			free_process(proc);
		return ERR_PTR(err);
	}
	if (flags & AVIO_START_UNREVIEWED)
		avio_rights_review(proc);
	/* Only now: from here on the hooks tell of new secrets and threads. */
	avio_secrets_find(proc);
	if (get_nr_threads(task) > 1)
		WRITE_ONCE(proc->threaded, true);
	avio_governor_admit(proc);
	return proc;
}

static void follow(struct avio_session *session, struct task_struct *task, unsigned int flags)
{
	struct avio_process *proc = avio_process_start(session, task, task->mm, flags);

	if (IS_ERR(proc)) {
		if (PTR_ERR(proc) != -ECANCELED)
			avio_count(session, SKIPPED_PROCESSES);
		return;
	}
	/* After exec the address space is still empty, and its first fault does this. */
	if (task != current)
		avio_arm_dirty(proc);
	avio_process_put(proc);
}

/* The lowest address of the child's stack, or ULONG_MAX. clone() only names the top. */
static unsigned long stack_of(struct avio_process *proc, struct task_struct *child)
{
	struct pt_regs *regs = task_pt_regs(current);
	const struct clone_args __user *args = (const struct clone_args __user *)regs->di;
	const struct vm_area_struct *stack, *guard;
	u64 start = 0;

	if (syscall_get_nr(current, regs) == __NR_clone3)
		return get_user(start, &args->stack) || !start ? ULONG_MAX : start;
	if (mmap_read_lock_killable(proc->mm))
		return ULONG_MAX;
	stack = vma_lookup(proc->mm, task_pt_regs(child)->sp - 1);
	guard = stack ? vma_lookup(proc->mm, stack->vm_start - 1) : NULL;
	start = guard && !(guard->vm_flags & VM_ACCESS_FLAGS) ? stack->vm_start : ULONG_MAX;
	mmap_read_unlock(proc->mm);
	return start;
}

/* The C library keeps a thread's own variables, and then its descriptor, above its stack. */
static unsigned long stack_end_of(struct task_struct *child)
{
	const unsigned long sp = task_pt_regs(child)->sp;
	const unsigned long tid_addr = (unsigned long)child->clear_child_tid;

	return ALIGN_DOWN(tid_addr - sp < SZ_1M ? tid_addr : sp, sizeof(u64));
}

static void first_thread_created(struct avio_process *proc, struct avio_thread *parent)
{
	WRITE_ONCE(proc->threaded, true);
	avio_modules_sync(proc);
	if (parent && avio_flag(proc->session, AVIO_F_HOLD_THREADED))
		avio_thread_hold(proc, parent, AVIO_NOTICE_THREADED, 0);
	avio_governor_admit(proc);
	avio_governor_serve(proc);
	avio_ordering_start(proc, &avio_call_hooks);
}

static void thread_created(struct avio_process *proc, struct task_struct *child)
{
	struct avio_thread *parent = avio_thread_current(proc);
	struct avio_thread *thread = avio_thread_add(proc, child, parent);
	const bool is_own = same_thread_group(child, current);

	avio_watchpoints_adopt(proc, child);
	avio_sched_created(proc, child);
	if (!proc->threaded && is_own)
		first_thread_created(proc, parent);
	if (avio_orders(proc))
		avio_ordering_create(proc, parent, thread,
				     is_own ? ALIGN_DOWN(stack_of(proc, child), sizeof(u64)) :
					      ULONG_MAX,
				     stack_end_of(child));
}

/* In the parent, before the child first runs. Holds no lock. */
void avio_process_forked(struct avio_process *proc, struct task_struct *child)
{
	const struct avio_timer timer = avio_timer_start();

	if (!avio_process_permitted(proc))
		return;
	if (child->mm == proc->mm) {
		if (!proc->awaits_exec)
			thread_created(proc, child);
		return;
	}
	if (avio_flag(proc->session, AVIO_F_FOLLOW))
		follow(proc->session, child, proc->awaits_exec ? AVIO_START_AWAITS_EXEC : 0);
	/* Copying the address space opened its pages. */
	avio_arm_dirty(proc);
	avio_charge_timer(proc->session, &timer, 0);
}

/*
 * Keeps the session from ending while exec has dropped one address space and not
 * yet announced the next. Returns whether the new program is to be followed.
 */
bool avio_process_exec_begin(struct avio_process *old)
{
	struct avio_session *session = old->session;

	if (avio_flag(session, AVIO_F_UNTIL_EXEC))
		return false;
	/* A child of vfork shares its parent's memory until now, but is another process. */
	if (task_tgid(current) != old->tgid && !avio_flag(session, AVIO_F_FOLLOW))
		return false;
	mutex_lock(&session->lock);
	session->nr_live++;
	mutex_unlock(&session->lock);
	return true;
}

void avio_process_exec_end(struct avio_process *old, bool is_64bit)
{
	struct avio_session *session = old->session;

	if (current->mm != old->mm) {
		if (task_tgid(current) == old->tgid && old->pid == session->pid)
			strscpy(session->comm, current->comm, sizeof(session->comm));
		if (!is_64bit)
			avio_count(session, SKIPPED_PROCESSES);
		follow(session, current,
		       AVIO_START_UNREVIEWED | (is_64bit ? 0 : AVIO_START_AWAITS_EXEC));
	}
	leave_session(session);
}
