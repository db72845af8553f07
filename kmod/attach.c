// SPDX-License-Identifier: GPL-2.0
/* The life of a session: attach, detach, release. */
#include <linux/cred.h>
#include <linux/netlink.h>
#include <linux/pid_namespace.h>
#include <linux/sched/mm.h>
#include <linux/sched/task.h>
#include <linux/slab.h>
#include <linux/time_namespace.h>
#include <linux/wait_bit.h>
#include <net/net_namespace.h>

#include "base/host.h"
#include "detect/detect.h"
#include "governor/governor.h"
#include "hooks.h"
#include "lifetime.h"
#include "pmu/pmu.h"
#include "sched/sched.h"

/* Each entry holds a reference. */
static DEFINE_XARRAY_ALLOC1(sessions);
static u32 next_id;
/* Counts released ones too, until they are freed. */
static atomic_t nr_sessions;

static void free_session(struct kref *ref)
{
	struct avio_session *session = container_of(ref, struct avio_session, ref);

	cancel_delayed_work_sync(&session->governor.tick);
	avio_sched_free(session->sched);
	avio_pmu_free(session);
	avio_buffers_free(session);
	avio_stacks_free(session);
	WARN_ON(atomic_long_read(&session->memory_bytes));
	xa_destroy(&session->processes);
	free_percpu(session->cpu);
	put_pid(session->tgid);
	put_cred(session->cred);
	put_pid_ns(session->pid_ns);
	put_net(session->net);
	kvfree(session->labels);
	kfree(session->runtimes);
	kfree(session);
	if (atomic_dec_and_test(&nr_sessions))
		wake_up_var(&nr_sessions);
}

/* Takes a reference to the first session from *@id on. */
struct avio_session *avio_session_next(unsigned long *id)
{
	struct avio_session *session;

	xa_lock(&sessions);
	session = xa_find(&sessions, id, ULONG_MAX, XA_PRESENT);
	if (session)
		kref_get(&session->ref);
	xa_unlock(&sessions);
	return session;
}

/* Takes a reference, if the current task may see it. */
struct avio_session *avio_session_find(u32 id)
{
	struct avio_session *session;

	xa_lock(&sessions);
	session = xa_load(&sessions, id);
	if (session && !avio_session_visible(session, task_active_pid_ns(current)))
		session = NULL;
	if (session)
		kref_get(&session->ref);
	xa_unlock(&sessions);
	return session;
}

/* On return nothing is armed, watched, sampled or held. */
void avio_session_detach(struct avio_session *session)
{
	struct avio_process *proc;
	unsigned long id;

	mutex_lock(&session->lock);
	if (session->state == AVIO_STATE_ATTACHED) {
		session->end_ns = avio_clock();
		WRITE_ONCE(session->state, AVIO_STATE_DETACHED);
	}
	mutex_unlock(&session->lock);

	avio_for_each_process(session, id, proc)
		avio_process_stop(proc);
	wake_up_all(&session->waiters);
	avio_for_each_process(session, id, proc)
		wait_for_completion(&proc->stop_done);
	cancel_delayed_work_sync(&session->governor.tick);
	avio_pmu_stop(session);
	avio_wake_client(session);
}

void avio_session_release(struct avio_session *session)
{
	struct avio_process *proc;
	unsigned long id;

	avio_session_detach(session);
	avio_for_each_process(session, id, proc)
		avio_process_forget(proc);
	if (xa_cmpxchg(&sessions, session->id, session, NULL, 0) == session)
		avio_session_put(session);
}

static void end_work(struct work_struct *work)
{
	struct avio_session *session = container_of(work, struct avio_session, end_work);

	if (READ_ONCE(session->orphaned))
		avio_session_release(session);
	else
		avio_session_detach(session);
	avio_session_put(session);
}

