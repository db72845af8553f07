// SPDX-License-Identifier: GPL-2.0
/* One run: start the command unless its loop is waiting, give the plan, wait, and judge. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/error.h"
#include "options/output.h"
#include "runner.h"
#include "schedule.h"
#include "session/stop.h"

#define PINNED_NS NS_PER_S
#define LAST_BYTES 2048
#define LAST_LINES 8

enum event { EVENT_ENDED, EVENT_EXITED, EVENT_TIMED_OUT, EVENT_INTERRUPTED };

static bool uses_shim(const struct runner *runner)
{
	return (runner->machine.sight.features & AVIO_EXTRA_SHIM) && !runner->runs_plainly;
}

void runner_pin_down(const struct runner *runner)
{
	setpgid(0, 0);
	personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE);
	/* A huge page would only be split again, and a core file written on every failing run. */
	prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
	setrlimit(RLIMIT_CORE, &(struct rlimit){ 0, 0 });
	if (runner->input_offset < 0)
		dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	else
		lseek(STDIN_FILENO, runner->input_offset, SEEK_SET);
}

static void prepare(void *arg)
{
	const struct runner *runner = arg;

	runner_pin_down(runner);
	if (uses_shim(runner))
		preload_prepare(&runner->preload);
	dup2(runner->output[0], STDOUT_FILENO);
	dup2(runner->output[1], STDERR_FILENO);
}

static void set_cpus(pid_t pid, const cpu_set_t *set)
{
	struct tids tids = list_threads(pid);

	vec_for_each(tid, &tids)
		sched_setaffinity(*tid, sizeof(*set), set);
	vec_free(&tids);
}

/*
 * Only one thread runs at a time, and handing over on one CPU is far cheaper than waking
 * another. This is for a test's loop; the shim does it for other programs. Letting go now and then allows
 * searches that run side by side to move apart.
 */
static void share_cpu(struct runner *runner, pid_t pid)
{
	const int cpu = sched_getcpu();
	cpu_set_t set = runner->cpus;

	if (cpu < 0 || !CPU_COUNT(&set) || now_ns() < runner->pin_ns)
		return;
	runner->pinned = !runner->pinned;
	runner->pin_ns = now_ns() + (runner->pinned ? PINNED_NS : 0);
	if (runner->pinned) {
		CPU_ZERO(&set);
		CPU_SET(cpu, &set);
	}
	set_cpus(pid, &set);
	sched_setaffinity(0, sizeof(set), &set);
}

static void clear_output(struct runner *runner)
{
	for (int i = 0; i < 2; i++) {
		if (ftruncate(runner->output[i], 0))
			die("cannot collect the program's output: %s", strerror(errno));
		runner->forwarded[i] = 0;
	}
}

static void give_plan(const struct runner *runner, const struct avio_plan *plan, size_t size)
{
	if (write(runner->fd, plan, size) == (ssize_t)size)
		return;
	/* The process has just died, which the wait will show. */
	if (errno != EBUSY)
		die("the module refused a schedule: %s%s", strerror(errno),
		    errno == ENOMEM ? "; raise --max-memory" : "");
}

static void attach(struct runner *runner, bool awaits_exec)
{
	struct session *session = &runner->session;
	uint32_t fd;

	session->config.flags &= ~AVIO_F_AFTER_EXEC;
	session->config.flags |= awaits_exec ? AVIO_F_AFTER_EXEC : 0;
	session_attach(session, runner->launch.pid);
	if (link_call_u32(&session->link, AVIO_CMD_SCHEDULE, ATTRS(SESSION_ATTR(session)),
			  AVIO_A_FD, &fd))
		die("cannot schedule %s: %s", runner->launch.argv[0], session->link.error);
	runner->fd = (int)fd;
}

/* The end of the time-out that starts now, or of the search if that comes first. */
static uint64_t next_deadline(const struct runner *runner)
{
	const uint64_t own = now_ns() + runner->timeout_ns, search = runner->machine.deadline_ns;

	return search && search < own ? search : own;
}

/* A copy of the loaded process, if there is one; else the command anew, which may become that. */
static void start(struct runner *runner, const struct avio_plan *plan, size_t size)
{
	struct launch *launch = &runner->launch;
	const pid_t copy = preload_fork(&runner->preload);

	if (copy) {
		launch->pid = copy;
		launch->exited = false;
		if (runner->input_offset >= 0)
			lseek(STDIN_FILENO, runner->input_offset, SEEK_SET);
	} else {
		if (uses_shim(runner))
			preload_offer(&runner->preload);
		launch_fork(launch);
	}
	attach(runner, !copy);
	give_plan(runner, plan, size);
	if (copy)
		return preload_release(&runner->preload, copy);
	launch_release(launch);
	if (preload_accept(&runner->preload, launch, runner->fd, ms_until(next_deadline(runner)))) {
		runner_let_go(runner);
		start(runner, plan, size);
	}
}

