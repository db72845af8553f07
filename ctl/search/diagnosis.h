/* SPDX-License-Identifier: GPL-2.0 */
/* The diagnosis of a failure, for people and for JSON. Strings are interned, and not escaped. */
#ifndef AVIOCTL_SEARCH_DIAGNOSIS_H
#define AVIOCTL_SEARCH_DIAGNOSIS_H

#include "blame.h"
#include "report/failure.h"
#include "scene.h"
#include "schedule.h"

/* diagnosis.c */
const char *failure_summary(const struct failure *failure);
/* Each of these two is given the runner's last run. The first starts the cause, if there is one. */
void diagnosis_tell_passing(struct cause *cause, struct runner *runner, const struct blame *blame,
			    const struct run *failing);
/* `blame` is NULL if the cause is already in words. */
void diagnosis_build(struct diagnosis *diagnosis, struct runner *runner, const struct run *run,
		     const struct blame *blame);

/* diagnosis_print.c */
/* A document with what all three commands report. `diagnosis` may be NULL. */
struct json_object *diagnosis_json(const struct runner *runner, const struct diagnosis *diagnosis);
/* Draws a line on a terminal, at most ten times a second. NULL erases it. */
bool progress_is_due(void);
void progress(const char *fmt, ...) PRINTF(1, 2);

/* conclude.c */
/*
 * Cuts a failing run down unless it is `minimal` or the user says not to, finds its cause,
 * repeats it in a new process, and describes it.
 */
void conclude_failure(struct diagnosis *diagnosis, struct runner *runner, struct run *run,
		      const char *output);
/* Whether a stage of that work would have room for only a few runs like the last. */
bool conclude_is_slow(const struct runner *runner);
/* The first step to take a snapshot of, in a run of this length whose cause lies around `step`. */
uint32_t conclude_first_snapshot(uint32_t nr_steps, uint32_t step);
/* Saves that run where --schedule says, or else in a temporary file, and prints it all. */
void conclude_report(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run);
/* The shell command that repeats the schedule in that file. */
const char *conclude_replay_command(const struct options *options, const char *path);
/* Dies unless the target has started. */
void conclude_check_target(const struct runner *runner);
/* 1 after a failure, 128 + the signal after an interruption, or else 0. */
int conclude_status(const struct runner *runner, bool failed);

#endif
