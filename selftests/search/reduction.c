// SPDX-License-Identifier: GPL-2.0
/*
 * On seeded random programs, the reducing searches reach exactly the final states that
 * plain enumeration reaches. AVIO_LONG=1 tries many more; a number as argument tries one seed.
 */
#include "ktap.h"
#include "search/search.h"
#include "simulator.h"

/* A program with more schedules than this is left out. */
#define MAX_ENUMERATED 3000
#define NR_SHARDS 3
#define NR_SEARCHES 4
/* Words 0 to 2 are data, and these are the rest. */
#define FLAG 3
#define MUTEX 4
/* Themes from this one on make their calls through the shim. */
#define FIRST_SHIMMED 5
#define NR_THEMES 9

struct outcome {
	struct map states;
	const struct map *others; /* the reference's states; or NULL */
	uint64_t nr_runs, nr_strays;
	uint32_t limits;
	bool deadlocks;
};

struct generator {
	uint64_t state;
	struct sim_op *op;
};

static unsigned int below(struct generator *g, unsigned int n)
{
	g->state = avio_mix(g->state, 1);
	return g->state % n;
}

static void emit(struct generator *g, enum sim_opcode opcode, unsigned int word, unsigned int arg)
{
	*g->op++ = (struct sim_op){ opcode, word, arg };
}

static void emit_access(struct generator *g)
{
	static const enum sim_opcode kinds[] = { LOAD, LOAD,	   STORE, SET,
						 ADD,  ATOMIC_ADD, CAS,	  LOAD_PAIR };
	const enum sim_opcode opcode = kinds[below(g, ARRAY_SIZE(kinds))];
	const unsigned int word = below(g, 3);

	emit(g, opcode, opcode == LOAD_PAIR ? 0 : word, 1 + below(g, 2));
}

/* Each program dwells on one way to synchronise, so that its threads meet there. */
static void emit_statement(struct generator *g, unsigned int theme, unsigned int thread)
{
	const unsigned int mutex = below(g, 2);
	const bool nested = !below(g, 3), passive = thread == 1 || (thread > 2 && below(g, 2));

	switch (below(g, theme < FIRST_SHIMMED ? 2 : 4) ? theme : 0) {
	case 1:
		emit(g, LOCK, MUTEX + mutex, 0);
		if (nested)
			emit(g, LOCK, MUTEX + !mutex, 0);
		emit_access(g);
		if (nested)
			emit(g, UNLOCK, MUTEX + !mutex, 0);
		emit(g, UNLOCK, MUTEX + mutex, 0);
		break;
	case 2:
		emit(g, passive ? SPIN : SET, FLAG, thread);
		break;
	case 3:
		if (!passive)
			emit(g, SET, FLAG, below(g, 2));
		emit(g, passive ? WAIT + nested : WAKE, FLAG, 0);
		break;
	case 5:
		emit(g, nested ? TRY_LOCK : CALL_LOCK, MUTEX, 0);
		if (nested)
			emit(g, SKIP, 0, 2);
		emit_access(g);
		emit(g, CALL_UNLOCK, MUTEX, 0);
		break;
	case 6:
		emit(g, mutex ? WRITE_LOCK : READ_LOCK, MUTEX, 0);
		emit_access(g);
		emit(g, mutex ? CALL_UNLOCK : READ_UNLOCK, MUTEX, 0);
		break;
	case 7:
		emit(g, passive ? SEM_WAIT : SEM_POST, FLAG, 0);
		emit_access(g);
		break;
	case 8:
		emit(g, CALL_LOCK, MUTEX, 0);
		emit(g, passive ? COND_WAIT : COND_SIGNAL, FLAG, MUTEX);
		emit_access(g);
		emit(g, CALL_UNLOCK, MUTEX, 0);
		break;
	case 4:
		emit(g, LOAD, below(g, 3), 0);
		emit(g, SKIP, 0, 1);
		fallthrough;
	default:
		emit_access(g);
	}
}

static void generate(struct sim_program *program, uint64_t seed)
{
	struct generator g = { .state = seed };
	const unsigned int theme = below(&g, NR_THEMES), nr_threads = 2 + below(&g, 2);

	*program = (struct sim_program){ .shimmed = theme >= FIRST_SHIMMED };
	for (unsigned int thread = 1; thread <= nr_threads; thread++) {
		g.op = program->ops[thread];
		for (unsigned int n = 1 + below(&g, 5 - nr_threads); n; n--)
			emit_statement(&g, theme, thread);
		/* No spinner is left waiting for ever. */
		if (theme == 2 && thread == 2)
			emit(&g, SET, FLAG, 9);
	}
	/* Thread 0 has nothing to do but start the others, so it plays the last of them itself. */
	g.op = program->ops[0];
	for (unsigned int thread = 1; thread < nr_threads; thread++)
		emit(&g, SPAWN, 0, thread);
	for (const struct sim_op *op = program->ops[nr_threads]; op->opcode; op++)
		*g.op++ = *op;
	if (below(&g, 2)) {
		emit(&g, JOIN, 0, 1);
		emit_access(&g);
	}
}

static void ran(struct search *search, void *arg)
{
	const struct simulator *sim = (const struct simulator *)search->machine;
	struct outcome *outcome = arg;

	outcome->deadlocks |= search->run.failure.kind == FAILURE_DEADLOCK;
	outcome->nr_strays += outcome->others && !map_get(outcome->others, &sim->final_state,
							  sizeof(sim->final_state));
	*map_slot(&outcome->states, &sim->final_state, sizeof(sim->final_state)) = arg;
}

