/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The contract between avio.ko and its clients: a generic-netlink family and
 * the records that it carries.
 *
 * Numbers never change and structures only grow at the end. A reader skips
 * record types that it does not know, and ignores bytes past the fields that it
 * knows. Every command needs CAP_SYS_PTRACE in the initial user namespace, and
 * every refusal carries an extended-ack message. An attach also needs the right
 * to ptrace the process.
 *
 * A session exists only for callers in the pid namespace that attached, and in
 * those above it. The pids in SESSION and PROCESS records are the caller's; all
 * other pids and thread ids are those of the namespace that attached.
 */
#ifndef _UAPI_AVIO_H
#define _UAPI_AVIO_H

#include <linux/types.h>

#define AVIO_GENL_NAME "avio"
#define AVIO_GENL_VERSION 1
#define AVIO_VERSION "0.1.0"

/*
 * A session is one attach: its settings, its budget and its results. It holds
 * one process for each address space that it has followed, so exec ends a
 * process and starts another with the same pid.
 */
enum avio_cmd {
	AVIO_CMD_UNSPEC,
	/* -> VERSION, INFO */
	AVIO_CMD_INFO,
	/* PID, CONFIG, [PATTERNS], [LABELS], [RUNTIMES] -> SESSION. See AVIO_F_STANDING. */
	AVIO_CMD_ATTACH,
	/* SESSION: stop observing, and keep the results. */
	AVIO_CMD_DETACH,
	/* SESSION: stop observing, and free the results. */
	AVIO_CMD_RELEASE,
	/* Dump, [SESSION] -> a SESSION record for it, or for each session. */
	AVIO_CMD_STATUS,
	/*
	 * Dump, SESSION, [PROCESS], [RECORD_MASK], [TID], [PAIR] -> for each process, its
	 * PROCESS record and then its MODULE, THREAD, SITE, FINDING, PAIR and SIDE records.
	 * TID keeps just the findings that this held thread is about to complete.
	 * Reading changes nothing.
	 */
	AVIO_CMD_RESULTS,
	/*
	 * Dump, SESSION -> drains the per-CPU buffers: NOTICE records and those
	 * of the access log, in order within a CPU.
	 */
	AVIO_CMD_EVENTS,
	/* SESSION, PROCESS, RANGES: add to what the process's user named. */
	AVIO_CMD_WATCH,
	/* SESSION, PROCESS, RULES: add intended interleavings. */
	AVIO_CMD_INTEND,
	/* SESSION, TID: let a held thread go on. */
	AVIO_CMD_RESUME,
	/* SESSION, PROCESS, MODULE -> FD: the mapped file, opened read-only. */
	AVIO_CMD_OPEN,
	/* SESSION, PROCESS: free the results of a process that has ended. */
	AVIO_CMD_FORGET,
	/*
	 * From the module to the socket that attached, with SESSION and sequence
	 * number 0: events are waiting, or the last process has ended. No other
	 * follows until that session's EVENTS or STATUS has been asked for.
	 */
	AVIO_CMD_WAKE,
	/* SESSION -> [LABELS], as they were given at the attach. */
	AVIO_CMD_LABELS,
	/* SESSION -> FD: take control of the order of threads. See avio_sched.h. */
	AVIO_CMD_SCHEDULE,
	/* SESSION, PID, [STARTED_BY]: observe that process too. Only for the one that attached. */
	AVIO_CMD_ADD,
	/* SESSION, PROCESS, [VERDICTS], [PROBES]: steer the hunt. See AVIO_F_HUNT. */
	AVIO_CMD_FOCUS,
	/* SESSION, PROCESS, PURPOSES: say what more of its code is for. See AVIO_F_RACE. */
	AVIO_CMD_DESCRIBE,
	/* SESSION, PROCESS: soon stop observing it, as if it had ended. Needs AVIO_F_STANDING. */
	AVIO_CMD_DROP,
	__AVIO_CMD_MAX
};

