// SPDX-License-Identifier: GPL-2.0
/* From a report, saved or made here, to what provoke forces. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "lib/error.h"
#include "lib/text.h"
#include "options/output.h"
#include "report/describe.h"
#include "report/json.h"
#include "targets.h"

/* Source lines match across programs, so a service's report can steer a small test of its code. */
struct key {
	const char *p, *i;
};

static struct key key_of(const struct frame *p, const struct frame *i)
{
	return (struct key){ frame_location(p), frame_location(i) };
}

/* Returns NULL, or what is wrong with a finding. */
static const char *add_findings(struct targets *targets, const struct finding_list *findings)
{
	vec_for_each(finding, findings) {
		const struct access *access = finding->access;
		const struct key key = key_of(&access[AVIO_P].at, &access[AVIO_I].at);
		const char *why;

		if (!finding_is_suspect(finding))
			continue;
		why = aims_add(&targets->aims, finding);
		if (why)
			return why;
		if (access[AVIO_P].present)
			*map_slot(&targets->triples, &key, sizeof(key)) = targets;
	}
	return NULL;
}

void targets_load(struct targets *targets, const struct options *options)
{
	struct report report = { 0 };
	const char *why;

	if (!options->targets)
		return;
	if (options->detect.n)
		die("--targets already says what to force; leave out --detect");
	targets->are_chosen = true;
	why = report_load(&report, options->targets);
	if (!why)
		why = add_findings(targets, &report.findings);
	if (!why)
		why = add_findings(targets, &report.windows);
	if (!why && !targets->triples.n && !targets->aims.all.n)
		why = "it has no window or finding; make it with --predict";
	if (why)
		die("--targets '%s': %s", options->targets, why);
	report_free(&report);
}

/* Atomicity needs no detector here, as provoke predicts more triples than one run would show. */
static void choose_detectors(struct targets *targets, struct strings *chosen,
			     const struct strings *lists)
{
	targets->are_chosen = true;
	vec_for_each(each, lists) {
		for (const char *list = *each; list;) {
			const char *name = list_next(&list);

			if (strcmp(name, "atomicity") != 0)
				*vec_push(chosen) = name;
			else
				targets->are_chosen = false;
		}
	}
}

/* In the child: the input that scheduled runs have, and no output. */
static void prepare(void *runner)
{
	const int null = open("/dev/null", O_WRONLY | O_CLOEXEC);

	runner_pin_down(runner);
	dup2(null, STDOUT_FILENO);
	dup2(null, STDERR_FILENO);
}

/* The program may hang by itself, so it is killed when the time is up. Returns whether it was. */
static bool observe(struct report *report, struct runner *runner, const struct options *options)
{
	struct launch launch = {
		.argv = options->args, .user = options->user, .prepare = prepare, .arg = runner
	};
	struct session session;
	bool is_cut_short;

	session_configure(&session, options, SESSION_RUN);
	session.config.flags |= AVIO_F_QUIET;
	session_launch(&session, &launch);
	session_loop(&session);
	session_report(&session, report);
	is_cut_short = !launch.exited && session.outlived;
	kill(-launch.pid, SIGKILL);
	if (!launch.exited) {
		kill(launch.pid, SIGKILL);
		launch_wait(&launch);
	}
	session_close(&session);
	report_judge(report, options);
	runner->launch.interrupted = launch.interrupted;
	return is_cut_short;
}

/* Half of --max-time is kept for forcing. */
static uint64_t time_to_observe(const struct runner *runner)
{
	const uint64_t half_ns = runner->session.options->max_time_ns / 2;

	return half_ns && half_ns < runner->timeout_ns ? half_ns : runner->timeout_ns;
}

void targets_detect(struct targets *targets, struct runner *runner)
{
	const struct options *given = runner->session.options;
	struct report report;
	struct options options;
	bool is_cut_short;
	const char *why;

	if (!given->detect.n)
		return;
	options_init(&options);
	choose_detectors(targets, &options.detect, &given->detect);
	if (!options.detect.n)
		return;
	options.args = given->args;
	options.exact = true;
	options.memory_bytes = given->memory_bytes;
	options.duration_ns = time_to_observe(runner);
	is_cut_short = observe(&report, runner, &options);
	why = add_findings(targets, &report.findings);
	if (why)
		die("--detect: %s", why);
	fprintf(stderr, "avio: the detectors' run gave %s to force\n",
		text_plural(targets->triples.n + targets->aims.all.n, "finding", "findings"));
	if (is_cut_short)
		fprintf(stderr, "avio: note: it was ended after %s; raise %s\n",
			text_duration(options.duration_ns),
			options.duration_ns < runner->timeout_ns ? "--max-time" : "--timeout");
	fflush(stderr);
	report_free(&report);
	vec_free(&options.detect);
}

bool targets_want_triples(const struct targets *targets)
{
	return !targets->are_chosen || targets->triples.n;
}

bool targets_want(const struct targets *targets, const struct frame *p, const struct frame *i)
{
	const struct key key = key_of(p, i);

	return !targets->are_chosen || map_get(&targets->triples, &key, sizeof(key));
}

void targets_free(struct targets *targets)
{
	map_free(&targets->triples, NULL);
	vec_free(&targets->aims.all);
}
