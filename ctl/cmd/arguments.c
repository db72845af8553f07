// SPDX-License-Identifier: GPL-2.0
/* The table of options, its parser and its help. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "binary/runtimes.h"
#include "command.h"
#include "judge/profile.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "lib/user.h"
#include "options/output.h"
#include "search/search.h"

struct option_spec {
	const char *name;
	const char *value; /* its name in the help; NULL for a switch */
	unsigned int groups;
	/* Stores the value in the field. Returns NULL, or what would be right. */
	const char *(*set)(const struct option_spec *spec, const char *text, void *field);
	size_t offset;
	const char *help;
	double min, max, scale; /* for numbers */
};

static const char *set_switch(const struct option_spec *spec, const char *text, void *field)
{
	*(bool *)field = true;
	return NULL;
}

static const char *set_string(const struct option_spec *spec, const char *text, void *field)
{
	*(const char **)field = text;
	return *text ? NULL : "it must not be empty";
}

static const char *add_string(const struct option_spec *spec, const char *text, void *field)
{
	return set_string(spec, text, vec_push((struct strings *)field));
}

static const char *set_output(const struct option_spec *spec, const char *text, void *field)
{
	const char *why = file_check_writable(text);

	*(const char **)field = text;
	return why ? internf("%s; name a file that can be written", why) : NULL;
}

/* A decimal number, kept as a uint64_t of `scale` units; without a scale, a whole one. */
static const char *set_number(const struct option_spec *spec, const char *text, void *field)
{
	const size_t len = strspn(text, spec->scale ? "0123456789." : "0123456789");
	const bool percent = !strcmp(spec->value, "PERCENT") && !strcmp(text + len, "%");
	char *end;
	const double n = strtod(text, &end);

	if (!len || end != text + len || (*end && !percent) || n < spec->min || n > spec->max)
		return internf("give a %snumber from %.10g to %.10g", spec->scale ? "" : "whole ",
			       spec->min, spec->max);
	*(uint64_t *)field = (uint64_t)(spec->scale ? n * spec->scale + 0.5 : n);
	return NULL;
}

static const char *set_memory(const struct option_spec *spec, const char *text, void *field)
{
	static const char *const units[] = { "", "[kK]", "[mM]", "[gG]" };
	const size_t len = strspn(text, "0123456789");
	uint64_t n;

	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		const char *const forms[] = { units[i], internf("%sB", units[i]),
					      internf("%siB", units[i]), NULL };

		if (matches_any(text + len, forms) &&
		    parse_u64(internf("%.*s", (int)len, text), &n) && n <= 1ULL << (40 - 10 * i) &&
		    n << 10 * i >= AVIO_MIN_MEMORY_BYTES) {
			*(uint64_t *)field = n << 10 * i;
			return NULL;
		}
	}
	return "give a size from 1M to 1024G, such as 64M";
}

static const char *set_sources(const struct option_spec *spec, const char *text, void *field)
{
	do {
		const size_t len = strcspn(text, ",");
		unsigned int bit = 0;

		while (source_names[bit] &&
		       strcmp(source_names[bit], internf("%.*s", (int)len, text)) != 0)
			bit++;
		if (!source_names[bit])
			return "give page, watch or pmu, or several with commas between";
		*(uint32_t *)field |= 1U << bit;
		text += len;
	} while (*text++);
	return NULL;
}

static const char *set_scope(const struct option_spec *spec, const char *text, void *field)
{
	*(bool *)field = !strcmp(text, "globals");
	return *(bool *)field || !strcmp(text, "all") ? NULL : "give all or globals";
}

static const char *set_format(const struct option_spec *spec, const char *text, void *field)
{
	*(const struct format **)field = format_by_name(text);
	return format_by_name(text) ? NULL : "give text, json, sarif, html, junit or suppressions";
}

static const char *set_profile(const struct option_spec *spec, const char *text, void *field)
{
	struct profile **all = field, one = { 0 };
	const char *why = profile_load(&one, text);

	if (!*all)
		*all = xalloc(sizeof(**all));
	profile_merge(*all, &one);
	profile_free(&one);
	return why;
}

static const char *add_baseline(const struct option_spec *spec, const char *text, void *field)
{
	return baseline_load(field, text);
}

static const char *add_suppressions(const struct option_spec *spec, const char *text, void *field)
{
	return suppressions_load(field, text);
}

