// SPDX-License-Identifier: GPL-2.0
/* Searching, provoking, cutting down and saving schedules, on the simulated machine. */
#include "ktap.h"
#include "search/blame.h"
#include "search/provoke.h"
#include "search/schedule.h"
#include "search/search.h"
#include "simulator.h"

enum { X, Y, FLAG, OWNERS, MUTEX, OTHER_MUTEX };

#define OP(opcode, word, arg)     \
	{                         \
		opcode, word, arg \
	}
#define DO(opcode, word) OP(opcode, word, 0)
#define WITH(opcode, arg) OP(opcode, 0, arg)
#define RUN_BOTH WITH(SPAWN, 1), WITH(SPAWN, 2), WITH(JOIN, 1), WITH(JOIN, 2)
#define CHECK(word, value) DO(LOAD, word), WITH(EXPECT, value)
#define INCREMENT(word) DO(LOAD, word), OP(STORE, word, 1)
#define LOCKED(mutex, ...) DO(LOCK, mutex), __VA_ARGS__, DO(UNLOCK, mutex)
#define TWICE(...)          \
	{ __VA_ARGS__ },    \
	{                   \
		__VA_ARGS__ \
	}

static const struct sim_program lost_update = { .ops = { { RUN_BOTH, CHECK(X, 2) },
							 TWICE(INCREMENT(X)) } };
static const struct sim_program one_instruction = { .ops = { { RUN_BOTH, CHECK(X, 2) },
							     TWICE(OP(ADD, X, 1)) } };
static const struct sim_program atomic = { .ops = { { RUN_BOTH, CHECK(X, 2) },
						    TWICE(OP(ATOMIC_ADD, X, 1)) } };
static const struct sim_program locked = { .ops = { { RUN_BOTH, CHECK(X, 2) },
						    TWICE(LOCKED(MUTEX, INCREMENT(X))) } };
static const struct sim_program split_lock = { .ops = {
						       { RUN_BOTH, CHECK(X, 2) },
						       TWICE(LOCKED(MUTEX, DO(LOAD, X)),
							     LOCKED(MUTEX, OP(STORE, X, 1))),
					       } };
static const struct sim_program harmless = { .ops = { { RUN_BOTH }, TWICE(INCREMENT(X)) } };
/* The second thread to come never writes in a good run. */
static const struct sim_program check_then_act = { .ops = {
							   { RUN_BOTH, CHECK(OWNERS, 1) },
							   TWICE(DO(LOAD, X), WITH(SKIP, 2),
								 OP(SET, X, 1),
								 OP(ATOMIC_ADD, OWNERS, 1)),
						   } };
static const struct sim_program flagged = { .ops = {
						    { RUN_BOTH, CHECK(X, 2) },
						    { INCREMENT(X), OP(SET, FLAG, 1) },
						    { DO(SPIN, FLAG), INCREMENT(X) },
					    } };
static const struct sim_program joined = { .ops = {
						   { INCREMENT(X), WITH(SPAWN, 1), INCREMENT(X),
						     WITH(JOIN, 1), INCREMENT(X) },
						   { INCREMENT(X) },
					   } };
static const struct sim_program two_variables = { .ops = {
							  { RUN_BOTH },
							  { OP(SET, X, 1), OP(SET, OWNERS, 1) },
							  { DO(LOAD, X), WITH(SKIP, 1), DO(END, 0),
							    CHECK(OWNERS, 1) },
						  } };
static const struct sim_program wrong_order = {
	.ops = { { RUN_BOTH }, { OP(SET, X, 1) }, { CHECK(X, 1) } }
};
static const struct sim_program lock_order = { .ops = {
						       { RUN_BOTH },
						       { LOCKED(MUTEX,
								LOCKED(OTHER_MUTEX, DO(LOAD, X))) },
						       { LOCKED(OTHER_MUTEX,
								LOCKED(MUTEX, DO(LOAD, X))) },
					       } };
static const struct sim_program unjoined = { .ops = {
						     { WITH(SPAWN, 1), OP(SET, X, 1), DO(EXIT, 0) },
						     { DO(LOAD, Y), CHECK(X, 0) },
					     } };
