// SPDX-License-Identifier: GPL-2.0
/* Each scenario passes its own checks with and without avio, which finds each update it loses. */
#include <unistd.h>

#include "client.h"

/* A livelock in one scenario must not take the others with it. */
#define PATIENCE_SECONDS 60

static const struct scenario *current;

static void run_current(void)
{
	alarm(PATIENCE_SECONDS);
	rival_start();
	current->run();
}

static void run_all(const char *prefix, const struct scenario *scenarios)
{
	for (current = scenarios; current->name; current++) {
		const int alone = reap(spawn(run_current));
		bool ok;
		const struct results results = observe(run_current, EXACT(AVIO_F_FOLLOW), &ok);

		if (alone)
			ktap_diag("without avio, the wait status is %#x", alone);
		check_lost(ok && !alone, &results, current->nr_lost,
			   internf("%s %s", prefix, current->name));
	}
}

int main(int argc, char **argv)
{
	const char *const pool = "/proc/sys/vm/nr_hugepages";
	long nr_huge;

	resume_after_exec(argc, argv);
	link_open(&module);
	nr_huge = read_number(pool, "");
	REQUIRE(write_text(pool, internf("%ld", nr_huge + 1)));
	run_all("a lost update is found in", places);
	REQUIRE(write_text(pool, internf("%ld", nr_huge)));
	run_all("the target and detection are unharmed by", behaviours);
	run_all("the target and detection are unharmed by", faults);
	return ktap_done();
}