/* A netlink socket has closed: release what it attached. Does not sleep. */
void avio_session_orphan(const struct net *net, u32 portid)
{
	struct avio_session *session;
	unsigned long id;

	xa_lock(&sessions);
	xa_for_each(&sessions, id, session) {
		if (session->portid != portid || !net_eq(session->net, net))
			continue;
		WRITE_ONCE(session->orphaned, true);
		avio_session_end_soon(session);
	}
	xa_unlock(&sessions);
}

void avio_sessions_exit(void)
{
	struct avio_session *session;

	for (unsigned long id = 0; (session = avio_session_next(&id)); id++) {
		avio_session_release(session);
		avio_session_put(session);
	}
	wait_var_event(&nr_sessions, !atomic_read(&nr_sessions));
}

static const char *check_config(const struct avio_request *request)
{
	const struct avio_config *config = &request->config;
	const u32 needs_client = AVIO_F_HOLD_THREADED | AVIO_F_HOLD_FINDING | AVIO_F_TRACE;

	if (config->flags & ~AVIO_F_ALL)
		return "unknown flags: the module is older than its client; reload avio.ko";
	if (!config->sources || (config->sources & ~AVIO_SOURCE_ALL))
		return "choose at least one of the sources page, watch and pmu, and no other";
	if (!(config->flags & AVIO_F_EXACT) &&
	    (!config->budget_ppm || config->budget_ppm > AVIO_MAX_BUDGET_PPM))
		return "the budget must be above 0% and at most 10000%";
	if (config->allowance_ns > 3600 * NSEC_PER_SEC)
		return "the allowance must be at most an hour";
	if (config->memory_bytes && config->memory_bytes < AVIO_MIN_MEMORY_BYTES)
		return "the memory cap must be at least 1 MiB";
	if (config->memory_bytes >> PAGE_SHIFT > totalram_pages() / 2)
		return "the memory cap must be at most half of this machine's memory";
	if ((config->flags & AVIO_F_BACKGROUND) && (config->flags & needs_client))
		return "a background session cannot trace or hold threads; attach in the foreground";
	if ((config->flags & AVIO_F_NO_ATOMICITY) && !(config->flags & AVIO_F_ORDER) &&
	    !request->nr_patterns)
		return "no detector is left to run; add a pattern or keep the atomicity classifier";
	if ((config->flags & (AVIO_F_PREDICT | AVIO_F_WIDEN)) && !(config->flags & AVIO_F_HUNT))
		return "predicting and widening are part of the hunt; set AVIO_F_HUNT too";
	if ((config->flags & (AVIO_F_STANDING | AVIO_F_UNTIL_EXEC)) &&
	    (config->flags & (AVIO_F_AFTER_EXEC | AVIO_F_SCHEDULED)))
		return "only a plain session can wait for an exec or be scheduled; clear AVIO_F_STANDING and AVIO_F_UNTIL_EXEC";
	if ((config->flags & AVIO_F_PMU_EVENT) && !(config->sources & AVIO_SOURCE_PMU))
		return "a PMU event needs the pmu source; add it";
	return NULL;
}

static const char *check_sources(const struct avio_config *config)
{
	const bool any_works = config->sources & avio_sources_available();

	if ((config->sources & AVIO_SOURCE_PAGE) && avio_host_page_problem() &&
	    ((config->flags & AVIO_F_EXACT) || !any_works))
		return avio_host_page_problem();
	return any_works ? NULL :
			   "none of the chosen sources works on this kernel; run avioctl doctor";
}

static const char *load_detectors(struct avio_session *session, const struct avio_request *request)
{
	const char *why = NULL;

	if (request->label_bytes > AVIO_MAX_LABEL_BYTES)
		return "the labels must be at most 32 KiB; shorten the patterns' messages";
	if (request->label_bytes) {
		session->labels = kvmalloc(request->label_bytes, AVIO_GFP);
		if (!session->labels)
			return "out of memory; try again";
		memcpy(session->labels, request->labels, request->label_bytes);
		session->label_bytes = request->label_bytes;
	}
	if (!avio_flag(session, AVIO_F_NO_ATOMICITY))
		avio_detectors_add_atomicity(&session->detectors);
	for (unsigned int i = 0; i < request->nr_patterns && !why; i++)
		why = avio_detectors_add_pattern(&session->detectors, &request->patterns[i], i);
	return why;
}

