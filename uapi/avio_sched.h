/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The scheduler's contract. AVIO_CMD_SCHEDULE returns a descriptor: write() a
 * plan to it, poll() until the run has ended, and read() the log. Closing it lets
 * every thread go.
 *
 * One thread runs at a time. A step is one event that others can notice, and all
 * that the thread does from there up to its next such event. Threads are numbered
 * from 0 in order of creation, and steps from 1.
 */
#ifndef _UAPI_AVIO_SCHED_H
#define _UAPI_AVIO_SCHED_H

#include <linux/types.h>

#include "avio.h"

/*
 * A code names an instruction wherever its file is loaded: the file's tag above
 * the offset in the file. Outside any file, it is the address.
 */
#define AVIO_CODE_KERNEL 1 /* a futex operation */
#define AVIO_CODE_LOAN 2 /* whatever a thread did to a page while that was open to it */
#define AVIO_TAG_MAIN 0x80000000U

/* The tag of a library, from the last part of its path. */
static inline __u32 avio_library_tag(const char *name)
{
	__u32 hash = 2166136261U;

	for (; *name; name++)
		hash = (hash ^ (__u8)*name) * 16777619U;
	return hash | AVIO_TAG_MAIN | 1;
}

/* It takes a mutex, so the thread need not run while the word is not zero. */
#define AVIO_POINT_ACQUIRE (1U << 0)
/* It belongs to the C library's locks, threads or allocator. */
#define AVIO_POINT_RUNTIME (1U << 1)
#define AVIO_POINT_ALL 3U
/* Each of its steps has a struct avio_mark. */
#define AVIO_POINT_MARKED (1U << 2)

/* An instruction whose every execution is a step. */
struct avio_point {
	__u64 code;
	__u32 flags; /* AVIO_POINT_* */
	__u32 reserved;
};

#define AVIO_NO_THREAD 0xffffffffU

enum avio_turn_kind {
	/* `thread` takes `count` steps. If it cannot, the run has diverged. */
	AVIO_TURN_EXACT,
	/* The same, but the turn just ends when it cannot. */
	AVIO_TURN_TRY,
	/* No step: pass `thread` over until another's step conflicts with its next. */
	AVIO_TURN_ASLEEP,
	/* `count` steps by seeded priorities. Then the last to run gets the lowest. */
	AVIO_TURN_RANDOM,
	/*
	 * Prefer `thread`, and run `shunned` only when no other can, until `thread` has
	 * taken a step at `code`, and `count` of them since the run began.
	 */
	AVIO_TURN_GOAL,
	/*
	 * The same, but a thread that holds up `thread` runs first, and the turn is over
	 * after AVIO_CHASE_STEPS. With no `code`, every step of `thread` counts.
	 */
	AVIO_TURN_CHASE,
	/*
	 * `count` steps by seeded priorities of the steps that threads are about to take.
	 * One is drawn again when a step that conflicts with it is taken.
	 */
	AVIO_TURN_SAMPLE,
	/*
	 * A chase in which `thread` goes on even if it seems to poll, as long as its
	 * state changes, and for up to AVIO_INSIST_NS.
	 */
	AVIO_TURN_INSIST,
	AVIO_NR_TURN_KINDS
};

#define AVIO_CHASE_STEPS 2000
#define AVIO_INSIST_NS 6000000000ULL

struct avio_turn {
	__u64 code;
	__u32 kind; /* enum avio_turn_kind */
	__u32 thread;
	__u32 count;
	__u32 shunned;
};

/* Run nothing more: let the threads go, and end a test's loop. */
#define AVIO_PLAN_FINISH (1U << 0)
/* A struct avio_plan_extra follows the turns, and the log ends with a struct avio_log_extra. */
#define AVIO_PLAN_EXTRA (1U << 1)

#define AVIO_MAX_PLAN_BYTES (64U << 20)

/*
 * Followed by the points, in order of code, and the turns. After the last turn a
 * thread runs until it must wait, and then the next by number does.
 */
struct avio_plan {
	__u32 flags; /* AVIO_PLAN_* */
	__u32 target; /* from 1, among threaded processes and avio_test.h loops as they start */
	__u32 max_steps;
	__u32 stop_step; /* hold all threads before this step; or 0 */
	__u64 seed;
	__u32 nr_points;
	__u32 nr_turns;
};

/* Take the calls of avioctl's shim. The other flags apply only to a target that has it. */
#define AVIO_EXTRA_SHIM (1U << 0)
/* Open a page to the running thread if no other seems to use it. */
#define AVIO_EXTRA_LOANS (1U << 1)
/* Keep freed blocks from reuse, and end the run when one is used. */
#define AVIO_EXTRA_HEAP (1U << 2)
#define AVIO_EXTRA_ALL 7U
/*
 * Every call is a step, and so is starting a thread. A struct avio_plan_order follows the
 * pages, and the log ends with a struct avio_log_order.
 */
