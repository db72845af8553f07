// SPDX-License-Identifier: GPL-2.0
/* The scheduled threads of all sessions, by task. */
#include <linux/hashtable.h>

#include "sched.h"

static DEFINE_HASHTABLE(by_task, 8);
static DEFINE_SPINLOCK(table_lock);

void avio_task_hash(struct avio_task *task)
{
	spin_lock(&table_lock);
	hash_add_rcu(by_task, &task->node, (unsigned long)task->task);
	spin_unlock(&table_lock);
}

void avio_task_unhash(struct avio_task *task)
{
	spin_lock(&table_lock);
	hash_del_rcu(&task->node);
	spin_unlock(&table_lock);
}

/* Under RCU. */
struct avio_task *avio_task_find(const struct task_struct *wanted)
{
	struct avio_task *task;

	hash_for_each_possible_rcu(by_task, task, node, (unsigned long)wanted)
		if (task->task == wanted)
			return task;
	return NULL;
}

/* The record of a thread that has not exited lasts as long as its session. */
struct avio_task *avio_task_current(void)
{
	struct avio_task *task;

	rcu_read_lock();
	task = avio_task_find(current);
	rcu_read_unlock();
	/* After exec, it still has the record that it had in its old address space. */
	return task && task->mm == current->mm ? task : NULL;
}
