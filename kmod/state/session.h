/* SPDX-License-Identifier: GPL-2.0 */
/* A session: one attach, with its settings, counters, memory cap, buffers and budget. */
#ifndef AVIO_STATE_SESSION_H
#define AVIO_STATE_SESSION_H

#include <linux/kfifo.h>
#include <linux/kref.h>
#include <linux/mutex.h>
#include <linux/percpu.h>
#include <linux/sched.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "base/clock.h"
#include "cells.h"

struct avio_hookset;
struct avio_pmu;
struct avio_process;
struct avio_sched;
struct avio_sighting;
struct avio_snapshot;
struct avio_thread;
struct genl_family;

union avio_buffered {
	struct avio_rec rec;
	struct avio_rec_notice notice;
	struct avio_rec_access access;
	struct avio_rec_gap gap;
	struct avio_rec_life life;
	struct avio_rec_range range;
	struct avio_rec_order order;
};

struct avio_cpu {
	u64 counters[AVIO_NR_COUNTERS];
	/* Written by this CPU with preemption off, never from an interrupt. */
	DECLARE_KFIFO_PTR(buffer, union avio_buffered);
};

/* A token bucket, in nanoseconds of the target's time. */
struct avio_governor {
	struct delayed_work tick;
	atomic64_t spent_ns;
	s64 earned_ns;
	s64 income_ns; /* of one tick */
	u64 trap_ns; /* what a trap has cost of late, with its share of arming and flushing */
	u64 last_spent_ns, last_nr_traps; /* when that was worked out */
	u64 last_tick_ns;
	unsigned long period; /* in jiffies */
};

struct avio_stack_pool {
	spinlock_t lock; /* the slots and their contents */
	struct avio_snapshot **slots;
	u32 nr_slots; /* even */
	u32 last_id[2]; /* in each of the two rings, whose slots and ids alternate */
};

/*
 * Lock order, outermost first:
 *
 *   avio_session.lock, avio_process.lock, the mmap or VMA lock,
 *   avio_pages.lock, avio_page.lock (by address) or avio_watchpoint.lock,
 *   avio_names.lock, avio_order.lock or avio_catching.lock, avio_findings.lock,
 *   avio_stack_pool.lock
 *
 * A page-table lock nests inside avio_page.lock. Nobody waits for another CPU
 * under any of the spinlocks, as the watchpoint handler takes some of them with
 * interrupts off.
 */
struct avio_session {
	struct kref ref;
	void (*free)(struct kref *ref);
	u32 id;
	struct avio_config config;
	struct avio_cpu __percpu *cpu;
	struct avio_governor governor;

	struct mutex lock; /* state, and additions to processes */
	enum avio_state state;
	struct xarray processes; /* by id; each entry holds a reference */
	u32 last_process;
	unsigned int nr_live;
	u64 start_ns, end_ns;

	struct pid_namespace *pid_ns;
	const struct cred *cred; /* of the task that attached */
	struct pid *tgid;
	pid_t pid;
	char comm[TASK_COMM_LEN];
	struct avio_ending end; /* see avio_process_exiting() */
	struct avio_hookset *hooks; /* each process keeps them installed */
	const struct genl_family *family;
	struct net *net;
	u32 portid; /* of the socket that attached; 0 in the background */
	struct work_struct wake_work;
	struct work_struct end_work;
	struct mutex reader_lock; /* the reading end of the buffers */
	wait_queue_head_t waiters; /* held threads, and those waiting for buffer space */
	atomic64_t trace_seq;
	atomic_t woken; /* a WAKE has been sent since the last dump of events or status */
	bool reader_stalled;
	bool orphaned; /* that socket has closed */

	atomic_long_t memory_bytes;
	long peak_memory_bytes;
	u64 next_eviction_ns; /* none comes sooner */
	atomic_long_t finding_bytes;
	atomic_long_t nr_page_records;
	atomic_t nr_findings;
	struct avio_stack_pool stacks;
	struct avio_sched *sched; /* or NULL; set once */
	struct avio_pmu *pmu;
	enum avio_pmu_kind pmu_kind;
	unsigned long pmu_last_sample; /* jiffies */
	unsigned long pmu_gate_jiffies; /* how long a sample of a chosen event keeps tracing on */
	struct avio_detectors detectors;
	void *labels; /* the client's own */
	size_t label_bytes;
	char *runtimes; /* as AVIO_A_RUNTIMES */
};

extern struct workqueue_struct *avio_wq;

/* session.c */
void avio_session_put(struct avio_session *session);
void avio_session_end_soon(struct avio_session *session);
void avio_session_broken(struct avio_session *session, const char *what);
u64 avio_session_counter(const struct avio_session *session, enum avio_counter counter);

static inline bool avio_flag(const struct avio_session *session, u32 flags)
{
	return session->config.flags & flags;
}

static inline u64 avio_session_time(const struct avio_session *session, u64 clock_ns)
{
	return max_t(s64, clock_ns - session->start_ns, 1);
}

#define avio_count(session, counter) this_cpu_inc((session)->cpu->counters[AVIO_C_##counter])

/* memory.c */
u64 avio_default_memory_bytes(void);
bool avio_reserve(struct avio_session *session, size_t size);
void avio_unreserve(struct avio_session *session, size_t size);
void *avio_reserved(struct avio_session *session, void *memory, size_t reserved);
void *avio_alloc(struct avio_session *session, size_t size, gfp_t gfp);
void avio_free(struct avio_session *session, const void *memory, size_t size);

/* An allocation that may not sleep, and leaves the kernel's emergency reserves alone. */
#define AVIO_GFP_ATOMIC (GFP_NOWAIT | __GFP_NOWARN)
/* One that may sleep, but would rather fail than push the machine into the OOM killer. */
#define AVIO_GFP (GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

/* Histories are evicted from here on, so that there is room for the access in hand. */
static inline bool avio_memory_tight(const struct avio_session *session)
{
	const u64 cap = session->config.memory_bytes;

	return atomic_long_read(&session->memory_bytes) > cap - cap / 16;
}

/* buffer.c */
int avio_buffers_init(struct avio_session *session);
void avio_buffers_free(struct avio_session *session);
void avio_notify(struct avio_process *proc, enum avio_notice notice, u32 tid, u32 finding);
void avio_trace_access(const struct avio_sighting *seen, u64 addr, unsigned int size, u64 members,
		       u32 traits);
void avio_trace_order(struct avio_process *proc, const struct avio_thread *thread,
		      enum avio_order_kind kind, u64 addr, u64 size);
void avio_trace_life(struct avio_process *proc, const struct avio_thread *thread);
void avio_trace_range(struct avio_process *proc, unsigned int index);
void avio_trace_group_gap(struct avio_process *proc, unsigned int group);
void avio_trace_gap(struct avio_process *proc, u64 addr, u64 size, enum avio_gap_cause cause);
void avio_trace_throttle(struct avio_session *session);
void avio_wake_client(struct avio_session *session);

#endif /* AVIO_STATE_SESSION_H */
