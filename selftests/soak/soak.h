/* SPDX-License-Identifier: GPL-2.0 */
/* The soak: targets repeat a scenario while sessions of every kind come and go. */
#ifndef AVIO_TEST_SOAK_H
#define AVIO_TEST_SOAK_H

#include "client.h"

/* Nothing takes this long, even on a starved host, unless it hangs. The debug kernel gets five. */
#define HANG_NS (120 * NS_PER_S)
/* How long a session lasts that would otherwise wait minutes for its target. */
#define SLOW_DWELL_NS (5 * NS_PER_S)

/* Shared between the soak and one target, also across exec. */
struct board {
	const struct scenario *scenario;
	unsigned long nr_runs;
	pid_t child; /* another program that the scenario is running, or 0 */
	bool stop;
	bool stepped; /* by a debugger, or by its own trap flag */
};

struct victim {
	pid_t pid;
	struct board *board;
};

/* soak.c */
uint64_t random_bits(void);
unsigned int random_below(unsigned int limit);
/* Counts one run of @name. */
void tally(const char *name);
/* The debug kernel, on which an emulated guest takes minutes to trace one exec. */
extern bool is_slow;

/* Bails out, showing the threads of @pid, once @start_ns is HANG_NS ago. */
void check_patience(uint64_t start_ns, pid_t pid, const char *what);
int reap_in_time(pid_t pid, const char *what);

/* target.c */
extern struct board *board;
/* Every run ends with a serial update of the first word. */
extern long hot_words[PAGE / sizeof(long)];
struct victim victim_start(const struct scenario *scenario);
bool victim_lives(const struct victim *victim);
/* Asks it to stop, and leaves it for victim_end(). */
bool victim_stops_within(const struct victim *victim, uint64_t ns);
/* Asks it to stop, or kills it; bails out if it had found its data wrong. */
void victim_end(struct victim *victim, bool kills);
_Noreturn void exec_again(void);
void resume_victim(int argc, char **argv);

/* storms.c; each ends with an empty entry */
extern const struct scenario storms[], slow_storms[];

/* cycle.c */
struct soak_totals {
	unsigned long cycles, accesses, watch_hits, pmu_samples, stepped, dropped, evicted;
	unsigned long windows, widened, probes;
	unsigned long ordered, holds;
	unsigned long steps; /* of the scheduler */
	unsigned long let_go; /* processes that a standing session has dropped */
};

extern struct soak_totals totals;
struct avio_config random_config(void);
/* Without what this victim cannot bear. */
struct avio_config config_for(const struct victim *victim, struct avio_config config);
/* To the victim, or to its @child unless that is 0. Returns 0 or a negative errno. */
int victim_attach(const struct victim *victim, pid_t child, struct avio_config config,
		  uint32_t *session);
/* Returns the session, or 0 after a refusal that a race explains. */
uint32_t cycle_begin(const struct victim *victim, struct avio_config config);
/* Bails out on an invented finding or a broken invariant. */
void cycle_end(const struct victim *victim, uint32_t session);
void cycle(const struct victim *victim);
/* Stays attached until the scenario has run from start to end. */
void long_cycle(const struct victim *victim, bool exact);

/* steer.c; all are about the session's first process */
void read_pairs(uint32_t session, struct records *pairs);
/* Verdicts or probes. Returns 0 or a negative errno. */
int send_focus(uint32_t session, enum avio_attr type, const void *data, size_t size);
/* Judges the pairs that the session has found so far. */
void steer(uint32_t session);
void misdescribe(uint32_t session);

/* hunt.c */
void hunt_and_disturb(const struct victim *unused);

/* events.c */
struct event {
	const char *name;
	void (*run)(const struct victim *victim);
	bool slow; /* left out of the short soak */
	bool (*available)(void); /* NULL: always */
};

extern const struct event events[];
/* Through the shell, with its output discarded. */
pid_t start_command(const char *command);

/* other_tools.c */
void beside_tracer(const struct victim *victim);
void beside_live_patch(const struct victim *victim);
void under_perf(const struct victim *victim);
void under_uprobes(const struct victim *unused);

/* sched.c */
void pose_as_shim(void);
/* @meanwhile may be NULL. */
void schedule_scenario(const struct scenario *scenario, void (*meanwhile)(void));

/* requests.c */
void send_random_requests(const struct victim *victim);

/* debug.c */
bool can_fail_allocations(void);
void fail_each_request_allocation(const struct victim *victim);
void fail_allocations_at_random(const struct victim *victim);
bool can_scan_for_leaks(void);
bool has_leaks(void);

#endif
