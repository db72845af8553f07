// SPDX-License-Identifier: GPL-2.0
/* avioctl explore */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "command.h"
#include "lib/error.h"
#include "lib/text.h"
#include "options/output.h"
#include "search/diagnosis.h"
#include "search/search.h"

#define DEFAULT_PCT_RUNS 1000
#define DEFAULT_PCT_DEPTH 3
#define YEAR_SECONDS 3e7
#define LIMIT_TARGETS (1U << 30)

struct claim {
	const char *text;
	bool held;
};

struct exploration {
	struct runner runner;
	struct search search;
	VEC(struct claim) claims;
	bool has_shim;
	uint64_t start_ns, first_ns, end_ns; /* first: when the first run had ended */
};

static const struct {
	uint32_t bit;
	const char *name, *text;
} limits[] = {
	{ LIMIT_UNFINISHED, "unfinished", "the search was stopped before its end" },
	{ LIMIT_RANDOM, "random", "PCT tries schedules at random" },
	{ LIMIT_BOUND, "bound", "schedules with more preemptions than the bound were left out" },
	{ LIMIT_DIVERGED, "diverged",
	  "the program did not always repeat itself under one schedule; look for clocks, random numbers or state that is not reset" },
	{ LIMIT_RELEASED, "released",
	  "a run was let go before its end; raise --max-steps, --timeout or --max-memory" },
	{ LIMIT_TARGETS, "targets",
	  "the command has more threaded processes or test loops; --target chooses another" },
	{ AVIO_LIMIT_SPIN, "spin", "a loop that kept reading one value was made to give way" },
	{ AVIO_LIMIT_TIMEOUT, "timeout",
	  "sleeps and time-outs above 160 ms ended only when no other thread could run" },
	{ AVIO_LIMIT_IO, "io",
	  "threads waited for I/O or handled signals, whose timing is not fully searched" },
	{ AVIO_LIMIT_ENDLESS, "endless",
	  "a thread that ran or slept on and on was made to give way" },
	{ AVIO_LIMIT_OUTSIDER, "outsider", "the test has threads that it did not register" },
	{ AVIO_LIMIT_FOOTPRINT, "footprint",
	  "the module ran out of memory for noting accesses; raise --max-memory" },
	{ AVIO_LIMIT_HEAP, "heap",
	  "the program freed more blocks than avio keeps, so a use of the later ones would go unseen" },
	{ AVIO_LIMIT_PATIENCE, "patience",
	  "a thread computed for seconds on end, and was made to give way" },
};

static void note_claim(struct exploration *e, const struct avio_claim *seen)
{
	const char *text = internf("%.*s", (int)sizeof(seen->text), seen->text);

	vec_for_each(claim, &e->claims) {
		if (claim->text == text) {
			claim->held |= seen->held;
			return;
		}
	}
	*vec_push(&e->claims) = (struct claim){ text, seen->held };
}

static double runs_per_second(const struct exploration *e)
{
	return e->search.nr_runs < 2 ?
		       0 :
		       (double)(e->search.nr_runs - 1) * 1e9 / (double)(e->end_ns - e->first_ns);
}

/* What is left of the search, or of the time for it if that is less. */
static const char *remainder_of(const struct exploration *e)
{
	const uint64_t deadline_ns = e->runner.machine.deadline_ns;
	const double runs = search_runs_left(&e->search), rate = runs_per_second(e);
	const double seconds = rate > 0 ? runs / rate : INFINITY;

	if (deadline_ns > e->end_ns && seconds * NS_PER_S > (double)(deadline_ns - e->end_ns))
		return internf("at most %.0f s left", (double)(deadline_ns - e->end_ns) / NS_PER_S);
	if (isinf(seconds))
		return "too early to say what is left";
	if (seconds > YEAR_SECONDS)
		return "too many left to finish; see --max-time";
	return internf("about %s runs and %s s left%s", text_count((uint64_t)runs),
		       text_count((uint64_t)seconds),
		       e->search.nr_shards > 1 && e->search.strategy != STRATEGY_PCT ?
			       " of this part" :
			       "");
}