enum avio_attr {
	AVIO_A_UNSPEC,
	AVIO_A_VERSION, /* string */
	AVIO_A_INFO, /* struct avio_info */
	AVIO_A_PID, /* u32 */
	AVIO_A_CONFIG, /* struct avio_config */
	AVIO_A_PATTERNS, /* struct avio_pattern[] */
	AVIO_A_SESSION, /* u32 */
	AVIO_A_PROCESS, /* u32 */
	AVIO_A_MODULE, /* u32 */
	AVIO_A_TID, /* u32 */
	AVIO_A_FD, /* u32 */
	AVIO_A_RANGES, /* struct avio_range[] */
	AVIO_A_RULES, /* struct avio_rule[] */
	AVIO_A_RECORD_MASK, /* u32: 1 << enum avio_rec_type */
	AVIO_A_RECORD, /* one record; a message holds many */
	AVIO_A_LABELS, /* bytes that mean nothing to the module: the client's names for things */
	/*
	 * String: how the file names of more runtime libraries start, with a / after
	 * each. Their code gets as little of the budget as the C library's.
	 */
	AVIO_A_RUNTIMES,
	AVIO_A_VERDICTS, /* struct avio_verdict[] */
	AVIO_A_PROBES, /* u64[]: instructions whose data the survey should look at */
	AVIO_A_PAIR, /* u32: leave out the pairs up to this one */
	AVIO_A_PURPOSES, /* struct avio_purpose_range[] */
	/*
	 * u64: nanoseconds of the caller's CLOCK_BOOTTIME. A process that started later is
	 * refused with ESRCH, so a pid that was looked up after that time cannot be a stranger's.
	 */
	AVIO_A_STARTED_BY,
	__AVIO_A_MAX
};

#define AVIO_MAX_LABEL_BYTES 32768
#define AVIO_MAX_RUNTIME_BYTES 2048
#define AVIO_MAX_PROBES 16384

#define AVIO_A_MAX (__AVIO_A_MAX - 1)

#define AVIO_SOURCE_PAGE (1U << 0)
#define AVIO_SOURCE_WATCH (1U << 1)
#define AVIO_SOURCE_PMU (1U << 2)
#define AVIO_SOURCE_ALL 7U

enum avio_pmu_kind {
	AVIO_PMU_NONE,
	AVIO_PMU_CPU_CLOCK,
	AVIO_PMU_CYCLES,
	AVIO_PMU_CHOSEN, /* the event in struct avio_config */
};

struct avio_info {
	__u32 sources; /* those that this kernel can support */
	__u32 trap_ns; /* what the governor charges for exception entry and exit */
	__u64 default_memory_bytes;
	char problem[128]; /* why a source is missing, or "" */
	char caution[128]; /* what the user should know although all may work, or "" */
	__u32 nr_commands; /* __AVIO_CMD_MAX; AVIO_A_RUNTIMES came with AVIO_CMD_ADD */
	__u32 reserved;
};

/* Observe everything, whatever it costs. */
#define AVIO_F_EXACT (1U << 0)
/* Follow into child processes. Exec is followed unless AVIO_F_UNTIL_EXEC is set. */
#define AVIO_F_FOLLOW (1U << 1)
/* Observe nothing until the next exec. */
#define AVIO_F_AFTER_EXEC (1U << 2)
/* Outlive the socket that attached. Otherwise closing it releases the session. */
#define AVIO_F_BACKGROUND (1U << 3)
/* Hold a process as it starts its second thread (AVIO_NOTICE_THREADED). */
#define AVIO_F_HOLD_THREADED (1U << 4)
/* Hold a thread before the access that completes a new finding (AVIO_NOTICE_STOP). */
#define AVIO_F_HOLD_FINDING (1U << 5)
/* Observe only ranges that AVIO_CMD_WATCH names. */
#define AVIO_F_NAMED_ONLY (1U << 6)
/* Observe only .data and .bss, and named ranges. */
#define AVIO_F_GLOBALS_ONLY (1U << 7)
/* Keep the access log: ACCESS, GAP, LIFE and RANGE records. */
#define AVIO_F_TRACE (1U << 8)
/* Run the patterns alone, without the atomicity classifier. */
#define AVIO_F_NO_ATOMICITY (1U << 9)
/* Sample pmu_type and pmu_config, and look only while that event fires. */
#define AVIO_F_PMU_EVENT (1U << 10)
/* Write no finding to the kernel log. */
#define AVIO_F_QUIET (1U << 11)
/* While sampling, keep PAIR records, and spend the budget on those that the client calls windows. */
#define AVIO_F_HUNT (1U << 12)
/* With that: keep them while everything is observed, too. */
#define AVIO_F_PREDICT (1U << 13)
/* With that: hold a thread inside a window, for up to AVIO_MAX_HOLD_US. */
#define AVIO_F_WIDEN (1U << 14)
/* Arm nothing until a scheduler takes a process. The target must have one thread so far. */
#define AVIO_F_SCHEDULED (1U << 15)
/*
 * Look for data races: by happens-before while every access is seen, and otherwise by holding
 * a thread after an access, for up to AVIO_MAX_HOLD_US. The other two need every access.
 */