static const char *add_runtimes(const struct option_spec *spec, const char *text, void *field)
{
	*(bool *)field = true;
	return runtimes_load(text);
}

static const char *set_threshold(const struct option_spec *spec, const char *text, void *field)
{
	*(const char **)field = text;
	return threshold_parse(&(struct threshold){ 0 }, text);
}

static const char *set_strategy(const struct option_spec *spec, const char *text, void *field)
{
	for (unsigned int i = 0; i < NR_STRATEGIES; i++) {
		*(unsigned int *)field = i + 1;
		if (!strcmp(text, strategy_names[i]))
			return NULL;
	}
	return "give dpor, pct or enumerate, or guided for the default";
}

static const char *set_user(const struct option_spec *spec, const char *text, void *field)
{
	return user_find(field, text);
}

static const char *set_shard(const struct option_spec *spec, const char *text, void *field)
{
	const int len = (int)strcspn(text, "/");
	uint64_t *shard = field;

	if (text[len] && parse_u64(internf("%.*s", len, text), &shard[0]) &&
	    parse_u64(text + len + 1, &shard[1]) && shard[1] && shard[1] <= 4096 &&
	    shard[0] <= shard[1])
		return NULL;
	return "give I/N, such as 3/8, with I from 1 to N and N at most 4096";
}

#define OPTION(option, value_name, group, setter, member, ...)                               \
	{                                                                                    \
		.name = (option), .value = (value_name), .groups = (group), .set = (setter), \
		.offset = offsetof(struct options, member), .help = __VA_ARGS__              \
	}

