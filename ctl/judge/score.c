// SPDX-License-Identifier: GPL-2.0
/*
 * How likely a finding is to be a bug, and why. How often it recurs counts for
 * little, as a bug under load recurs too. Documentation/ranking.md lists the
 * weights, and `make accuracy` measures them.
 */
#include <stdlib.h>
#include <string.h>

#include "lib/text.h"
#include "score.h"
#include "weigh.h"

/* Below this a finding is routine. */
#define SHOWN_SCORE 40
/* Without R between them, most accesses that take no lock are to data that the thread owns. */
#define GUARDED_SCORE 40
#define RARE_ONE_IN 100

static void weigh_history(struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;
	const struct training *training = &finding->training;
	const struct site *site = &finding->access[AVIO_I].site;

	if (finding_is_of_order(finding))
		return;
	if (evidence->flags & AVIO_FINDING_CREATED)
		weigh(finding, -30, "the first access came before the other thread was started");
	if (evidence->nr_unchanged >= finding->count && finding->count)
		weigh(finding, -10, "the other thread wrote the value that was there already");
	/* Rarity orders findings, but is no reason to show one. */
	if (finding->score >= SHOWN_SCORE && site->interleaved &&
	    site->pairs / site->interleaved >= RARE_ONE_IN)
		weigh(finding, 5,
		      internf("it is rare here, at %s in %s", text_count(site->interleaved),
			      text_count(site->pairs)));
	if (training->interleaved_runs)
		weigh(finding, -10, "it happened in a good run too");
	else if (training->pairs >= INVARIANT_PAIRS && !training->interleaved)
		weigh(finding, 10, "it never happened in training");
}

/* A prediction has no interleaving to show that the threads can meet on the data. */
static void weigh_sharing(struct finding *finding)
{
	const uint32_t flags = finding->evidence.route.flags;

	if (finding->dropped.guards)
		weigh(finding, GUARDED_SCORE,
		      "the lock that the other thread takes is released in between");
	else if (flags & ROUTE_LEAVES_LOCK && finding->score >= SHOWN_SCORE)
		weigh(finding, GUARDED_SCORE / 2, "a lock is released in between");
	else if (flags & ROUTE_MAY_REUSE)
		weigh(finding, -15,
		      "the other thread has ended, so it may only have had the memory before");
}

static int by_weight(const void *left, const void *right)
{
	const struct reason *a = left, *b = right;

	return a->weight == b->weight ? strcmp(a->text, b->text) : COMPARE(b->weight, a->weight);
}

/* Only these detectors are known to mean that P and I should have been atomic. */
static bool is_standard(const char *kind)
{
	return !strcmp(kind, "atomicity") || !strcmp(kind, "lost-update");
}

bool finding_score(struct finding *finding)
{
	const struct access *p = &finding->access[AVIO_P], *i = &finding->access[AVIO_I];
	bool standard = is_standard(finding->kind);

	vec_for_each(kind, &finding->also)
		standard &= is_standard(*kind);
	finding->score = 0;
	finding->reasons.n = 0;
	if (finding_is_of_order(finding))
		weigh_order(finding);
	else if (!standard)
		weigh(finding, SHOWN_SCORE, "a pattern asks for it");
	else if (i->write && !p->write)
		weigh(finding, 30,
		      is_predicted(finding) ? "a write would be lost" : "a write is lost");
	else
		weigh(finding, 15,
		      is_predicted(finding) ? "no serial order would give the result" :
					      "no serial order gives this result");
	if (p->present && finding->evidence.route.facts & FACT_EXAMINED)
		weigh_facts(finding);
	else if (p->present)
		weigh_shape(finding);
	if (is_predicted(finding))
		weigh_sharing(finding);
	else
		weigh_history(finding);
	vec_sort(&finding->reasons, by_weight);
	return standard && p->present && finding->score < SHOWN_SCORE;
}

/* 0 if they speak against it. */
static int facts_score(const struct finding *finding)
{
	struct finding copy = *finding;

	copy.score = 0;
	memset(&copy.reasons, 0, sizeof(copy.reasons));
	weigh_facts(&copy);
	vec_free(&copy.reasons);
	return copy.score > 0 ? copy.score : 0;
}

bool finding_has_grounds(const struct finding *finding)
{
	return facts_score(finding);
}

int finding_compare(const struct finding *left, const struct finding *right)
{
	const struct route *a = &left->evidence.route, *b = &right->evidence.route;
	int order = COMPARE(a->facts & FACT_EXAMINED, b->facts & FACT_EXAMINED);

	if (!order && a->facts & FACT_EXAMINED)
		order = COMPARE(facts_score(left), facts_score(right));
	if (!order)
		order = COMPARE(a->flags & ROUTE_KNOWN, b->flags & ROUTE_KNOWN);
	if (!order)
		order = COMPARE(shape_score(a), shape_score(b));
	return order ? order : COMPARE(b->flags & ROUTE_WAITS, a->flags & ROUTE_WAITS);
}
