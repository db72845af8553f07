/* SPDX-License-Identifier: GPL-2.0 */
/* From the module's records to the report's findings. */
#ifndef AVIOCTL_FINDINGS_H
#define AVIOCTL_FINDINGS_H

#include "process.h"
#include "report.h"

/* All zeroes to begin with. */
struct findings {
	struct map by_key;
	VEC(struct draft *) drafts;
};

/* Judges and merges a process's records. The process must outlive findings_finish(). */
void findings_add(struct findings *findings, const struct process *process);
/*
 * Moves the findings into the report. Hidden ones get their variable, stacks and
 * source text only if `hidden_in_full`, as there can be very many.
 */
void findings_finish(struct findings *findings, struct report *report, bool hidden_in_full);

#endif
