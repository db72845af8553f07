/* SPDX-License-Identifier: GPL-2.0 */
/* From the module's records to the report's findings. */
#ifndef AVIOCTL_JUDGE_INTERPRET_H
#define AVIOCTL_JUDGE_INTERPRET_H

#include "binary/process.h"
#include "labels.h"
#include "report/report.h"

/* All zeroes to begin with. */
struct findings {
	struct map by_key;
	VEC(struct draft *) drafts;
	struct note_list notes; /* of the runtimes that were met */
};

/* Judges and merges a process's records. The process must outlive findings_finish(). */
void findings_add(struct findings *findings, const struct process *process);
/* The same for one record, which must last as long. */
void findings_add_record(struct findings *findings, const struct process *process,
			 const struct avio_rec_finding *rec);
/* The score that one record would get by itself, or 0 if it would be hidden. */
int findings_score_one(const struct process *process, const struct avio_rec_finding *rec,
		       struct route *route);
/*
 * Moves the findings into the report. Hidden ones get their variable, stacks and
 * source text only if `hidden_in_full`, as there can be very many.
 */
void findings_finish(struct findings *findings, struct report *report, bool hidden_in_full);
/*
 * Puts one record's finding, without its route, into an empty report. Returns false
 * and adds nothing if it is hidden as locked, forced or runtime. `labels` may be NULL.
 */
bool findings_one(struct report *report, const struct process *process,
		  const struct avio_rec_finding *rec, const struct labels *labels);

#endif
