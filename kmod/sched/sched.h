/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The scheduler: lets one thread of one process run at a time, in the order that
 * the arbiter picks.
 *
 * The thread that may run holds the turn. Every writable page is armed, so any
 * other thread that gets back to user mode traps before it touches memory, and
 * waits there. Futexes and sleeps are carried out here, so that neither depends on
 * timing. Any other way to block is seen at the context switch.
 *
 * A target that has avioctl's shim also tells of its calls on locks and on the heap,
 * and its holder may have pages on loan, which do not trap.
 */
#ifndef AVIO_SCHED_H
#define AVIO_SCHED_H

#include <linux/irq_work.h>
#include <linux/maple_tree.h>

#include "arbiter.h"
#include "state/process.h"
#include "x86/insn.h"

/* Bits that the tracepoints set, as they can take no lock. */
enum avio_task_flag {
	AVIO_TASK_BLOCKED, /* it went to sleep in its turn */
	AVIO_TASK_EXPECTED, /* the holder woke it, and it has neither trapped nor slept again */
	AVIO_TASK_LEFT, /* it has exited, and the kernel has cleared its exit word */
	AVIO_TASK_OUR_WAIT, /* it sleeps in avio_sched_wait(); set by itself */
};

struct avio_task {
	struct hlist_node node; /* in the table by task, until it exits or the scheduler stops */
	struct list_head sibling;
	struct task_struct *task; /* pinned */
	const struct mm_struct *mm; /* only compared */
	struct avio_sched *sched;
	unsigned long flags;
	u64 reads[4]; /* the C library's latest vector reads in it */
	u8 nr_reads;
	u32 worker; /* 1 + its number in a test's loop; or 0 */
	int signal; /* the last whose handler it has begun to run, or 0; set by itself */
	struct avio_actor actor;
	struct rcu_head rcu;
};

/* The pages that are open to one thread. */
struct avio_loans {
	struct avio_actor *borrower; /* NULL if there is none */
	struct avio_array pages;
	u32 nr_hot; /* pages that have earned a loan in this run */
	u32 watched_step; /* the number of steps when the watchdog last looked */
	struct delayed_work watchdog;
};

/* The blocks that the target has freed in this run, and that its shim keeps from reuse. */
struct avio_heap {
	struct maple_tree blocks; /* each has its address as its value */
	u32 nr_blocks;
	u64 bytes;
	u64 misused, misused_size;
};

/* Belongs to a session. Its lock comes before all of those in session.h. */
struct avio_sched {
	struct avio_session *session;
	struct mutex lock; /* all below, but for what the tracepoints read */
	struct avio_arbiter arb;
	struct avio_plan *plan;
	size_t plan_size;
	u32 nr_runs; /* plans so far */
	u32 features; /* AVIO_EXTRA_*, as far as they apply to the target */
	struct avio_loans loans;
	struct avio_heap heap;
	struct avio_array snapshots; /* pointers */
	u32 nr_touch_snapshots;
	u64 fault_ip; /* as in the log; set without the lock */

	u32 nr_targets;
	struct avio_process *proc; /* the target, until it stops */
	struct task_struct *leader; /* pinned; stands for its thread group */
	u32 process, pid;
	struct list_head tasks;

	bool looping;
	u32 nr_workers;
	bool running; /* threads take turns */
	bool over; /* they never will again */
	struct avio_task *holder;
	struct task_struct *to_wake; /* once the lock is dropped */
	atomic_t nr_expected;

	u32 nr_claims;
	u64 claim_keys[AVIO_MAX_CLAIMS];
	struct avio_claim claims[AVIO_MAX_CLAIMS];

	wait_queue_head_t client; /* for the end of a run */
	wait_queue_head_t looper; /* the thread that runs a test's loop */
	struct irq_work kick;
	struct delayed_work review;
};

/* A trapped instruction on its way through the scheduler. */
struct avio_sched_access {
	struct avio_task *task; /* NULL if the thread is not being scheduled */
	struct avio_sched_step step;
	unsigned long addr; /* of the fault */
	enum avio_shim_place place;
	bool is_call, is_vector_read;
	bool is_linkage; /* a jump or a push, as in the stubs that lead to a library */
	bool in_program; /* rather than in the C library, or on the way there */
	bool stale; /* it must work on `loaded` */
	u64 loaded;
};