#define AVIO_EXTRA_CALLS (1U << 3)

/* Followed by the addresses of the pages that are shared, and so not to be lent, in order. */
struct avio_plan_extra {
	__u64 block; /* take a snapshot where the block at this address is allocated and freed */
	__u32 flags; /* AVIO_EXTRA_* */
	__u32 patience_ms; /* a thread that has loans and takes no step gives way after this */
	__u32 first_snapshot; /* take one at each step from this one on, and at the end; or 0 */
	__u32 nr_pages;
};

/* Followed by the wakes, in order of thread and wait, and the marks, in order of thread. */
struct avio_plan_order {
	__u32 nr_wakes, nr_marks;
};

/* That wait returns without a signal. */
#define AVIO_WAKE_AT_ONCE 1

/* A signal wakes the waiter with the lowest rank. Those that have none come last, oldest first. */
struct avio_wake {
	__u32 thread;
	__u32 wait; /* its waits on condition variables, from 0 */
	__u32 rank; /* from 1 */
	__u32 reserved;
};

static inline __u64 avio_wake_key(const struct avio_wake *wake)
{
	return (__u64)wake->thread << 32 | wake->wait;
}

/*
 * A step that a thread is to take, after its earlier marks. While any mark is left, a thread is
 * held before a step that avio_call_is_marked() or AVIO_POINT_MARKED names, unless that is its
 * next mark and `after` has been taken. Once only held threads could go on, none is held again.
 */
struct avio_mark {
	__u64 code; /* or 0 for any */
	__u32 thread;
	__u32 after; /* 1 + the index of another mark; or 0 */
	__u32 kind; /* AVIO_STEP_ACCESS, or an enum avio_call_kind */
	__u32 reserved;
};

enum avio_step_kind {
	AVIO_STEP_ACCESS,
	AVIO_STEP_START, /* a thread's first */
	AVIO_STEP_CREATED, /* it goes on after starting another */
	AVIO_STEP_JOIN, /* it finds that the thread of step `cause` has exited */
	AVIO_STEP_WAIT, /* it compares a futex, and may go to sleep on it */
	AVIO_STEP_WAKE,
	AVIO_STEP_WOKEN,
	AVIO_STEP_TIMEOUT, /* its sleep or timed wait ends */
	AVIO_STEP_YIELD, /* it has been reading one value over and over */
	AVIO_NR_STEP_KINDS
};

/*
 * More kinds of step: a whole call of the C library on the object at addr[0]. Its code
 * is that of the call instruction, and its values are those of the object's first word.
 */
enum avio_call_kind {
	AVIO_CALL_LOCK = 16,
	AVIO_CALL_SPIN_LOCK,
	AVIO_CALL_WRITE_LOCK,
	AVIO_CALL_READ_LOCK,
	AVIO_CALL_SEM_WAIT,
	AVIO_CALL_UNLOCK,
	AVIO_CALL_READ_UNLOCK,
	AVIO_CALL_SEM_POST,
	AVIO_CALL_COND_WAIT, /* it releases the mutex at addr[1] */
	AVIO_CALL_COND_SIGNAL,
	AVIO_CALL_BARRIER,
	AVIO_CALL_DESTROY,
	AVIO_CALL_FREE, /* `after` is the block's size */
	/* These have no object, and are always steps. */
	AVIO_CALL_KILL, /* a signal or a cancellation, which conflicts with every step */
	AVIO_CALL_EXIT,
	AVIO_CALL_CREATE, /* only with AVIO_EXTRA_CALLS */
	AVIO_END_OF_CALLS
};

static inline int avio_call_is_marked(unsigned int kind)
{
	return kind >= AVIO_CALL_LOCK && (kind < AVIO_CALL_DESTROY || kind >= AVIO_CALL_EXIT);
}

/* Whether that call would return at once, if this were its object's first word in glibc. */
static inline int avio_call_can_go(unsigned int kind, __u32 word)
{
	switch (kind) {
	case AVIO_CALL_LOCK:
		return !word;
	case AVIO_CALL_SPIN_LOCK:
		return word == 1;
	case AVIO_CALL_WRITE_LOCK:
		return word <= 1;
	case AVIO_CALL_READ_LOCK:
		return (word & 3) != 3;
	default:
		return kind != AVIO_CALL_SEM_WAIT || word;
	}
}