/* Waits for the process to exit, or with `for_end` also for its run to end. */
static enum event await(struct runner *runner, bool for_end)
{
	struct pollfd fds[] = {
		{ .fd = signals_fd(), .events = POLLIN },
		{ .fd = for_end ? runner->fd : -1, .events = POLLIN },
	};
	const uint64_t deadline = next_deadline(runner);
	struct signalfd_siginfo info;

	while (!runner->launch.exited) {
		if (!poll(fds, ARRAY_SIZE(fds), ms_until(deadline)))
			return machine_is_late(&runner->machine) ? EVENT_INTERRUPTED :
								   EVENT_TIMED_OUT;
		while (fds[0].revents && signals_next(&info))
			launch_signal(&runner->launch, &info);
		if (runner->launch.interrupted)
			return EVENT_INTERRUPTED;
		if (fds[1].revents)
			return EVENT_ENDED;
	}
	return EVENT_EXITED;
}

static void read_log(struct runner *runner, struct run *run)
{
	for (size_t size = sizeof(run->log);; size = run->log.size) {
		void *buffer = run_reserve(run, size);

		if (read(runner->fd, buffer, run->capacity) < 0)
			die("cannot read the schedule: %s", strerror(errno));
		run->log = *(const struct avio_log *)buffer;
		if (run->log.size <= run->capacity)
			break;
	}
	run_unpack(run);
	if (run->log.nr_targets > runner->nr_targets)
		runner->nr_targets = run->log.nr_targets;
}

static void release_threads(const struct runner *runner)
{
	const struct avio_plan plan = { .flags = AVIO_PLAN_FINISH, .target = 1 };

	give_plan(runner, &plan, sizeof(plan));
}

void runner_let_go(struct runner *runner)
{
	if (runner->fd < 0)
		return;
	if (runner->pinned)
		sched_setaffinity(0, sizeof(runner->cpus), &runner->cpus);
	runner->pinned = false;
	runner->pin_ns = 0;
	close(runner->fd);
	runner->fd = -1;
	session_release(&runner->session);
	runner->session.owned = false;
}

/* Ends the command and all that it has started. */
static void kill_all(struct runner *runner)
{
	kill(-runner->launch.pid, SIGKILL);
	if (!runner->launch.exited) {
		kill(runner->launch.pid, SIGKILL);
		launch_wait(&runner->launch);
	}
	runner_let_go(runner);
}

/* The status of a run without avio is a good run's, whatever it is. */
static void learn_good_status(struct runner *runner, int status)
{
	const struct launch scheduled = runner->launch;
	const int output[] = { runner->output[0], runner->output[1] };

	runner->good_status = 0;
	if (!status)
		return;
	runner->output[0] = runner->output[1] = open("/dev/null", O_WRONLY | O_CLOEXEC);
	runner->runs_plainly = true;
	launch_fork(&runner->launch);
	runner->runs_plainly = false;
	launch_release(&runner->launch);
	if (await(runner, false) == EVENT_EXITED && runner->launch.status == scheduled.status) {
		runner->good_status = status;
		warn("%s exits with status %d without avio too, so that counts as a good run; if it is not, give --good-status 0",
		     runner->launch.argv[0], status);
	}
	kill_all(runner);
	close(runner->output[0]);
	memcpy(runner->output, output, sizeof(output));
	runner->launch.status = scheduled.status;
}

static struct failure judge_exit(struct runner *runner)
{
	const int status = runner->launch.status;

	if (WIFSIGNALED(status)) {
		const bool asserted = WTERMSIG(status) == SIGABRT &&
				      strcasestr(runner_last_words(runner), "assert");

		return (struct failure){ .kind = asserted ? FAILURE_ASSERTION : FAILURE_SIGNAL,
					 .code = WTERMSIG(status) };
	}
	if (runner->good_status == UNSET)
		learn_good_status(runner, WEXITSTATUS(status));
	if ((uint64_t)WEXITSTATUS(status) == runner->good_status)
		return (struct failure){ 0 };
	return (struct failure){ .kind = FAILURE_STATUS, .code = WEXITSTATUS(status) };
}

/* The process had not ended. */
static struct failure judge_held(const struct run *run, enum event event)
{
	struct failure failure = { .kind = event == EVENT_ENDED ? FAILURE_DEADLOCK :
								  FAILURE_TIMEOUT };

	if (run->log.end == AVIO_END_MISUSE)
		failure.kind = run_step(run, run->log.nr_steps)->kind == AVIO_CALL_FREE ?
				       FAILURE_DOUBLE_FREE :
				       FAILURE_USE_AFTER_FREE;
	return failure;
}

