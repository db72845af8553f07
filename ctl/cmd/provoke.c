// SPDX-License-Identifier: GPL-2.0
/* avioctl provoke */
#include <inttypes.h>

#include "command.h"
#include "lib/error.h"
#include "lib/text.h"
#include "report/describe.h"
#include "report/json.h"
#include "search/diagnosis.h"

#define DEFAULT_MAX_RUNS 200
#define NR_VERDICTS (VERDICT_UNREACHABLE + 1)

/* What has been learnt of all the targets so far. */
struct tally {
	struct runner runner;
	struct json_object *triples;
	size_t nr[NR_VERDICTS], nr_locked, nr_ordered;
	uint64_t nr_runs, failing_run;
	const char *output; /* of that run */
	bool cut_short;
	struct map wanted; /* with --targets: by the places of P and I */
	struct diagnosis diagnosis;
};

static const char *const verdict_names[NR_VERDICTS] = { "untried", "confirmed", "harmless",
							"unreachable" };

static void ran(struct provocation *p, const struct run *run, void *arg)
{
	struct tally *tally = arg;

	tally->nr_runs++;
	if (run->failure.kind && !tally->failing_run) {
		tally->failing_run = tally->nr_runs;
		tally->output = runner_last_words(&tally->runner);
	}
	progress("avio: %" PRIu64 " runs; %zu triples predicted%s", tally->nr_runs,
		 p->prediction.triples.n, tally->failing_run ? "; the program has failed" : "");
}

static void **wanted_slot(struct tally *tally, const struct frame *p, const struct frame *i)
{
	const char *const key[] = { frame_location(p), frame_location(i) };

	return map_slot(&tally->wanted, key, sizeof(key));
}

/* Source lines match across programs, so a service's report can steer a small test of its code. */
static void load_targets(struct tally *tally, const char *path)
{
	struct report report = { 0 };
	const char *why = report_load(&report, path);

	if (why)
		die("--targets '%s': %s", path, why);
	for (int list = 0; list < 2; list++, report_swap_windows(&report)) {
		vec_for_each(finding, &report.findings) {
			if (finding_is_suspect(finding) && finding->access[AVIO_P].present)
				*wanted_slot(tally, &finding->access[AVIO_P].at,
					     &finding->access[AVIO_I].at) = tally;
		}
	}
	report_free(&report);
	if (!tally->wanted.n)
		die("--targets '%s': it has no window or finding; make it with --predict", path);
}

static bool wants(const struct triple *triple, void *arg)
{
	struct tally *tally = arg;
	const struct frame p =
		codes_frame(&tally->runner, triple->code[AVIO_P], triple->caller[AVIO_P]);
	const struct frame i =
		codes_frame(&tally->runner, triple->code[AVIO_I], triple->caller[AVIO_I]);

	return *wanted_slot(tally, &p, &i);
}

static struct json_object *frame_json(const struct frame *frame)
{
	static const struct field fields[] = {
		FIELD("function", STRING, frame, function),
		FIELD("file", BASE_NAME, frame, path),
		FIELD("line", U32, frame, line),
		FIELD("module", STRING, frame, module),
		FIELD("offset", HEX, frame, offset),
		{ 0 },
	};

	return schema_write(NULL, fields, frame);
}

static void tell_triple(struct tally *tally, const struct triple *triple)
{
	static const char *const verdicts[NR_VERDICTS] = { NULL, "confirmed",
							   "reached but harmless",
							   "not reachable" };
	static const char *const keys[AVIO_NR_ROLES] = { "p", "r", "i" };
	const char *variable =
		codes_variable(&tally->runner, triple->addr, triple->size, triple->code[AVIO_I]);
	struct json_object *object = json_object_new_object();
	const char *where[AVIO_NR_ROLES];

	tally->nr[triple->verdict]++;
	json_object_object_add(object, "verdict",
			       json_object_new_string(verdict_names[triple->verdict]));
	json_object_object_add(object, "case", json_object_new_uint64(triple->number));
	json_object_object_add(object, "variable", json_object_new_string(text_utf8(variable)));
	for (int role = 0; role < AVIO_NR_ROLES; role++) {
		const struct frame at =
			codes_frame(&tally->runner, triple->code[role], triple->caller[role]);

		where[role] = text_safe(frame_location(&at));
		json_object_object_add(object, keys[role], frame_json(&at));
	}
	json_object_array_add(tally->triples, object);
	if (!triple->verdict)
		return;
	fprintf(stderr, "avio: %s: case %u on %s: P %s, R %s, I %s", verdicts[triple->verdict],
		triple->number, text_safe(variable), where[AVIO_P], where[AVIO_R], where[AVIO_I]);
	if (triple->verdict == VERDICT_CONFIRMED)
		fprintf(stderr, "; the program %s", failure_summary(&triple->failure));
	fputc('\n', stderr);
}

