// SPDX-License-Identifier: GPL-2.0
/* Cycles of locks against a search of all ways, and locksets against their definition. */
#include "engine.h"
#include "ktap.h"

#define NR_PROGRAMS 4000
#define NR_THREADS 3
#define NR_NESTS 5
#define MAX_DEPTH 3

struct edge {
	unsigned int held; /* a bit for each lock */
	unsigned int taken;
};

static struct edge edges[NR_NESTS * MAX_DEPTH];
static unsigned int nr_edges;

/* Can further threads, which hold none of `busy`, lead from `wanted` back to a lock in `first`? */
static bool closes(unsigned int first, unsigned int busy, unsigned int wanted)
{
	for (const struct edge *edge = edges; edge < edges + nr_edges; edge++) {
		if (edge->held & 1U << wanted && !(edge->held & busy) &&
		    (first & 1U << edge->taken || closes(first, busy | edge->held, edge->taken)))
			return true;
	}
	return false;
}

static bool can_deadlock(void)
{
	for (const struct edge *edge = edges; edge < edges + nr_edges; edge++) {
		if (closes(edge->held, edge->held, edge->taken))
			return true;
	}
	return false;
}

static void take_nest(unsigned int thread)
{
	unsigned int held = 0;

	for (unsigned int depth = 1 + pick(MAX_DEPTH); depth; depth--) {
		const unsigned int lock = pick(NR_LOCKS);

		if (held & 1U << lock)
			continue;
		if (held)
			edges[nr_edges++] = (struct edge){ held, lock };
		engine_lock(thread, lock);
		held |= 1U << lock;
	}
	for (unsigned int lock = 0; lock < NR_LOCKS; lock++) {
		if (held & 1U << lock)
			engine_unlock(thread, lock);
	}
}

static void check_cycles(void)
{
	unsigned int nr_wrong = 0, nr_deadlocks = 0, nr_long = 0;

	for (unsigned int seed = 1; seed <= NR_PROGRAMS; seed++) {
		engine_start(AVIO_F_LOCK_ORDER, seed);
		engine.site = 1;
		nr_edges = 0;
		for (int nest = 0; nest < NR_NESTS; nest++)
			take_nest(pick(NR_THREADS));
		nr_wrong += can_deadlock() != !!engine.nr_cycles;
		nr_deadlocks += can_deadlock();
		nr_long += engine.cycle_length > 2;
		engine_end();
	}
	ktap_eq(nr_wrong, 0, "a cycle is reported just if the threads could deadlock");
	ktap_check(nr_deadlocks > NR_PROGRAMS / 20 && nr_deadlocks < NR_PROGRAMS / 2 && nr_long,
		   "%u programs could, and %u took more than two locks for it", nr_deadlocks,
		   nr_long);
}

/* Threads take turns to write, each under some locks. The first must hold one, or it initialises. */
static bool is_lockset_right(unsigned int seed, unsigned int *nr_unguarded)
{
	unsigned int common = (1U << NR_LOCKS) - 1;

	engine_start(AVIO_F_LOCKSET, seed);
	for (unsigned int turn = 0; turn < 4; turn++) {
		const unsigned int thread = turn % NR_THREADS;
		const unsigned int held = pick(1U << NR_LOCKS) | !turn;

		for (unsigned int lock = 0; lock < NR_LOCKS; lock++) {
			if (held & 1U << lock)
				engine_lock(thread, lock);
		}
		engine_access(thread, DATA_ADDR, sizeof(u32), true);
		for (unsigned int lock = 0; lock < NR_LOCKS; lock++) {
			if (held & 1U << lock)
				engine_unlock(thread, lock);
		}
		common &= held;
	}
	engine_end();
	*nr_unguarded += !common;
	return engine.nr_locksets == !common;
}

int main(void)
{
	unsigned int nr_wrong = 0, nr_unguarded = 0;

	check_cycles();
	for (unsigned int seed = 1; seed <= NR_PROGRAMS; seed++)
		nr_wrong += !is_lockset_right(seed, &nr_unguarded);
	ktap_eq(nr_wrong, 0, "data is reported, once, just if no lock is common to its writes");
	ktap_check(nr_unguarded > NR_PROGRAMS / 10 && nr_unguarded < NR_PROGRAMS * 9 / 10,
		   "that was so in %u of %d programs", nr_unguarded, NR_PROGRAMS);
	ktap_eq(heap_bytes, 0, "all memory is freed");
	return ktap_done();
}
