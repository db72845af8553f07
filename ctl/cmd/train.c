// SPDX-License-Identifier: GPL-2.0
/* avioctl train */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "judge/profile.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/text.h"
#include "session/intend.h"
#include "session/interval.h"

/* It has settled after this many good runs in a row that each changed at most 1% of it. */
#define QUIET_RUNS 3
#define MAX_RUNS 50
/* Without --runs, this many failures in a row end it. */
#define MAX_FAILURES 5
/* A live process's time is cut into runs of this length. */
#define INTERVAL_NS (2 * NS_PER_S)

struct trainer {
	const struct options *options;
	struct profile known; /* the file's and the new runs */
	struct profile fresh; /* the new runs alone */
	struct profile run;
	uint32_t nr_runs, nr_failed, failures_in_a_row, quiet_in_a_row;
	struct interval interval;
	uint64_t interval_end_ns;
};

static void load(struct profile *profile, const struct options *options)
{
	const char *why = access(options->training, F_OK) && errno == ENOENT ?
				  NULL :
				  profile_load(profile, options->training);

	if (why)
		die("cannot add to the profile %s: %s; it is left as it is", options->training,
		    why);
	if (options->threshold)
		threshold_parse(&profile->threshold, options->threshold);
}

/* Another avioctl may have added runs meanwhile, so the file is read again, under a lock. */
static void save(struct trainer *trainer)
{
	const char *path = trainer->options->training, *why;
	const int folder =
		open(internf("%.*s.", (int)(base_name(path) - path), path), O_RDONLY | O_CLOEXEC);

	flock(folder, LOCK_EX);
	profile_free(&trainer->known);
	load(&trainer->known, trainer->options);
	profile_merge(&trainer->known, &trainer->fresh);
	profile_supersede(&trainer->known, &trainer->fresh);
	why = file_write(path, profile_print, &trainer->known);
	if (why)
		die("cannot write %s: %s", path, why);
	close(folder);
}

static bool has_settled(const struct trainer *trainer)
{
	return trainer->quiet_in_a_row >= QUIET_RUNS;
}

static bool is_done(const struct trainer *trainer)
{
	const struct options *options = trainer->options;

	if (options->runs)
		return trainer->nr_runs >= options->runs;
	if (trainer->interval_end_ns && options->duration_ns)
		return false;
	return has_settled(trainer) || trainer->nr_runs >= MAX_RUNS ||
	       trainer->failures_in_a_row >= MAX_FAILURES;
}

static void progress(struct trainer *trainer, const char *outcome)
{
	const uint64_t runs = trainer->options->runs;

	trainer->nr_runs++;
	fprintf(stderr, "avio: run %u%s: %s\n", trainer->nr_runs,
		runs ? internf(" of %s", text_count(runs)) : "", text_safe(outcome));
	fflush(stderr);
	profile_free(&trainer->run);
}

static void reject(struct trainer *trainer, const char *why)
{
	trainer->nr_failed++;
	trainer->failures_in_a_row++;
	progress(trainer, internf("%s, so it teaches nothing", why));
}

static void accept_run(struct trainer *trainer)
{
	struct profile *known = &trainer->known;
	const size_t seen = known->pairs.n, intended = profile_nr_intended(known);
	size_t added, now;

	trainer->run.runs = 1;
	profile_merge(known, &trainer->run);
	profile_merge(&trainer->fresh, &trainer->run);
	now = profile_nr_intended(known);
	added = known->pairs.n - seen;
	trainer->failures_in_a_row = 0;
	if (known->runs > 1 && 100 * (now > intended ? now - intended : 0) <= now &&
	    10 * added <= trainer->run.pairs.n)
		trainer->quiet_in_a_row++;
	else
		trainer->quiet_in_a_row = 0;
	progress(trainer,
		 internf("%s, %s new; %s intended so far",
			 text_plural(trainer->run.pairs.n, "interleaving", "interleavings"),
			 text_count(added), text_count(now)));
}

static void on_collected(struct session *session, struct process *process, void *arg)
{
	if (process->threads.n > 1)
		profile_observe(&((struct trainer *)arg)->run, process, session->labels);
}

static void configure(struct trainer *trainer, struct session *session, enum session_style style,
		      const struct session_hooks *hooks)
{
	session_configure(session, trainer->options, style);
	session->config.flags |= AVIO_F_QUIET;
	/* What is known already then leaves the budget to what is not. */
	if (trainer->known.runs && !trainer->options->exact)
		profile_attach(session, &trainer->known);
	session_hook(session, hooks, trainer);
}

