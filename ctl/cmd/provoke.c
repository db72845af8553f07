// SPDX-License-Identifier: GPL-2.0
/* avioctl provoke */
#include <inttypes.h>
#include <string.h>

#include "command.h"
#include "lib/error.h"
#include "lib/text.h"
#include "options/output.h"
#include "report/describe.h"
#include "search/aims_print.h"
#include "search/diagnosis.h"
#include "search/provoke.h"
#include "targets.h"

#define DEFAULT_MAX_RUNS 200

/* A triple or a pair in the programmer's terms. An order violation has no P. */
struct description {
	const char *variable, *second_variable;
	struct frame at[AVIO_NR_ROLES];
};

/* What has been learnt of all the targets so far. */
struct tally {
	struct runner runner;
	struct sight first_sight; /* with which each target starts; it has no point */
	struct json_object *triples, *pairs;
	size_t nr[NR_VERDICTS], nr_locked, nr_ordered;
	uint64_t nr_runs, failing_run;
	uint64_t start_ns, end_ns; /* the end of the last run */
	const char *output; /* of that run */
	bool cut_short, unfinished;
	struct targets targets;
	struct scene scene; /* of the last run, once a triple has needed it */
	VEC(struct description *) descriptions;
	struct diagnosis diagnosis;
};

static void close_scene(struct tally *tally)
{
	if (tally->scene.run)
		scene_close(&tally->scene);
	tally->scene.run = NULL;
}

static void ran(struct provocation *p, const struct run *run, void *arg)
{
	struct tally *tally = arg;

	close_scene(tally);
	tally->nr_runs++;
	tally->end_ns = now_ns();
	if (run->failure.kind && !tally->failing_run) {
		tally->failing_run = tally->nr_runs;
		tally->output = runner_last_words(&tally->runner);
	}
	progress("avio: %" PRIu64 " runs; %zu triples predicted%s", tally->nr_runs, p->triples.n,
		 tally->failing_run ? "; the program has failed" : "");
}

static struct description *new_description(struct tally *tally)
{
	return *vec_push(&tally->descriptions) = xalloc(sizeof(struct description));
}

static bool meets(struct triple *triple, const struct run *run, void *arg)
{
	struct tally *tally = arg;
	struct description *d;

	if (!targets_want_triples(&tally->targets))
		return false;
	d = new_description(tally);
	if (!tally->scene.run)
		scene_open(&tally->scene, &tally->runner, run);
	for (int role = 0; role < AVIO_NR_ROLES; role++)
		d->at[role] = scene_frame(&tally->scene, triple->step[role], NULL);
	d->variable = scene_object(&tally->scene, triple->step[AVIO_I]);
	triple->description = d;
	return targets_want(&tally->targets, &d->at[AVIO_P], &d->at[AVIO_I]);
}

static void *describe(const struct flip *flip, void *arg)
{
	const uint32_t steps[AVIO_NR_ROLES] = { flip->before, flip->later, flip->earlier };
	struct tally *tally = arg;
	struct description *d = new_description(tally);
	struct scene scene;

	scene_open(&scene, &tally->runner, &flip->base->run);
	for (int role = !flip->before; role < AVIO_NR_ROLES; role++)
		d->at[role] = scene_frame(&scene, steps[role], NULL);
	d->variable = scene_object(&scene, flip->before ? flip->before : flip->earlier);
	if (flip->before)
		d->second_variable = scene_object(&scene, flip->earlier);
	scene_close(&scene);
	return d;
}

/* `number` is the case of a triple, and 0 for a pair. */
static void tell(struct tally *tally, const struct description *d, uint32_t number,
		 enum verdict verdict, const struct failure *failure)
{
	static const char *const verdicts[NR_VERDICTS] = { NULL, "confirmed",
							   "reached but harmless",
							   "not reachable" };
	static const char *const keys[AVIO_NR_ROLES] = { "p", "r", "i" };
	const bool is_order = !number && !d->second_variable;
	struct json_object *object = json_object_new_object();
	const char *where[AVIO_NR_ROLES] = { 0 };