#define AVIO_F_RACE (1U << 16)
#define AVIO_F_LOCKSET (1U << 17)
#define AVIO_F_LOCK_ORDER (1U << 18)
#define AVIO_F_ORDER (AVIO_F_RACE | AVIO_F_LOCKSET | AVIO_F_LOCK_ORDER)
/*
 * The session starts with no process, and does not end with its last. The attach takes no PID:
 * the session goes by that of the caller. This flag and the next came with AVIO_CMD_DROP.
 */
#define AVIO_F_STANDING (1U << 19)
/* Let go of a process when it execs. */
#define AVIO_F_UNTIL_EXEC (1U << 20)
#define AVIO_F_ALL ((1U << 21) - 1)

#define AVIO_MAX_HOLD_US 15000

#define AVIO_MIN_MEMORY_BYTES (1ULL << 20)
#define AVIO_MAX_BUDGET_PPM 100000000U

struct avio_config {
	__u32 flags; /* AVIO_F_* */
	__u32 sources; /* AVIO_SOURCE_* */
	__u32 budget_ppm; /* of the target's own time: 50000 is 5% */
	__u32 pmu_type; /* perf_event_attr.type */
	__u64 pmu_config; /* perf_event_attr.config */
	__u64 allowance_ns; /* may be spent at once, on top of the budget */
	__u64 memory_bytes; /* 0: the module's default */
};

#define AVIO_MAX_RANGES 64
#define AVIO_MAX_GROUPS 16

struct avio_range {
	__u64 addr;
	__u64 size;
	__u32 group; /* 1..AVIO_MAX_GROUPS: one location with the rest of its group; or 0 */
	__u32 reserved;
};

/* Interleavings between these two instructions are intended. */
struct avio_rule {
	__u64 p_ip; /* 0: any */
	__u64 i_ip;
	__u32 cases; /* 1 << case */
	__u32 reserved;
};

/*
 * What code is for, as far as those three detectors care. They are safe without this, but find
 * less: any read of another thread's write then gives order, even inside the allocator.
 */
enum avio_purpose {
	AVIO_FOR_PROGRAM, /* its locks are known by what they do */
	AVIO_FOR_LIBRARY, /* the same, but it has no locks, and is ignored on AVIO_FOR_OWN_DATA */
	AVIO_FOR_NOTHING, /* ignored: no thread may rely on the order that it gives */
	/* As that, for the one instruction that reads the size before a block that glibc frees. */
	AVIO_FOR_FREE,
	/* The rest give order, and take part in no race. */
	AVIO_FOR_LOCK, /* a mutex or a spin lock */
	AVIO_FOR_SEMAPHORE, /* it holds a word while it has taken that from 1 to 0 */
	AVIO_FOR_READ_LOCK, /* these three are about glibc's pthread_rwlock_t */
	AVIO_FOR_WRITE_LOCK,
	AVIO_FOR_RWLOCK_RELEASE,
	AVIO_FOR_TEAM, /* a runtime that hands out work; apart from its locks, that is as a join */
	AVIO_FOR_OWN_DATA, /* no code, but the globals of the C library or the loader */
	AVIO_NR_PURPOSES
};