static const struct option_spec specs[] = {
	OPTION("exact", NULL, OPT_OBSERVE, set_switch, exact,
	       "observe every access, whatever it costs"),
	OPTION("budget", "PERCENT", OPT_OBSERVE, set_number, budget_ppm,
	       "slowdown to stay within (run: 100, attach: 5)", .min = 0.01,
	       .max = AVIO_MAX_BUDGET_PPM / 1e4, .scale = 1e4),
	OPTION("allowance", "MS", OPT_OBSERVE, set_number, allowance_ns,
	       "time to spend on top of that (run: 1000, attach: 20)", .max = 3600e3, .scale = 1e6),
	OPTION("watch", "WHAT[:BYTES]", OPT_OBSERVE, add_string, watch,
	       "observe only this variable or address; repeatable"),
	OPTION("scope", "all|globals", OPT_OBSERVE, set_scope, globals_only,
	       "globals: observe only .data and .bss"),
	OPTION("detect", "LIST", OPT_OBSERVE, add_string, detect,
	       "detectors to run (atomicity): race, lockset, lock-order, all, or a shipped pattern"),
	OPTION("pattern", "FILE", OPT_OBSERVE, add_string, patterns,
	       "also run the state machine in this file; repeatable"),
	OPTION("group", "A,B", OPT_OBSERVE, add_string, groups,
	       "treat these variables as one location; repeatable"),
	OPTION("predict", NULL, OPT_HUNT, set_switch, predict,
	       "also list the windows in which a violation could happen"),
	OPTION("widen", NULL, OPT_HUNT, set_switch, widen,
	       "hold threads in those windows; this makes real failures likelier"),
	OPTION("survey", "PROFILE", OPT_HUNT, set_output, survey,
	       "go on from the hunt's verdicts in this file, and add to them"),
	OPTION("trace", "FILE", OPT_INSPECT, set_output, trace,
	       "log every observed access, for 'avioctl trace'"),
	OPTION("stop", NULL, OPT_INSPECT, set_switch, stop,
	       "halt the process at each new finding, for a debugger"),
	OPTION("gdb", NULL, OPT_INSPECT, set_switch, gdb, "the same, and start gdb there"),
	OPTION("picture", "FILE", OPT_PATTERN, set_output, drawing,
	       "draw: the picture to make, such as states.svg"),
	OPTION("variable", "WHAT[:BYTES]", OPT_TRACE, add_string, variables,
	       "only accesses to this variable or address; repeatable"),
	OPTION("thread", "TID|NAME", OPT_TRACE, add_string, threads,
	       "only this thread's accesses; repeatable"),
	OPTION("perfetto", "FILE", OPT_TRACE, set_output, perfetto,
	       "write a timeline that Perfetto opens, instead of text"),
	OPTION("source", "LIST", OPT_OBSERVE, set_sources, sources,
	       "use only these of page,watch,pmu"),
	OPTION("pmu-event", "EVENT", OPT_OBSERVE | OPT_DOCTOR, set_string, pmu_event,
	       "look only while this event fires (a perf name or rNNNN)"),
	OPTION("max-memory", "SIZE", OPT_OBSERVE, set_memory, memory_bytes,
	       "cap on the module's memory for this target, such as 64M"),
	OPTION("duration", "SECONDS", OPT_OBSERVE, set_number, duration_ns,
	       "stop observing after this long", .min = 0.001, .max = 1e9, .scale = 1e9),
	OPTION("background", NULL, OPT_ATTACH, set_switch, background,
	       "return at once; the module keeps findings until read"),
	OPTION("follow", NULL, OPT_ATTACH, set_switch, follow,
	       "also observe the target's children, present and future"),
	OPTION("name", "NAME", OPT_ATTACH, add_string, names,
	       "observe every process of this name, present and future; repeatable"),
	OPTION("unit", "UNIT", OPT_ATTACH, add_string, units,
	       "the same for a systemd unit's processes, across restarts"),
	OPTION("cgroup", "PATH", OPT_ATTACH, add_string, cgroups,
	       "the same for a control group's, such as a container's"),
	OPTION("vm", NULL, OPT_LAUNCH, set_switch, vm,
	       "do all this in a QEMU guest; needs neither root nor the module"),
	OPTION("user", "NAME", OPT_LAUNCH, set_user, user, "run the program as this user"),
	OPTION("results", "DIRECTORY", OPT_SUITE, set_string, results,
	       "keep this test's result there, for 'avioctl merge DIRECTORY'"),
	OPTION("test-name", "NAME", OPT_SUITE, set_string, test_name,
	       "what reports call this test (default: its command)"),
	OPTION("each-test", NULL, OPT_SUITE, set_switch, each_test,
	       "take the tests of a GoogleTest or Rust binary one at a time"),
	OPTION("all", NULL, OPT_REPORT, set_switch, all, "show hidden findings too"),
	OPTION("json", "FILE", OPT_REPORT, set_output, json,
	       "also write the report as JSON (- is standard output)"),
	OPTION("error-exitcode", "N", OPT_REPORT, set_number, error_exitcode,
	       "exit with N if there are findings or failing schedules", .max = 255),
	OPTION("format", "FORMAT", OPT_SCHEDULE, set_format, format,
	       "write text, json, sarif, html or junit"),
	OPTION("format", "FORMAT", OPT_REPORT, set_format, format,
	       "write text, json, sarif, html, junit or suppressions"),
	OPTION("output", "FILE", OPT_REPORT | OPT_SCHEDULE, set_output, output,
	       "to this file, not standard output; its suffix implies a format"),
	OPTION("profile", "FILE", OPT_REPORT, set_profile, profile,
	       "hide what 'avioctl train' found to be intended"),
	OPTION("suppressions", "FILE", OPT_REPORT, add_suppressions, suppressions,
	       "hide what its type:pattern lines match; repeatable"),
	OPTION("runtimes", "FILE", OPT_OBSERVE | OPT_REPORT | OPT_SCHEDULE, add_runtimes,
	       own_runtimes, "add these libraries, locks and waits to avio's table; repeatable"),
	OPTION("gen-suppressions", NULL, OPT_REPORT, set_switch, gen_suppressions,
	       "end the report with a suppression for each finding"),
	OPTION("baseline", "REPORT", OPT_REPORT, add_baseline, baseline,
	       "hide the findings that this JSON report has"),
	OPTION("profile", "FILE", OPT_TRAIN, set_output, training,
	       "the profile to make, or to add to"),
	OPTION("runs", "N", OPT_TRAIN, set_number, runs,
	       "how many runs (until the profile settles)", .min = 1, .max = 1e6),
	OPTION("threshold", "T", OPT_TRAIN | OPT_MERGE, set_threshold, threshold,
	       "intended: seen in this many good runs, such as 3 or 50% (20%)"),
	OPTION("output", "FILE", OPT_RECORD, set_output, record, "the record to write"),
	OPTION("runs", "N", OPT_RECORD, set_number, runs,
	       "repeat up to N times, and keep the first run that fails", .min = 1, .max = 1e15),
	OPTION("timeout", "SECONDS", OPT_RECORD, set_number, timeout_ns,
	       "kill a run after this long, and keep it as a hang", .min = 0.001, .max = 1e6,
	       .scale = 1e9),
	OPTION("jitter", NULL, OPT_RECORD, set_switch, jitter,
	       "put threads to sleep at random, which makes rare failures likelier"),
	OPTION("max-memory", "SIZE", OPT_RECORD, set_memory, memory_bytes,
	       "cap on the logs of a run (1G)"),
	OPTION("cflags", NULL, OPT_RECORD, set_switch, cflags,
	       "print the compiler flags that add each thread's path to a record"),
	OPTION("record", "FILE", OPT_REPRODUCE, set_string, record,
	       "the record whose failure is to recur"),
	OPTION("max-runs", "N", OPT_REPRODUCE, set_number, max_runs,
	       "stop after this many runs (1000)", .min = 1, .max = 1e15),
	OPTION("no-solver", NULL, OPT_REPRODUCE, set_switch, no_solver,
	       "leave the path aside, and search the races that remain"),
	OPTION("no-lock-order", NULL, OPT_REPRODUCE, set_switch, no_lock_order,
	       "have the solver find the order of critical sections too"),
	OPTION("schedule", "FILE", OPT_SEARCH | OPT_REPRODUCE, set_output, schedule,
	       "save a failing schedule here (default: a temporary file)"),
	OPTION("schedule", "FILE", OPT_REPLAY, set_string, schedule, "the schedule to follow"),
	OPTION("max-runs", "N", OPT_SEARCH, set_number, max_runs,
	       "stop after this many runs (provoke: 200, pct: 1000)", .min = 1, .max = 1e15),
	OPTION("max-time", "SECONDS", OPT_SEARCH | OPT_REPRODUCE, set_number, max_time_ns,
	       "stop searching after this long", .min = 0.001, .max = 1e9, .scale = 1e9),
	OPTION("keep-going", NULL, OPT_PROVOKE, set_switch, keep_going,
	       "after a failure, go on to give everything else its verdict"),
	OPTION("targets", "REPORT", OPT_PROVOKE, set_string, targets,
	       "force only this JSON report's findings and windows"),
	OPTION("detect", "LIST", OPT_PROVOKE, add_string, detect,
	       "force only what these detectors find in a first run (atomicity)"),
	OPTION("strategy", "NAME", OPT_EXPLORE, set_strategy, strategy,
	       "guided (the default), dpor, pct or enumerate"),
	OPTION("preemptions", "N", OPT_EXPLORE, set_number, preemptions,
	       "try only schedules with at most N preemptions", .max = 1e6),
	OPTION("seed", "N", OPT_EXPLORE, set_number, seed, "pct: which random schedules (0)",
	       .max = 1e15),
	OPTION("depth", "N", OPT_EXPLORE, set_number, depth,
	       "pct: the orderings that a bug may need (3)", .min = 1, .max = 1000),
	OPTION("shard", "I/N", OPT_EXPLORE, set_shard, shard, "do part I of N of the search"),
	OPTION("target", "N", OPT_SEARCH, set_number, target,
	       "schedule the command's Nth threaded process or test loop", .min = 1, .max = 1e9),
	OPTION("good-status", "N", OPT_SEARCH | OPT_RECORD, set_number, good_status,
	       "the exit status of a good run", .max = 255),
	OPTION("allow-use-after-free", NULL, OPT_SEARCH, set_switch, allow_freed,
	       "a use or a second free of freed memory is no failure in itself"),
	OPTION("no-preload", NULL, OPT_SEARCH, set_switch, no_preload,
	       "put no library into the program; slower, and blind to the heap"),
	OPTION("max-steps", "N", OPT_SEARCH, set_number, max_steps,
	       "let a run go unscheduled after N steps (200000)", .min = 1, .max = 1e8),
	OPTION("timeout", "SECONDS", OPT_SCHEDULE, set_number, timeout_ns,
	       "let a run go after this long, and fail it after twice (10)", .min = 0.001,
	       .max = 1e6, .scale = 1e9),
	OPTION("max-memory", "SIZE", OPT_SCHEDULE, set_memory, memory_bytes,
	       "cap on the module's memory for a run, such as 256M"),
	OPTION("no-minimise", NULL, OPT_SCHEDULE, set_switch, no_minimise,
	       "do not cut a failing schedule down"),
	OPTION("stop", NULL, OPT_REPLAY, set_switch, stop,
	       "leave the program stopped just before the failure"),
	OPTION("gdb", NULL, OPT_REPLAY, set_switch, gdb, "the same, and start gdb on it"),
	OPTION("json", "FILE", OPT_SCHEDULE, set_output, json,
	       "also write the result as JSON (- is standard output)"),
	OPTION("error-exitcode", "N", OPT_REPLAY, set_number, error_exitcode,
	       "exit with N if the program fails", .max = 255),
	OPTION("json", NULL, OPT_STATUS, set_switch, status_json, "print JSON"),
	OPTION("prometheus", NULL, OPT_STATUS, set_switch, prometheus,
	       "print Prometheus text exposition"),
};

