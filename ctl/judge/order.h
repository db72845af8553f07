/* SPDX-License-Identifier: GPL-2.0 */
/* Judging the module's records of races, locksets and cycles of locks. */
#ifndef AVIOCTL_JUDGE_ORDER_H
#define AVIOCTL_JUDGE_ORDER_H

#include "binary/runtimes.h"
#include "binary/process.h"
#include "report/report.h"

static inline bool record_is_of_order(const struct avio_rec_finding *rec)
{
	return rec->detector >= AVIO_DETECTOR_RACE;
}

const char *order_kind(const struct avio_rec_finding *rec);
/* As finding.hidden, or NULL. It may set *runtime to the one whose business it is. */
const char *order_why_hidden(const struct process *process, const struct avio_rec_finding *rec,
			     const struct runtime **runtime);
/* Whether the access is a runtime's, or the C library's on its own buffers. */
bool order_is_runtimes(const struct process *process, const struct avio_rec_finding *rec,
		       enum avio_role role, const struct runtime **runtime);
/* Makes that edge of a cycle the I of a record of its own. False after the last. */
bool order_edge(struct avio_rec_finding *edge, const struct process *process,
		const struct avio_rec_finding *rec, unsigned int nr);
/* Adds the locks that the module has seen held, and for a cycle those that are taken. */
void order_add_locks(struct finding *finding, const struct process *process,
		     const struct avio_rec_finding *rec);

#endif
