/* SPDX-License-Identifier: GPL-2.0 */
/* What the user has asked for. Each field comes from one row of the table in cmd/arguments.c. */
#ifndef AVIOCTL_OPTIONS_H
#define AVIOCTL_OPTIONS_H

#include <stdio.h>

#include "avio.h"
#include "judge/suppress.h"
#include "lib/util.h"

/* A command takes the options of the groups that it names. */
enum option_group {
	OPT_OBSERVE = 1 << 0, /* what to look at, and at what cost */
	OPT_REPORT = 1 << 1, /* what to make of the findings */
	OPT_ATTACH = 1 << 2,
	OPT_STATUS = 1 << 3,
	OPT_DOCTOR = 1 << 4,
	OPT_TRAIN = 1 << 12,
	OPT_MERGE = 1 << 13,
	OPT_HUNT = 1 << 5,
	OPT_LAUNCH = 1 << 6, /* where a program runs, and as whom */
	OPT_SUITE = 1 << 7, /* the program is one test of many */
	OPT_INSPECT = 1 << 16, /* the access log and the debugger */
	OPT_PATTERN = 1 << 17,
	OPT_TRACE = 1 << 18,
	OPT_SCHEDULE = 1 << 24, /* provoke, explore, replay and reproduce */
	OPT_SEARCH = 1 << 25, /* the first two */
	OPT_EXPLORE = 1 << 26,
	OPT_REPLAY = 1 << 27,
	OPT_PROVOKE = 1 << 28,
	OPT_RECORD = 1 << 29,
	OPT_REPRODUCE = 1 << 30,
};

struct strings {
	const char **v;
	size_t n, cap;
};

/* Of a scheduled run. */
#define DEFAULT_TIMEOUT_NS (10 * NS_PER_S)

/* A number that was not given. */
#define UNSET UINT64_MAX

struct options {
	char **args; /* what is left, NULL-ended */
	int nr_args;

	bool exact;
	uint64_t budget_ppm; /* or UNSET */
	uint64_t allowance_ns; /* or UNSET */
	uint64_t duration_ns; /* or 0 */
	uint64_t memory_bytes; /* or 0 */
	uint32_t sources; /* or 0 */
	bool globals_only;
	struct strings watch;
	const char *pmu_event;
	bool predict, widen;
	const char *survey; /* a profile's path */

	struct strings detect, patterns, groups;
	const char *trace;
	bool stop, gdb;
	const char *drawing;
	struct strings variables, threads;
	const char *perfetto;

	const char *schedule;
	unsigned int strategy; /* 1 + an enum strategy; or 0 */
	uint64_t preemptions, good_status; /* or UNSET */
	uint64_t max_runs, max_steps, timeout_ns, target, seed, depth; /* or 0 */
	uint64_t shard[2]; /* I and N; or 0 */
	uint64_t max_time_ns; /* or 0 */
	bool no_minimise, no_preload, allow_freed, keep_going;
	const char *targets; /* a report's path */

	const char *record;
	bool cflags, jitter, no_solver, no_lock_order;

	bool background;
	bool follow;
	struct strings names, units, cgroups;

	bool vm;
	const struct account *user; /* or NULL */

	const char *results; /* a directory */
	const char *test_name;
	bool each_test;

	bool all;
	const char *json;
	uint64_t error_exitcode; /* or 0 */
	const struct format *format;
	const char *output;
	/* The user's files are read with the command line, so that a bad one wastes no run. */
	struct profile *profile;
	struct baseline baseline;
	struct suppressions suppressions;
	bool own_runtimes; /* they have gone into the table of binary/runtimes.h */
	bool gen_suppressions;

	const char *training; /* the profile's path */
	const char *threshold;
	uint64_t runs; /* or 0 */

	bool status_json;
	bool prometheus;
};

#endif
