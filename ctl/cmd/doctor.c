// SPDX-License-Identifier: GPL-2.0
/* avioctl doctor: proves each source on a victim whose schedule is forced. */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "lib/text.h"
#include "session/session.h"

/* A trial ends at its first proof; these bound one that has none. */
#define TRIAL_NS (3 * NS_PER_S)
#define LOCKED_TRIAL_NS (500 * NS_PER_MS)
#define SPINS_PER_ROUND 20000

struct trial {
	uint32_t source;
	bool locked; /* the remote write is a locked instruction */
	const char *pmu_event;

	const char *refusal;
	bool found; /* the lost update */
	struct report report;
};

/* The victim is a fork, so this is at the same address there. */
static _Alignas(64) volatile long balance;
static sem_t go, done;

static void *intruder(void *arg)
{
	const struct trial *trial = arg;

	while (!sem_wait(&go)) {
		if (trial->locked)
			__atomic_fetch_add(&balance, 2, __ATOMIC_SEQ_CST);
		else
			balance = -1;
		sem_post(&done);
	}
	return NULL;
}

/* Loses an update in every round until it is killed, and exits if it reads a wrong value. */
static void victim(void *trial)
{
	pthread_t thread;

	prctl(PR_SET_PDEATHSIG, SIGKILL);
	closefrom(STDERR_FILENO + 1);
	if (sem_init(&go, 0, 0) || sem_init(&done, 0, 0) ||
	    pthread_create(&thread, NULL, intruder, trial))
		_exit(EXIT_FAILURE);
	for (long round = 0; balance == round; round++) {
		sem_post(&go);
		sem_wait(&done);
		balance = round + 1;
		/* User time for the PMU to sample. */
		for (int i = 0; i < SPINS_PER_ROUND; i++)
			__asm__ volatile("");
	}
	_exit(EXIT_FAILURE);
}

static bool on_notice(struct session *session, const struct avio_rec_notice *notice, void *arg)
{
	const struct trial *trial = arg;

	session->stop |= notice->notice == AVIO_NOTICE_FINDING && trial->source != AVIO_SOURCE_PMU;
	return false;
}

static void on_tick(struct session *session, void *arg)
{
	const struct trial *trial = arg;

	session->stop |=
		trial->source == AVIO_SOURCE_PMU && session->status.counters[AVIO_C_PMU_SAMPLES];
}

static void judge(struct trial *trial, struct session *session)
{
	session_report(session, &trial->report);
	vec_for_each(finding, &trial->report.findings)
		trial->found |=
			finding->code == 6 && finding->variable.address == (uintptr_t)&balance;
	report_free(&trial->report);
}

static void run_trial(struct trial *trial)
{
	static const struct session_hooks hooks = { .notice = on_notice, .tick = on_tick };
	struct launch launch = { .argv = (char *[]){ "the victim", NULL },
				 .prepare = victim,
				 .arg = trial };
	const char *address = internf("%p:%zu", (void *)&balance, sizeof(balance));
	struct session session;
	struct options options;

	options_init(&options);
	options.sources = trial->source;
	options.pmu_event = trial->pmu_event;
	options.exact = trial->source == AVIO_SOURCE_PAGE;
	options.duration_ns = trial->locked ? LOCKED_TRIAL_NS : TRIAL_NS;
	if (trial->source != AVIO_SOURCE_PMU)
		options.watch = (struct strings){ .v = &address, .n = 1 };
	session_configure(&session, &options, SESSION_RUN);
	session.config.flags = (session.config.flags & ~AVIO_F_AFTER_EXEC) | AVIO_F_QUIET;
	session_hook(&session, &hooks, trial);

	session.launch = &launch;
	launch_fork(&launch);
	trial->refusal = session_try_attach(&session, launch.pid);
	if (!trial->refusal) {
		launch_release(&launch);
		session_loop(&session);
		judge(trial, &session);
	}
	if (!launch.exited)
		kill(launch.pid, SIGKILL);
	launch_wait(&launch);
	if (launch.interrupted)
		exit(128 + launch.interrupted);
	if (launch_exit_code(&launch) != 128 + SIGKILL)
		trial->refusal = internf("the victim %s; unload avio and report this",
					 status_outcome(launch.status));
	session_close(&session);
}