static const struct sim_program counting = {
	.ops = { { RUN_BOTH }, { DO(COUNTING_SPIN, FLAG) }, { OP(SET, FLAG, 1) } }
};
static const struct sim_program endless = {
	.ops = { { RUN_BOTH }, { DO(SPIN, FLAG) }, { OP(SET, X, 1) } }
};
static const struct sim_program crowd = { .ops = {
						  { WITH(SPAWN, 3), RUN_BOTH, WITH(JOIN, 3),
						    CHECK(X, 3) },
						  TWICE(OP(SET, Y, 1), INCREMENT(X)),
						  { OP(SET, Y, 2), INCREMENT(X), OP(SET, Y, 1) },
					  } };
/* Large enough to outweigh the survey that each shard repeats. */
static const struct sim_program throng = { .ops = {
						   { WITH(SPAWN, 3), RUN_BOTH, WITH(JOIN, 3) },
						   TWICE(OP(SET, Y, 1), INCREMENT(X), INCREMENT(Y)),
						   { OP(SET, Y, 2), INCREMENT(X), OP(SET, Y, 1) },
					   } };

static struct simulator sim;
static struct search search;

static const struct run *explore(const struct sim_program *program, struct search settings)
{
	search_free(&search);
	simulator_free(&sim);
	simulator_init(&sim, program);
	search = settings;
	search.machine = &sim.machine;
	search.max_runs = settings.max_runs ? settings.max_runs : 10000;
	search.nr_shards = settings.nr_shards ? settings.nr_shards : 1;
	search_run(&search);
	return &search.run;
}

#define DPOR ((struct search){ .bound = UNBOUNDED })
#define GUIDED ((struct search){ .strategy = STRATEGY_GUIDED, .bound = UNBOUNDED })
#define PCT(number) \
	((struct search){ .strategy = STRATEGY_PCT, .depth = 3, .seed = (number), .max_runs = 500 })

static void finds(const char *name, const struct sim_program *program, enum failure_kind failure,
		  enum violation_kind violation, uint32_t nr_preemptions)
{
	const struct run *run = explore(program, DPOR);
	const bool minimal = minimise(&sim.machine, &search.run, UINT64_MAX);
	struct blame blame = { 0 };

	blame_find(&blame, &sim.machine, &search.run);
	if (!ktap_check(run->failure.kind == failure && minimal &&
				run_nr_preemptions(run) == nr_preemptions &&
				blame.kind == violation && blame.last_moved &&
				!blame.passing.failure.kind,
			"dpor finds %s, cuts it to %u preemptions and finds what makes it pass",
			name, nr_preemptions))
		ktap_diag("failure %d, %u preemptions, violation %d", run->failure.kind,
			  run_nr_preemptions(run), blame.kind);
	blame_free(&blame);
	ktap_check(explore(program, GUIDED)->failure.kind == failure && search.nr_runs <= 10,
		   "the default finds %s in 10 runs", name);
	ktap_eq(explore(program, PCT(1))->failure.kind, failure, "pct finds %s", name);
}

static void test_searches(void)
{
	finds("a lost update", &lost_update, FAILURE_STATUS, VIOLATION_ATOMICITY, 1);
	finds("one inside an instruction", &one_instruction, FAILURE_STATUS, VIOLATION_ATOMICITY,
	      1);
	finds("one under a lock", &split_lock, FAILURE_STATUS, VIOLATION_ATOMICITY, 1);
	finds("a two-variable bug", &two_variables, FAILURE_STATUS, VIOLATION_VARIABLES, 1);
	finds("an order violation", &wrong_order, FAILURE_STATUS, VIOLATION_ORDER, 0);
	finds("a deadlock", &lock_order, FAILURE_DEADLOCK, VIOLATION_NONE, 1);
	finds("a bug that the exit hides", &unjoined, FAILURE_STATUS, VIOLATION_ORDER, 1);

	ktap_check(!explore(&atomic, DPOR)->failure.kind && !search.limits &&
			   search.nr_schedules == 2,
		   "two atomic additions have two schedules");
	ktap_check(!explore(&locked, DPOR)->failure.kind && !search.limits &&
			   search.nr_schedules == 2,
		   "so have two critical sections");
	ktap_check(!explore(&locked, GUIDED)->failure.kind && !search.limits &&
			   search.nr_schedules == 2,
		   "the default goes on to the same end");
	ktap_check(!explore(&flagged, DPOR)->failure.kind && !search.limits,
		   "a spin loop is searched to the end");
	ktap_check(!explore(&counting, DPOR)->failure.kind && search.limits == AVIO_LIMIT_SPIN,
		   "one that counts its laps is cut short, and the search says so");
	ktap_eq(explore(&endless, DPOR)->failure.kind, FAILURE_TIMEOUT,
		"one that never ends is a time-out");
	ktap_check(!explore(&lost_update, (struct search){ .bound = 0 })->failure.kind &&
			   search.limits == LIMIT_BOUND,
		   "a bound that hides a bug is not called exhaustive");
	explore(&locked, (struct search){ .bound = UNBOUNDED, .max_runs = 2 });
	ktap_eq(search.limits, LIMIT_UNFINISHED, "nor is a search that ran out of runs");
}