	tally->nr[verdict]++;
	json_add_text(object, "verdict", verdict_names[verdict]);
	if (number)
		json_object_object_add(object, "case", json_object_new_uint64(number));
	json_add_text(object, "variable", d->variable);
	if (d->second_variable)
		json_add_text(object, "second_variable", d->second_variable);
	for (int role = is_order; role < AVIO_NR_ROLES; role++) {
		where[role] = text_safe(frame_location(&d->at[role]));
		json_object_object_add(object, keys[role], place_json(&d->at[role]));
	}
	json_object_array_add(number ? tally->triples : tally->pairs, object);
	if (!verdict)
		return;
	fprintf(stderr, "avio: %s: ", verdicts[verdict]);
	if (is_order)
		fprintf(stderr, "order on %s: %s before %s", text_safe(d->variable), where[AVIO_R],
			where[AVIO_I]);
	else
		fprintf(stderr, "%s %s: P %s, R %s, I %s",
			number ? internf("case %u on", number) :
				 internf("across %s and", text_safe(d->variable)),
			text_safe(number ? d->variable : d->second_variable), where[AVIO_P],
			where[AVIO_R], where[AVIO_I]);
	if (verdict == VERDICT_CONFIRMED)
		fprintf(stderr, "; the program %s", failure_summary(failure));
	fputc('\n', stderr);
}

static const struct description *describe_cause(struct tally *tally)
{
	const struct diagnosis *diagnosis = &tally->diagnosis;
	struct description *d = new_description(tally);
	int role = !diagnosis->cause.step[AVIO_P];

	d->variable = diagnosis->cause.variable;
	d->second_variable = diagnosis->cause.second_variable;
	vec_for_each(m, &diagnosis->history) {
		if (m->mark && role < AVIO_NR_ROLES)
			d->at[role++] = m->at;
	}
	return d;
}

/* Another process may yet do more for the others, so only those that failed are told at once. */
static void tell_aims(struct tally *tally, bool is_last, bool is_complete)
{
	vec_for_each(aim, &tally->targets.aims.all) {
		const enum verdict verdict = aim_verdict(aim, is_complete);

		if (aim->is_told || (!is_last && !aim->failure.kind))
			continue;
		aim->is_told = true;
		tally->nr[verdict] += verdict != VERDICT_UNTRIED;
		aim_print(stderr, aim, verdict);
	}
}

static bool is_failure_owned(const struct aims *aims)
{
	vec_for_each(aim, &aims->all) {
		if (aim->owns_failure)
			return true;
	}
	return false;
}

/*
 * A run that is aimed at one thing can fail for another. So what the experiments blame takes the
 * place of what the first failing run was for, which then has no verdict. A race or a cycle that
 * the log of that run shows keeps its place.
 */
static void tell_all(struct tally *tally, const struct provocation *p, bool has_failed_first)
{
	const struct diagnosis *diagnosis = &tally->diagnosis;
	const bool has_cause = has_failed_first && diagnosis->cause.kind &&
			       !is_failure_owned(&tally->targets.aims);

	vec_for_each(triple, &p->triples) {
		const bool was_aimed_at = triple->run == p->failing_run;

		if (!has_cause ||
		    memcmp(triple->code, diagnosis->blamed, sizeof(triple->code)) != 0)
			tell(tally, triple->description, triple->number,
			     has_cause && was_aimed_at ? VERDICT_UNTRIED : triple->verdict,
			     &triple->failure);
	}
	vec_for_each(pair, &p->pairs) {
		if (!has_cause || pair->run != p->failing_run)
			tell(tally, pair->description, 0, pair->verdict, &pair->failure);
	}
	if (has_cause)
		tell(tally, describe_cause(tally), diagnosis->cause.number, VERDICT_CONFIRMED,
		     &p->failing.failure);
	tell_aims(tally, false, false);
	fflush(stderr);
}

static void provoke_target(struct tally *tally, uint64_t max_runs)
{
	struct runner *runner = &tally->runner;
	const uint64_t deadline_ns = runner->machine.deadline_ns;
	struct provocation p = {
		.machine = &runner->machine,
		.max_runs = max_runs,
		.keep_going = runner->session.options->keep_going,
		.triples_only = tally->targets.are_chosen,
		.aims = &tally->targets.aims,
		.ran = ran,
		.meets = meets,
		.describe = describe,
		.arg = tally,
	};
	bool has_failed_first;

	machine_set_sight(&runner->machine, &tally->first_sight);
	codes_forget(runner);
	aims_begin(&tally->targets.aims, runner);
	provoke(&p);
	close_scene(tally);
	runner_finish(runner);
	tally->nr_locked += p.nr_locked;
	tally->nr_ordered += p.nr_ordered;
	tally->cut_short |= p.good.end > AVIO_END_STOPPED || (p.good.limits & AVIO_LIMIT_FOOTPRINT);
	tally->unfinished |= !p.finished;
	has_failed_first = p.failing_run && !tally->diagnosis.kind;
	if (has_failed_first)
		conclude_failure(&tally->diagnosis, runner, &p.failing, tally->output);
	progress(NULL);
	tell_all(tally, &p, has_failed_first);
	if (has_failed_first) {
		fputs(tally->nr[VERDICT_CONFIRMED] ? "\n" : "", stderr);
		conclude_report(&tally->diagnosis, runner, &p.failing);
	}
	runner->machine.deadline_ns = deadline_ns;
	aims_end(&tally->targets.aims);
	provocation_free(&p);
}