/* getopt's value for specs[0], clear of all short options. */
#define FIRST_SPEC 256

static _Noreturn void help(const struct command *command)
{
	printf("Usage: avioctl %s%s%s\n\n%s.\n\nOptions:\n", command->name,
	       *command->usage ? " " : "", command->usage, command->summary);
	for (const struct option_spec *spec = specs; spec < specs + ARRAY_SIZE(specs); spec++) {
		if (spec->groups & command->groups)
			printf("  --%-20s %s\n",
			       internf("%s %s", spec->name, spec->value ? spec->value : ""),
			       spec->help);
	}
	printf("  --%-20s %s\n\nExamples:\n%s", "help", "show this text", command->examples);
	exit(EXIT_SUCCESS);
}

void options_init(struct options *options)
{
	*options = (struct options){ .budget_ppm = UNSET, .allowance_ns = UNSET };
	options->preemptions = options->good_status = UNSET;
}

static _Noreturn void refuse(const struct command *command, int code, const char *word)
{
	const char *hint = internf("see 'avioctl %s --help'", command->name);

	if (optopt >= FIRST_SPEC)
		die("--%s %s; %s", specs[optopt - FIRST_SPEC].name,
		    code == ':' ? "needs a value" : "takes no value", hint);
	die("%s has no option '%s'; %s", command->name, optopt ? internf("-%c", optopt) : word,
	    hint);
}

