/* SPDX-License-Identifier: GPL-2.0 */
/* A failing schedule, and the search that found it or none. Strings are interned, and raw. */
#ifndef AVIOCTL_REPORT_FAILURE_H
#define AVIOCTL_REPORT_FAILURE_H

#include "cause.h"

/* Of what explore, provoke, replay and reproduce write with --json. */
#define RESULT_FORMAT 1
#define RESULT_TYPE "scheduling result"

struct diagnosis {
	const char *kind; /* one of failure_names */
	uint32_t code;
	const char *summary; /* "exited with status 1" */
	const char *output; /* the program's last lines */
	bool reproduced, minimal;
	bool is_slow; /* its runs take too long to be cut down, or experimented with */
	uint32_t nr_steps, nr_switches, nr_preemptions;
	const char *schedule; /* where it was saved */
	const char *replay; /* the shell command that repeats it */

	struct cause cause;
	const char *misuse; /* the life of a block that was used after its free; or NULL */
	uint32_t critical_step; /* the one to stop before */
	uint64_t blamed[AVIO_NR_ROLES]; /* the codes of a violation on one variable; or 0 */

	struct moments history;
	struct moments stuck; /* after a deadlock or a time-out: what each thread waits for */

	/* Only in a report. */
	const char *id; /* failures with one cause share it */
	const char *command;
	const char *test; /* the name of the one that showed it; or NULL */
};

/* How far one of those commands got. It lets the reader weigh "no failure". */
struct effort {
	const char *command;
	const char *test; /* or NULL */
	const char *strategy; /* explore's; or NULL */
	uint64_t runs; /* 0 for a replay */
	uint64_t elapsed_ns;
	bool failed, exhaustive, interrupted;
	VEC(const char *) limits; /* why it was not exhaustive */
	VEC(const char *) never_held; /* claims of AVIO_SOMETIMES */
};

extern const struct field diagnosis_fields[], effort_fields[];

void diagnosis_free(struct diagnosis *diagnosis);
void effort_free(struct effort *effort);
/* Whether it has shown that a claim holds in no schedule, which fails the search. */
bool effort_refutes(const struct effort *effort);

#endif