/* The reference does not rely on finding points: for it, every instruction is one. */
static void make_all_points(struct simulator *sim)
{
	for (uint64_t code = 0; code < SIM_THREADS * SIM_OPS * 3UL; code++) {
		const unsigned int thread = code / 3 / SIM_OPS, pc = code / 3 % SIM_OPS,
				   phase = code % 3;
		const enum sim_opcode opcode = sim->program->ops[thread][pc].opcode;

		if (opcode && opcode < SPAWN)
			*vec_push(&sim->machine.sight.points) = (struct avio_point){
				.code = sim_code(thread, pc, opcode, phase),
				.flags = opcode == LOCK && !phase ? AVIO_POINT_ACQUIRE : 0,
			};
	}
}

static void explore(struct outcome *outcome, const struct sim_program *program,
		    struct search search)
{
	static struct simulator sim;

	simulator_init(&sim, program);
	if (search.strategy == STRATEGY_ENUMERATE || search.bound != UNBOUNDED)
		make_all_points(&sim);
	search.machine = &sim.machine;
	search.max_runs = search.strategy == STRATEGY_ENUMERATE ? MAX_ENUMERATED : UINT64_MAX;
	search.keep_going = true;
	search.ran = ran;
	search.arg = outcome;
	search_run(&search);
	outcome->nr_runs += search.nr_runs;
	outcome->limits |= search.limits;
	search_free(&search);
	simulator_free(&sim);
}

static bool agrees(struct outcome *reference, const struct sim_program *program,
		   struct search search, uint64_t *nr_runs)
{
	const size_t nr_states = reference->states.n;
	struct outcome own = { .others = &reference->states };
	bool same;

	for (search.shard = 0; search.shard < search.nr_shards; search.shard++)
		explore(&own, program, search);
	same = own.states.n == nr_states && !own.nr_strays && !(own.limits & ~LIMIT_BOUND);
	if (!same)
		ktap_diag("%zu states of %zu, %llu strays, limits %#x", own.states.n, nr_states,
			  (unsigned long long)own.nr_strays, own.limits);
	*nr_runs += own.nr_runs;
	map_free(&own.states, NULL);
	return same;
}

struct totals {
	unsigned int nr_programs, nr_deadlocking, nr_wrong[NR_SEARCHES];
	uint64_t nr_states, nr_enumerated, nr_runs[NR_SEARCHES];
};

static void compare(struct totals *totals, uint64_t seed)
{
	static const char *const names[] = { "dpor", "sharded dpor", "bounded dpor",
					     "the default" };
	const struct search searches[] = {
		{ .bound = UNBOUNDED, .nr_shards = 1 },
		{ .bound = UNBOUNDED, .nr_shards = NR_SHARDS },
		{ .bound = seed % 3, .nr_shards = 1 },
		{ .strategy = STRATEGY_GUIDED, .bound = UNBOUNDED, .nr_shards = 1 },
	};
	struct outcome whole = { 0 }, bounded = { 0 };
	struct sim_program program;

	generate(&program, seed);
	explore(&whole, &program,
		(struct search){ .strategy = STRATEGY_ENUMERATE, .bound = UNBOUNDED });
	if (!whole.limits) {
		explore(&bounded, &program,
			(struct search){ .strategy = STRATEGY_ENUMERATE, .bound = seed % 3 });
		totals->nr_programs++;
		totals->nr_deadlocking += whole.deadlocks;
		totals->nr_states += whole.states.n;
		totals->nr_enumerated += whole.nr_runs;
	}
	for (int i = 0; i < NR_SEARCHES && !whole.limits; i++) {
		if (agrees(i == 2 ? &bounded : &whole, &program, searches[i], &totals->nr_runs[i]))
			continue;
		totals->nr_wrong[i]++;
		ktap_diag("seed %llu: %s differs", (unsigned long long)seed, names[i]);
	}
	map_free(&whole.states, NULL);
	map_free(&bounded.states, NULL);
}

int main(int argc, char **argv)
{
	const uint64_t first = argc > 1 ? strtoull(argv[1], NULL, 0) : 0;
	const uint64_t count = argc > 1 ? 1 : getenv("AVIO_LONG") ? 20000 : 900;
	struct totals totals = { 0 };

	for (uint64_t seed = first; seed < first + count; seed++)
		compare(&totals, seed);
	ktap_diag("%u programs, %u of which can deadlock; %llu final states", totals.nr_programs,
		  totals.nr_deadlocking, (unsigned long long)totals.nr_states);
	ktap_diag("runs: %llu to enumerate, %llu with reduction",
		  (unsigned long long)totals.nr_enumerated, (unsigned long long)totals.nr_runs[0]);
	ktap_check(totals.nr_programs > count / 2 && totals.nr_deadlocking &&
			   totals.nr_states > 2ULL * totals.nr_programs,
		   "most programs can be enumerated, and their schedules matter");
	ktap_eq(totals.nr_wrong[0], 0, "reduction reaches exactly the states of enumeration");
	ktap_eq(totals.nr_wrong[1], 0, "so do its shards together");
	ktap_eq(totals.nr_wrong[2], 0, "and so it does within a preemption bound");
	ktap_eq(totals.nr_wrong[3], 0, "the default search, with its guide, does too");
	ktap_check(totals.nr_runs[0] * 10 < totals.nr_enumerated,
		   "reduction saves nine runs in ten");
	return ktap_done();
}
