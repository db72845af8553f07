/* SPDX-License-Identifier: GPL-2.0 */
/* Schedule files. Documentation/schedules.md describes the format. */
#ifndef AVIOCTL_SEARCH_SCHEDULE_H
#define AVIOCTL_SEARCH_SCHEDULE_H

#include <stdio.h>

#include "machine.h"
#include "report/report.h"

/* A schedule is written in the oldest format that can hold it. */
#define SCHEDULE_FORMAT 3
#define SCHEDULE_TYPE "schedule"

struct schedule_file {
	const char *path;
	const char *identity;
	uint64_t tag;
};

struct schedule_turn {
	uint32_t thread, nr_steps;
	uint64_t check; /* a hash of what the steps were */
};

struct schedule_page {
	uint64_t addr;
};

struct schedule {
	const char *type;
	const char *command;
	uint32_t target;
	uint32_t good_status;
	const char *failure_name;
	struct failure failure;
	bool minimal;
	bool is_settled; /* it was cut down for as long as there was time */
	VEC(struct schedule_file) files;
	struct sight sight;
	VEC(struct schedule_page) pages; /* those of the sight, for the file */
	struct cause cause;
	VEC(struct schedule_turn) turns;
};

extern const char *const failure_names[NR_FAILURE_KINDS];

/* Takes the sight, the target, the turns and the failure. The caller adds the rest. */
void schedule_record(struct schedule *schedule, const struct machine *machine,
		     const struct run *run);
/* Sets the machine and the plan up to repeat it. */
void schedule_apply(const struct schedule *schedule, struct machine *machine, struct plan *plan);
/* The first step of the first turn that the run did not repeat; or 0. */
uint32_t schedule_divergence(const struct schedule *schedule, const struct run *run, size_t *turn);

/* The signature is the one that file_write() takes. */
void schedule_write(FILE *out, const void *schedule);
/* These return NULL or the cause. Free the schedule either way. */
const char *schedule_parse(struct schedule *schedule, const char *data, size_t size);
const char *schedule_load(struct schedule *schedule, const char *path);
void schedule_free(struct schedule *schedule);

#endif
