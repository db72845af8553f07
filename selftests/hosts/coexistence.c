// SPDX-License-Identifier: GPL-2.0
/* Other tracers on the functions that avio hooks, in every order, and uprobes in the target. */
#include <string.h>

#include "rounds.h"
#include "tracers.h"

static void test_tracer(const struct tracer *tracer)
{
	module_reload();
	tracer->start();
	REQUIRE(!rounds_begin());
	ktap_check(round_is_right() && search_is_right(), "%s before avio", tracer->name);
	ktap_check(tracer->stop() && round_is_right(), "  removed while avio runs");
	tracer->start();
	ktap_check(round_is_right() && search_is_right(), "  added while avio runs");
	module_reload();
	ktap_check(target_advance(&rounds) && tracer->stop(), "  left when avio is unloaded");
	rounds_end();
}

/* The kernel single-steps a copy of a probed instruction. That is a gap, and nothing worse. */
static void test_uprobes(void)
{
	struct results results;

	REQUIRE(!rounds_begin());
	REQUIRE(round_is_right());
	start_uprobes();
	ktap_check(target_advance(&rounds) && stop_uprobes(), "uprobes on the target's accesses");
	REQUIRE(!read_results(rounds.session, NULL, &results));
	ktap_check(results.nr_lost == LOST_PER_ROUND && COUNTER(results, GAPS),
		   "  count as gaps while they are there");
	ktap_check(round_is_right(), "  and leave nothing behind");
	rounds_end();
}

/* Keeps the list in tracers.c from falling behind the module. avio-vm has one hook of its own. */
static void test_list(void)
{
	FILE *enabled;
	size_t nr_hooked = 0, nr_listed = 0;
	char line[512];

	REQUIRE(search_is_right());
	enabled = fopen("/sys/kernel/tracing/enabled_functions", "re");
	REQUIRE(enabled);
	while (fgets(line, sizeof(line), enabled))
		nr_hooked += line[0] != '\t' && !strstr(line, "kprobe_int3_handler");
	fclose(enabled);
	while (hooked_functions()[nr_listed].name)
		nr_listed++;
	ktap_eq(nr_listed, nr_hooked, "the tracers cover every function that avio hooks");
}

int main(int argc, char **argv)
{
	rounds_resume_after_exec(argc);
	link_open(&module);
	test_list();
	test_uprobes();
	for (const struct tracer *tracer = tracers; tracer->name; tracer++)
		if (!tracer->available || tracer->available())
			test_tracer(tracer);
	return ktap_done();
}
