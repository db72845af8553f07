/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The report model. It holds all that any renderer needs, and nothing of the
 * target or its files. Strings are interned, NULL when unknown, and raw: each
 * renderer escapes them. A field that has a line in json.c is saved and loaded.
 */
#ifndef AVIOCTL_REPORT_H
#define AVIOCTL_REPORT_H

#include <stdio.h>

#include "avio.h"
#include "failure.h"
#include "frame.h"
#include "lib/schema.h"

#define REPORT_FORMAT 1
#define REPORT_MAX_BYTES (256U << 20)

/* The accessing instruction itself, and its exposure (see struct avio_rec_site). */
struct site {
	const char *module;
	const char *build_id;
	uint64_t offset;
	uint64_t hits, pairs, contended, interleaved;
};

/* A lock that the code shows to be held. */
struct held {
	const char *name;
	uint64_t address; /* or 0 */
	const char *taken; /* "bank.c:20", or NULL */
	bool shared;
};

struct access {
	bool present; /* a pattern's finding may lack P or R */
	bool write;
	uint32_t flags; /* AVIO_ACCESS_* */
	uint32_t thread;
	const char *thread_name;
	uint64_t address, value, time_ns, sp;
	uint32_t size;
	struct frame at; /* the innermost frame that is the user's own */
	const char *via; /* the system function that `at` called to make the access */
	struct site site;
	VEC(struct frame) stack; /* innermost first; `at` is among them */
	VEC(const char *) context; /* source lines around `at`, from `context_line` on */
	uint32_t context_line;
	VEC(struct held) locks; /* there may be others */
	const char *lock; /* in a cycle of locks: the one that it takes, at `address` */
};

struct variable {
	const char *name; /* "account.balance", "struct item.refs", or else as `storage` */
	const char *storage; /* "global", "heap" or "stack" */
	const char *module; /* of a global */
	uint64_t address;
	uint32_t size;
	bool by_pointer; /* the name comes from a local variable */
	const char *allocated; /* "cache.c:80", or NULL */
};

/* The innermost call that holds both P and I was found; the rest is about its code. */
#define ROUTE_KNOWN (1U << 0)
/* I can follow P in one pass through it. With neither this nor LOOPS, they are in two calls. */
#define ROUTE_FORWARD (1U << 1)
/* There is no way to I but past P. */
#define ROUTE_ALWAYS (1U << 2)
/* I can follow P only in a later round of a loop. */
#define ROUTE_LOOPS (1U << 3)
/* Every way, or some way, from P to I waits for another thread. */
#define ROUTE_WAITS (1U << 4)
#define ROUTE_MAY_WAIT (1U << 5)
/* I is in a short loop that P is not in. */
#define ROUTE_POLLS (1U << 6)
/* No way from P to I has a call or a loop. */
#define ROUTE_BRIEF (1U << 7)
/* Only in a prediction: a lock that is held at P is released before I. */
#define ROUTE_LEAVES_LOCK (1U << 8)
/* Likewise: none is, R's thread has ended, and the data is no global. It may have had a new owner. */
#define ROUTE_MAY_REUSE (1U << 9)

/*
 * What following the thread through the code has shown. The old value is the part of
 * P's that has changed by I, and the fresh value is the one that I reads.
 * Identifier, JSON name.
 */