/* Why there was more to try; or NULL. */
static const char *why_stopped(const struct tally *tally, uint32_t nr_skipped)
{
	if (tally->runner.launch.interrupted)
		return "interrupted";
	if (!tally->unfinished && !nr_skipped)
		return NULL;
	if (tally->failing_run && !tally->runner.session.options->keep_going)
		return "stopped at the first failure; --keep-going tries the rest";
	return machine_is_late(&tally->runner.machine) ? "out of time; raise --max-time" :
							 "out of runs; raise --max-runs";
}

static void print_summary(const struct tally *tally, uint32_t nr_skipped, bool is_complete)
{
	const char *why = why_stopped(tally, nr_skipped);

	fprintf(stderr, "avio: %zu confirmed, %zu reached but harmless, %zu not reachable in %s",
		tally->nr[VERDICT_CONFIRMED], tally->nr[VERDICT_HARMLESS],
		tally->nr[VERDICT_UNREACHABLE], text_plural(tally->nr_runs, "run", "runs"));
	if (tally->failing_run)
		fprintf(stderr, "; run %s was the first to fail", text_count(tally->failing_run));
	fputc('\n', stderr);
	aims_print_summary(stderr, &tally->targets.aims, is_complete);
	if (targets_want_triples(&tally->targets))
		fprintf(stderr, "avio: ruled out %zu by locks and %zu by creation or joining\n",
			tally->nr_locked, tally->nr_ordered);
	if (why)
		fprintf(stderr, "avio: %s\n", why);
	if (why && (tally->nr[VERDICT_UNTRIED] || nr_skipped))
		fprintf(stderr, "avio: note: %s and %s were not tried\n",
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
	bool is_complete;
	int status;

	output_check_result(options);
	targets_load(&tally.targets, options);
	runner_open(runner, options);
	targets_detect(&tally.targets, runner);
	tally.first_sight = runner->machine.sight;
	tally.start_ns = tally.end_ns = now_ns();
	tally.triples = json_object_new_array();
	tally.pairs = json_object_new_array();
	for (;; runner->machine.target++) {
		provoke_target(&tally, max_runs - tally.nr_runs);
		nr_left = options->target || runner->nr_targets < runner->machine.target ?
				  0 :
				  runner->nr_targets - runner->machine.target;
		if (!nr_left || tally.nr_runs >= max_runs || runner->launch.interrupted ||
		    machine_is_late(&runner->machine) ||
		    (tally.failing_run && !options->keep_going))
			break;
	}
	if (!tally.failing_run)
		conclude_check_target(runner);
	is_complete = !why_stopped(&tally, nr_left) && !tally.cut_short;
	tell_aims(&tally, true, is_complete);
	print_summary(&tally, nr_left, is_complete);
	root = diagnosis_json(runner, tally.failing_run ? &tally.diagnosis : NULL);
	json_object_object_add(root, "runs", json_object_new_uint64(tally.nr_runs));
	json_object_object_add(root, "failing_run", json_object_new_uint64(tally.failing_run));
	json_object_object_add(root, "elapsed_ns",
			       json_object_new_uint64(tally.end_ns - tally.start_ns));
	json_object_object_add(root, "triples", tally.triples);
	json_object_object_add(root, "pairs", tally.pairs);
	json_object_object_add(root, "races", aims_json(&tally.targets.aims, false, is_complete));
	json_object_object_add(root, "cycles", aims_json(&tally.targets.aims, true, is_complete));
	json_object_object_add(root, "ruled_out_by_locks", json_object_new_uint64(tally.nr_locked));
	json_object_object_add(root, "ruled_out_by_order",
			       json_object_new_uint64(tally.nr_ordered));
	result_output(root, options);
	status = conclude_status(runner, tally.failing_run);
	diagnosis_free(&tally.diagnosis);
	vec_for_each(description, &tally.descriptions)
		free(*description);
	vec_free(&tally.descriptions);
	targets_free(&tally.targets);
	runner_close(runner);
	return status;
}

const struct command cmd_provoke = {
	.name = "provoke",
	.usage = "[OPTIONS] -- CMD...",
	.summary = "Force the violations that good runs predict, or reported races and deadlocks",
	.examples = "  avioctl provoke --schedule bug.schedule -- ./my-test\n"
		    "  avioctl provoke --max-runs 1000 --timeout 60 -- ./run-tests.sh\n"
		    "  avioctl provoke --targets avio.json --keep-going -- ./my-test\n",
	.groups = OPT_SCHEDULE | OPT_SEARCH | OPT_PROVOKE | OPT_LAUNCH | OPT_SUITE,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
