// SPDX-License-Identifier: GPL-2.0
/*
 * The first release's reports have no facts, only the shape of the route and the
 * values. They keep the scores that they had.
 */
#include <string.h>

#include "weigh.h"

/* P and I are close if no more functions than this are left and entered between them. */
#define CLOSE_HOPS 2
/* A finding that changed its address this often is on a buffer rather than a variable. */
#define BULK_MOVES 8
/* Code without a call or a loop makes fewer accesses than this. */
#define BRIEF_ACCESSES 200

static bool rereads(const struct finding *finding)
{
	return !finding->access[AVIO_I].write;
}

int shape_score(const struct route *route)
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

void weigh_shape(struct finding *finding)
{
	weigh_route(finding);
	weigh_memory(finding);
}