#define FACTS(X)                                                                                      \
	X(EXAMINED, "examined") /* the first release's reports lack this, and all the rest */         \
	X(FOLLOWED, "followed") /* a way from P to I fits what was seen */                            \
	X(OTHER_PASS, "other_pass") /* none through one pass of the call does */                      \
	X(TOO_LONG, "too_long") /* the search for one gave up */                                      \
	X(VALUE, "value") /* I writes something that is computed from the old value */                \
	X(CARRIED,                                                                                    \
	  "carried") /* the old value is put away or returned, and I counts on from such a place */   \
	X(STEPS, "steps") /* with either: by adding to it, or taking from it */                       \
	X(DECIDES, "decides") /* a test of the old value leads to I */                                \
	X(FLIPS,                                                                                      \
	  "flips") /* a test of it was worked out to go the other way after R, or after a few such */ \
	X(ACTS, "acts") /* and to a call or a store before I */                                       \
	X(KEEPS, "keeps") /* the old value is stored or passed on */                                  \
	X(INDEXES, "indexes") /* it gives the address of a store, or the size of a block */           \
	X(STALE, "stale") /* it gives an address under a lock that was taken after P */               \
	X(OVERTAKEN, "overtaken") /* that of a store; R held that lock, and came first */             \
	X(UNLOCKS, "unlocks") /* a lock is released between P and I */                                \
	X(RELOCKS, "relocks") /* a lock is taken between P and I */                                   \
	X(TESTS, "tests") /* the fresh value is tested */                                             \
	X(USES, "uses") /* it is stored, passed on, or gives an address */                            \
	X(TRUSTS, "trusts") /* that happens before any test */                                        \
	X(COMPARES, "compares") /* it is compared with the old value */                               \
	X(VALIDATES, "validates") /* a branch follows from that */                                    \
	X(ASSERTS, "asserts") /* one that can end the program */                                      \
	X(RETRIES, "retries") /* one that leads back to P */                                          \
	X(MIXES, "mixes") /* both values go into one result */                                        \
	X(REWRITES, "rewrites") /* the thread's next access after I is a write */                     \
	X(SETTLES, "settles") /* a locked one, which comes at once */                                 \
	X(REBORN, "reborn") /* the memory was allocated anew after P, or its frame has returned */    \
	X(JOINS, "joins") /* other threads do the thread's work in between */                         \
	X(MOVES_ON, "moves_on") /* the thread turns to other work in between */                       \
	X(WAKES, "wakes") /* it may wake or start another thread in between */                        \
	X(R_POLLS, "r_polls") /* R is in a short loop */

#define FACT_BIT(id, name) FACT_BIT_##id,
#define FACT_FLAG(id, name) FACT_##id = 1 << FACT_BIT_##id,
enum { FACTS(FACT_BIT) };
enum fact { FACTS(FACT_FLAG) };

/* How a thread got from P to I. */
struct route {
	uint32_t flags; /* ROUTE_* */
	uint32_t returns, calls; /* of the user's functions, on the way */
	const char *within; /* the function that holds both */
	const char *p_call, *i_call; /* those that it calls to make each, or NULL */
	uint32_t facts; /* enum fact */
	uint32_t
		length; /* instructions on the shortest way, less those of calls that were passed over */
};

/* A lock that was held at P, and released before I. */
struct dropped {
	bool present;
	const char *name;
	const char *released, *retaken; /* "bank.c:22"; the second may be NULL */
	bool guards; /* R held it too */
};

/* See struct avio_rec_finding. */
struct evidence {
	uint32_t flags; /* AVIO_FINDING_* */
	uint32_t min_distance;
	uint64_t nr_blocked, nr_unchanged, nr_moved, min_window_ns;
	uint64_t nr_undone, nr_sampled; /* the first, out of the second */
	uint32_t nr_records; /* instruction triples merged into this finding */
	struct route route;
};

/* After this many runs of a site without an interleaving, that is an invariant. */
#define INVARIANT_PAIRS 10

/* What a profile knows of a finding. */
struct training {
	bool present;
	uint32_t runs; /* good ones */
	uint32_t interleaved_runs; /* of those, ones that had this interleaving */
	uint64_t pairs, interleaved; /* I's exposure in them */
};

/* A step towards a finding's score. */
struct reason {
	const char *text;
	uint32_t weight;
	bool against;
};

/* Interned strings. */
struct note_list {
	const char **v;
	size_t n, cap;
};

struct finding {
	const char *kind; /* "atomicity", a KIND_*, or a pattern's name */
	uint32_t code; /* the case that P, R and I form, for a pattern too; 0 if one is absent */
	uint32_t detector, report_nr; /* as the module numbers them; not saved */
	VEC(const char *) also; /* the other kinds that saw the same bug */
	uint32_t group; /* from 1, if variable.name is a --group's list of members */
	const char *message; /* a pattern's own explanation */
	uint64_t count;
	const char *hidden; /* why, as in finding_why_hidden(); NULL if shown */
	uint32_t pid;
	const char *program;
	struct variable variable;
	struct access access[AVIO_NR_ROLES];
	/* A cycle of locks. Each takes a lock that the next holds; R is the first, and I the last. */
	VEC(struct access) edges;
	struct evidence evidence;
	struct dropped dropped;
	const char
		*stale_use; /* where the old value gives an address under a later lock, or NULL */
	struct training training;
	uint32_t nr_reports; /* in a merged report: those that had it */
	struct note_list tests; /* the names of those that showed it */