#define AVIO_STEP_LOCKED (1U << 0)
/* Of a call: it is not chosen until it can go. Without this it tries, or waits inside. */
#define AVIO_STEP_ACQUIRE (1U << 1)
#define AVIO_STEP_RUNTIME (1U << 2)
/* The read or the write of an unlocked read-modify-write instruction, which is two steps. */
#define AVIO_STEP_HALF (1U << 3)
/* `before` and `after` are the values at addr[0]. */
#define AVIO_STEP_VALUES (1U << 4)
/* The thread of the step before could not go on, or had to give way. */
#define AVIO_STEP_FREE_SWITCH (1U << 5)
/* A call that did not get its lock. */
#define AVIO_STEP_FAILED (1U << 6)
/* A signal handler ran in its place. The access has no operand, and is taken again later. */
#define AVIO_STEP_VOID (1U << 7)

#define AVIO_STEP_READS (1U << 0)
#define AVIO_STEP_WRITES (1U << 1)

struct avio_sched_step {
	__u64 code; /* of an access */
	__u64 caller; /* the thread's last call from outside the C library */
	__u64 addr[2];
	__u64 before, after;
	__u32 thread;
	__u32 cause; /* a step without which this one could not be taken; or 0 */
	__u16 size[2];
	__u8 access[2]; /* AVIO_STEP_READS and AVIO_STEP_WRITES; 0: no such operand */
	__u8 kind; /* enum avio_step_kind */
	__u8 flags; /* AVIO_STEP_* */
};

static inline int avio_step_is_call(const struct avio_sched_step *step)
{
	return step->kind >= AVIO_CALL_LOCK;
}

static inline __u64 avio_step_end(const struct avio_sched_step *step, int operand)
{
	return step->addr[operand] +
	       (step->kind == AVIO_CALL_FREE ? step->after : step->size[operand]);
}

static inline int avio_step_is_mark(const struct avio_sched_step *step,
				    const struct avio_mark *mark)
{
	return mark->thread == step->thread && mark->kind == step->kind &&
	       (!mark->code || mark->code == step->code);
}

/* Can the order of these two steps matter? */
static inline int avio_steps_conflict(const struct avio_sched_step *a,
				      const struct avio_sched_step *b)
{
	if (a->kind == AVIO_CALL_KILL || b->kind == AVIO_CALL_KILL)
		return 1;
	for (int i = 0; i < 2 && a->access[i]; i++)
		for (int j = 0; j < 2 && b->access[j]; j++)
			if (((a->access[i] | b->access[j]) & AVIO_STEP_WRITES) &&
			    a->addr[i] < avio_step_end(b, j) && b->addr[j] < avio_step_end(a, i))
				return 1;
	return 0;
}

enum avio_readiness { AVIO_BLOCKED, AVIO_READY, AVIO_ASLEEP };

/* From the choice of `step` on, the thread is like this. All begin blocked. */
struct avio_change {
	__u32 step;
	__u32 thread;
	__u32 readiness; /* enum avio_readiness */
	__u32 reserved;
};

#define AVIO_TOUCH_CALL (1U << 1) /* a call on a lock or the like */
#define AVIO_TOUCH_HANDLER (1U << 2) /* from a signal handler */

/*
 * What one instruction of one thread did to eight bytes that another thread also used,
 * or that lie on a page that was lent to another. The word of a loan is one of its page.
 */
struct avio_touch {
	__u64 word;
	__u64 code;
	__u32 thread;
	__u32 first, last; /* steps */
	__u8 read, written; /* a bit for each byte */
	__u8 flags; /* AVIO_STEP_LOCKED and AVIO_TOUCH_* */
	__u8 reserved;
};

#define AVIO_MAX_CLAIMS 64

/* An AVIO_SOMETIMES() that the run passed through. */
struct avio_claim {
	__u32 held;
	char text[124];
};

enum avio_end {
	AVIO_END_NONE, /* still running, or not begun */
	AVIO_END_EXITED, /* the process is ending, or has called exec */
	AVIO_END_PASSED, /* a test's loop waits for the next plan */
	/* After these two, the threads stay held. */
	AVIO_END_DEADLOCK,
	AVIO_END_STOPPED,
	/* After the rest, they run free. */
	AVIO_END_TOO_LONG,
	AVIO_END_SPINNING,
	AVIO_END_NO_MEMORY,
	AVIO_END_RELEASED,
	/* The last step uses or frees a freed block. It has not run, and the threads stay held. */
	AVIO_END_MISUSE,
};

/* Why schedules may exist that no plan can reach. */
#define AVIO_LIMIT_SPIN (1U << 0) /* a loop that may not be a pure wait was made to give way */
#define AVIO_LIMIT_TIMEOUT (1U << 1) /* a long sleep or time-out was not tried early */
#define AVIO_LIMIT_IO (1U << 2) /* a thread blocked on something other than a futex or clock */
#define AVIO_LIMIT_ENDLESS \
	(1U << 3) /* a thread that went on and on had to let a sleeping one run */
