// SPDX-License-Identifier: GPL-2.0
/* The descriptor through which a client gives plans and reads logs. */
#include <linux/anon_inodes.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/uaccess.h>

#include "sched.h"

/* Takes over *@plan, and leaves the one to free in its place. */
static int adopt(struct avio_sched *sched, struct avio_plan **plan, size_t *size)
{
	if ((*plan)->flags & AVIO_PLAN_FINISH) {
		avio_sched_end(sched, AVIO_END_RELEASED);
		return 0;
	}
	if (sched->over || (sched->leader && sched->arb.end != AVIO_END_PASSED))
		return -EBUSY;
	/* What the process was taken for must stay. */
	if (sched->leader && !avio_plan_extra(*plan) != !sched->arb.extra)
		return -EINVAL;
	avio_loans_recall(sched);
	avio_heap_clear(sched);
	avio_snapshots_clear(sched);
	swap(sched->plan, *plan);
	swap(sched->plan_size, *size);
	avio_arbiter_begin(&sched->arb, sched->plan);
	avio_sched_prune(sched, false);
	sched->features = sched->arb.shimmed && sched->arb.extra ? sched->arb.extra->flags : 0;
	sched->nr_runs++;
	sched->loans.nr_hot = 0;
	sched->nr_claims = 0;
	wake_up(&sched->looper);
	return 0;
}

static ssize_t write_plan(struct file *file, const char __user *from, size_t count, loff_t *pos)
{
	struct avio_sched *sched = file->private_data;
	struct avio_plan *plan;
	size_t size = count;
	int err;

	if (size < sizeof(*plan) || size > AVIO_MAX_PLAN_BYTES)
		return -EINVAL;
	plan = avio_alloc(sched->session, size, AVIO_GFP);
	if (!plan)
		return -ENOMEM;
	if (copy_from_user(plan, from, size)) {
		err = -EFAULT;
	} else if (!avio_plan_valid(plan, size)) {
		err = -EINVAL;
	} else {
		mutex_lock(&sched->lock);
		err = adopt(sched, &plan, &size);
		avio_sched_unlock(sched);
	}
	avio_free(sched->session, plan, size);
	return err ?: count;
}

static int append(void *arg, const void *data, size_t size)
{
	char __user **to = arg;

	if (size && copy_to_user(*to, data, size))
		return -EFAULT;
	*to += size;
	return 0;
}

static int append_rest(struct avio_sched *sched, const struct avio_log *log,
		       const struct avio_log_extra *extra, char __user **at)
{
	const struct avio_log_order order = { .fault_ip = READ_ONCE(sched->fault_ip) };
	int err = avio_arbiter_emit(&sched->arb, append, at);

	err = err ?: append(at, sched->claims, log->nr_claims * sizeof(*sched->claims));
	if (err || !sched->arb.extra)
		return err;
	err = append(at, extra, sizeof(*extra));
	err = err ?: avio_snapshots_emit(sched, extra->nr_snapshots, append, at);
	if (err || !(extra->flags & AVIO_EXTRA_CALLS))
		return err;
	return append(at, &order, sizeof(order));
}

static ssize_t read_log(struct file *file, char __user *to, size_t count, loff_t *pos)
{
	struct avio_sched *sched = file->private_data;
	char __user *at = to;
	struct avio_log_extra extra;
	struct avio_log log;
	int err;

	if (count < sizeof(log))
		return -EINVAL;
	if (mutex_lock_killable(&sched->lock))
		return -EINTR;
	/* The client can hear of the exit before the scheduler's work does. */
	avio_sched_check_exit(sched);
	log = (struct avio_log){
		.process = sched->process,
		.pid = sched->pid,
		.nr_targets = sched->nr_targets,
		.looping = sched->looping,
		.nr_claims = sched->nr_claims,
	};
	if (sched->arb.stopped)
		log.stop_tid = task_pid_nr_ns(
			container_of(sched->arb.stopped, struct avio_task, actor)->task,
			sched->session->pid_ns);
	extra = (struct avio_log_extra){
		.block = sched->heap.misused,
		.block_size = sched->heap.misused_size,
		.flags = sched->features,
		.nr_snapshots = avio_snapshots_count(sched),
	};
	if (!sched->over)
		avio_loans_settle(sched);
	avio_arbiter_measure(&sched->arb, &log);
	if (sched->arb.extra)
		log.size += sizeof(extra) + extra.nr_snapshots * sizeof(struct avio_sched_snapshot);
	if (extra.flags & AVIO_EXTRA_CALLS)
		log.size += sizeof(struct avio_log_order);
	err = append(&at, &log, sizeof(log));
	if (!err && log.size <= count)
		err = append_rest(sched, &log, &extra, &at);
	avio_sched_unlock(sched);
	return err ?: at - to;
}

static __poll_t poll_end(struct file *file, struct poll_table_struct *table)
{
	struct avio_sched *sched = file->private_data;

	poll_wait(file, &sched->client, table);
	return READ_ONCE(sched->arb.end) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int release(struct inode *inode, struct file *file)
{
	struct avio_sched *sched = file->private_data;

	mutex_lock(&sched->lock);
	avio_sched_end(sched, AVIO_END_RELEASED);
	avio_sched_unlock(sched);
	avio_sched_hooks_put();
	avio_session_put(sched->session);
	return 0;
}

static const struct file_operations sched_fops = {
	.owner = THIS_MODULE,
	.write = write_plan,
	.read = read_log,
	.poll = poll_end,
	.release = release,
};

/* Gives the session its scheduler, which then decides what is armed. */
struct file *avio_sched_open(struct avio_session *session, const char **why)
{
	const u32 in_time = AVIO_F_AFTER_EXEC | AVIO_F_SCHEDULED;
	const u32 allowed = in_time | AVIO_F_FOLLOW | AVIO_F_QUIET;
	struct avio_sched *sched;
	struct file *file;
	int err;

	*why = "scheduling needs an exact session on the page source alone, attached before exec";
	if ((session->config.flags & ~allowed) != AVIO_F_EXACT || !avio_flag(session, in_time) ||
	    session->config.sources != AVIO_SOURCE_PAGE)
		return ERR_PTR(-EINVAL);
	err = avio_sched_hooks_get(why);
	if (err)
		return ERR_PTR(err);

	sched = avio_sched_new(session);
	if (sched && cmpxchg(&session->sched, NULL, sched)) {
		avio_sched_free(sched);
		*why = "that session has had its scheduler; attach again";
		file = ERR_PTR(-EBUSY);
	} else {
		*why = "out of memory; free some, or raise the memory cap";
		file = sched ? anon_inode_getfile("avio-sched", &sched_fops, sched, O_RDWR) :
			       ERR_PTR(-ENOMEM);
	}
	if (IS_ERR(file))
		avio_sched_hooks_put();
	else
		kref_get(&session->ref);
	return file;
}
