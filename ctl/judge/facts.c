// SPDX-License-Identifier: GPL-2.0
/*
 * The stacks suggest that P and I are in one pass of the innermost call that holds
 * both. If the registers or the locks rule that out, they are in two rounds of a
 * loop further out, and only a value that is carried over can connect them.
 */
#include <stdlib.h>

#include "facts.h"
#include "passage.h"
#include "report/describe.h"

/* The loop is looked for this many calls further out. */
#define OUTER_FRAMES 2

static bool excludes(const struct lock *a, const struct lock *b)
{
	return a && b && !(a->shared && b->shared);
}

/* The thread made more accesses in between than a way without calls and loops has instructions. */
static bool is_too_busy(const struct passage *passage)
{
	const struct holder *holder = &passage->holder;

	return holder->route.flags & ROUTE_BRIEF && !holder->p_frame && !holder->i_frame &&
	       !holder->jumps && passage->rec->min_distance > 2 * (passage->at_i.longest + 1);
}

/* R cannot come while the thread keeps a lock that R needs. */
static bool is_locked_out(const struct passage *passage)
{
	const struct state *state = &passage->at_i;
	struct lockset at_i, at_r;

	if (state->maybe & (DID_CALL_BLIND | DID_WAIT) ||
	    passage->rec->flags & AVIO_FINDING_PREDICTED)
		return false;
	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		if (lock->held || lock->retaken)
			return false;
	}
	held_find(&at_r, passage->process, &passage->stops[AVIO_R]);
	if (!at_r.n)
		return false;
	/* So what it holds at I, it has held since P. */
	held_find(&at_i, passage->process, &passage->stops[AVIO_I]);
	for (const struct lock *lock = at_i.locks; lock < at_i.locks + at_i.n; lock++) {
		if (lock->by_name && value_is_number(&lock->word) &&
		    excludes(lock, held_lock(&at_r, &lock->word)))
			return true;
	}
	return false;
}

/*
 * P reads an address without the lock, and stores through it once it has the lock.
 * The module has seen R come before that lock was taken.
 */
static bool is_overtaken(const struct passage *passage, uint32_t facts)
{
	const struct state *state = &passage->at_i;
	struct lockset at_p, at_r;

	if (!(passage->rec->flags & AVIO_FINDING_OVERTAKEN) || !(facts & FACT_FOLLOWED) ||
	    !(state->maybe & DID_STORE_STALE) || state->nr_locks != 1 || state->locks->retaken ||
	    state->maybe & DID_WAIT)
		return false;
	held_find(&at_r, passage->process, &passage->stops[AVIO_R]);
	held_find(&at_p, passage->process, &passage->stops[AVIO_P]);
	return !at_p.n && excludes(state->locks, held_lock(&at_r, &state->locks->word));
}

static bool polls(const struct stop *stop)
{
	const struct place *at = stop->chain.at;
	struct graph *graph = stop->inner ? NULL : graph_at(at->image, at->addr);

	return graph && graph_route(graph, NO_NODE, graph_node(graph, at->addr)) & ROUTE_POLLS;
}

static bool follow_one_pass(struct passage *passage)
{
	struct route *route = &passage->holder.route;

	if (!(route->flags & ROUTE_FORWARD))
		return false;
	route->facts = passage_follow(passage);
	if (route->facts & FACT_FOLLOWED && (is_too_busy(passage) || is_locked_out(passage)))
		route->facts = 0;
	if (!route->facts)
		route->facts = FACT_OTHER_PASS;
	return !(route->facts & FACT_OTHER_PASS);
}

/* Leaves `holder` at the loop if a value is carried round it, and as it was otherwise. */
static void follow_rounds(struct passage *passage)
{
	const struct stop *p = &passage->stops[AVIO_P], *i = &passage->stops[AVIO_I];
	const struct holder first = passage->holder;
	struct holder *holder = &passage->holder;

	for (int n = 0; !(p->access->flags & AVIO_ACCESS_WRITE) && n <= OUTER_FRAMES; n++) {
		uint32_t facts = holder->route.flags & ROUTE_LOOPS ? passage_follow(passage) : 0;

		facts |= is_overtaken(passage, facts) ? FACT_OVERTAKEN : 0;
		if (facts & (FACT_VALUE | FACT_OVERTAKEN)) {
			holder->route.facts = facts;
			return;
		}
		if (holder->route.flags & ROUTE_LOOPS || !route_widen(holder, p, i))
			break;
	}
	*holder = first;
}