	/* Worked out from the rest, each time that a report is ranked. */
	const char *id;
	const char *folded_into; /* the id of the finding that stands for this one */
	int32_t score;
	VEC(struct reason) reasons; /* the weightiest first */
};

static inline bool is_predicted(const struct finding *finding)
{
	return finding->evidence.flags & AVIO_FINDING_PREDICTED;
}

#define KIND_RACE "race"
#define KIND_LOCKSET "lockset"
#define KIND_LOCK_ORDER "lock-order"

/* Two accesses, R and I, of which either may come first. */
bool finding_is_pair(const struct finding *finding);
/* That, or a cycle of locks. */
bool finding_is_of_order(const struct finding *finding);

struct coverage {
	uint64_t counters[AVIO_NR_COUNTERS];
	uint64_t elapsed_ns;
	uint32_t sources; /* AVIO_SOURCE_* that ran */
	uint32_t sources_asked;
	const char *pmu_event;
	const char *scope; /* "all", "globals" or "named" */
	bool exact;
	uint32_t processes, threads;
	uint32_t reports; /* how many were merged into this one, or 0 */
};

struct cost {
	uint64_t cost_ns, allowance_ns;
	uint32_t budget_ppm;
	uint64_t peak_memory_bytes, max_memory_bytes;
};

struct target {
	const char *command;
	uint32_t pid;
	const char *outcome; /* "exited with status 0", "still running" */
	const char *ending; /* how, where the outcome of an attach is "ended" */
};

/* How much of a window the hunt has seen. */
struct watched {
	const char *p, *i; /* "bank.c:21" */
	uint64_t times, interleaved;
	bool retired;
};

struct finding_list {
	struct finding *v;
	size_t n, cap;
};

/* The type of a file that has a test, and neither a report nor a result. */
#define TEST_TYPE "test"

/* One program of a suite, as --results records it. */
struct test {
	const char *name;
	int32_t status; /* with which its avioctl exited */
	uint64_t elapsed_ns;
	bool skipped;
};

struct report {
	const char *version; /* of the avioctl that made it */
	struct target target;
	struct finding_list findings; /* in rank order; hidden ones too */
	bool predicts;
	struct finding_list windows; /* the same for --predict; they have not happened */
	VEC(struct watched) watched;
	VEC(struct diagnosis) failures;
	VEC(struct effort) searches;
	VEC(struct test) tests;
	bool unobserved; /* it has only those three, and so no coverage or cost */
	struct coverage coverage;
	struct cost cost;
	struct note_list notes; /* what else the reader must know */
};

extern const char *const source_names[]; /* by bit of AVIO_SOURCE_* */
extern const char *const counter_names[AVIO_NR_COUNTERS];
extern const char *const counter_meanings[AVIO_NR_COUNTERS];
void report_free(struct report *report);
void access_free(struct access *access);
void finding_free(struct finding *finding);
/* Lets what works on findings work on the windows. Call it again afterwards. */
void report_swap_windows(struct report *report);
size_t report_nr_shown(const struct report *report);
/* Failing schedules, and searches that have refuted a claim. */
size_t report_nr_failures(const struct report *report);
#define report_note(report, ...) (*vec_push(&(report)->notes) = internf(__VA_ARGS__))
void note_once(struct note_list *notes, const char *note); /* it is interned */
#define report_note_once(report, note) note_once(&(report)->notes, note)
bool finding_hidden_as(const struct finding *finding, const char *why);
/* Shown; or hidden only as part of another finding, or because the user has dealt with it. */
bool finding_is_suspect(const struct finding *finding);
/* The next finding after `member`, or the first, that is folded into `leader`; or NULL. */
const struct finding *report_next_folded(const struct report *report, const struct finding *leader,
					 const struct finding *member);
void evidence_merge(struct evidence *into, const struct evidence *from);
/* Takes the coverage, the cost and the target from the module's record. */
void report_set_session(struct report *report, const struct avio_rec_session *session);

#endif
