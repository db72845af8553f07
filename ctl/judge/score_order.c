// SPDX-License-Identifier: GPL-2.0
/* The weights of races, locksets and cycles of locks. None of them is routine. */
#include <string.h>

#include "weigh.h"

static void weigh_pair(struct finding *finding)
{
	const struct access *r = &finding->access[AVIO_R], *i = &finding->access[AVIO_I];
	const bool both_write = r->write && i->write;

	if (finding->evidence.flags & AVIO_FINDING_FREES)
		weigh(finding, 30, "the memory is freed while it may be in use");
	else if (both_write && r->value == i->value && !((r->flags | i->flags) & AVIO_ACCESS_RMW))
		weigh(finding, -10, "both threads wrote the same value");
	else if (both_write || (r->flags | i->flags) & AVIO_ACCESS_RMW)
		weigh(finding, 15, "both threads write, so one write can be lost");
	if (r->locks.n || i->locks.n)
		weigh(finding, 10,
		      r->locks.n && i->locks.n ? "the locks that they hold do not keep them apart" :
						 "only one of them is known to hold a lock");
}

void weigh_order(struct finding *finding)
{
	if (!strcmp(finding->kind, KIND_LOCK_ORDER))
		weigh(finding, 60, "the threads can each hold a lock that the next one waits for");
	else if (!strcmp(finding->kind, KIND_LOCKSET))
		weigh(finding, 30, "no one lock guards the data");
	else
		weigh(finding, 55,
		      finding->evidence.flags & AVIO_FINDING_CAUGHT ?
			      "both threads were caught at their accesses at once" :
			      "nothing orders the two accesses");
	if (finding_is_pair(finding))
		weigh_pair(finding);
}