#define AVIO_MAX_PURPOSES 1024

/* Of ranges that overlap, the last counts. */
struct avio_purpose_range {
	__u64 addr;
	__u64 size;
	__u32 purpose; /* enum avio_purpose */
	__u32 tries; /* 1: it gives up rather than wait for ever */
};

#define AVIO_MAX_WEIGHT 4000
/* A pair without a P becomes a window only above this. Until it is judged, it has this weight. */
#define AVIO_SUSPECT_WEIGHT 16
/* A lock is released in the window, but its word is not known. */
#define AVIO_LOCK_UNKNOWN (~0ULL)

/* What the client makes of a pair. */
struct avio_verdict {
	__u32 pair; /* 0: no pair of the two instructions below is to be kept */
	__u32 weight; /* a window's share of the budget; 0 if it is no window */
	__u64 lock; /* the word of the lock that is released in the example's window, or 0 */
	__u64 free_ip; /* with AVIO_LOCK_UNKNOWN: where the call that releases it returns to, or 0 */
	__u64 p_ip, i_ip;
};

#define AVIO_MAX_PATTERNS 4
#define AVIO_PATTERN_STATES 16
#define AVIO_PATTERN_REPORTS 16

/* What one access does, given the state of its thread at that location. */
struct avio_transition {
	__u8 next; /* this thread's new state */
	__u8 report; /* 1..AVIO_PATTERN_REPORTS, or 0 */
	/* The new state of each other thread, by its old one. others[0] must be 0. */
	__u8 others[AVIO_PATTERN_STATES];
};

/*
 * A state machine for each thread and location, starting in state 0. In its
 * findings I is the access that reports, P is that thread's previous one, and R
 * is the last remote access since P that changed the thread's state. P or R may
 * be absent.
 */
struct avio_pattern {
	__u32 nr_states;
	struct avio_transition on[AVIO_PATTERN_STATES][2]; /* [state][is a write] */
};

/* Identifier, JSON name, meaning. New counters go at the end. */
#define AVIO_COUNTERS(X)                                                                           \
	X(ACCESSES, "accesses", "accesses seen")                                                   \
	X(GAPS, "gaps", "times that a location's history was cut")                                 \
	X(DROPPED, "dropped", "records lost to a full buffer or table")                            \
	X(EVICTED, "evicted", "histories given up at the memory cap")                              \
	X(PAGES, "pages", "pages on which an access was seen")                                     \
	X(SHARED_PAGES, "shared_pages", "pages that several threads used")                         \
	X(SITES, "sites", "instructions seen to access memory")                                    \
	X(EMULATED, "emulated", "trapped instructions that were emulated")                         \
	X(STEPPED, "stepped", "trapped instructions that were single-stepped")                     \
	X(DECLINED, "declined", "trapped instructions that were let through unseen")               \
	X(ARMED, "armed", "times that a page was armed")                                           \
	X(FLUSHES, "flushes", "TLB flushes")                                                       \
	X(HUGE_SPLITS, "huge_splits", "huge mappings split to be observed")                        \
	X(WATCH_HITS, "watch_hits", "watchpoint hits")                                             \
	X(WATCH_MOVES, "watch_moves", "times that a watchpoint was placed")                        \
	X(WATCH_REFUSED, "watch_refused", "times that no debug register was free")                 \
	X(PMU_SAMPLES, "pmu_samples", "PMU samples taken in the target")                           \
	X(PMU_LOST, "pmu_lost", "PMU samples lost to a full buffer")                               \
	X(INTENDED, "intended", "interleavings that the profile allows")                           \
	X(NO_MEMORY, "no_memory", "allocations that failed or met the memory cap")                 \
	X(SKIPPED_MAPPINGS, "skipped_mappings", "writable mappings that cannot be observed")       \
	X(SKIPPED_PROCESSES, "skipped_processes", "processes that could not be followed")          \
	X(HOLD_TIMEOUTS, "hold_timeouts", "held threads that went on without an answer")           \
	X(BROKEN, "broken", "internal checks that failed and ended the session")                   \
	X(WHOLE_FLUSHES, "whole_flushes", "times that a CPU lost all of the target's TLB entries") \
	X(PAIRS, "pairs", "pairs of accesses that the survey found")                               \
	X(DISMISSED, "dismissed", "pairs that are no window")                                      \
	X(WINDOWS, "windows", "pairs that are windows")                                            \
	X(RETIRED, "retired", "windows retired after many interleavings")                          \
	X(WATCHED, "watched", "times that a window was watched from P to I")                       \
	X(WIDENED, "widened", "times that a thread was held inside a window")                      \
	X(PROBES, "probes", "breakpoints set to find an instruction's data")                       \
	X(ORDERED, "ordered", "accesses seen while all order between threads was known")           \
	X(UNORDERED, "unordered", "processes in which that order was lost, or never known")        \
	X(ORDER_GAPS, "order_gaps", "times that order between threads may have gone unseen")       \
	X(HOLDS, "holds", "times that a thread was held to catch a race")                          \
	X(LOCK_EDGES, "lock_edges", "ways in which one lock was taken inside another")             \
	X(UNSEARCHED, "unsearched", "searches for a cycle of locks that were cut short")