/* turn.c. All but the first four need the lock. */
struct avio_sched *avio_sched_new(struct avio_session *session);
void avio_sched_free(struct avio_sched *sched);
void avio_sched_created(struct avio_process *proc, struct task_struct *child);
void avio_sched_stop(struct avio_process *proc);
void avio_sched_unlock(struct avio_sched *sched);
bool avio_sched_claim(struct avio_sched *sched, struct avio_process *proc);
struct avio_task *avio_sched_add(struct avio_sched *sched, struct task_struct *task);
void avio_sched_prune(struct avio_sched *sched, bool all);
void avio_sched_end(struct avio_sched *sched, enum avio_end end);
void avio_sched_check_exit(struct avio_sched *sched);
void avio_sched_dispatch(struct avio_sched *sched);
void avio_sched_give_up(struct avio_task *task);
bool avio_sched_report_in(struct avio_task *task);
bool avio_sched_await(struct avio_task *task);
bool avio_sched_lock_in_turn(struct avio_sched *sched, struct avio_task *task);
int avio_sched_doze(struct avio_task *task, u64 deadline_ns);
int avio_sched_wait(struct avio_task *task, const struct avio_wait *wait);

/* access.c */
void avio_sched_describe(struct avio_sched_access *access, const struct avio_insn *insn,
			 const struct avio_operand *ops, int nr_ops, unsigned long addr);
bool avio_sched_enter(struct avio_process *proc, struct avio_sched_access *access,
		      struct avio_site *site, const struct pt_regs *regs);
void avio_sched_leave(struct avio_sched_access *access, const struct avio_sighting *seen,
		      bool done);
u64 avio_sched_code(struct avio_process *proc, struct avio_site *site);
u64 avio_sched_state(struct avio_task *task, u64 code, const struct pt_regs *regs);
enum avio_shim_place avio_sched_inside(struct avio_task *task);

/* loans.c. All but the first need the lock. */
void avio_loans_init(struct avio_sched *sched);
bool avio_loans_offer(struct avio_task *task, const struct avio_sched_access *access,
		      const struct pt_regs *regs);
void avio_loans_count(struct avio_task *task, const struct avio_sched_access *access);
void avio_loans_settle(struct avio_sched *sched);
void avio_loans_recall(struct avio_sched *sched);
void avio_loans_leave(struct avio_sched *sched);
void avio_loans_freed(struct avio_sched *sched, u64 start, u64 end);
void avio_loans_free(struct avio_sched *sched);

/* heap.c and snapshot.c, likewise. */
void avio_heap_clear(struct avio_sched *sched);
bool avio_heap_keep(struct avio_sched *sched, u64 addr, u64 size);
bool avio_heap_has_freed(struct avio_sched *sched, u64 start, u64 end);
bool avio_heap_misuses(struct avio_task *task, const struct avio_sched_step *step,
		       const struct pt_regs *scan);
void avio_snapshots_clear(struct avio_sched *sched);
void avio_snapshot_step(struct avio_task *task, const struct pt_regs *regs, u64 ip);
void avio_snapshot_touch(struct avio_task *task, const struct avio_sched_step *access,
			 const struct pt_regs *regs, u64 ip);
void avio_snapshot_block(struct avio_sched *sched, struct avio_process *proc,
			 enum avio_snapshot_kind kind, u64 block, u64 code);
u32 avio_snapshots_count(struct avio_sched *sched);
int avio_snapshots_emit(struct avio_sched *sched, u32 count, avio_emit_fn *emit, void *arg);

/* calls.c, loop.c and shim.c. AVIO_PASS leaves the call to the kernel. */
#define AVIO_PASS LONG_MIN
long avio_sched_syscall(struct avio_sched *sched, const struct pt_regs *regs);
long avio_sched_test_call(struct avio_process *proc, const struct pt_regs *regs);
long avio_sched_shim_call(struct avio_process *proc, const struct pt_regs *regs);

/* hooks.c */
int avio_sched_hooks_get(const char **why);
void avio_sched_hooks_put(void);
void avio_sched_hooks_exit(void);
void avio_sched_switch(bool preempt, struct task_struct *prev);

/* tasks.c */
void avio_task_hash(struct avio_task *task);
void avio_task_unhash(struct avio_task *task);
struct avio_task *avio_task_current(void);
struct avio_task *avio_task_find(const struct task_struct *wanted);

/* file.c */
struct file *avio_sched_open(struct avio_session *session, const char **why);

#endif /* AVIO_SCHED_H */
