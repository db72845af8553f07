// SPDX-License-Identifier: GPL-2.0
/*
 * A finding needs a reason to think that the code relies on P and I being atomic,
 * and none to think that it expects R. Each is a fact from flow/, so that what a
 * report says of it is true.
 */
#include "weigh.h"

/* P and I are close if no more functions than this are left and entered between them, */
#define CLOSE_HOPS 2
/* and the shortest way has no more instructions than this. */
#define CLOSE_LENGTH 200
#define HARMLESS (-60)

struct view {
	struct finding *finding;
	const struct route *route;
	const struct access *p, *r, *i;
	uint32_t facts;
	bool is_close; /* by the above */
	bool is_tight; /* close, and in one function */
	bool waits;
};

struct ground {
	int weight;
	const char *text;
};

static bool has(const struct view *view, uint32_t facts)
{
	return view->facts & facts;
}

static const char *within(const struct view *view)
{
	return view->route->within ? view->route->within : "a function";
}

/* Code that takes a lock again has thought of others, and mostly starts afresh. */
static bool is_near(const struct view *view)
{
	return view->is_close && !has(view, FACT_RELOCKS);
}

/* Over a long way almost everything depends on something, so the test must be shown to matter. */
static bool is_checked(const struct view *view)
{
	return has(view, FACT_DECIDES) && (has(view, FACT_FLIPS) || view->is_tight ||
					   is_near(view) || is_predicted(view->finding));
}

static struct ground ground_of_lost_write(const struct view *view)
{
	const bool same = !is_predicted(view->finding) && view->r->size == view->i->size &&
			  view->r->value == view->i->value;

	if (has(view, FACT_VALUE))
		return (struct ground){ 45, "the value written is computed from the one read" };
	/* To set a flag twice is harmless, unless each thread has worked for a while as its only owner. */
	if (is_checked(view) && (has(view, FACT_ACTS) || !same || !view->is_close))
		return (struct ground){ 30, "a test of the value read decides on the write" };
	/* Where a pointer is overwritten with something smaller, the memory has a new use. */
	if (has(view, FACT_STALE) && view->i->size >= view->p->size)
		return (struct ground){
			25, "the value read is used as an address after a lock is taken"
		};
	if (has(view, FACT_KEEPS | FACT_INDEXES) && view->is_close)
		return (struct ground){ 20, "the value read is kept, and then replaced" };
	return (struct ground){ 0 };
}

static struct ground ground_of_two_reads(const struct view *view)
{
	const bool checks_again = has(view, FACT_RELOCKS) && !has(view, FACT_TRUSTS);

	if (has(view, FACT_ASSERTS))
		return (struct ground){ 40, "the program can end if the two values differ" };
	if (has(view, FACT_STALE) && !has(view, FACT_COMPARES))
		return (struct ground){
			40, "the first value is used as an address after a lock is taken"
		};
	if (is_checked(view) && has(view, FACT_USES) && !checks_again)
		return (struct ground){ 40, "the first value is tested, and the second is used" };
	if (has(view, FACT_INDEXES) && has(view, FACT_USES) && is_near(view))
		return (struct ground){
			35, "the first value gives an address or a size, and the second is used too"
		};
	if (view->is_tight && (has(view, FACT_MIXES | FACT_COMPARES) ||
			       (has(view, FACT_KEEPS) && has(view, FACT_USES | FACT_TESTS) &&
				!has(view, FACT_REWRITES))))
		return (struct ground){ 35, "both values are used" };
	return (struct ground){ 0 };
}

/* No value flows from a write, so all that ties I to it is that it follows so soon. */
static struct ground ground_after_write(const struct view *view)
{
	if (!view->is_close || (!view->i->write && !has(view, FACT_USES | FACT_TESTS)))
		return (struct ground){ 0 };
	/* It makes a write that needs no lock, and then goes on to other work under one. */
	if (!view->is_tight && has(view, FACT_RELOCKS) &&
	    (!has(view, FACT_UNLOCKS) || view->p->flags & AVIO_ACCESS_LOCKED))
		return (struct ground){ 0 };
	return (struct ground){
		view->is_tight ? 35 : 25,
		view->i->write ? "the second write follows closely on the first" :
				 "the thread reads back what it has just written, and uses it"
	};
}

static struct ground ground(const struct view *view)
{
	if (view->p->write)
		return ground_after_write(view);
	return view->i->write ? ground_of_lost_write(view) : ground_of_two_reads(view);
}

/* Whoever has changed a count under a lock must test it there: later it may be another's doing. */
static bool changes_count(const struct view *view)
{
	return view->p->write && !(view->p->flags & AVIO_ACCESS_LOCKED) &&
	       (view->p->flags & AVIO_ACCESS_RMW || view->r->value + 1 == view->p->value);
}