#define AVIO_COUNTER_ENUM(id, name, meaning) AVIO_C_##id,
enum avio_counter { AVIO_COUNTERS(AVIO_COUNTER_ENUM) AVIO_NR_COUNTERS };
#undef AVIO_COUNTER_ENUM

#define AVIO_MAX_COUNTERS 48

enum avio_rec_type {
	AVIO_REC_SESSION = 1,
	AVIO_REC_PROCESS,
	AVIO_REC_MODULE,
	AVIO_REC_THREAD,
	AVIO_REC_SITE,
	AVIO_REC_FINDING,
	AVIO_REC_NOTICE,
	AVIO_REC_ACCESS,
	AVIO_REC_GAP,
	AVIO_REC_LIFE,
	AVIO_REC_RANGE,
	AVIO_REC_PAIR,
	AVIO_REC_SIDE,
	AVIO_REC_ORDER,
};

/* Netlink aligns to four bytes only: copy a record before reading it. */
struct avio_rec {
	__u16 type;
	__u16 size; /* with this header */
	__u32 process; /* from 1 within a session; 0 in a SESSION record */
};

enum avio_state {
	AVIO_STATE_ATTACHED = 1,
	AVIO_STATE_ENDED, /* every process has exited */
	AVIO_STATE_DETACHED,
};

/* How a process ended. */
struct avio_ending {
	__u64 time_ns; /* 0: it was not seen to exit or be killed */
	__u32 status; /* as wait() gives it */
	__u32 reserved;
};

struct avio_rec_session {
	struct avio_rec rec;
	__u32 session;
	__u32 pid;
	__u32 state; /* enum avio_state */
	__u32 pmu; /* enum avio_pmu_kind */
	__u32 sources; /* those that really ran */
	__u32 nr_findings; /* site triples without an AVIO_FINDING_HIDDEN flag */
	char comm[16];
	__u64 elapsed_ns;
	__u64 cost_ns; /* all that the governor charged */
	__u64 memory_bytes;
	__u64 peak_memory_bytes;
	__u64 counters[AVIO_MAX_COUNTERS];
	struct avio_config config; /* with the memory cap filled in */
	struct avio_ending end; /* of the process with this pid */
};

/*
 * The module forgets an ended process by itself if it never had a second thread
 * and was not traced.
 */
struct avio_rec_process {
	struct avio_rec rec;
	__u32 pid;
	__u32 ended;
	char comm[16];
	__u64 heap_start, heap_end; /* the brk area */
	__u64 stack_start; /* where the first thread's stack starts to grow down */
	struct avio_ending end;
};

