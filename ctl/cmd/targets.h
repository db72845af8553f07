/* SPDX-License-Identifier: GPL-2.0 */
/* What provoke is to force: the findings of --targets, or those of a run with --detect. */
#ifndef AVIOCTL_CMD_TARGETS_H
#define AVIOCTL_CMD_TARGETS_H

#include "search/aims.h"

struct targets {
	bool are_chosen; /* else every triple and pair that a good run predicts is forced too */
	struct map triples; /* by the places of P and I */
	struct aims aims;
};

/* Follows --targets, which needs no module. Dies if the report is of no use. */
void targets_load(struct targets *targets, const struct options *options);
/* Follows --detect: runs the runner's command once, unscheduled, with those detectors. */
void targets_detect(struct targets *targets, struct runner *runner);
bool targets_want_triples(const struct targets *targets);
bool targets_want(const struct targets *targets, const struct frame *p, const struct frame *i);
void targets_free(struct targets *targets);

#endif
