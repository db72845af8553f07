// SPDX-License-Identifier: GPL-2.0
/* avioctl record */
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "record/capture.h"
#include "record/words.h"
#include "search/diagnosis.h"

#define DEFAULT_ARENA_BYTES (1ULL << 30)
#define LATE_FACTOR 10
#define PATH_HEADER "include/avio_path.h"

struct recording {
	const struct options *options;
	struct capture capture;
	struct launch launch;
	off_t input_offset; /* of standard input, if it can be read again; else -1 */
	uint64_t nr_runs, longest_ns;
};

/* The header lies above bin/, or above build/bin/ in a source tree. */
static int print_cflags(void)
{
	char self[PATH_MAX], header[PATH_MAX];

	if (!realpath("/proc/self/exe", self))
		die("cannot tell where avioctl is; mount /proc");
	*strrchr(self, '/') = 0;
	if (!realpath(internf("%s/../" PATH_HEADER, self), header) &&
	    !realpath(internf("%s/../../" PATH_HEADER, self), header))
		die("cannot find " PATH_HEADER " above %s; install avio with 'make install'", self);
	if (header[strcspn(header, " \t\n")])
		die("'%s' has a blank in it, which flags cannot carry; install avio elsewhere",
		    header);
	printf("-fsanitize-coverage=trace-pc -include %s\n", header);
	return EXIT_SUCCESS;
}

/* With a time-out the command gets a process group, so that all of it can be killed. */
static void prepare(void *arg)
{
	const struct recording *r = arg;

	if (r->options->timeout_ns)
		setpgid(0, 0);
	if (r->input_offset >= 0)
		lseek(STDIN_FILENO, r->input_offset, SEEK_SET);
	capture_prepare(&r->capture);
}

/* Returns false at the time-out. */
static bool await_exit(struct recording *r)
{
	const uint64_t deadline_ns = now_ns() + r->options->timeout_ns;
	struct pollfd signals = { .fd = signals_fd(), .events = POLLIN };
	struct signalfd_siginfo info;

	while (!r->launch.exited) {
		if (!poll(&signals, 1, r->options->timeout_ns ? ms_until(deadline_ns) : -1))
			return false;
		while (signals_next(&info)) {
			if (info.ssi_signo != SIGCHLD)
				capture_note_running(&r->capture);
			launch_signal(&r->launch, &info);
		}
	}
	return true;
}

/*
 * A CI job's time limit comes as a signal to avioctl. The run at hand is then taken for a hang,
 * unless it is no older than good ones have been.
 */
static struct failure judge(struct recording *r, uint64_t elapsed_ns)
{
	const int status = r->launch.status;
	const bool is_late = !r->longest_ns || elapsed_ns > LATE_FACTOR * r->longest_ns + NS_PER_S;

	r->longest_ns = elapsed_ns > r->longest_ns ? elapsed_ns : r->longest_ns;
	if (r->launch.interrupted)
		return (struct failure){ .kind = is_late ? FAILURE_TIMEOUT : FAILURE_NONE };
	if (WIFSIGNALED(status))
		return (struct failure){ .kind = FAILURE_SIGNAL, .code = WTERMSIG(status) };
	if ((uint32_t)WEXITSTATUS(status) == r->capture.info.good_status)
		return (struct failure){ 0 };
	return (struct failure){ .kind = FAILURE_STATUS, .code = WEXITSTATUS(status) };
}

static struct failure run_once(struct recording *r)
{
	const uint64_t start_ns = now_ns();
	struct launch *launch = &r->launch;

	capture_reset(&r->capture);
	if (r->options->jitter)
		r->capture.arena->jitter = hash_bytes(&start_ns, sizeof(start_ns)) | 1;
	launch_fork(launch);
	launch_release(launch);
	r->nr_runs++;
	if (await_exit(r))
		return judge(r, now_ns() - start_ns);
	capture_note_running(&r->capture);
	kill(-launch->pid, SIGKILL);
	kill(launch->pid, SIGKILL);
	launch_wait(launch);
	return (struct failure){ .kind = FAILURE_TIMEOUT };
}