static const char *excuse_for_reading(const struct view *view)
{
	if (has(view, FACT_RETRIES))
		return "the two values are compared, and a difference means a retry";
	if (has(view, FACT_SETTLES))
		return "a locked instruction follows the read, and works on the value that is there by then";
	if (view->route->flags & ROUTE_POLLS && has(view, FACT_TESTS))
		return "the read is in a loop that spins or waits for a change";
	if (!changes_count(view) && has(view, FACT_RELOCKS) && has(view, FACT_TESTS) &&
	    !has(view, FACT_USES | FACT_STALE | FACT_ASSERTS))
		return "the thread takes a lock and checks again";
	if (view->p->write && !view->finding->group && has(view, FACT_REWRITES))
		return "the read starts an update of its own";
	return NULL;
}

static const char *excuse_for_writing(const struct view *view)
{
	const struct finding *finding = view->finding;

	if (finding->group)
		return NULL;
	if (!view->p->write && finding->count && finding->evidence.nr_unchanged >= finding->count &&
	    view->r->size == view->i->size && view->r->value == view->i->value)
		return "both threads write the value that is there already";
	if (!view->p->write)
		return NULL;
	if (view->p->flags & AVIO_ACCESS_LOCKED)
		return "the first write is a locked one, which is meant to be seen";
	if (has(view, FACT_WAKES))
		return "the thread wakes another after the first write, which is meant to be seen";
	if (has(view, FACT_R_POLLS))
		return "the other thread reads in a loop that spins or waits for a change";
	return NULL;
}

static const char *excuse(const struct view *view)
{
	if (has(view, FACT_REBORN))
		return "the memory was freed and reused in between";
	if (has(view, FACT_VALUE))
		return NULL;
	if (has(view, FACT_JOINS))
		return "the thread has others do its work in between, and waits for them";
	if (has(view, FACT_MOVES_ON))
		return "the thread turns to other work in between";
	return view->i->write ? excuse_for_writing(view) : excuse_for_reading(view);
}

static void weigh_one_pass(const struct view *view)
{
	const struct ground reason = ground(view);
	const char *harmless = excuse(view);
	struct finding *finding = view->finding;

	if (reason.weight)
		weigh(finding, reason.weight, reason.text);
	if (reason.weight && view->is_tight && view->route->flags & ROUTE_ALWAYS)
		weigh(finding, 10,
		      internf("one call of %s makes both accesses, and the second never runs without the first",
			      within(view)));
	else if (reason.weight)
		weigh(finding, 0, internf("one call of %s makes both accesses", within(view)));
	if (harmless)
		weigh(finding, HARMLESS, harmless);
	else if (!reason.weight)
		weigh(finding, -30,
		      view->p->write ?
			      "nothing ties the second access to the first" :
			      "nothing that follows was found to rest on the part of the first value that changed");
	if (view->waits)
		weigh(finding, -20, "the thread waits for another in between, as in a hand-over");
}

static const char *why_apart(const struct view *view)
{
	if (has(view, FACT_OTHER_PASS))
		return internf(
			"the registers or the locks show that the two accesses are from different passes through %s",
			within(view));
	if (has(view, FACT_TOO_LONG))
		return "the way from one access to the other is too long to follow";
	if (view->route->flags & ROUTE_LOOPS)
		return internf("the two accesses are in different rounds of a loop in %s",
			       within(view));
	if (view->route->flags & ROUTE_KNOWN)
		return internf("the two accesses are in different calls of %s", within(view));
	return "no call is known to hold both accesses";
}

void weigh_facts(struct finding *finding)
{
	const struct route *route = &finding->evidence.route;
	const uint64_t hops = (uint64_t)route->returns + route->calls;
	const struct view view = {
		finding,
		route,
		&finding->access[AVIO_P],
		&finding->access[AVIO_R],
		&finding->access[AVIO_I],
		route->facts,
		.is_close = hops <= CLOSE_HOPS && route->length <= CLOSE_LENGTH,
		.is_tight = !hops && route->length <= CLOSE_LENGTH,
		.waits = route->flags & ROUTE_WAITS ||
			 (route->flags & ROUTE_MAY_WAIT &&
			  finding->evidence.nr_blocked > finding->count / 2),
	};
	const bool counts =
		has(&view, FACT_STEPS) &&
		(is_predicted(finding) ? has(&view, FACT_CARRIED) : loses_steps(finding));

	if (counts)
		weigh(finding, has(&view, FACT_CARRIED) ? 35 : 15,
		      is_predicted(finding) ?
			      "the value read is put away, and the write counts on from there" :
			      "the values show a counter that loses a step");
	if (has(&view, FACT_FOLLOWED) && route->flags & ROUTE_FORWARD)
		weigh_one_pass(&view);
	else if (has(&view, FACT_OVERTAKEN))
		weigh(finding, 40,
		      "an address is read before the lock is taken, and used under it after the other thread has replaced it");
	else if (has(&view, FACT_VALUE))
		weigh(finding, 25,
		      internf("the value written is computed from the one read, in an earlier round of a loop in %s",
			      within(&view)));
	else if (!counts)
		weigh(finding, -30, why_apart(&view));
}
