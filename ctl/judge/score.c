// SPDX-License-Identifier: GPL-2.0
/*
 * How likely a finding is to be a bug, and why.
 *
 * Code assumes atomicity within an operation, and expects change between two. So
 * most of the weight is on the route from P to I, and how often a finding recurs
 * counts for little: a bug under load recurs too. Documentation/ranking.md lists
 * the weights, and `make accuracy` measures them.
 */
#include <string.h>

#include "lib/text.h"
#include "report/report.h"
#include "score.h"

/* Below this a finding is routine. Any case reaches it in one short call, and none in two. */
#define SHOWN_SCORE 40
/* P and I are close if no more functions than this are left and entered between them. */
#define CLOSE_HOPS 2
/* A finding that changed its address this often is on a buffer rather than a variable. */
#define BULK_MOVES 8
#define SMALL_NUMBER 8
#define RARE_ONE_IN 100
/* Code without a call or a loop makes fewer accesses than this. */
#define BRIEF_ACCESSES 200

static void weigh(struct finding *finding, int weight, const char *text)
{
	finding->score += weight;
	*vec_push(&finding->reasons) =
		(struct reason){ text, weight < 0 ? -weight : weight, weight < 0 };
}

static bool rereads(const struct finding *finding)
{
	return !finding->access[AVIO_I].write;
}

/* One step between small numbers may be chance. */
static bool loses_steps(const struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;

	return evidence->nr_undone > evidence->nr_sampled / 3 &&
	       (evidence->nr_undone > 1 || finding->access[AVIO_P].value >= SMALL_NUMBER);
}

static int shape_score(const struct route *route)
{
	const uint64_t hops = (uint64_t)route->returns + route->calls;
	const int always = route->flags & ROUTE_ALWAYS ? 10 : 0;

	if (!(route->flags & ROUTE_KNOWN))
		return 0;
	if (!(route->flags & ROUTE_FORWARD))
		return -30;
	if (hops > CLOSE_HOPS)
		return always;
	return always + (hops ? 25 : 35);
}

int route_compare(const struct route *a, const struct route *b)
{
	int order = COMPARE(a->flags & ROUTE_KNOWN, b->flags & ROUTE_KNOWN);

	if (!order)
		order = COMPARE(shape_score(a), shape_score(b));
	return order ? order : COMPARE(b->flags & ROUTE_WAITS, a->flags & ROUTE_WAITS);
}

static const char *shape_text(const struct route *route)
{
	const char *function = route->within ? route->within : "a function";
	const uint64_t hops = (uint64_t)route->returns + route->calls;

	if (route->flags & ROUTE_LOOPS)
		return internf("the two accesses are in different rounds of a loop in %s",
			       function);
	if (!(route->flags & ROUTE_FORWARD))
		return internf("the two accesses are in different calls of %s", function);
	return internf(
		"one call of %s makes both accesses%s%s", function,
		hops > CLOSE_HOPS ? ", though far apart" : "",
		route->flags & ROUTE_ALWAYS ? ", and the second never runs without the first" : "");
}

static void weigh_route(struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;
	const struct route *route = &evidence->route;
	const struct frame *p = &finding->access[AVIO_P].at, *i = &finding->access[AVIO_I].at;

	if (route->flags & ROUTE_BRIEF && !route->returns && !route->calls &&
	    evidence->min_distance > BRIEF_ACCESSES)
		weigh(finding, -30,
		      "too much ran between the two accesses for them to be in one pass");
	else if (route->flags & ROUTE_KNOWN)
		weigh(finding, shape_score(route), shape_text(route));
	else if (p->function && p->function == i->function && p->line < i->line)
		weigh(finding, 25, internf("both accesses are in %s", p->function));
	if (p->module == i->module && p->offset == i->offset && p->offset)
		weigh(finding, -10, "one instruction meets itself");
	if (route->flags & ROUTE_POLLS && rereads(finding))
		weigh(finding, -30, "the read is in a loop that spins or waits for a change");
	if (loses_steps(finding))
		return;
	if (route->flags & ROUTE_WAITS ||
	    (route->flags & ROUTE_MAY_WAIT && evidence->nr_blocked > finding->count / 2))
		weigh(finding, -20, "the thread waits for another in between, as in a hand-over");
}

static bool changes_shape(const struct finding *finding)
{
	const struct access *p = &finding->access[AVIO_P], *i = &finding->access[AVIO_I];

	/* A group has several variables, and memcpy picks its own widths. */
	return !finding->group && !p->via && !i->via &&
	       (p->address != i->address || p->size != i->size);
}

static void weigh_memory(struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;
	const struct route *route = &evidence->route;
	const char *storage = finding->variable.storage;
	const bool tight = route->flags & ROUTE_FORWARD && !route->returns && !route->calls &&
			   !(route->flags & ROUTE_MAY_WAIT);

	if (loses_steps(finding)) {
		weigh(finding, 45, "the values show a counter that loses a step");
		return;
	}
	if (tight)
		return;
	if (evidence->nr_moved >= BULK_MOVES && evidence->nr_moved > finding->count / 2)
		weigh(finding, -15, "it moves from address to address, like data in a buffer");
	if (storage && strcmp(storage, "global") != 0 && changes_shape(finding))
		weigh(finding, -20,
		      "the accesses differ in shape, as when memory is freed and reused");
}

static void weigh_history(struct finding *finding)
{
	const struct evidence *evidence = &finding->evidence;
	const struct training *training = &finding->training;
	const struct site *site = &finding->access[AVIO_I].site;

	if (evidence->flags & AVIO_FINDING_CREATED)
		weigh(finding, -30, "the first access came before the other thread was started");
	if (evidence->nr_unchanged >= finding->count && finding->count)
		weigh(finding, -10, "the other thread wrote the value that was there already");
	if (site->interleaved && site->pairs / site->interleaved >= RARE_ONE_IN)
		weigh(finding, 5,
		      internf("it is rare here, at %s in %s", text_count(site->interleaved),
			      text_count(site->pairs)));
	if (training->interleaved_runs)
		weigh(finding, -10, "it happened in a good run too");
	else if (training->pairs >= INVARIANT_PAIRS && !training->interleaved)
		weigh(finding, 10, "it never happened in training");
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
	if (!standard)
		weigh(finding, SHOWN_SCORE, "a pattern asks for it");
	else if (i->write && !p->write)
		weigh(finding, 30, "a write is lost");
	else
		weigh(finding, 15, "no serial order gives this result");
	if (p->present) {
		weigh_route(finding);
		weigh_memory(finding);
	}
	weigh_history(finding);
	vec_sort(&finding->reasons, by_weight);
	return standard && p->present && finding->score < SHOWN_SCORE;
}