static struct avio_session *new_session(const struct avio_request *request)
{
	struct avio_session *session = kzalloc(sizeof(*session), GFP_KERNEL);

	if (!session)
		return NULL;
	session->cpu = alloc_percpu(struct avio_cpu);
	if (!session->cpu) {
		kfree(session);
		return NULL;
	}
	atomic_inc(&nr_sessions);
	kref_init(&session->ref);
	session->free = free_session;
	session->hooks = &avio_session_hooks;
	session->family = request->family;
	mutex_init(&session->lock);
	mutex_init(&session->reader_lock);
	xa_init(&session->processes);
	init_waitqueue_head(&session->waiters);
	INIT_WORK(&session->end_work, end_work);
	session->state = AVIO_STATE_ATTACHED;
	session->config = request->config;
	session->config.sources &= avio_sources_available();
	if (!session->config.memory_bytes)
		session->config.memory_bytes = avio_default_memory_bytes();
	session->pid_ns = get_pid_ns(task_active_pid_ns(current));
	session->cred = get_current_cred();
	session->net = get_net(request->net);
	if (!avio_flag(session, AVIO_F_BACKGROUND))
		session->portid = request->portid;
	session->start_ns = avio_clock();
	avio_governor_init(session);
	session->runtimes = kstrdup(request->runtimes ?: "", AVIO_GFP);
	/* The buffers come first, as freeing the session cancels their work item. */
	if (avio_buffers_init(session) || !session->runtimes || avio_stacks_init(session)) {
		avio_session_put(session);
		return NULL;
	}
	return session;
}

/* A thread of the process that still has its memory: the first may have exited. */
static struct task_struct *live_thread(struct task_struct *task, struct mm_struct **mm)
{
	struct task_struct *thread, *found = NULL;

	rcu_read_lock();
	for_each_thread(task, thread) {
		*mm = get_task_mm(thread);
		if (*mm) {
			found = get_task_struct(thread);
			break;
		}
	}
	rcu_read_unlock();
	return found;
}

static const char *start_error(int err)
{
	switch (err) {
	case -EBUSY:
		return "that process is already attached; detach it first";
	case -ENOMEM:
		return "out of memory; free some, or raise the memory cap";
	case -EINTR:
		return "interrupted by a signal; try again";
	case -ESRCH:
		return "that is a kernel thread or has exited; choose a running program";
	case -ECANCELED:
		return "that session has ended; attach again";
	case -EXDEV:
		return "that process shares its page tables with a device (it has a PASID), which would fault on armed pages; use --source watch";
	default:
		return "a security module forbids tracing that process; check kernel.yama.ptrace_scope, and the AppArmor or SELinux policy";
	}
}

static void name_session(struct avio_session *session, struct task_struct *task)
{
	session->tgid = get_task_pid(task, PIDTYPE_TGID);
	session->pid = pid_nr_ns(session->tgid, session->pid_ns);
	rcu_read_lock();
	strscpy(session->comm, (pid_alive(task) ? task->group_leader : task)->comm,
		sizeof(session->comm));
	rcu_read_unlock();
}

