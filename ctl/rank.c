// SPDX-License-Identifier: GPL-2.0
/* The order of findings: those least likely to be intended come first. */
#include <string.h>

#include "report.h"

static int suspicion(const struct finding *finding)
{
	const struct access *p = &finding->access[AVIO_P], *i = &finding->access[AVIO_I];
	int score = finding->code == 6 ? 2 : finding->code == 5;

	/* One instruction that meets itself is usually polling. */
	if (p->site.module != i->site.module || p->site.offset != i->site.offset)
		score += 4;
	if (p->at.function == i->at.function)
		score += 2;
	if (finding->evidence.flags & (AVIO_FINDING_CREATED | AVIO_FINDING_EXITED))
		score -= 3;
	return score;
}

static int compare(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;
	int order = COMPARE(!!a->hidden, !!b->hidden);

	if (!order)
		order = COMPARE(suspicion(b), suspicion(a));
	if (!order)
		order = COMPARE(a->count, b->count);
	for (int role = AVIO_I; !order && role >= 0; role--)
		order = COMPARE(a->access[role].site.offset, b->access[role].site.offset);
	return order;
}

void report_rank(struct report *report)
{
	vec_sort(&report->findings, compare);
}