static size_t count_calls(const struct run *run)
{
	size_t count = 0;

	for (uint32_t step = 1; step <= run->log.nr_steps; step++)
		count += avio_call_is_marked(run_step(run, step)->kind);
	return count;
}

/* A run gets more time for as long as it gets on with its gate's marks, or with exact turns. */
static enum event await_end(struct runner *runner, const struct plan *plan, struct run *run)
{
	const struct gate *gate = runner->machine.gate;
	size_t nr_calls = 0;

	for (uint32_t nr_steps = 0;; nr_steps = run->log.nr_steps) {
		const enum event event = await(runner, true);
		const size_t nr_before = nr_calls;

		read_log(runner, run);
		nr_calls = event == EVENT_TIMED_OUT && gate ? count_calls(run) : 0;
		if (nr_calls > nr_before && nr_before < gate->marks.n)
			continue;
		if (event != EVENT_TIMED_OUT || run->log.diverged_step ||
		    run->log.nr_turns >= plan->turns.n || plan->turns.v[0].kind != AVIO_TURN_EXACT)
			return event;
		if (run->log.nr_steps == nr_steps) {
			run->log.diverged_step = nr_steps + 1;
			return event;
		}
	}
}

/*
 * Tracing is slow, so a run that outlasts its time is let go and given as long again.
 * Only one that does not end even then has failed.
 */
static bool run_once(struct machine *machine, const struct plan *plan, struct run *run)
{
	struct runner *runner = (struct runner *)machine;
	const bool fresh = runner->fd < 0;
	struct avio_plan *packed;
	uint32_t diverged_step;
	enum event event;
	size_t size;

	if (runner->launch.interrupted)
		return false;
	clear_output(runner);
	packed = plan_pack(plan, machine, &size);
	if (fresh)
		start(runner, packed, size);
	else
		give_plan(runner, packed, size);
	free(packed);

	event = await_end(runner, plan, run);
	diverged_step = run->log.diverged_step;
	if (event == EVENT_ENDED &&
	    (run->log.end == AVIO_END_PASSED || run->log.end == AVIO_END_STOPPED)) {
		codes_learn(runner, run, fresh || plan->first_snapshot);
		classify_joins(runner, run);
		if (run->log.end == AVIO_END_PASSED)
			share_cpu(runner, (pid_t)run->log.pid);
		return true;
	}
	if (event == EVENT_TIMED_OUT)
		release_threads(runner);
	/* The shim has kept it to one CPU, and it now runs free. */
	if (run->extra.flags && (event == EVENT_TIMED_OUT || run->log.end > AVIO_END_STOPPED))
		set_cpus((pid_t)run->log.pid, &runner->cpus);
	if (event != EVENT_INTERRUPTED && run->log.end != AVIO_END_DEADLOCK &&
	    run->log.end != AVIO_END_MISUSE) {
		event = await(runner, false);
		read_log(runner, run);
		run->log.diverged_step = diverged_step;
	}
	codes_learn(runner, run, plan->first_snapshot);
	classify_joins(runner, run);
	kill_all(runner);
	if (event == EVENT_INTERRUPTED)
		return false;
	run->failure = event == EVENT_EXITED ? judge_exit(runner) : judge_held(run, event);
	/* A plain run to compare with may have been cut short. */
	return !runner->launch.interrupted && !(run->failure.kind && machine_is_late(machine));
}

/* A program that fails before its second thread may only be unable to bear the shim. */
static bool run_plan(struct machine *machine, const struct plan *plan, struct run *run)
{
	struct runner *runner = (struct runner *)machine;
	const uint32_t features = machine->sight.features;
	const uint64_t start_ns = now_ns();

	if (!run_once(machine, plan, run))
		return false;
	runner->run_ns = now_ns() - start_ns;
	if (!run->failure.kind || run->log.nr_threads || !features || machine->nr_runs ||
	    plan->turns.n)
		return true;
	preload_stop(&runner->preload);
	machine->sight.features = 0;
	run->failure = (struct failure){ 0 };
	if (!run_once(machine, plan, run))
		return false;
	if (!run->failure.kind || run->log.nr_threads)
		warn("%s fails at its start with avio's library in it, so it is searched without",
		     runner->launch.argv[0]);
	return true;
}

bool runner_finish(struct runner *runner)
{
	struct run run = { 0 };

	runner->machine.deadline_ns = 0;
	if (runner->fd < 0)
		return false;
	release_threads(runner);
	if (!runner->launch.interrupted)
		await(runner, false);
	read_log(runner, &run);
	run_free(&run);
	kill_all(runner);
	return true;
}