static struct passage *find_passage(const struct process *process,
				    const struct avio_rec_finding *rec)
{
	struct passage *passage = xalloc(sizeof(*passage));
	const struct stop *stops = passage->stops;

	passage_init(passage, process, rec);
	if (!rec->access[AVIO_P].ip ||
	    !route_find(&passage->holder, &stops[AVIO_P], &stops[AVIO_I]))
		passage->holder = (struct holder){ 0 };
	else if (!follow_one_pass(passage) && (rec->access[AVIO_I].flags & AVIO_ACCESS_WRITE ||
					       rec->flags & AVIO_FINDING_OVERTAKEN))
		follow_rounds(passage);
	return passage;
}

/* In a prediction, R's value says nothing. It is enough that I steps on from P. */
static bool may_lose_step(const struct avio_rec_finding *rec)
{
	const struct avio_finding_access *p = &rec->access[AVIO_P], *i = &rec->access[AVIO_I];

	if (!(rec->flags & AVIO_FINDING_PREDICTED))
		return rec->nr_undone;
	return i->flags & AVIO_ACCESS_WRITE && p->value && i->value != p->value &&
	       i->value - p->value + MAX_STEP <= 2 * MAX_STEP;
}

static uint32_t prediction_flags(const struct passage *passage)
{
	const struct avio_finding_access *i = &passage->rec->access[AVIO_I];
	const struct state *state = &passage->at_i;

	for (size_t n = 0; passage->holder.route.facts & FACT_FOLLOWED && n < state->nr_locks;
	     n++) {
		if (state->locks[n].inherited)
			return ROUTE_LEAVES_LOCK;
	}
	if (passage->rec->flags & AVIO_FINDING_EXITED &&
	    !process_data_at(passage->process, i->addr, i->time_ns))
		return ROUTE_MAY_REUSE;
	return 0;
}

struct route facts_find(const struct process *process, const struct avio_rec_finding *rec)
{
	struct passage *passage = find_passage(process, rec);
	struct route route = passage->holder.route;

	route.facts |= FACT_EXAMINED;
	if (rec->flags & AVIO_FINDING_PREDICTED)
		route.flags |= prediction_flags(passage);
	if (may_lose_step(rec) && !(route.facts & FACT_VALUE) && passage_carries(passage))
		route.facts |= FACT_CARRIED | FACT_STEPS;
	if (route.facts & FACT_FOLLOWED && rec->access[AVIO_R].ip && polls(&passage->stops[AVIO_R]))
		route.facts |= FACT_R_POLLS;
	free(passage);
	return route;
}

/* Where the thread goes on after the call at `spot`, in the process's addresses; or 0. */
static uint64_t return_address(const struct process *process, struct spot spot)
{
	struct instruction insn;

	if (!image_instruction(spot.image, spot.addr, &insn) || !insn.is_call)
		return 0;
	vec_for_each(module, &process->modules) {
		if (module->image == spot.image && !module->unmapped_ns)
			return module_bias(module) + spot.addr + insn.length;
	}
	return 0;
}

struct release facts_release(const struct process *process, const struct avio_rec_finding *rec)
{
	struct passage *passage = find_passage(process, rec);
	const struct state *state = &passage->at_i;
	struct release release = { 0 };
	struct lockset at_p;

	held_find(&at_p, process, &passage->stops[AVIO_P]);
	passage->held = &at_p;
	if (!(passage_follow(passage) & FACT_FOLLOWED))
		passage->at_i.nr_locks = 0;
	for (const struct lock *lock = state->locks;
	     !release.word && lock < state->locks + state->nr_locks; lock++) {
		if (!lock->released.addr || !(lock->seeded || lock->inherited))
			continue;
		release.word = value_is_number(&lock->word) ? lock->word.offset : 0;
		/* A call that takes the lock again, as a wait does, returns with it held. */
		if (!release.after && lock->taken.addr != lock->released.addr)
			release.after = return_address(process, lock->released);
	}
	free(passage);
	return release;
}

