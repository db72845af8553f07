/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of a score share. */
#ifndef AVIOCTL_JUDGE_WEIGH_H
#define AVIOCTL_JUDGE_WEIGH_H

#include "report/report.h"

/* One step between numbers below this may be chance. */
#define SMALL_NUMBER 8

static inline void weigh(struct finding *finding, int weight, const char *text)
{
	finding->score += weight;
	*vec_push(&finding->reasons) =
		(struct reason){ text, weight < 0 ? -weight : weight, weight < 0 };
}

/* Whether the values are those of two threads that count on from the same number. */
static inline bool loses_steps(const struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;

	return evidence->nr_undone > evidence->nr_sampled / 3 &&
	       (evidence->nr_undone > 1 || finding->access[AVIO_P].value >= SMALL_NUMBER);
}

/* score_facts.c */
void weigh_facts(struct finding *finding);

/* score_order.c */
void weigh_order(struct finding *finding);

/* score_shape.c */
void weigh_shape(struct finding *finding);
int shape_score(const struct route *route);

#endif
