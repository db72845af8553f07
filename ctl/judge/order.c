// SPDX-License-Identifier: GPL-2.0
/* The module says that two accesses were unordered, or that locks form a cycle. Is that a bug? */
#include <stdlib.h>

#include "atomic.h"
#include "held.h"
#include "lib/text.h"
#include "order.h"
#include "whose.h"

const char *order_kind(const struct avio_rec_finding *rec)
{
	return intern(rec->detector == AVIO_DETECTOR_RACE    ? KIND_RACE :
		      rec->detector == AVIO_DETECTOR_LOCKSET ? KIND_LOCKSET :
							       KIND_LOCK_ORDER);
}

bool order_edge(struct avio_rec_finding *edge, const struct process *process,
		const struct avio_rec_finding *rec, unsigned int nr)
{
	const struct avio_rec_side *side = process_side(process, rec->finding, nr);

	if (rec->detector != AVIO_DETECTOR_LOCK_ORDER || !side)
		return false;
	*edge = (struct avio_rec_finding){ .rec = { AVIO_REC_FINDING, sizeof(*edge),
						    process->id } };
	edge->access[AVIO_I] = side->access;
	edge->stack[AVIO_I] = side->stack;
	return true;
}

/* The module ignores the locks of stdio, so a copy into a stream's buffer looks unguarded. */
static bool writes_for_libc(const struct process *process, const struct avio_rec_finding *rec,
			    enum avio_role role)
{
	struct chain chain;
	size_t n = 0;

	if (!(rec->access[role].flags & AVIO_ACCESS_WRITE))
		return false;
	trace_access(&chain, process, rec, role, true);
	while (n < chain.n && runtime_code(&chain.at[n])->kind != CODE_USER)
		n++;
	if (n == chain.n)
		return true;
	return n && runtime_code(&chain.at[n - 1])->kind != CODE_ON_DATA &&
	       !libc_lends_data(image_callee_at(chain.at[n].image, chain.at[n].addr));
}

bool order_is_runtimes(const struct process *process, const struct avio_rec_finding *rec,
		       enum avio_role role, const struct runtime **runtime)
{
	return is_runtimes(process, rec, role, runtime) || writes_for_libc(process, rec, role);
}

/* The module does not know a lock that was taken before the process had a second thread. */
static bool code_shows_common_lock(const struct process *process,
				   const struct avio_rec_finding *rec)
{
	struct stop *stop = xalloc(sizeof(*stop));
	struct lockset held[AVIO_NR_ROLES];

	for (int role = AVIO_R; role <= AVIO_I; role++) {
		stop_init(stop, process, rec, role);
		held_find(&held[role], process, stop);
	}
	free(stop);
	for (const struct lock *lock = held[AVIO_R].locks;
	     lock < held[AVIO_R].locks + held[AVIO_R].n; lock++) {
		const struct lock *other = held_lock(&held[AVIO_I], &lock->word);

		if (other && (value_is_number(&lock->word) || lock->runtime) &&
		    !(lock->shared && other->shared))
			return true;
	}
	return false;
}

static const char *why_pair_hidden(const struct process *process,
				   const struct avio_rec_finding *rec,
				   const struct runtime **runtime)
{
	if (order_is_runtimes(process, rec, AVIO_R, runtime) ||
	    (!(rec->flags & AVIO_FINDING_FREES) &&
	     order_is_runtimes(process, rec, AVIO_I, runtime)) ||
	    is_runtimes_variable(process, &rec->access[AVIO_I]) || is_one_stack(rec))
		return intern("runtime");
	if (race_may_be_atomic(process, rec))
		return intern("atomic");
	return rec->detector == AVIO_DETECTOR_LOCKSET && code_shows_common_lock(process, rec) ?
		       intern("guarded") :
		       NULL;
}

/* Any compare-and-swap from zero looks like taking a lock. Only the names say that it would wait. */
static bool waits(const struct process *process, const struct avio_rec_finding *edge)
{
	static const char *const waiting[] = { "*[Ll]ock*",  "*LOCK*",	    "*[Aa]cquire*",
					       "*[Mm]utex*", "*_critical*", NULL };
	static const char *const trying[] = { "*[Tt]ry*", "*_test_*", NULL };
	struct chain chain;
	bool is_lock = false;

	trace_access(&chain, process, edge, AVIO_I, true);
	if (runtime_code(chain.at)->kind == CODE_MACHINERY)
		return true;
	for (const struct place *place = chain.at; place < chain.at + chain.n && place->image;
	     place++) {
		const struct frames *frames = image_frames(place->image, place->addr);

		vec_for_each(frame, frames) {
			const char *name = frame->function ? frame->function : "";

			if (matches_any(name, trying))
				return false;
			is_lock |= matches_any(name, waiting);
			if (!frame->system && !frame->inlined)
				return is_lock;
		}
	}
	return is_lock;
}

