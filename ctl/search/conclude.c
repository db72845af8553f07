// SPDX-License-Identifier: GPL-2.0
/* What the commands do with a failure: cut it down, repeat it, save it and tell of it. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "diagnosis.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "lib/user.h"
#include "report/render.h"

/* For cutting down, and as much again for the experiments; less if --max-time is. */
#define STAGE_NS (60 * NS_PER_S)
#define LEAST_STAGE_NS (5 * NS_PER_S)
#define LEAST_STAGE_RUNS 3
/* The module takes this many. */
#define NR_SNAPSHOTS 4096
#define SUFFIX ".schedule"

static uint64_t stage_length(const struct runner *runner)
{
	const uint64_t limit = runner->session.options->max_time_ns;

	if (!limit)
		return runner->stage_ns ? runner->stage_ns : STAGE_NS;
	return limit > STAGE_NS ? STAGE_NS : limit > LEAST_STAGE_NS ? limit : LEAST_STAGE_NS;
}

static uint64_t stage_deadline(const struct runner *runner)
{
	return now_ns() + stage_length(runner);
}

bool conclude_is_slow(const struct runner *runner)
{
	return LEAST_STAGE_RUNS * runner->run_ns > stage_length(runner);
}

uint32_t conclude_first_snapshot(uint32_t nr_steps, uint32_t step)
{
	const uint32_t for_the_end = nr_steps > NR_SNAPSHOTS ? nr_steps - NR_SNAPSHOTS + 1 : 1;
	const uint32_t for_the_step = step > NR_SNAPSHOTS / 2 ? step - NR_SNAPSHOTS / 2 : 1;

	return step && for_the_step < for_the_end ? for_the_step : for_the_end;
}

/* Replaces the run by the same in a new process, with snapshots, if that ends alike. */
static bool repeat(struct runner *runner, struct run *run, uint32_t step)
{
	struct plan plan = { .first_snapshot = conclude_first_snapshot(run->log.nr_steps, step),
			     .block = run->extra.block };
	struct run again = { 0 };
	bool alike;

	runner_finish(runner);
	turns_of_run(&plan.turns, run, AVIO_TURN_EXACT);
	alike = machine_run(&runner->machine, &plan, &again) &&
		same_failure(&again.failure, &run->failure) && !again.log.diverged_step;
	if (alike)
		run_swap(run, &again);
	vec_free(&plan.turns);
	run_free(&again);
	return alike;
}

static void investigate(struct diagnosis *diagnosis, struct runner *runner, struct run *run,
			struct blame *blame)
{
	struct machine *machine = &runner->machine;

	progress("avio: found a failure; cutting its schedule down");
	machine->deadline_ns = stage_deadline(runner);
	if (!diagnosis->minimal && !runner->session.options->no_minimise)
		diagnosis->minimal = minimise(machine, run, machine->deadline_ns);
	machine->deadline_ns = stage_deadline(runner);
	refine_without_loans(machine, run);
	progress("avio: found a failure; looking for its cause");
	machine->deadline_ns = stage_deadline(runner);
	blame_find(blame, machine, run);
	machine->deadline_ns = 0;
	if (blame->last_moved && repeat(runner, &blame->passing, blame->cut))
		diagnosis_tell_passing(&diagnosis->cause, runner, blame, run);
	else
		blame_free(blame);
}

void conclude_failure(struct diagnosis *diagnosis, struct runner *runner, struct run *run,
		      const char *output)
{
	struct blame blame = { 0 };
	uint64_t block;

	runner->machine.deadline_ns = 0;
	/* A busy machine must not add a yield to the schedule. */
	if (!(run->log.limits & AVIO_LIMIT_PATIENCE))
		runner->machine.sight.patience_ms = MAX_PATIENCE_MS;
	/* Each try at a time-out would cost two more. */
	if (run->failure.kind != FAILURE_TIMEOUT && !diagnosis->is_slow)
		investigate(diagnosis, runner, run, &blame);
	block = run->extra.block;
	diagnosis->reproduced = repeat(runner, run, blame.cut);
	/* A loop's block lies elsewhere in its first pass. */
	if (run->extra.block != block)
		repeat(runner, run, blame.cut);
	diagnosis->output = diagnosis->reproduced ? runner_last_words(runner) : output;
	/* An interruption has shown nothing either way. */
	diagnosis->reproduced |= runner->launch.interrupted;
	/* A run that passes proves nothing about a failure that comes and goes. */
	if (!diagnosis->reproduced) {
		blame_free(&blame);
		cause_free(&diagnosis->cause);
	}
	progress(NULL);
	diagnosis_build(diagnosis, runner, run, &blame);
	blame_free(&blame);
}

