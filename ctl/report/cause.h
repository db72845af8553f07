/* SPDX-License-Identifier: GPL-2.0 */
/* A failure's cause in words, as results and schedule files keep it. Strings are not escaped. */
#ifndef AVIOCTL_REPORT_CAUSE_H
#define AVIOCTL_REPORT_CAUSE_H

#include "avio.h"
#include "frame.h"
#include "lib/schema.h"

/* A step that means something to the programmer. */
struct moment {
	uint32_t step, thread;
	const char *mark; /* "P", "R", "I", "1st" or "2nd"; or NULL */
	const char *action; /* "reads", "locks", "starts" */
	const char *object; /* a variable or a thread; or NULL */
	const char *value;
	const char *instruction;
	struct frame at;
	const char *via; /* a wrapper that `at` calls, and that makes the access; or NULL */
	bool preempts;
	bool pending; /* the run ended before it */
	bool moved; /* in the passing run, it comes sooner */
	bool stands_out; /* a shortened history keeps it */
};

struct moments {
	struct moment *v;
	size_t n, cap;
};

struct cause {
	bool present; /* the experiments have been made, whatever they showed */
	const char *kind; /* "atomicity" or "order"; or NULL */
	const char *title;
	const char *variable, *second_variable; /* the second, for a violation across two */
	uint32_t number; /* the case */
	const char *explanation;
	uint32_t step[AVIO_NR_ROLES]; /* of the failing run; or 0 */
	struct moments unreached; /* I, if that run has no step for it */
	const char *difference; /* how a passing run differs; or NULL */
	struct moments passing; /* the stretch in which it does */
	uint32_t parting_step; /* the first at which the two runs differ; 0 in older files */
	uint64_t block; /* the one that was misused; or 0 */
};

extern const struct field moment_fields[], cause_fields[];

#define MOMENTS(key, structure, member) \
	FIELD(key, ARRAY, structure, member, .fields = moment_fields, .size = sizeof(struct moment))

void cause_copy(struct cause *to, const struct cause *from);
void cause_free(struct cause *cause);

#endif
