// SPDX-License-Identifier: GPL-2.0
/* Starts the walks of flow/ for one record, and turns what they did into facts. */
#include <string.h>

#include "passage.h"

/* I's value is followed through this many frames above the one that holds P and I. */
#define FRAMES_ABOVE 2
/* For a value that is followed until it dies, which most do at once. */
#define BRIEF_BUDGET 6000

struct deed_fact {
	uint32_t deed, fact;
};

static const struct deed_fact before_i[] = {
	{ DID_DECIDE, FACT_DECIDES },  { DID_ACT_ON_IT, FACT_ACTS },
	{ DID_KEEP, FACT_KEEPS },      { DID_INDEX, FACT_INDEXES },
	{ DID_USE_STALE, FACT_STALE }, { DID_TAKE, FACT_RELOCKS },
	{ DID_WAKE, FACT_WAKES },      { DID_FLIP, FACT_FLIPS },
	{ DID_RELEASE, FACT_UNLOCKS }, { 0 },
};

static const struct deed_fact after_i[] = {
	{ DID_KEEP, FACT_KEEPS },
	{ DID_INDEX, FACT_INDEXES },
	{ DID_TEST_FRESH, FACT_TESTS },
	{ DID_USE_FRESH, FACT_USES },
	{ DID_TRUST_FRESH, FACT_TRUSTS },
	{ DID_COMPARE, FACT_COMPARES },
	{ DID_BRANCH_ON_BOTH, FACT_VALIDATES },
	{ DID_FAIL_ON_BOTH, FACT_ASSERTS },
	{ DID_RETRY, FACT_RETRIES },
	{ DID_MIX, FACT_MIXES },
	{ DID_REWRITE, FACT_REWRITES },
	{ DID_SETTLE, FACT_SETTLES },
	{ 0 },
};

static uint32_t facts_of(uint32_t deeds, const struct deed_fact *table)
{
	uint32_t facts = 0;

	for (; table->deed; table++)
		facts |= deeds & table->deed ? table->fact : 0;
	return facts;
}

void passage_init(struct passage *passage, const struct process *process,
		  const struct avio_rec_finding *rec)
{
	passage->process = process;
	passage->rec = rec;
	passage->held = NULL;
	for (int role = 0; role < AVIO_NR_ROLES; role++)
		stop_init(&passage->stops[role], process, rec, role);
}

static bool reads(const struct avio_finding_access *access)
{
	return !(access->flags & AVIO_ACCESS_WRITE);
}

static bool has_value_of(const struct avio_finding_access *access,
			 const struct avio_finding_access *p)
{
	return access->ip && access->addr == p->addr && access->size == p->size &&
	       p->size <= sizeof(p->value) && !(access->flags & AVIO_ACCESS_PENDING);
}

/* P's value, tainted in the bits that have changed by I. Any may have, if the values do not say. */
static struct value old_value(const struct avio_rec_finding *rec, struct walk *walk)
{
	const struct avio_finding_access *p = &rec->access[AVIO_P], *r = &rec->access[AVIO_R];
	const struct avio_finding_access *i = &rec->access[AVIO_I];
	struct value value = { .bits = UINT64_MAX, .taint = TAINT_DATA };
	const bool rereads = reads(i) && has_value_of(i, p) && i->value != p->value;

	if (p->size > sizeof(p->value))
		return value;
	value.base = BASE_NUMBER;
	value.offset = p->value;
	value.taint |= TAINT_COPY;
	value.unsure = p->flags & AVIO_ACCESS_WATCHED;
	if (rec->flags & AVIO_FINDING_PREDICTED || reads(r) || !has_value_of(r, p) ||
	    (r->value == p->value && !rereads && rec->nr_unchanged < rec->count))
		return value;
	walk->earlier = p->value;
	walk->later = r->value == p->value && rereads ? i->value : r->value;
	walk->has_later = true;
	value.bits = (p->value ^ walk->later) | (rereads ? p->value ^ i->value : 0);
	/* A count changes other bits each time. */
	if (walk->later - p->value + 1 <= 2 && value.bits && rec->count > 1 && value.bits != 1)
		value.bits = UINT64_MAX;
	return value;
}

/* Without a snapshot, the way to P is all that is known of the registers that name the locks. */
static void recover_registers(struct state *state, const struct passage *passage)
{
	const struct stop *p = &passage->stops[AVIO_P];
	struct state entered;
	struct walk walk;

	journey_afresh(&walk, &entered, passage->process, p);
	if (journey_enter(&walk, &entered, p, p->inner)) {
		entered.regs[RSP] = state->regs[RSP];
		memcpy(state->regs, entered.regs, sizeof(state->regs));
	}
	journey_end(&walk);
}