static void ran(struct search *search, void *arg)
{
	struct exploration *e = arg;

	e->end_ns = now_ns();
	if (search->nr_runs == 1)
		e->first_ns = e->end_ns;
	for (uint32_t i = 0; i < search->run.log.nr_claims; i++)
		note_claim(e, &search->run.claims[i]);
	e->has_shim |= search->run.extra.flags & AVIO_EXTRA_SHIM;
	if (progress_is_due())
		progress("avio: %" PRIu64 " runs, %.0f a second, %zu points; %s", search->nr_runs,
			 runs_per_second(e), search->machine->sight.points.n, remainder_of(e));
}

/* Bounds and shards are ways to divide the tree. */
static enum strategy strategy_of(const struct options *options)
{
	const bool divides = options->preemptions != UNSET || options->shard[1];

	if (!options->strategy)
		return divides ? STRATEGY_DPOR : STRATEGY_GUIDED;
	if (divides && options->strategy - 1 == STRATEGY_GUIDED)
		die("--preemptions and --shard do not apply to --strategy guided; leave that out, and they use dpor");
	return options->strategy - 1;
}

static void configure(struct search *search, const struct options *options)
{
	const bool random = strategy_of(options) == STRATEGY_PCT;

	if (random ? options->preemptions != UNSET : options->depth || options->seed)
		die("%s; see 'avioctl explore --help'",
		    random ? "--preemptions does not apply to --strategy pct, which has --depth" :
			     "--seed and --depth need --strategy pct");
	search->strategy = strategy_of(options);
	search->bound = options->preemptions == UNSET ? UNBOUNDED : options->preemptions;
	search->max_runs = random ? DEFAULT_PCT_RUNS : UINT64_MAX;
	if (options->max_runs)
		search->max_runs = options->max_runs;
	search->seed = options->seed;
	search->depth = options->depth ? options->depth : DEFAULT_PCT_DEPTH;
	search->nr_shards = options->shard[1] ? options->shard[1] : 1;
	search->shard = (options->shard[0] + search->nr_shards - 1) % search->nr_shards;
	search->ran = ran;
}

static bool is_whole(const struct search *search)
{
	return search->nr_shards == 1 || search->unsharded;
}

static void print_coverage(const struct exploration *e)
{
	const struct search *search = &e->search;

	if (!e->runner.nr_targets && search->nr_runs)
		fputs("avio: no process started a second thread, so there was nothing to schedule\n",
		      stderr);
	if (!search->limits && is_whole(search))
		fputs("avio: the search was exhaustive\n", stderr);
	else if (!search->limits)
		fprintf(stderr,
			"avio: shard %u/%u is complete; if all are, they have covered every schedule\n",
			search->shard + 1, search->nr_shards);
	else
		fputs("avio: the search was incomplete:\n", stderr);
	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		if (search->limits & limits[i].bit)
			fprintf(stderr, "  %s\n", limits[i].text);
	}
	if (e->runner.launch.interrupted)
		fputs("avio: interrupted\n", stderr);
	if (e->runner.nr_targets && !e->has_shim)
		fputs("avio: the program ran without avio's library, so its use of freed memory was not checked\n",
		      stderr);
	if (search->unsharded)
		fputs("avio: points found late changed the split, so this shard searched all of it\n",
		      stderr);
	fputs("avio: this assumes sequential consistency; the order of system calls and of a runtime's own bookkeeping is not varied\n",
	      stderr);
}

/* Returns whether one is now known never to hold. */
static bool print_claims(const struct exploration *e, bool exhaustive)
{
	bool failed = false;

	vec_for_each(claim, &e->claims) {
		if (claim->held)
			continue;
		fprintf(stderr, "avio: %s: %s\n",
			exhaustive ? "AVIO_SOMETIMES holds in no schedule" :
				     "note: AVIO_SOMETIMES held in none of these schedules",
			text_safe(claim->text));
		failed = exhaustive;
	}
	return failed;
}