/* Whether a lock that is held at P is still held at I, and is the one to keep R out. */
static bool keeps_lock(struct passage *passage, const struct lockset *at_p)
{
	const struct state *state = &passage->at_i;
	bool keeps_any = false, drops_any = false, keeps_rs = false;
	struct lockset at_r;

	passage->held = at_p;
	if (!(passage_follow(passage) & FACT_FOLLOWED))
		return false;
	held_find(&at_r, passage->process, &passage->stops[AVIO_R]);
	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		const bool keeps = lock->seeded && !lock->released.addr;

		keeps_any |= keeps;
		keeps_rs |= keeps && held_lock(&at_r, &lock->word);
		drops_any |= lock->released.addr && (lock->seeded || lock->inherited);
	}
	/* Not all of R's locks can be proved, so one that is never let go is taken to be the right one. */
	return keeps_rs || (keeps_any && !drops_any);
}

bool facts_covered(const struct process *process, const struct avio_rec_finding *rec)
{
	struct passage *passage = find_passage(process, rec);
	const uint32_t facts = passage->holder.route.facts;
	struct lockset at_p = { 0 };
	bool covered;

	if (facts & FACT_FOLLOWED)
		held_find(&at_p, process, &passage->stops[AVIO_P]);
	covered = at_p.n && (!(facts & FACT_UNLOCKS) || keeps_lock(passage, &at_p));
	free(passage);
	return covered;
}

static const char *spot_location(struct spot spot)
{
	const struct frame frame = spot_frame(spot);

	return spot.image ? frame_location(&frame) : NULL;
}

/* One that R holds must have been released. Of any other, every way has to show it. */
static void find_dropped(struct finding *finding, const struct passage *passage,
			 const struct lockset *held)
{
	const struct state *state = &passage->at_i;
	struct dropped *dropped = &finding->dropped;

	for (const struct lock *lock = state->locks; lock < state->locks + state->nr_locks;
	     lock++) {
		const struct lock *at_i = held_lock(&held[AVIO_I], &lock->word);
		const bool guards = held_lock(&held[AVIO_R], &lock->word) && lock->seeded;

		if (!lock->released.addr || (!guards && !lock->inherited) ||
		    (dropped->present && !guards))
			continue;
		*dropped =
			(struct dropped){ true, lock_name(lock, passage->process, passage->stops),
					  spot_location(lock->released), .guards = guards };
		if (lock->retaken && (lock->surely_held || at_i))
			dropped->retaken = spot_location(lock->taken);
		else if (at_i && state->maybe & DID_TAKE)
			dropped->retaken = spot_location(at_i->taken);
	}
}

/* The snapshot starts at the stack pointer, and unoptimised code keeps variables below it. */
static void name_by_red_zone(struct variable *variable, struct passage *passage,
			     const struct lockset *held)
{
	for (int role = AVIO_NR_ROLES; role--;) {
		passage->stops[role].chain.red_zone = held[role].red_zone;
		if (variable->name == variable->storage)
			variable_name_by(variable, &passage->stops[role].chain);
	}
}

void facts_explain(struct finding *finding, const struct process *process,
		   const struct avio_rec_finding *rec)
{
	struct passage *passage = find_passage(process, rec);
	const uint32_t facts = passage->holder.route.facts;
	struct lockset held[AVIO_NR_ROLES];

	for (int role = 0; role < AVIO_NR_ROLES; role++)
		held_find(&held[role], process, &passage->stops[role]);
	name_by_red_zone(&finding->variable, passage, held);
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		for (const struct lock *lock = held[role].locks;
		     lock < held[role].locks + held[role].n; lock++)
			*vec_push(&finding->access[role].locks) =
				(struct held){ lock_name(lock, process, passage->stops),
					       value_is_number(&lock->word) ? lock->word.offset : 0,
					       spot_location(lock->taken), lock->shared };
		if (held[role].allocated.image && finding->variable.storage == intern("heap"))
			finding->variable.allocated = spot_location(held[role].allocated);
	}
	if (facts & (FACT_STALE | FACT_OVERTAKEN))
		finding->stale_use = spot_location(passage->at_i.stale_use);
	passage->held = &held[AVIO_P];
	if (facts & FACT_FOLLOWED && !(facts & FACT_OVERTAKEN) &&
	    passage_follow(passage) & FACT_FOLLOWED)
		find_dropped(finding, passage, held);
	free(passage);
}