/* A home-made lock counts once it has been seen to be released. */
static bool is_sure(const struct avio_rec_side *side, const struct avio_rec_side *next)
{
	for (unsigned int i = 0; i < next->nr_held && i < AVIO_MAX_HELD; i++) {
		if (!AVIO_LOCK_ADDRESS(next->held[i] ^ side->taken))
			return !(next->held[i] & side->taken & AVIO_LOCK_UNSURE);
	}
	return false;
}

static const char *why_cycle_hidden(const struct process *process,
				    const struct avio_rec_finding *rec)
{
	struct avio_rec_finding *edge = xalloc(sizeof(*edge));
	bool is_real = true, has_user = false;
	unsigned int nr = 0;

	for (; order_edge(edge, process, rec, nr); nr++) {
		const struct avio_rec_side *next = process_side(process, rec->finding, nr + 1);
		struct chain chain;
		struct frame at;
		const char *via;

		is_real &= waits(process, edge) &&
			   is_sure(process_side(process, rec->finding, nr),
				   next ? next : process_side(process, rec->finding, 0));
		trace_access(&chain, process, edge, AVIO_I, true);
		has_user |= user_frame(&chain, &at, &via) || !finding_stack(edge, AVIO_I);
	}
	free(edge);
	if (!is_real || nr < 2)
		return intern("lock-free");
	return has_user ? NULL : intern("runtime");
}

const char *order_why_hidden(const struct process *process, const struct avio_rec_finding *rec,
			     const struct runtime **runtime)
{
	*runtime = NULL;
	return rec->detector == AVIO_DETECTOR_LOCK_ORDER ? why_cycle_hidden(process, rec) :
							   why_pair_hidden(process, rec, runtime);
}

static const char *name_of(uint64_t word, const struct process *process, const struct stop *stops)
{
	return lock_name(&(struct lock){ .word = value_number(AVIO_LOCK_ADDRESS(word)) }, process,
			 stops);
}

/* The code may have shown some of them already, and where they were taken. */
static void add_held(struct access *access, const struct avio_rec_side *side, uint64_t wanted,
		     const struct process *process, const struct stop *stops)
{
	struct access seen = { 0 };

	for (unsigned int i = 0; side && i < side->nr_held && i < AVIO_MAX_HELD; i++) {
		const uint64_t word = side->held[i], address = AVIO_LOCK_ADDRESS(word);
		struct held held = { NULL, address, NULL, word & AVIO_LOCK_SHARED };

		vec_for_each(known, &access->locks) {
			if (known->address == address)
				held = *known;
		}
		if (!held.name && word & AVIO_LOCK_UNSURE && address != AVIO_LOCK_ADDRESS(wanted))
			continue;
		held.name = name_of(word, process, stops);
		*vec_push(&seen.locks) = held;
	}
	if (seen.locks.n) {
		vec_free(&access->locks);
		access->locks = seen.locks;
	}
}

static void init_stops(struct stop *stops, const struct process *process,
		       const struct avio_rec_finding *rec)
{
	for (int role = 0; role < AVIO_NR_ROLES; role++)
		stop_init(&stops[role], process, rec, role);
}

static void add_edge_locks(struct finding *finding, const struct process *process,
			   const struct avio_rec_finding *rec, struct stop *stops)
{
	struct avio_rec_finding *edge = xalloc(sizeof(*edge));
	const size_t n = finding->edges.n;

	for (unsigned int nr = 0; nr < n && order_edge(edge, process, rec, nr); nr++) {
		const struct avio_rec_side *side = process_side(process, rec->finding, nr);
		const struct avio_rec_side *next =
			process_side(process, rec->finding, (nr + 1) % n);
		struct access *access = &finding->edges.v[nr];

		/* The thread that holds a lock may have the only pointer that names it. */
		edge->access[AVIO_R] = next->access;
		edge->stack[AVIO_R] = next->stack;
		init_stops(stops, process, edge);
		access->address = AVIO_LOCK_ADDRESS(side->taken);
		access->lock = name_of(side->taken, process, stops);
		add_held(access, side, process_side(process, rec->finding, (nr + n - 1) % n)->taken,
			 process, stops);
	}
	free(edge);
}

void order_add_locks(struct finding *finding, const struct process *process,
		     const struct avio_rec_finding *rec)
{
	struct stop *stops = xalloc(AVIO_NR_ROLES * sizeof(*stops));

	if (finding->edges.n) {
		add_edge_locks(finding, process, rec, stops);
	} else {
		init_stops(stops, process, rec);
		for (int role = AVIO_R; role <= AVIO_I; role++)
			add_held(&finding->access[role],
				 process_side(process, rec->finding, role - AVIO_R), 0, process,
				 stops);
	}
	free(stops);
}
