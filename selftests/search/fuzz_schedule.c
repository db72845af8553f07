// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: a schedule that the reader accepts reads back, and gives a valid plan. */
#include "search/schedule.h"
#include "simulator.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The arbiter must also survive following it on a program that it was not made for. */
static void replay(const struct schedule *schedule)
{
	static const struct sim_program program = { .ops = {
							    { { SPAWN, 0, 1 },
							      { ADD, 0, 1 },
							      { WAKE, 1, 0 },
							      { JOIN, 0, 1 } },
							    { { LOCK, 2, 0 },
							      { ADD, 0, 1 },
							      { UNLOCK, 2, 0 },
							      { TIMED_WAIT, 1, 0 } },
						    } };
	static struct simulator sim;
	struct plan plan = { 0 };
	struct run run = { 0 };
	size_t turn;

	simulator_init(&sim, &program);
	schedule_apply(schedule, &sim.machine, &plan);
	machine_run(&sim.machine, &plan, &run);
	if (run.log.diverged_step && !schedule_divergence(schedule, &run, &turn))
		abort();
	simulator_free(&sim);
	vec_free(&plan.turns);
	run_free(&run);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct schedule schedule = { 0 }, again = { 0 };

	if (!schedule_parse(&schedule, (const char *)data, size)) {
		char *text;
		FILE *out = open_memstream(&text, &size);

		schedule_write(out, &schedule);
		fclose(out);
		if (schedule_parse(&again, text, size) || again.turns.n != schedule.turns.n ||
		    again.sight.points.n != schedule.sight.points.n)
			abort();
		free(text);
		replay(&schedule);
	}
	schedule_free(&schedule);
	schedule_free(&again);
	intern_reset();
	return 0;
}
