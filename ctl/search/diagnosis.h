/* SPDX-License-Identifier: GPL-2.0 */
/* The diagnosis of a failure, for people and for JSON. Strings are interned, and not escaped. */
#ifndef AVIOCTL_SEARCH_DIAGNOSIS_H
#define AVIOCTL_SEARCH_DIAGNOSIS_H

#include "runner.h"
#include "schedule.h"
#include "triples.h"

/* A step that means something to the programmer. */
struct moment {
	uint32_t step, thread;
	const char *mark; /* "P", "R", "I", "1st" or "2nd"; or NULL */
	const char *action; /* "reads", "locks", "starts" */
	const char *object; /* a variable or a thread; or NULL */
	const char *value;
	const char *instruction;
	struct frame at;
	bool preempts;
	bool pending; /* the run ended before it */
};

struct moments {
	struct moment *v;
	size_t n, cap;
};

struct diagnosis {
	const char *kind; /* one of failure_names */
	uint32_t code;
	const char *summary; /* "exited with status 1" */
	const char *output; /* the program's last lines */
	bool reproduced, minimal;
	uint32_t nr_steps, nr_switches, nr_preemptions;
	const char *schedule; /* where it was saved */

	const char *violation_kind; /* "atomicity" or "order"; or NULL */
	const char *violation; /* its title */
	const char *variable;
	uint32_t violation_case;
	const char *explanation;
	uint32_t critical_step; /* the one to stop before */

	struct moments history;
	struct moments stuck; /* after a deadlock or a time-out: what each thread waits for */
};

/* diagnosis.c */
const char *failure_summary(const struct failure *failure);
const char *triple_title(uint32_t number, const char *variable);
void diagnosis_build(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run);
void diagnosis_free(struct diagnosis *diagnosis);

/* diagnosis_print.c */
void diagnosis_print(FILE *out, const struct diagnosis *diagnosis);
/* A document with what all three commands report. `diagnosis` may be NULL. */
struct json_object *diagnosis_json(const struct runner *runner, const struct diagnosis *diagnosis);
/* Writes the document where --json says, if anywhere, and frees it. */
void diagnosis_write_json(const struct options *options, struct json_object *root);
/* Draws a line on a terminal, at most ten times a second. NULL erases it. */
void progress(const char *fmt, ...) PRINTF(1, 2);

/* conclude.c */
/* Cuts a failing run down unless told not to, repeats it in a new process, and describes it. */
void conclude_failure(struct diagnosis *diagnosis, struct runner *runner, struct run *run,
		      const char *output);
/* Saves that run where --schedule says, or else in a temporary file, and prints it all. */
void conclude_report(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run);
/* Dies unless the target has started. */
void conclude_check_target(const struct runner *runner);
/* 1 after a failure, 128 + the signal after an interruption, or else 0. */
int conclude_status(const struct runner *runner, bool failed);

#endif