void options_parse(struct options *options, const struct command *command, int argc, char **argv)
{
	struct option longs[ARRAY_SIZE(specs) + 2] = { { "help", no_argument, NULL, 'h' } };
	int n = 1, code;

	for (int i = 0; i < (int)ARRAY_SIZE(specs); i++) {
		if (specs[i].groups & command->groups)
			longs[n++] = (struct option){ specs[i].name, !!specs[i].value, NULL,
						      FIRST_SPEC + i };
	}
	options_init(options);
	while ((code = getopt_long(argc, argv, command->takes_command ? "+:h" : ":h", longs,
				   NULL)) != -1) {
		const struct option_spec *spec;
		const char *why;

		if (code == 'h')
			help(command);
		if (code < FIRST_SPEC)
			refuse(command, code, argv[optind - 1]);
		spec = &specs[code - FIRST_SPEC];
		why = spec->set(spec, optarg, (char *)options + spec->offset);
		if (why)
			die("--%s '%s': %s", spec->name, optarg, why);
	}
	options->args = argv + optind;
	options->nr_args = argc - optind;
	if (options->nr_args < command->min_args ||
	    (!command->takes_command && options->nr_args > command->max_args))
		die("too %s arguments; use 'avioctl %s%s%s'",
		    options->nr_args < command->min_args ? "few" : "many", command->name,
		    *command->usage ? " " : "", command->usage);
	/* merge must first see what it is given, and a search's result or a record is no report. */
	if (!(command->groups & (OPT_MERGE | OPT_SCHEDULE | OPT_RECORD)))
		output_check_options(options);
}

uint32_t parse_pid(const char *word, const char *command)
{
	uint64_t pid;

	if (!parse_u64(word, &pid) || !pid || pid > INT32_MAX)
		die("'%s' is not a process id; give %s a number, such as one from pidof", word,
		    command);
	return pid;
}

struct pids options_pids(const struct options *options, const char *command)
{
	struct pids pids = { 0 };

	for (char *const *word = options->args; *word; word++) {
		if (!pids_have(&pids, parse_pid(*word, command)))
			*vec_push(&pids) = parse_pid(*word, command);
	}
	return pids;
}
