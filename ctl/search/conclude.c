// SPDX-License-Identifier: GPL-2.0
/* What the three commands do with a failure: cut it down, repeat it, save it and tell of it. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "diagnosis.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"

#define MINIMISE_NS (60 * NS_PER_S)
#define SUFFIX ".schedule"

void conclude_failure(struct diagnosis *diagnosis, struct runner *runner, struct run *run,
		      const char *output)
{
	struct plan plan = { 0 };
	struct run again = { 0 };

	progress("avio: found a failure; cutting its schedule down");
	/* Each try at a time-out would cost two more. */
	if (!runner->session.options->no_minimise && run->failure.kind != FAILURE_TIMEOUT)
		diagnosis->minimal = minimise(&runner->machine, run, now_ns() + MINIMISE_NS);
	runner_finish(runner);
	turns_of_run(&plan.turns, run, AVIO_TURN_EXACT);
	diagnosis->reproduced = machine_run(&runner->machine, &plan, &again) &&
				same_failure(&again.failure, &run->failure);
	if (diagnosis->reproduced)
		run_swap(run, &again);
	diagnosis->output = diagnosis->reproduced ? runner_last_words(runner) : output;
	/* An interruption has shown nothing either way. */
	diagnosis->reproduced |= runner->launch.interrupted;
	progress(NULL);
	diagnosis_build(diagnosis, runner, run);
	vec_free(&plan.turns);
	run_free(&again);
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
	const char *folder = getenv("TMPDIR"), *path;
	char *name = xasprintf("%s/avio-XXXXXX" SUFFIX, folder && *folder ? folder : "/tmp");
	const int fd = mkstemps(name, strlen(SUFFIX));

	if (fd < 0)
		die("cannot save the schedule as %s: %s; name a file with --schedule", name,
		    strerror(errno));
	close(fd);
	path = intern(name);
	free(name);
	return path;
}

void conclude_report(struct diagnosis *diagnosis, const struct runner *runner,
		     const struct run *run)
{
	const char *path = runner->session.options->schedule, *why;
	struct schedule schedule = {
		.command = launch_command_line(&runner->launch),
		.good_status = runner->good_status == UNSET ? 0 : runner->good_status,
		.minimal = diagnosis->minimal,
	};

	diagnosis_print(stderr, diagnosis);
	schedule_record(&schedule, &runner->machine, run);
	if (run->log.process)
		add_file(&schedule, runner, AVIO_TAG_MAIN);
	vec_for_each(point, &schedule.points)
		add_file(&schedule, runner, point->code >> 32);
	diagnosis->schedule = path ? path : temporary_path();
	why = file_write(diagnosis->schedule, schedule_write, &schedule);
	if (why)
		die("cannot save the schedule as %s: %s", diagnosis->schedule, why);
	fprintf(stderr, "avio: to repeat it: avioctl replay --schedule %s -- %s\n",
		text_safe(diagnosis->schedule), text_safe(schedule.command));
	schedule_free(&schedule);
}

void conclude_check_target(const struct runner *runner)
{
	const uint32_t target = runner->machine.target;

	if (target > 1 && runner->nr_targets < target && !runner->launch.interrupted)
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