static void train_command(struct trainer *trainer)
{
	static const struct session_hooks hooks = { .collected = on_collected };
	const off_t input = lseek(STDIN_FILENO, 0, SEEK_CUR);
	struct launch launch = { .argv = trainer->options->args, .user = trainer->options->user };

	while (!is_done(trainer) && !launch.interrupted) {
		struct session session;

		if (input >= 0)
			lseek(STDIN_FILENO, input, SEEK_SET);
		configure(trainer, &session, SESSION_RUN, &hooks);
		session_launch(&session, &launch);
		session_loop(&session);
		launch_wait(&launch);
		session_close(&session);
		if (launch.interrupted)
			reject(trainer, "it was interrupted");
		else if (launch_exit_code(&launch))
			reject(trainer, internf("the program %s", status_outcome(launch.status)));
		else if (!trainer->run.sites.n)
			reject(trainer, "no process had a second thread");
		else
			accept_run(trainer);
	}
}

static void look(struct session *session, const struct process *process, void *arg)
{
	profile_observe(&((struct trainer *)arg)->run, process, session->labels);
}

/* The stretch in which the process ends is never looked at: it may have crashed. */
static void on_tick(struct session *session, void *arg)
{
	struct trainer *trainer = arg;

	if (now_ns() < trainer->interval_end_ns)
		return;
	interval_next(&trainer->interval, session, look, trainer);
	if (trainer->run.sites.n)
		accept_run(trainer);
	else
		reject(trainer, "the process was idle");
	trainer->interval_end_ns = now_ns() + INTERVAL_NS;
	session->stop = is_done(trainer);
}

static void train_process(struct trainer *trainer)
{
	static const struct session_hooks hooks = { .tick = on_tick };
	const uint32_t pid = parse_pid(trainer->options->args[0], "train");
	struct session session;

	configure(trainer, &session, SESSION_ATTACH, &hooks);
	signals_fd();
	session_attach(&session, pid);
	fprintf(stderr, "avio: training on process %u; each %s counts as a run\n", pid,
		text_duration(INTERVAL_NS));
	fflush(stderr);
	trainer->interval_end_ns = now_ns() + INTERVAL_NS;
	session_loop(&session);
	session_close(&session);
	interval_free(&trainer->interval);
}

static void summarise(const struct trainer *trainer)
{
	const struct profile *profile = &trainer->known;
	const size_t intended = profile_nr_intended(profile);
	size_t invariants = 0;

	vec_for_each(site, &profile->sites)
		invariants += site->pairs >= INVARIANT_PAIRS && !site->interleaved;
	fprintf(stderr, "avio: %s holds %s: %s, %s below the threshold, %s\n",
		text_safe(trainer->options->training),
		text_plural(profile->runs, "good run", "good runs"),
		text_plural(intended, "intended interleaving", "intended interleavings"),
		text_count(profile->pairs.n - intended),
		text_plural(invariants, "invariant", "invariants"));
	fprintf(stderr, "avio: it has %s\n",
		has_settled(trainer) ? "settled" : "not settled yet; training again adds to it");
	fflush(stderr);
}

static int train(const struct options *options)
{
	struct trainer trainer = { .options = options };
	const char *first = options->args[0];

	if (!options->training)
		die("train needs --profile FILE, the profile to make or add to");
	load(&trainer.known, options);
	if (options->nr_args == 1 && *first && !first[strspn(first, "0123456789")])
		train_process(&trainer);
	else
		train_command(&trainer);
	if (!trainer.fresh.runs)
		die("there was no good run, so %s is not written", options->training);
	save(&trainer);
	summarise(&trainer);
	profile_free(&trainer.known);
	profile_free(&trainer.fresh);
	return EXIT_SUCCESS;
}

const struct command cmd_train = {
	.name = "train",
	.usage = "--profile FILE [OPTIONS] -- CMD... | PID",
	.summary = "Learn from good runs which interleavings are intended",
	.examples = "  avioctl train --profile tests.avio -- ./run-tests.sh\n"
		    "  avioctl train --profile tests.avio --runs 10 --threshold 30% -- make check\n"
		    "  avioctl train --profile server.avio --duration 600 4242\n",
	.groups = OPT_OBSERVE | OPT_TRAIN | OPT_LAUNCH,
	.min_args = 1,
	.takes_command = true,
	.run = train,
};