static void add_file(struct schedule *schedule, const struct runner *runner, uint32_t tag)
{
	const struct module *module = codes_file(runner, tag);

	if (!(tag & AVIO_TAG_MAIN) ||
	    (schedule->files.n && schedule->files.v[schedule->files.n - 1].tag == tag))
		return;
	*vec_push(&schedule->files) =
		(struct schedule_file){ module ? module->path : "?",
					module ? codes_identity(module) : "unreadable", tag };
}

static const char *temporary_path(void)
{
	char *name = xasprintf("%s/avio-XXXXXX" SUFFIX, file_temp_folder());
	const int fd = mkstemps(name, strlen(SUFFIX));
	const char *path;

	if (fd < 0)
		die("cannot save the schedule as %s: %s; name a file with --schedule", name,
		    strerror(errno));
	close(fd);
	path = intern(name);
	free(name);
	return path;
}

const char *conclude_replay_command(const struct options *options, const char *path)
{
	char *line = xasprintf("avioctl replay%s%s%s --schedule %s --", options->vm ? " --vm" : "",
			       options->user ? " --user " : "",
			       options->user ? text_shell_word(options->user->name) : "",
			       text_shell_word(path));
	const char *command;

	for (char *const *arg = options->args; *arg; arg++) {
		char *longer = xasprintf("%s %s", line, text_shell_word(*arg));

		free(line);
		line = longer;
	}
	command = intern(line);
	free(line);
	return command;
}

void conclude_report(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run)
{
	const char *path = runner->session.options->schedule, *why;
	struct schedule schedule = {
		.command = launch_command_line(&runner->launch),
		.good_status = runner->good_status == UNSET ? 0 : runner->good_status,
		.minimal = diagnosis->minimal,
		.is_settled = !runner->session.options->no_minimise,
	};

	diagnosis_print(stderr, diagnosis);
	if (diagnosis->is_slow)
		fprintf(stderr,
			"avio: a run takes %s, so no cause was looked for; --max-time 60 gives that more time\n",
			text_duration(runner->run_ns));
	schedule_record(&schedule, &runner->machine, run);
	if (run->log.process)
		add_file(&schedule, runner, AVIO_TAG_MAIN);
	cause_copy(&schedule.cause, &diagnosis->cause);
	vec_for_each(point, &schedule.sight.points)
		add_file(&schedule, runner, point->code >> 32);
	diagnosis->schedule = path ? path : temporary_path();
	why = file_write(diagnosis->schedule, schedule_write, &schedule);
	if (why)
		die("cannot save the schedule as %s: %s", diagnosis->schedule, why);
	diagnosis->replay = conclude_replay_command(runner->session.options, diagnosis->schedule);
	fprintf(stderr, "avio: to repeat it: %s\n", diagnosis->replay);
	schedule_free(&schedule);
}

void conclude_check_target(const struct runner *runner)
{
	const uint32_t target = runner->machine.target;

	if (target > 1 && runner->nr_targets < target && !runner->launch.interrupted &&
	    runner->machine.nr_runs)
		die("--target %u: the command has only %s", target,
		    text_plural(runner->nr_targets, "threaded process or test loop",
				"threaded processes or test loops"));
}

int conclude_status(const struct runner *runner, bool failed)
{
	if (failed)
		return EXIT_FAILURE;
	return runner->launch.interrupted ? 128 + runner->launch.interrupted : EXIT_SUCCESS;
}