#define AVIO_PATH_MAX 512

/* An executable mapping of a file. Times count from the attach. */
struct avio_rec_module {
	struct avio_rec rec;
	__u32 module; /* from 1 within a process */
	__u32 is_main;
	__u64 start, end;
	__u64 offset; /* of start, in the file */
	__u64 unmapped_ns; /* 0: still mapped. A later module may reuse its addresses */
	char path[AVIO_PATH_MAX];
};

struct avio_rec_thread {
	struct avio_rec rec;
	__u32 tid;
	__u32 parent_tid; /* 0: it was there at the attach */
	char comm[16];
};

/* One instruction's exposure. */
struct avio_rec_site {
	struct avio_rec rec;
	__u64 ip;
	__u32 module; /* 0: not in a file */
	__u32 reserved;
	__u64 hits; /* accesses seen */
	__u64 pairs; /* of those, ones that had a P */
	__u64 contended; /* of those, ones to a location that another thread had used */
	__u64 interleaved; /* of those, unserializable ones */
};

#define AVIO_ACCESS_READ (1U << 0)
#define AVIO_ACCESS_WRITE (1U << 1)
/* One half of an instruction that reads and then writes. */
#define AVIO_ACCESS_RMW (1U << 2)
/* A locked instruction. A compare-and-swap that fails is only a read. */
#define AVIO_ACCESS_LOCKED (1U << 3)
/* Seen by a watchpoint: the value was read just after the access. */
#define AVIO_ACCESS_WATCHED (1U << 4)
/* The instruction has not run yet, so there is no value. */
#define AVIO_ACCESS_PENDING (1U << 5)
/* In the access log only: to the thread's own stack. */
#define AVIO_ACCESS_OWN_STACK (1U << 6)

#define AVIO_STACK_BYTES 1856

/* Enough to unwind a thread, as it was at one access. */
struct avio_stack {
	__u64 regs[17]; /* in DWARF order: rax rdx rcx rbx rsi rdi rbp rsp r8..r15 rip */
	__u32 size; /* 0: none was taken */
	__u32 reserved;
	__u8 bytes[AVIO_STACK_BYTES]; /* from rsp up */
};

struct avio_finding_access {
	__u64 ip; /* 0: a pattern's finding has no such access */
	__u64 addr;
	__u64 value; /* the first eight bytes */
	__u64 time_ns;
	__u64 sp;
	__u32 module;
	__u32 tid;
	__u32 size;
	__u32 flags; /* AVIO_ACCESS_* */
};

/* I is a locked read-modify-write. */
#define AVIO_FINDING_LOCKED (1U << 0)
/* P's thread started R's thread, or its ancestor, after P. */
#define AVIO_FINDING_CREATED (1U << 1)
/* R's thread had exited before I. */
#define AVIO_FINDING_EXITED (1U << 2)
/* Both of these: creation and join force the order. */
#define AVIO_FINDING_FORCED (1U << 3)
/* A rule allows it. */
#define AVIO_FINDING_INTENDED (1U << 4)
/* The location is in the stack of P's thread. */
#define AVIO_FINDING_OWN_STACK (1U << 5)
/* P or I is in the C library, the dynamic loader or another runtime, going by the file's name. */
#define AVIO_FINDING_RUNTIME (1U << 6)
/*
 * In the occurrence that is shown, the thread took a lock between R and I, and R's
 * thread had lately taken the same one. This flag does not set findings apart.
 */
#define AVIO_FINDING_OVERTAKEN (1U << 7)
/* It did not happen: R was made at another time. Only in a PAIR record. */
#define AVIO_FINDING_PREDICTED (1U << 8)
/* A race whose I came while R's thread was held just after R. */
#define AVIO_FINDING_CAUGHT (1U << 9)
/* A race whose I frees the memory. */
#define AVIO_FINDING_FREES (1U << 10)
/* A race on a word that locked instructions use. Such a finding stays out of the kernel log. */
#define AVIO_FINDING_ATOMIC (1U << 11)
/*
 * Such findings stay out of the kernel log. They hold a thread only if RUNTIME is the
 * sole reason, as it takes symbols to tell the library's business from a memcpy().
 */