#define AVIO_LIMIT_OUTSIDER (1U << 4) /* a test has threads that it did not register */
#define AVIO_LIMIT_FOOTPRINT (1U << 5) /* no memory to note all that was touched */
#define AVIO_LIMIT_HEAP (1U << 6) /* more was freed than could be kept and watched */
#define AVIO_LIMIT_PATIENCE (1U << 7) /* a thread ran for patience_ms, and had to give way */

/*
 * Followed by the steps, the step that each waiting thread was about to take, the
 * changes, the touches and the claims. If they do not fit, read() gives this alone.
 */
struct avio_log {
	__u64 size; /* of it all */
	__u64 last_code; /* of the last access, whether or not it was a step */
	__u32 end; /* enum avio_end */
	__u32 limits; /* AVIO_LIMIT_* */
	__u32 process, pid; /* as in the session's records; 0 until the target has started */
	__u32 nr_targets; /* seen so far */
	__u32 looping; /* the target uses avio_test.h */
	__u32 nr_threads;
	__u32 nr_turns; /* finished */
	__u32 diverged_step; /* or 0 */
	__u32 redundant_step; /* from here on, only sleeping threads could run; or 0 */
	__u32 nr_steps, nr_pending, nr_changes, nr_touches, nr_claims;
	__u32 stop_tid; /* of the thread that was to take the plan's stop step */
};

enum avio_snapshot_kind {
	AVIO_SNAPSHOT_STEP, /* before step `step` */
	AVIO_SNAPSHOT_TOUCH, /* at an access that is no step, to a word that is shared */
	/* In or after step `step`, of the plan's block. */
	AVIO_SNAPSHOT_ALLOCATION,
	AVIO_SNAPSHOT_FREE,
	/* Of each thread that is left when the log is read. `addr` is 1 + its system call, or 0. */
	AVIO_SNAPSHOT_END,
};

struct avio_sched_snapshot {
	__u64 code, addr;
	__u64 time_ns; /* as in the session's records */
	__u32 step;
	__u32 thread : 24, kind : 8;
	struct avio_stack stack;
};

/* Followed by the snapshots. */
struct avio_log_extra {
	__u64 block, block_size; /* the one that was misused */
	__u32 flags; /* the AVIO_EXTRA_* that applied */
	__u32 nr_snapshots;
};

struct avio_log_order {
	__u64 fault_ip; /* the instruction that raised a fatal signal; or 0 */
};

/*
 * include/avio_test.h calls futex(NULL, AVIO_TEST_OP, call, a, b), which without
 * the scheduler fails with ENOSYS. That header repeats these numbers.
 */
#define AVIO_TEST_OP 0x61760000

enum avio_test_call {
	AVIO_TEST_HELLO, /* 1: this loop is the target */
	AVIO_TEST_NEXT, /* waits for a plan. 1: there is one */
	AVIO_TEST_WORK, /* waits until thread `a` is to start. 1: it is */
	AVIO_TEST_RUN, /* runs `a` threads. 1: they have finished; 0: they run free */
	AVIO_TEST_CLAIM, /* `a`: whether it held; `b`: its text */
};

/*
 * The shim calls the same way, with the program's return address as a third argument.
 * Each call returns 0 if the thread is not being scheduled.
 */
enum avio_shim_call {
	/* `a`: a struct avio_shim. Returns AVIO_SHIM_*. */
	AVIO_SHIM_HELLO = 16,
	/*
	 * Bits 8 to 15 of the call are an enum avio_call_kind, and the next eight the step's
	 * flags. `a` and `b` are its addresses. Returns when the call may be made, or with
	 * EINTR. A block `a` of `b` bytes is to be kept if the run's number is returned. A wait
	 * on a condition variable gets 1 + its rank.
	 */
	AVIO_SHIM_BEGIN,
	AVIO_SHIM_END, /* `a`: whether the call has failed */
	AVIO_SHIM_JOINED, /* `a`: the pthread_t */
	AVIO_SHIM_ALLOCATED, /* `a`: a new block */
};

#define AVIO_SHIM_WANTED (1U << 0)
#define AVIO_SHIM_FREES (1U << 1)
#define AVIO_SHIM_ALLOCATIONS (1U << 2)
#define AVIO_SHIM_CREATIONS (1U << 3)

#define AVIO_MAX_KEPT_BLOCKS 16384

enum avio_shim_place {
	AVIO_OUTSIDE,
	AVIO_INSIDE, /* its accesses are the library's own business */
	AVIO_INSIDE_AT_LENGTH, /* the same until AVIO_SHIM_END, so any page may be opened to it */
};

#define AVIO_LOADER_PAGES 8

struct avio_shim {
	/* These are not armed: its own data, and pages that hold only the dynamic loader's, or 0. */
	__u64 start, end;
	__u64 loader_pages[AVIO_LOADER_PAGES];
	__s64 inside; /* from a thread's FS base to a byte with its enum avio_shim_place */
};

#endif /* _UAPI_AVIO_SCHED_H */