static void test_shards(void)
{
	struct search settings = { .bound = UNBOUNDED, .max_runs = UINT64_MAX };
	uint64_t whole, largest = 0;

	explore(&throng, settings);
	whole = search.nr_runs;
	settings.nr_shards = 4;
	for (; settings.shard < settings.nr_shards; settings.shard++) {
		explore(&throng, settings);
		largest = search.nr_runs > largest ? search.nr_runs : largest;
	}
	ktap_diag("%llu runs in all; %llu in the largest of four shards", (unsigned long long)whole,
		  (unsigned long long)largest);
	ktap_check(!search.limits && largest < whole / 2,
		   "four shards each do less than half of the work");
}

static void test_minimising(void)
{
	struct turns turns = { 0 };
	size_t longest = 0, worst = 0;
	uint64_t nr_runs;
	bool all = true;

	for (uint64_t seed = 0; seed < 30; seed++) {
		struct search settings = PCT(seed);

		settings.depth = 12;
		turns_of_run(&turns, explore(&crowd, settings), AVIO_TURN_EXACT);
		longest = turns.n > longest ? turns.n : longest;
		all &= search.run.failure.kind && minimise(&sim.machine, &search.run, UINT64_MAX) &&
		       search.run.failure.kind && run_nr_preemptions(&search.run) == 1;
		turns_of_run(&turns, &search.run, AVIO_TURN_EXACT);
		worst = turns.n > worst ? turns.n : worst;
	}
	ktap_diag("at most %zu turns before, and %zu after", longest, worst);
	ktap_check(all && worst == 6 && longest > 10,
		   "random failures are cut to the fewest switches");
	vec_free(&turns);

	explore(&crowd, PCT(5));
	nr_runs = search.nr_runs;
	explore(&crowd, PCT(5));
	ktap_eq((long long)search.nr_runs, (long long)nr_runs, "a seed repeats its search");
}

static void provokes(const char *name, const struct sim_program *program, enum verdict verdict,
		     bool by_lock, bool by_order)
{
	struct provocation p = { .machine = &sim.machine, .max_runs = 20, .triples_only = true };
	enum verdict best = VERDICT_UNTRIED;

	simulator_free(&sim);
	simulator_init(&sim, program);
	provoke(&p);
	vec_for_each(triple, &p.triples)
		if (!triple->expected && (!best || triple->verdict < best))
			best = triple->verdict;
	if (!ktap_check(best == verdict && !!p.failing_run == (verdict == VERDICT_CONFIRMED) &&
				!!p.nr_locked == by_lock && !!p.nr_ordered == by_order,
			"provoke %s", name))
		ktap_diag("verdict %d; ruled out: %zu, %zu", best, p.nr_locked, p.nr_ordered);
	provocation_free(&p);
}

static void provokes_pair(const char *name, const struct sim_program *program, enum flip_kind kind)
{
	struct provocation p = { .machine = &sim.machine, .max_runs = 10 };

	simulator_free(&sim);
	simulator_init(&sim, program);
	provoke(&p);
	ktap_check(p.pairs.n && p.pairs.v[p.pairs.n - 1].verdict == VERDICT_CONFIRMED &&
			   p.pairs.v[p.pairs.n - 1].kind == kind && p.failing_run == p.nr_runs,
		   "provoke confirms %s, and stops there", name);
	provocation_free(&p);
}