#define AVIO_FINDING_HIDDEN \
	(AVIO_FINDING_LOCKED | AVIO_FINDING_FORCED | AVIO_FINDING_INTENDED | AVIO_FINDING_RUNTIME)

#define AVIO_UNDONE_SAMPLE 255

/* Their findings have an R, an I and SIDE records, and no P. */
enum avio_detector { AVIO_DETECTOR_RACE = 128, AVIO_DETECTOR_LOCKSET, AVIO_DETECTOR_LOCK_ORDER };

enum avio_role { AVIO_P, AVIO_R, AVIO_I, AVIO_NR_ROLES };

/*
 * All interleavings of one detector, case, group, set of flags and three sites.
 * The accesses and their stacks all belong to one real occurrence. Only
 * `rec.size` bytes are sent: without any stack, the record ends before `stack`.
 */
struct avio_rec_finding {
	struct avio_rec rec;
	__u32 finding; /* from 1 within a process */
	__u8 detector; /* 0: atomicity; 1 + a pattern's index; or an enum avio_detector */
	__u8 code; /* the case, or the pattern's report number */
	__u8 group;
	/* Of the first AVIO_UNDONE_SAMPLE occurrences, those in which I took back a counter's step. */
	__u8 nr_undone;
	__u32 flags; /* AVIO_FINDING_* */
	__u32 min_distance; /* fewest seen accesses of the thread from P to I; 1: adjacent */
	__u64 count;
	__u64 nr_blocked; /* occurrences in which the thread slept between P and I */
	__u64 nr_unchanged; /* occurrences in which R wrote the value that P had seen or left */
	__u64 nr_moved; /* occurrences at another address than the one before */
	__u64 min_window_ns; /* from P to I */
	struct avio_finding_access access[AVIO_NR_ROLES];
	struct avio_stack stack[AVIO_NR_ROLES];
};

/*
 * A P and an I that followed each other, on data that another thread has written.
 * One that the client has judged to be no window is not sent again. With AVIO_F_RACE there are
 * also pairs without a P, whose I is an access at which a thread may be held.
 */
struct avio_rec_pair {
	struct avio_rec rec;
	__u32 is_window; /* 0: it awaits its verdict */
	__u32 weight; /* now; 0 once it is retired */
	__u64 watched, interleaved, widened; /* passes from P to I, since the verdict */
	struct avio_rec_finding example; /* `finding` is the pair's number, from 1 */
};

#define AVIO_MAX_HELD 12
#define AVIO_MAX_EDGES 6

/* A lock is the address of its word, with these flags. */
#define AVIO_LOCK_SHARED (1ULL << 63)
/* It may be no lock: it is home-made, and had not yet been seen to be released. */
#define AVIO_LOCK_UNSURE (1ULL << 62)
#define AVIO_LOCK_ADDRESS(lock) ((lock) & (AVIO_LOCK_UNSURE - 1))

/*
 * One thread's part in a finding. For a race, side 0 is R and side 1 is I, and the record ends
 * before `access`. For a cycle, each side is an edge: it takes a lock that the next side holds.
 */
struct avio_rec_side {
	struct avio_rec rec;
	__u32 finding;
	__u16 side;
	__u16 nr_held;
	__u64 held[AVIO_MAX_HELD]; /* in the order of taking */
	__u64 taken;
	struct avio_finding_access access;
	struct avio_stack stack; /* may be from another time that the same calls took a lock */
};

enum avio_notice {
	/* A new finding without an AVIO_FINDING_HIDDEN flag. */
	AVIO_NOTICE_FINDING = 1,
	/* The process has ended, and its results are final. */
	AVIO_NOTICE_ENDED,
	/*
	 * These two hold the thread until AVIO_CMD_RESUME, a detach or
	 * AVIO_HOLD_SECONDS. After a STOP it returns to user mode at the
	 * instruction, so a signal sent meanwhile arrives before the access.
	 * While it is held there, other threads wait at their next observed access.
	 * For a cycle of locks, a lockset or a free, the instruction has already run.
	 */
	AVIO_NOTICE_THREADED,
	AVIO_NOTICE_STOP,
};