static void seed_locks(struct state *state, const struct passage *passage)
{
	const struct lockset *held = passage->held;

	if (held && held->n && !passage->stops[AVIO_P].snapshot)
		recover_registers(state, passage);
	for (size_t n = 0; held && n < held->n; n++)
		state->locks[state->nr_locks++] = (struct lock){ held->locks[n].word,
								 held->locks[n].runtime,
								 .held = true,
								 .surely_held = true,
								 .by_name = held->locks[n].by_name,
								 .seeded = true };
}

static bool walk_to_i(struct passage *passage, struct walk *walk, struct state *state)
{
	const struct stop *p = &passage->stops[AVIO_P], *i = &passage->stops[AVIO_I];
	const struct holder *holder = &passage->holder;
	const struct value old = old_value(passage->rec, walk);
	struct leg leg;

	for (size_t frame = p->inner;; frame++) {
		if (!journey_leg_after(walk, state, p, frame, reads(p->access) ? &old : NULL, &leg))
			return false;
		leg.origin = leg.from;
		if (frame == holder->p_frame)
			break;
		if (!journey_return(walk, state, p, frame, &leg))
			return false;
	}
	leg.goal = holder->to;
	if (!walk_leg(walk, &leg, state))
		return false;
	if (holder->jumps)
		return journey_descend(walk, state, i, &leg, holder->i_frame);
	return holder->i_frame == i->inner ||
	       journey_descend(walk, state, i, &leg, holder->i_frame - 1);
}

/* P's function has returned, and taken the location with it. */
static bool was_in_left_frame(const struct passage *passage)
{
	const struct stop *p = &passage->stops[AVIO_P];

	return passage->holder.p_frame && p->access->addr + RED_ZONE >= p->access->sp &&
	       p->access->addr < p->chain.at[passage->holder.p_frame].sp;
}

/* Round a loop there are too many ways to trust any one, unless the values agree with it. */
static bool is_borne_out(const struct passage *passage, const struct value *stored)
{
	const struct avio_finding_access *p = passage->stops[AVIO_P].access,
					 *i = passage->stops[AVIO_I].access;

	if (!has_value_of(i, p))
		return false;
	if (value_is_number(stored))
		return (stored->offset & size_mask(i->size)) == i->value;
	return stored->taint & TAINT_STEPPED && i->value != p->value &&
	       i->value - p->value + MAX_STEP <= 2 * MAX_STEP;
}

static uint32_t facts_at_i(const struct passage *passage, struct walk *walk,
			   const struct state *before)
{
	const struct avio_finding_access *i = passage->stops[AVIO_I].access;
	const struct value *addr = &walk->accessed.value;
	uint32_t facts = FACT_FOLLOWED;
	struct state state;

	state_copy(&state, before);
	journey_access(walk, &state, &passage->stops[AVIO_I]);
	if (value_is_sure(addr) && addr->offset - i->addr >= i->size &&
	    i->addr - addr->offset >= walk->accessed.size)
		return 0;
	if (!reads(i) && walk->stored.taint & TAINT_DATA &&
	    (passage->holder.route.flags & ROUTE_FORWARD || is_borne_out(passage, &walk->stored)))
		facts |= FACT_VALUE | (walk->stored.taint & TAINT_STEPPED ? FACT_STEPS : 0);
	if (addr->taint & TAINT_NEW || was_in_left_frame(passage))
		facts |= FACT_REBORN;
	if (before->always & DID_JOIN || (before->maybe & DID_JOIN && passage->rec->nr_blocked))
		facts |= FACT_JOINS;
	if (before->always & (DID_SWITCH | DID_IDLE) ||
	    (before->maybe & DID_IDLE && passage->rec->nr_blocked))
		facts |= FACT_MOVES_ON;
	return facts | facts_of(before->maybe | (state.maybe & DID_USE_STALE), before_i);
}