static bool verdict(const char *what, bool ok, const char *detail)
{
	printf("%-7s %-7s %s\n", what, ok ? "ok" : "FAILED", text_safe(detail));
	fflush(stdout);
	return ok;
}

static bool check_pmu(const struct trial *trial)
{
	const struct coverage *coverage = &trial->report.coverage;
	const uint64_t samples = coverage->counters[AVIO_C_PMU_SAMPLES];
	const bool fallback = coverage->pmu_event == intern("cpu-clock") && !trial->pmu_event;

	if (!samples || !coverage->pmu_event)
		return verdict(
			"pmu", false,
			trial->pmu_event ?
				"that event gave no sample; choose one that this CPU counts" :
				"no sample came; check that the kernel has CONFIG_PERF_EVENTS, or use --source page,watch");
	return verdict("pmu", true,
		       internf("%s from %s%s", text_plural(samples, "sample", "samples"),
			       coverage->pmu_event,
			       fallback ? " (this machine has no hardware events)" : ""));
}

static void check_locked(void)
{
	struct trial trial = { .source = AVIO_SOURCE_WATCH, .locked = true };

	run_trial(&trial);
	printf("%-7s %-7s %s\n", "locked", "note",
	       trial.refusal ?
		       text_safe(trial.refusal) :
	       trial.found ?
		       "locked instructions fire watchpoints" :
		       "locked instructions fire no watchpoint here, as under QEMU; the page source sees them");
}

static bool check_source(const struct options *options, const struct avio_info *info, int bit)
{
	const char *name = source_names[bit];
	struct trial trial = { .source = 1U << bit };
	const uint64_t *counters = trial.report.coverage.counters;

	if (!(info->sources & trial.source))
		return verdict(name, false,
			       internf("%s; use another kernel, or leave it out with --source",
				       info->problem));
	if (trial.source == AVIO_SOURCE_PMU)
		trial.pmu_event = options->pmu_event;
	run_trial(&trial);
	if (trial.refusal)
		return verdict(name, false, trial.refusal);
	if (trial.source == AVIO_SOURCE_PMU)
		return check_pmu(&trial);
	if (!trial.found && counters[AVIO_C_WATCH_REFUSED])
		return verdict(
			name, false,
			"no debug register is free; stop perf or the debugger that holds them");
	verdict(name, trial.found,
		internf("%s the planted lost update in %s%s", trial.found ? "found" : "missed",
			text_plural(counters[AVIO_C_ACCESSES], "access", "accesses"),
			trial.found ? "" : "; see dmesg, and leave this source out with --source"));
	if (trial.found && trial.source == AVIO_SOURCE_WATCH)
		check_locked();
	return trial.found;
}

static int doctor(const struct options *options)
{
	struct utsname system;
	struct link link;
	const char *why = link_try_open(&link);
	bool ok = true;

	link_close(&link);
	uname(&system);
	if (!verdict("module", !why,
		     why ? why :
			   internf("avio %s on Linux %s; a trap costs %s", link.version,
				   system.release, text_duration(link.info.trap_ns))))
		return EXIT_FAILURE;
	if (*link.info.caution)
		printf("%-7s %-7s %s\n", "kernel", "note", text_safe(link.info.caution));
	for (int bit = 0; source_names[bit]; bit++)
		ok &= check_source(options, &link.info, bit);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command cmd_doctor = {
	.name = "doctor",
	.usage = "[--pmu-event EVENT]",
	.summary = "Prove that each source works on this machine, or say what to do",
	.examples = "  avioctl doctor\n"
		    "  avioctl doctor --pmu-event cache-misses\n",
	.groups = OPT_DOCTOR,
	.run = doctor,
};