static void provoke_target(struct tally *tally, uint64_t max_runs)
{
	struct provocation p = {
		.machine = &tally->runner.machine, .max_runs = max_runs, .ran = ran, .arg = tally
	};

	p.wants = tally->wanted.n ? wants : NULL;
	p.machine->points.n = 0;
	map_free(&tally->runner.files, free);
	tally->runner.files = (struct map){ 0 };
	provoke(&p);
	runner_finish(&tally->runner);
	progress(NULL);
	vec_for_each(triple, &p.prediction.triples)
		tell_triple(tally, triple);
	fflush(stderr);
	tally->nr_locked += p.prediction.nr_locked;
	tally->nr_ordered += p.prediction.nr_ordered;
	tally->cut_short |= p.good.end > AVIO_END_STOPPED || (p.good.limits & AVIO_LIMIT_FOOTPRINT);
	if (p.failing_run && !tally->diagnosis.kind) {
		conclude_failure(&tally->diagnosis, &tally->runner, &p.failing, tally->output);
		fputs(p.prediction.triples.n ? "\n" : "", stderr);
		conclude_report(&tally->diagnosis, &tally->runner, &p.failing);
	}
	provocation_free(&p);
}

static void print_summary(const struct tally *tally, uint32_t nr_skipped)
{
	fprintf(stderr, "avio: %zu confirmed, %zu reached but harmless, %zu not reachable in %s",
		tally->nr[VERDICT_CONFIRMED], tally->nr[VERDICT_HARMLESS],
		tally->nr[VERDICT_UNREACHABLE], text_plural(tally->nr_runs, "run", "runs"));
	if (tally->failing_run)
		fprintf(stderr, "; run %s was the first to fail", text_count(tally->failing_run));
	fprintf(stderr, "\navio: ruled out %zu by locks and %zu by creation or joining\n",
		tally->nr_locked, tally->nr_ordered);
	if (tally->nr[VERDICT_UNTRIED] || nr_skipped)
		fprintf(stderr, "avio: note: %s and %s were not tried; raise --max-runs\n",
			text_plural(tally->nr[VERDICT_UNTRIED], "triple", "triples"),
			text_plural(nr_skipped, "process", "processes"));
	if (tally->cut_short)
		fputs("avio: note: only the start of the good run was seen; raise --max-steps, --timeout or --max-memory\n",
		      stderr);
	if (!tally->runner.nr_targets && tally->nr_runs)
		fputs("avio: no process started a second thread, so there was nothing to schedule\n",
		      stderr);
}

static int run(const struct options *options)
{
	const uint64_t max_runs = options->max_runs ? options->max_runs : DEFAULT_MAX_RUNS;
	static struct tally tally;
	struct runner *runner = &tally.runner;
	struct json_object *root;
	uint32_t nr_left;
	int status;

	if (options->targets)
		load_targets(&tally, options->targets);
	runner_open(runner, options);
	tally.triples = json_object_new_array();
	for (;; runner->machine.target++) {
		provoke_target(&tally, max_runs - tally.nr_runs);
		nr_left = options->target || runner->nr_targets < runner->machine.target ?
				  0 :
				  runner->nr_targets - runner->machine.target;
		if (!nr_left || tally.nr_runs >= max_runs || runner->launch.interrupted)
			break;
	}
	if (!tally.failing_run)
		conclude_check_target(runner);
	print_summary(&tally, nr_left);
	root = diagnosis_json(runner, tally.failing_run ? &tally.diagnosis : NULL);
	json_object_object_add(root, "runs", json_object_new_uint64(tally.nr_runs));
	json_object_object_add(root, "failing_run", json_object_new_uint64(tally.failing_run));
	json_object_object_add(root, "triples", tally.triples);
	json_object_object_add(root, "ruled_out_by_locks", json_object_new_uint64(tally.nr_locked));
	json_object_object_add(root, "ruled_out_by_order",
			       json_object_new_uint64(tally.nr_ordered));
	diagnosis_write_json(options, root);
	status = conclude_status(runner, tally.failing_run);
	diagnosis_free(&tally.diagnosis);
	map_free(&tally.wanted, NULL);
	runner_close(runner);
	return status;
}

const struct command cmd_provoke = {
	.name = "provoke",
	.usage = "[OPTIONS] -- CMD...",
	.summary = "Predict atomicity violations from a good run, and force them to happen",
	.examples = "  avioctl provoke --schedule bug.schedule -- ./my-test\n"
		    "  avioctl provoke --max-runs 1000 --timeout 60 -- ./run-tests.sh\n",
	.groups = OPT_SCHEDULE | OPT_SEARCH | OPT_PROVOKE,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