static uint32_t facts_after_i(const struct passage *passage, struct walk *walk, struct state *state)
{
	const struct stop *p = &passage->stops[AVIO_P], *i = &passage->stops[AVIO_I];
	const struct holder *holder = &passage->holder;
	const struct value fresh = { .taint = TAINT_FRESH };
	struct leg leg;
	size_t frame;

	journey_resume(walk, state, i);
	state->maybe = 0;
	state->always = 0;
	walk->deeds = 0;
	walk->budget = BRIEF_BUDGET;
	walk->passes_location = true;
	walk->needs_taint = true;
	walk->addr = i->access->addr;
	walk->size = i->access->size;
	for (frame = i->inner; frame < i->chain.n && frame <= holder->i_frame + FRAMES_ABOVE;
	     frame++) {
		if (!journey_leg_after(walk, state, i, frame, reads(i->access) ? &fresh : NULL,
				       &leg))
			break;
		if (frame >= holder->i_frame + holder->jumps &&
		    holder->p_frame + frame - holder->i_frame < p->chain.n)
			leg.origin = graph_node(
				leg.in.graph,
				p->chain.at[holder->p_frame + frame - holder->i_frame].addr);
		leg.goes_round = true;
		if (!journey_return(walk, state, i, frame, &leg))
			return facts_of(walk->deeds, after_i);
	}
	/* What the last function returns goes where it cannot be followed. */
	step_escape(state, &state->regs[RAX]);
	if (reads(i->access) && i->access->flags & AVIO_ACCESS_RMW)
		state_did(state, DID_REWRITE);
	return facts_of(walk->deeds | state->maybe, after_i);
}

uint32_t passage_follow(struct passage *passage)
{
	const struct avio_rec_finding *rec = passage->rec;
	const struct stop *p = &passage->stops[AVIO_P], *i = &passage->stops[AVIO_I];
	struct route *route = &passage->holder.route;
	uint32_t facts = 0;
	struct state state;
	struct walk walk;

	journey_from(&walk, &state, passage->process, p);
	seed_locks(&state, passage);
	/* A group's other members, and a pattern's P and I, need not be neighbours in this sense. */
	walk.passes_location = rec->group || rec->detector;
	walk.addr = p->access->addr > i->access->addr ? p->access->addr : i->access->addr;
	walk.size = !walk.passes_location;
	/* Between two rounds only a value matters that the thread itself carries over. */
	walk.needs_taint = !(route->flags & ROUTE_FORWARD);
	walk.skips_memory = walk.needs_taint;
	if (walk.needs_taint)
		walk.budget = BRIEF_BUDGET;
	if (walk_to_i(passage, &walk, &state) && journey_fits(&state, i))
		facts = facts_at_i(passage, &walk, &state);
	else if (walk.budget <= 0)
		facts = FACT_TOO_LONG;
	if (facts & FACT_FOLLOWED) {
		state_copy(&passage->at_i, &state);
		route->length = state.length;
		route->flags |= (state.maybe & DID_WAIT ? ROUTE_MAY_WAIT : 0) |
				(state.always & DID_WAIT ? ROUTE_WAITS : 0);
		if (route->flags & ROUTE_FORWARD)
			facts |= facts_after_i(passage, &walk, &state);
	}
	journey_end(&walk);
	return facts;
}

/* Without a member, any sum will do. */
static bool counts_on_from(const struct passage *passage, const struct cell *member)
{
	const struct stop *i = &passage->stops[AVIO_I];
	const size_t outer = i->inner + 1 < i->chain.n ? i->inner + 1 : i->inner;
	struct state state;
	struct walk walk;
	bool counts;

	journey_afresh(&walk, &state, passage->process, i);
	walk.carried = member;
	counts = journey_enter(&walk, &state, i, outer);
	if (counts)
		journey_access(&walk, &state, i);
	journey_end(&walk);
	return counts && (member ? walk.stored.taint & TAINT_STEPPED : walk.stored.summed);
}

bool passage_carries(const struct passage *passage)
{
	const struct stop *p = &passage->stops[AVIO_P], *i = &passage->stops[AVIO_I];
	bool returned = false, carries;
	struct state state;
	struct walk walk;
	struct value old;
	struct leg leg;

	if (p->inner == p->chain.n || i->inner == i->chain.n)
		return false;
	journey_from(&walk, &state, passage->process, p);
	old = old_value(passage->rec, &walk);
	walk.needs_taint = true;
	walk.budget = BRIEF_BUDGET;
	for (size_t frame = p->inner; frame < p->chain.n && frame <= p->inner + FRAMES_ABOVE;
	     frame++) {
		returned = journey_leg_after(&walk, &state, p, frame, &old, &leg) &&
			   journey_return(&walk, &state, p, frame, &leg);
		if (!returned)
			break;
	}
	/* Where it was returned to is not known without a snapshot, and the values have to tell. */
	carries = !p->snapshot && returned && state.regs[RAX].taint & TAINT_DATA &&
		  counts_on_from(passage, NULL);
	vec_for_each(member, &walk.kept)
		carries = carries || counts_on_from(passage, member);
	journey_end(&walk);
	return carries;
}
