// SPDX-License-Identifier: GPL-2.0
/* Other tools that come and go while a target is observed or scheduled. */
#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

#include "soak.h"
#include "tracers.h"

#define NR_CYCLES 4

static const struct tracer *tracer;

/* Each in turn. */
static void choose_tracer(void)
{
	do
		tracer = tracer && tracer[1].name ? tracer + 1 : tracers;
	while (tracer->available && !tracer->available());
}

static void trace_for_a_moment(void)
{
	tracer->start();
	usleep(random_below(50000));
	tracer->stop();
}

void beside_tracer(const struct victim *victim)
{
	uint32_t session = cycle_begin(victim, EXACT(AVIO_F_FOLLOW));

	choose_tracer();
	tracer->start();
	cycle_end(victim, session);
	for (int i = 0; i < NR_CYCLES; i++)
		cycle(victim);
	module_reload();
	session = cycle_begin(victim, EXACT(AVIO_F_FOLLOW));
	usleep(random_below(50000));
	REQUIRE(tracer->stop());
	cycle_end(victim, session);
	schedule_scenario(&storms[0], trace_for_a_moment);
}

/* A patch that redirects what avio does is refused. Any other comes and goes. */
void beside_live_patch(const struct victim *victim)
{
	const uint32_t session = cycle_begin(victim, EXACT(AVIO_F_FOLLOW));
	const struct hooked *function = hooked_functions();
	unsigned int nr = 0;
	int error;

	while (function[nr].name)
		nr++;
	function += random_below(nr);
	error = patch_start(function->name);
	REQUIRE(!error || (error == -EBUSY && function->redirected));
	usleep(random_below(50000));
	if (!error)
		patch_stop();
	cycle_end(victim, session);
}

void under_perf(const struct victim *victim)
{
	const pid_t perf = start_command(internf(
		"exec perf record -q -N -B -F 200 -g -o /dev/null -p %d -- sleep 2", victim->pid));
	const uint64_t start = now_ns();
	int status;

	while (waitpid(perf, &status, WNOHANG) != perf) {
		check_patience(start, perf, "perf");
		cycle(victim);
		usleep(is_slow ? 500000 : 20000);
	}
	REQUIRE(!status);
}

/* A uprobe single-steps its thread, so this has a target of its own, as a debugger does. */
void under_uprobes(const struct victim *unused)
{
	struct victim victim = victim_start(&behaviours[0]);
	uint32_t session;

	victim.board->stepped = true;
	session = cycle_begin(&victim, EXACT(0));
	start_uprobes();
	cycle_end(&victim, session);
	for (int i = 0; i < NR_CYCLES; i++)
		cycle(&victim);
	long_cycle(&victim, true);
	session = cycle_begin(&victim, EXACT(0));
	stop_uprobes();
	cycle_end(&victim, session);
	victim_end(&victim, false);
}