static void test_provoking(void)
{
	provokes_pair("an order violation", &wrong_order, FLIP_ORDER);
	provokes_pair("a violation across two variables", &two_variables, FLIP_VARIABLES);
	provokes("confirms a lost update", &lost_update, VERDICT_CONFIRMED, false, false);
	provokes("confirms one inside an instruction", &one_instruction, VERDICT_CONFIRMED, false,
		 false);
	provokes("confirms one between critical sections", &split_lock, VERDICT_CONFIRMED, false,
		 false);
	provokes("foresees a write that the good run lacks", &check_then_act, VERDICT_CONFIRMED,
		 false, false);
	provokes("calls an unchecked one harmless", &harmless, VERDICT_HARMLESS, false, false);
	provokes("cannot reach one behind a flag", &flagged, VERDICT_UNREACHABLE, false, false);
	provokes("drops one that a lock rules out", &locked, VERDICT_UNTRIED, true, false);
	provokes("drops those that creation and join rule out, and no other", &joined,
		 VERDICT_HARMLESS, false, true);
}

static void refuses(const char *text, const char *from, const char *to, const char *cause)
{
	const char *at = strstr(text, from), *why;
	char *changed = xasprintf("%.*s%s%s", (int)(at - text), text, to, at + strlen(from));
	struct schedule schedule = { 0 };

	why = schedule_parse(&schedule, changed, strlen(changed));
	if (!ktap_check(why && strstr(why, cause), "a file with %s is refused", to))
		ktap_diag("%s", why ? why : "accepted");
	schedule_free(&schedule);
	free(changed);
}

static void test_files(void)
{
	struct schedule saved = { .command = "sim" }, loaded = { 0 };
	struct plan plan = { 0 };
	struct run run = { 0 };
	size_t size, turn, nr_accepted = 0;
	char *text;
	FILE *out = open_memstream(&text, &size);

	schedule_record(&saved, &sim.machine, explore(&split_lock, DPOR));
	schedule_write(out, &saved);
	fclose(out);
	ktap_check(!schedule_parse(&loaded, text, size), "a schedule reads back");
	for (int changed = 0; changed < 2; changed++) {
		simulator_free(&sim);
		simulator_init(&sim, changed ? &locked : &split_lock);
		schedule_apply(&loaded, &sim.machine, &plan);
		machine_run(&sim.machine, &plan, &run);
		ktap_check(same_failure(&run.failure, &loaded.failure) == !changed &&
				   !!schedule_divergence(&loaded, &run, &turn) == changed,
			   changed ? "and diverges on another program" : "and repeats its failure");
	}
	for (size_t len = 0; len + 2 < size; len++) {
		struct schedule part = { 0 };

		nr_accepted += !schedule_parse(&part, text, len);
		schedule_free(&part);
	}
	ktap_eq((long long)nr_accepted, 0, "no truncated file is accepted");
	refuses(text, "\"format\": 1", "\"format\": 4", "newer avioctl");
	refuses(text, "\"type\": \"schedule\"", "\"type\": \"profile\"", "not a schedule");
	refuses(text, "\"failure\": \"status\"", "\"failure\": \"none\"", "\"failure\" must be");
	refuses(text, "\"failure_code\": 1", "\"failure_code\": 256", "does not fit");
	refuses(text, "\"target\": 1", "\"target\": 0", "counts from 1");
	refuses(text, "\"steps\": ", "\"steps\": -", "whole number");
	refuses(text, "\"turns\"", "\"turn\"", "missing");
	refuses(text, "\"code\": \"0x", "\"code\": \"0x1000", "out of order");
	schedule_free(&saved);
	schedule_free(&loaded);
	vec_free(&plan.turns);
	run_free(&run);
	free(text);
}

int main(void)
{
	test_searches();
	test_shards();
	test_minimising();
	test_provoking();
	test_files();
	return ktap_done();
}