static void tell_gaps(const struct recording *r)
{
	const struct record_info *info = &r->capture.info;

	if (!r->capture.arena->nr_loaded)
		warn("the recorder did not get into %s, so the record is empty; it needs a program that is linked dynamically and not set-user-ID",
		     r->launch.argv[0]);
	else if (!info->target)
		warn("no process started a thread, so the record is empty");
	if (info->nr_cut)
		warn("the logs of %s end early; raise --max-memory, and keep to %d threads",
		     text_plural(info->nr_cut, "thread", "threads"), MAX_THREADS);
	if (info->nr_strangers)
		warn("%s did not come from pthread_create(), and went unrecorded",
		     text_plural(info->nr_strangers, "thread", "threads"));
}

static void save(struct recording *r)
{
	const struct record_info *info = &r->capture.info;
	const char *path = r->options->record, *why;
	struct stat st = { 0 };

	capture_conclude(&r->capture);
	why = file_write(path, capture_write, &r->capture);
	if (why)
		die("cannot save the record as %s: %s", path, why);
	stat(path, &st);
	fprintf(stderr, "avio: %s %s\n",
		r->nr_runs > 1 ? internf("run %" PRIu64, r->nr_runs) : "the program",
		r->launch.interrupted ? "was interrupted, and is kept as a hang" :
					text_safe(record_outcome(info)));
	fprintf(stderr, "avio: recorded its synchronisation %s in %s (%s)\n",
		capture_has_path(&r->capture) ? "and its paths" : "but no path", text_safe(path),
		text_bytes(st.st_size));
	tell_gaps(r);
	if (info->failure.kind && info->target)
		fprintf(stderr, "avio: to reproduce it: avioctl reproduce --record %s -- %s\n",
			text_safe(path), text_safe(info->command));
}

static void check_options(const struct options *options)
{
	const char *why = options->record ? record_check_output(options->record) : NULL;

	if (!options->record || !options->nr_args)
		die("record needs --output FILE and a command, as in 'avioctl record --output bug.record -- ./my-test'");
	if (!strcmp(options->record, "-"))
		why = "standard output is the program's; name a file";
	if (why)
		die("--output '%s': %s", options->record, why);
}

static int run(const struct options *options)
{
	struct recording r = { .options = options, .input_offset = -1 };
	struct record_info *info = &r.capture.info;
	struct stat st;

	if (options->cflags)
		return print_cflags();
	check_options(options);
	if (!fstat(STDIN_FILENO, &st) && S_ISREG(st.st_mode))
		r.input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR);
	capture_open(&r.capture,
		     options->memory_bytes ? options->memory_bytes : DEFAULT_ARENA_BYTES, NULL);
	r.launch = (struct launch){ .argv = options->args, .prepare = prepare, .arg = &r };
	info->command = launch_command_line(&r.launch);
	info->good_status = options->good_status == UNSET ? 0 : options->good_status;
	do
		info->failure = run_once(&r);
	while (!info->failure.kind && !r.launch.interrupted && r.nr_runs < options->runs);
	if (r.launch.interrupted && options->timeout_ns)
		kill(-r.launch.pid, SIGKILL);
	if (info->failure.kind || options->runs <= 1)
		save(&r);
	else
		fprintf(stderr, "avio: no failure in %s, so nothing is saved\n",
			text_plural(r.nr_runs, "run", "runs"));
	capture_close(&r.capture);
	if (r.launch.interrupted && !r.launch.status)
		return 128 + r.launch.interrupted;
	return info->failure.kind == FAILURE_TIMEOUT && !r.launch.interrupted ?
		       EXIT_HUNG :
		       launch_exit_code(&r.launch);
}

const struct command cmd_record = {
	.name = "record",
	.usage = "--output FILE [OPTIONS] -- CMD...",
	.summary = "Record a failing run cheaply, with no module and no root",
	.examples = "  avioctl record --output bug.record --runs 1000 -- ./my-test\n"
		    "  cc $(avioctl record --cflags) -g -pthread -o my-test my-test.c\n",
	.groups = OPT_RECORD,
	.takes_command = true,
	.run = run,
};