#define AVIO_HOLD_SECONDS 30

struct avio_rec_notice {
	struct avio_rec rec;
	__u32 notice; /* enum avio_notice */
	__u32 pid;
	__u32 tid;
	__u32 finding;
};

/* The records of the access log start alike, and share one sequence, from 1 within a session. */
struct avio_rec_access {
	struct avio_rec rec;
	__u64 seq;
	__u64 time_ns;
	__u64 ip;
	__u64 addr;
	__u64 value;
	__u32 tid;
	__u16 size;
	__u16 flags; /* AVIO_ACCESS_* */
	__u64 members; /* 1 << index of each range through which it reached a group's history */
	__u32 sleeps; /* the thread's count of voluntary switches, wrapped */
	__u32 traits; /* AVIO_TRAIT_* */
};

#define AVIO_TRAIT_PURPOSE 0xffU /* an enum avio_purpose */
#define AVIO_TRAIT_TRIES (1U << 8)
/* A locked instruction that adds, subtracts, or combines by xor. */
#define AVIO_TRAIT_COUNTS (1U << 9)
/* The detectors of AVIO_F_ORDER have seen the access. Otherwise no other trait is set. */
#define AVIO_TRAIT_ORDERED (1U << 10)

enum avio_gap_cause {
	AVIO_GAP_UNMAPPED = 1, /* history ends, but nothing went unseen */
	AVIO_GAP_REMAPPED, /* the kernel rewrote the page's entry */
	AVIO_GAP_STEPPED,
	AVIO_GAP_BUDGET,
	AVIO_GAP_MEMORY,
	AVIO_GAP_UNORDERED, /* a watchpoint could not tell what happened, or in which order */
};

/* The history of these bytes ends here. */
struct avio_rec_gap {
	struct avio_rec rec;
	__u64 seq;
	__u64 time_ns;
	__u64 addr;
	__u64 size;
	__u32 cause; /* enum avio_gap_cause */
	__u32 group; /* if not 0, it is this group's history that ends, and size is 0 */
};

/* A thread starts, is first seen, or exits. */
struct avio_rec_life {
	struct avio_rec rec;
	__u64 seq;
	__u64 time_ns;
	__u32 tid;
	__u32 parent_tid; /* or 0 */
	__u32 exits;
	__u32 reserved;
};

/* The client has named a range. */
struct avio_rec_range {
	struct avio_rec rec;
	__u64 seq;
	__u64 time_ns;
	__u64 addr;
	__u64 size;
	__u32 group;
	__u32 index; /* from 0 within a process */
};

#define AVIO_CHANNELS 32

enum avio_order_kind {
	AVIO_ORDER_GAP = 1, /* all that came before may be ordered before all that follows */
	AVIO_ORDER_FRESH, /* the page at addr was open for a moment before its first seen access */
	AVIO_ORDER_FORGET, /* these bytes are a new thread's stack, or are no longer followed */
	AVIO_ORDER_FREE, /* the thread's last access has freed these bytes */
	AVIO_ORDER_SEND, /* a system call, on the channels whose bits are in addr */
	AVIO_ORDER_RECEIVE,
	AVIO_ORDER_START, /* the thread starts the one whose id is in addr */
	AVIO_ORDER_EXIT, /* the kernel clears the word at addr for its joiner, if that is not 0 */
};

/* In the access log, with AVIO_F_ORDER: what gives or ends order, and is no access. */
struct avio_rec_order {
	struct avio_rec rec;
	__u64 seq;
	__u64 time_ns;
	__u64 addr;
	__u64 size;
	__u32 tid; /* or 0 */
	__u32 kind; /* enum avio_order_kind */
};

#endif /* _UAPI_AVIO_H */
