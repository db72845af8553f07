// SPDX-License-Identifier: GPL-2.0
/* avioctl replay */
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"
#include "lib/error.h"
#include "options/output.h"
#include "report/describe.h"
#include "report/render.h"
#include "search/diagnosis.h"
#include "session/stop.h"

static void check_files(const struct schedule *schedule, const struct runner *runner,
			const struct run *run)
{
	if (schedule->files.n && !run->log.process)
		die("cannot replay: the command never started the threads that the schedule is for; it was saved for '%s'",
		    schedule->command);
	vec_for_each(file, &schedule->files) {
		const struct module *module = codes_file(runner, file->tag);

		if (module && strcmp(codes_identity(module), file->identity) != 0)
			die("cannot replay: %s is not the build that the schedule was saved for; explore or provoke it again",
			    module->path);
	}
}

static void check_steps(const struct schedule *schedule, const struct runner *runner,
			const struct run *run)
{
	size_t turn;
	const uint32_t step = schedule_divergence(schedule, run, &turn);
	const char *where = "";

	if (!step)
		return;
	if (step <= run->log.nr_steps) {
		const struct frame at = codes_step_frame(runner, run_step(run, step));

		if (at.module)
			where = internf(", which began at %s", frame_location(&at));
	}
	die("the run diverged from the schedule in turn %zu of %zu (thread %u%s); the program must get the same arguments and input as in '%s', and not depend on time or chance",
	    turn + 1, schedule->turns.n, schedule->turns.v[turn].thread, where, schedule->command);
}

/* Each gets a signal of its own, so that none runs on while the stop spreads. */
static void stop_threads(pid_t pid)
{
	struct tids tids = list_threads(pid);

	if (!tids.n)
		die("cannot stop process %d: it has gone", pid);
	vec_for_each(tid, &tids)
		tgkill(pid, *tid, SIGSTOP);
	vec_free(&tids);
}

static void debug(struct runner *runner, pid_t pid, pid_t tid)
{
	char **argv = gdb_offer(pid, tid);
	struct launch gdb = { .argv = argv };

	if (runner->session.options->gdb) {
		launch_fork(&gdb);
		launch_release(&gdb);
		launch_wait(&gdb);
		kill(-runner->launch.pid, SIGKILL);
	}
	free(argv);
}

/* Repeats the run up to its critical step, and leaves it stopped there. */
static int hand_over(struct runner *runner, const struct run *failing, uint32_t step)
{
	const struct avio_sched_step *at = run_step(failing, step);
	const struct frame frame = codes_step_frame(runner, at);
	struct plan plan = { .stop_step = step };
	struct run run = { 0 };
	pid_t pid;

	turns_of_run(&plan.turns, failing, AVIO_TURN_EXACT);
	if (!machine_run(&runner->machine, &plan, &run))
		return conclude_status(runner, false);
	if (run.log.end != AVIO_END_STOPPED)
		die("cannot stop: the program did not repeat itself up to step %u", step);
	pid = (pid_t)run.log.pid;
	stop_threads(pid);
	runner_let_go(runner);
	runner_forward(runner);
	warn("stopped process %d with thread %u (LWP %u) before step %u, at %s", pid, at->thread,
	     run.log.stop_tid, step, frame_location(&frame));
	debug(runner, pid, (pid_t)run.log.stop_tid);
	runner_wait(runner);
	runner_forward(runner);
	vec_free(&plan.turns);
	run_free(&run);
	return runner->session.options->gdb ? EXIT_SUCCESS : launch_exit_code(&runner->launch);
}

static int tell(struct runner *runner, const struct schedule *schedule, struct run *run)
{
	const struct options *options = runner->session.options;
	const bool recurs = same_failure(&run->failure, &schedule->failure);
	int status = failure_hangs(&run->failure) ? EXIT_HUNG : launch_exit_code(&runner->launch);
	struct diagnosis diagnosis = { .reproduced = true, .minimal = schedule->minimal };

	if (failure_misuses(&run->failure))
		status = EXIT_FAILURE;
	if (!recurs)
		warn("the run followed the schedule and %s, but when that was saved it %s",
		     failure_summary(&run->failure), failure_summary(&schedule->failure));
	if (run->failure.kind) {
		const char *output = runner_last_words(runner);

		if (recurs && schedule->cause.present)
			cause_copy(&diagnosis.cause, &schedule->cause);
		if (run->failure.kind == FAILURE_TIMEOUT ||
		    (diagnosis.cause.present &&
		     (schedule->minimal || schedule->is_settled || options->no_minimise))) {
			diagnosis_build(&diagnosis, runner, run, NULL);
		} else {
			cause_free(&diagnosis.cause);
			conclude_failure(&diagnosis, runner, run, NULL);
		}
		/* The user has seen it all. */
		diagnosis.output = NULL;
		diagnosis.schedule = options->schedule;
		diagnosis.replay = conclude_replay_command(options, options->schedule);
		diagnosis_print(stderr, &diagnosis);
		diagnosis.output = output;
		if (options->error_exitcode)
			status = (int)options->error_exitcode;
	}
	result_output(diagnosis_json(runner, run->failure.kind ? &diagnosis : NULL), options);
	if ((options->stop || options->gdb) && diagnosis.critical_step)
		status = hand_over(runner, run, diagnosis.critical_step);
	else if (options->stop || options->gdb)
		warn("there is no step to stop at");
	diagnosis_free(&diagnosis);
	return status;
}

static int run(const struct options *options)
{
	static struct runner runner;
	struct schedule schedule = { 0 };
	struct plan plan = { 0 };
	struct run run = { 0 };
	uint32_t nr_steps = 0;
	const char *why;
	int status;

	if (!options->schedule)
		die("replay needs --schedule FILE, as explore, provoke or reproduce saved it");
	output_check_result(options);
	why = schedule_load(&schedule, options->schedule);
	if (why)
		die("cannot replay %s: %s", options->schedule, why);
	runner_open(&runner, options);
	runner.good_status = schedule.good_status;
	if (schedule.sight.features && runner.preload.library < 0)
		die("cannot replay %s: it needs avio's library in the program, and this system runs none from memory; see vm.memfd_noexec",
		    options->schedule);
	schedule_apply(&schedule, &runner.machine, &plan);
	vec_for_each(turn, &schedule.turns)
		nr_steps += turn->nr_steps;
	plan.first_snapshot = conclude_first_snapshot(nr_steps, schedule.cause.step[AVIO_R]);
	if (machine_run(&runner.machine, &plan, &run)) {
		runner_finish(&runner);
		check_files(&schedule, &runner, &run);
		runner_forward(&runner);
		check_steps(&schedule, &runner, &run);
		status = tell(&runner, &schedule, &run);
	} else {
		status = conclude_status(&runner, false);
	}
	run_free(&run);
	vec_free(&plan.turns);
	schedule_free(&schedule);
	runner_close(&runner);
	return status;
}

const struct command cmd_replay = {
	.name = "replay",
	.usage = "--schedule FILE [OPTIONS] -- CMD...",
	.summary = "Repeat a failure from a saved schedule, and print its history",
	.examples = "  avioctl replay --schedule bug.schedule -- ./my-test\n"
		    "  avioctl replay --schedule bug.schedule --gdb -- ./my-test\n",
	.groups = OPT_SCHEDULE | OPT_REPLAY | OPT_LAUNCH,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
