// SPDX-License-Identifier: GPL-2.0
/* What any part of the module may do to a session. */
#define pr_fmt(fmt) "avio: " fmt

#include "session.h"

struct workqueue_struct *avio_wq;

u64 avio_session_counter(const struct avio_session *session, enum avio_counter counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(session->cpu, cpu)->counters[counter]);
	return sum;
}

/* May sleep. */
void avio_session_put(struct avio_session *session)
{
	kref_put(&session->ref, session->free);
}

/* The caller's own reference, or the registry's, keeps the count above zero. */
void avio_session_end_soon(struct avio_session *session)
{
	kref_get(&session->ref);
	if (!queue_work(avio_wq, &session->end_work))
		refcount_dec(&session->ref.refcount);
}

/* An invariant does not hold: stop observing, and let the target run on. Does not sleep. */
void avio_session_broken(struct avio_session *session, const char *what)
{
	pr_err_ratelimited("internal error: %s; detaching from pid %d\n", what, session->pid);
	avio_count(session, BROKEN);
	avio_session_end_soon(session);
}