static void write_json(const struct exploration *e, const struct diagnosis *diagnosis,
		       bool exhaustive)
{
	struct json_object *root = diagnosis_json(&e->runner, diagnosis);
	struct json_object *names = json_object_new_array(), *unmet = json_object_new_array();
	const struct search *search = &e->search;

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		if (search->limits & limits[i].bit)
			json_object_array_add(names, json_object_new_string(limits[i].name));
	}
	vec_for_each(claim, &e->claims) {
		if (!claim->held)
			json_object_array_add(unmet,
					      json_object_new_string(text_utf8(claim->text)));
	}
	json_object_object_add(root, "strategy",
			       json_object_new_string(strategy_names[search->strategy]));
	json_object_object_add(root, "runs", json_object_new_uint64(search->nr_runs));
	json_object_object_add(root, "schedules", json_object_new_uint64(search->nr_schedules));
	json_object_object_add(root, "elapsed_ns", json_object_new_uint64(e->end_ns - e->start_ns));
	json_object_object_add(root, "runs_per_second",
			       json_object_new_uint64((uint64_t)runs_per_second(e)));
	json_object_object_add(root, "exhaustive", json_object_new_boolean(exhaustive));
	json_object_object_add(root, "limits", names);
	json_object_object_add(root, "never_held", unmet);
	result_output(root, e->runner.session.options);
}

static int run(const struct options *options)
{
	static struct exploration e;
	struct search *search = &e.search;
	struct diagnosis diagnosis = { 0 };
	bool failed, exhaustive;
	int status;

	output_check_result(options);
	configure(search, options);
	runner_open(&e.runner, options);
	search->machine = &e.runner.machine;
	search->arg = &e;
	e.start_ns = e.end_ns = now_ns();
	search_run(search);
	failed = search->run.failure.kind;
	if (failed) {
		conclude_failure(&diagnosis, &e.runner, &search->run, runner_last_words(&e.runner));
		conclude_report(&diagnosis, &e.runner, &search->run);
	} else {
		progress(NULL);
		if (runner_finish(&e.runner) && e.runner.launch.status &&
		    !e.runner.launch.interrupted)
			warn("after its loop, the program %s",
			     status_outcome(e.runner.launch.status));
		conclude_check_target(&e.runner);
		if (e.runner.nr_targets > 1 && !options->target)
			search->limits |= LIMIT_TARGETS;
	}
	exhaustive = !failed && !search->limits && is_whole(search);
	fprintf(stderr, "avio: %s %s (%s, %s, %s)\n", failed ? "failed after" : "no failure in",
		text_plural(search->nr_runs, "run", "runs"), strategy_names[search->strategy],
		text_plural(e.runner.machine.sight.points.n, "point", "points"),
		text_duration(e.end_ns - e.start_ns));
	if (!failed)
		print_coverage(&e);
	status = conclude_status(&e.runner, failed || print_claims(&e, exhaustive));
	write_json(&e, failed ? &diagnosis : NULL, exhaustive);
	diagnosis_free(&diagnosis);
	search_free(search);
	vec_free(&e.claims);
	runner_close(&e.runner);
	return status;
}

const struct command cmd_explore = {
	.name = "explore",
	.usage = "[OPTIONS] -- CMD...",
	.summary = "Search a program's thread schedules for one that makes it fail",
	.examples = "  avioctl explore --schedule bug.schedule -- ./my-test\n"
		    "  avioctl explore --vm --max-time 60 -- ./my-test\n"
		    "  avioctl explore --strategy pct --seed 7 --max-runs 5000 -- ./big-test\n"
		    "  avioctl explore --output failure.html -- ./my-test\n"
		    "  seq 8 | parallel avioctl explore --shard {}/8 -- ./my-test\n",
	.groups = OPT_SCHEDULE | OPT_SEARCH | OPT_EXPLORE | OPT_LAUNCH | OPT_SUITE,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