static int start_process_of(struct avio_session *session, struct task_struct *any_thread,
			    const char **why)
{
	const bool awaits_exec = avio_flag(session, AVIO_F_AFTER_EXEC);
	struct mm_struct *mm;
	struct task_struct *task = live_thread(any_thread, &mm);
	struct avio_process *proc;
	int err;

	if (!task) {
		*why = start_error(-ESRCH);
		return -ESRCH;
	}
	err = avio_may_trace(task);
	if (err) {
		*why = start_error(err);
	} else if (!awaits_exec && test_tsk_thread_flag(task, TIF_ADDR32)) {
		*why = "that is a 32-bit program, and only x86-64 code can be observed";
		err = -EOPNOTSUPP;
	} else if (!awaits_exec && avio_flag(session, AVIO_F_SCHEDULED) &&
		   get_nr_threads(task) > 1) {
		*why = "that process has started its threads, and cannot be scheduled; attach sooner";
		err = -EINVAL;
	} else {
		if (!session->tgid)
			name_session(session, task);
		proc = avio_process_start(session, task, mm,
					  awaits_exec ? AVIO_START_AWAITS_EXEC : 0);
		err = PTR_ERR_OR_ZERO(proc);
		if (err) {
			*why = start_error(err);
		} else {
			avio_governor_serve(proc);
			if (READ_ONCE(proc->threaded))
				avio_ordering_start(proc, &avio_call_hooks);
			avio_process_put(proc);
		}
	}
	mmput(mm);
	put_task_struct(task);
	return err;
}

static int start_process(struct avio_session *session, pid_t nr, u64 started_by_ns,
			 const char **why)
{
	struct pid *pid = find_get_pid(nr);
	struct task_struct *task = get_pid_task(pid, PIDTYPE_PID);
	int err;

	put_pid(pid);
	if (!task) {
		*why = "no such process; check the pid";
		return -ESRCH;
	}
	if (timens_add_boottime_ns(task->start_boottime) > started_by_ns) {
		*why = "that pid belongs to a newer process; look it up again";
		put_task_struct(task);
		return -ESRCH;
	}
	/* As for ptrace: an exec that had passed the hook would leave us with the old memory. */
	err = mutex_lock_killable(&task->signal->cred_guard_mutex);
	if (err) {
		*why = start_error(err);
	} else {
		err = start_process_of(session, task, why);
		mutex_unlock(&task->signal->cred_guard_mutex);
	}
	put_task_struct(task);
	return err;
}

static int start(struct avio_session *session, pid_t nr, u64 started_by_ns, const char **why)
{
	int err = avio_hookset_get(session->hooks, why);

	if (err)
		return err;
	err = avio_hooks_check(why);
	if (!err && avio_uses(session, AVIO_SOURCE_PAGE) && avio_host_page_problem()) {
		*why = avio_host_page_problem();
		err = -EOPNOTSUPP;
	}
	/* A standing session has no name only during its attach, when nobody else can see it. */
	if (!err && avio_flag(session, AVIO_F_STANDING) && !session->tgid)
		name_session(session, current);
	else if (!err)
		err = start_process(session, nr, started_by_ns, why);
	avio_hookset_put(session->hooks);
	return err;
}

/* After an exec, the rights are checked with the credentials that attached. */
int avio_session_add(struct avio_session *session, pid_t nr, u64 started_by_ns, const char **why)
{
	if (current_cred() == session->cred && task_active_pid_ns(current) == session->pid_ns)
		return start(session, nr, started_by_ns, why);
	*why = "only the process that attached can add to a session; attach anew";
	return -EPERM;
}

/* Returns a reference, or an error with *@why set. */
struct avio_session *avio_session_attach(const struct avio_request *request, const char **why)
{
	struct avio_session *session;
	int err;

	*why = check_config(request);
	if (*why)
		return ERR_PTR(-EINVAL);
	*why = check_sources(&request->config);
	if (*why)
		return ERR_PTR(-EOPNOTSUPP);
	session = new_session(request);
	if (!session) {
		*why = start_error(-ENOMEM);
		return ERR_PTR(-ENOMEM);
	}
	*why = load_detectors(session, request);
	err = *why ? -EINVAL : avio_pmu_start(session, why);
	if (!err)
		err = start(session, request->pid, U64_MAX, why);
	if (!err) {
		kref_get(&session->ref);
		err = xa_alloc_cyclic(&sessions, &session->id, session, xa_limit_31b, &next_id,
				      GFP_KERNEL);
		if (err >= 0)
			return session;
		avio_session_put(session);
		*why = start_error(err);
	}
	avio_session_release(session);
	avio_session_put(session);
	return ERR_PTR(err);
}
