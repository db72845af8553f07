// SPDX-License-Identifier: GPL-2.0
/* One finding for each bug, with the likeliest bug first. */
#include <stdlib.h>
#include <string.h>

#include "rank.h"
#include "report/identity.h"
#include "report/report.h"
#include "score.h"

static int by_score(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;
	int order = COMPARE(b->score, a->score);

	/* Of two views of one bug, the classifier's says more. */
	if (!order)
		order = COMPARE(!!strcmp(a->kind, "atomicity"), !!strcmp(b->kind, "atomicity"));
	if (!order)
		order = COMPARE(b->count, a->count);
	if (!order)
		order = strcmp(a->id, b->id);
	return order ? order : COMPARE(a->access[AVIO_R].at.offset, b->access[AVIO_R].at.offset);
}

static int by_rank(const void *left, const void *right)
{
	const struct finding *a = left, *b = right;
	const int order = COMPARE(!!a->hidden, !!b->hidden);

	return order ? order : by_score(a, b);
}

void report_sort(struct report *report)
{
	vec_sort(&report->findings, by_rank);
}

/* One line can use several variables, so a place is a line and what it used. */
static void **leader_slot(struct map *leaders, const struct finding *finding, enum avio_role role)
{
	const char *key[] = { frame_position(&finding->access[role].at),
			      variable_family(&finding->variable) };

	return map_slot(leaders, key, sizeof(key));
}

/*
 * Findings that share P or I are one unprotected window, whatever breaks into it
 * and whichever detector saw it. Sharing only R is not enough: two readers that
 * one writer upsets need a fix each. Either access of a race counts as its I.
 */
static void fold(struct report *report)
{
	struct map leaders = { 0 };

	vec_for_each(finding, &report->findings) {
		const enum avio_role first = finding_is_pair(finding) ? AVIO_R : AVIO_P;
		const struct finding *leader;
		void **p, **i;

		/* One that the user has dealt with still stands for its own. */
		if (!finding_is_suspect(finding) || finding->edges.n)
			continue;
		i = leader_slot(&leaders, finding, AVIO_I);
		p = finding->access[first].present ? leader_slot(&leaders, finding, first) : i;
		leader = *i ? *i : *p;
		if (leader) {
			finding->hidden = intern("folded");
			finding->folded_into = leader->id;
		} else {
			*i = finding;
			*p = finding;
		}
	}
	map_free(&leaders, NULL);
}

void report_rank(struct report *report)
{
	vec_for_each(finding, &report->findings) {
		if (finding_hidden_as(finding, "routine") || finding_hidden_as(finding, "folded"))
			finding->hidden = NULL;
		finding->folded_into = NULL;
		finding->id = finding_id(finding);
		if (finding_score(finding) && !finding->hidden)
			finding->hidden = intern("routine");
	}
	vec_sort(&report->findings, by_score);
	fold(report);
	report_sort(report);
}