void runner_wait(struct runner *runner)
{
	/* Whoever else has read signals meanwhile may have taken the SIGCHLD. */
	launch_signal(&runner->launch, &(struct signalfd_siginfo){ .ssi_signo = SIGCHLD });
	while (await(runner, false) == EVENT_TIMED_OUT)
		;
	kill_all(runner);
}

void runner_forward(struct runner *runner)
{
	char chunk[BUFSIZ];

	for (int i = 0; i < 2; i++) {
		FILE *out = i ? stderr : stdout;
		ssize_t size;

		while ((size = pread(runner->output[i], chunk, sizeof(chunk),
				     runner->forwarded[i])) > 0) {
			fwrite(chunk, 1, size, out);
			runner->forwarded[i] += size;
		}
		fflush(out);
	}
}

const char *runner_last_words(const struct runner *runner)
{
	const int fd = runner->output[lseek(runner->output[1], 0, SEEK_END) > 0];
	const off_t end = lseek(fd, 0, SEEK_END);
	char text[LAST_BYTES + 1];
	ssize_t size = pread(fd, text, LAST_BYTES, end > LAST_BYTES ? end - LAST_BYTES : 0), start;
	int nr_lines = 0;

	while (size > 0 && text[size - 1] == '\n')
		size--;
	for (start = size; start > 0; start--) {
		if (text[start - 1] == '\n' && ++nr_lines == LAST_LINES)
			break;
		if (!text[start - 1])
			text[start - 1] = ' ';
	}
	return size > 0 ? internf("%.*s", (int)(size - start), text + start) : "";
}

bool runner_has_said(const struct runner *runner, const char *text)
{
	bool found = false;

	for (int i = 0; i < 2 && !found; i++) {
		const off_t size = lseek(runner->output[i], 0, SEEK_END);
		void *all = mmap(NULL, size, PROT_READ, MAP_SHARED, runner->output[i], 0);

		if (all == MAP_FAILED)
			continue;
		found = memmem(all, size, text, strlen(text));
		munmap(all, size);
	}
	return found;
}

static void check_output(const char *option, const char *path, const char *type)
{
	const char *why = path ? output_check(path, type) : NULL;

	if (why)
		die("--%s '%s': %s", option, path, why);
}

void runner_open(struct runner *runner, const struct options *options)
{
	struct stat st;

	*runner = (struct runner){
		.machine = {
			.run = run_plan,
			.classify = classify_touch,
			.sight = { .features = AVIO_EXTRA_ALL, .patience_ms = FIRST_PATIENCE_MS },
			.deadline_ns = options->max_time_ns ? now_ns() + options->max_time_ns : 0,
			.target = options->target ? options->target : 1,
			.max_steps = options->max_steps ? options->max_steps : DEFAULT_MAX_STEPS,
		},
		.session = {
			.options = options,
			.shares_root = true,
			.config = {
				.flags = AVIO_F_EXACT | AVIO_F_SCHEDULED | AVIO_F_FOLLOW | AVIO_F_QUIET,
				.sources = AVIO_SOURCE_PAGE,
				.memory_bytes = options->memory_bytes,
			},
		},
		.launch = { .argv = options->args, .user = options->user, .prepare = prepare, .arg = runner },
		.fd = -1,
		.input_offset = -1,
		.timeout_ns = options->timeout_ns ? options->timeout_ns : DEFAULT_TIMEOUT_NS,
		.good_status = options->good_status,
	};
	check_output("json", options->json, RESULT_TYPE);
	check_output("schedule", options->schedule, SCHEDULE_TYPE);
	if (!fstat(STDIN_FILENO, &st) && S_ISREG(st.st_mode))
		runner->input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
	sched_getaffinity(0, sizeof(runner->cpus), &runner->cpus);
	link_open(&runner->session.link);
	preload_open(&runner->preload, options->user);
	if (options->allow_freed)
		runner->machine.sight.features &= ~AVIO_EXTRA_HEAP;
	if (options->no_preload || runner->preload.library < 0)
		runner->machine.sight.features = 0;
	/* Always a file, as the C library takes other paths for a terminal. */
	for (int i = 0; i < 2; i++) {
		runner->output[i] = memfd_create("avio-output", MFD_CLOEXEC);
		if (runner->output[i] < 0 || fcntl(runner->output[i], F_SETFL, O_APPEND))
			die("cannot collect the program's output: %s", strerror(errno));
	}
}

void runner_close(struct runner *runner)
{
	runner_finish(runner);
	session_close(&runner->session);
	if (runner->process)
		process_free(runner->process);
	preload_close(&runner->preload);
	codes_forget(runner);
	sight_free(&runner->machine.sight);
	close(runner->output[0]);
	close(runner->output[1]);
}
