// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rounds.h"

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

static void loses_one(void)
{
	rival_start();
	lose_update(words);
	rival_stop();
}

static void loses_and_execs(void)
{
	loses_one();
	execl("/proc/self/exe", "rounds", "loses-one", NULL);
	REQUIRE(!"exec");
}

/* Each round takes faults of both kinds, starts and ends threads, forks and execs. */
static void makes_rounds(void)
{
	for (;;) {
		loses_one();
		REQUIRE(!reap(spawn(loses_and_execs)));
		pause_for_test();
	}
}

struct target rounds;
static unsigned int nr_rounds;

int rounds_begin(void)
{
	rounds = target_start(makes_rounds);
	nr_rounds = 0;
	return attach(rounds.pid, EXACT(AVIO_F_FOLLOW), &rounds.session);
}

bool round_is_right(void)
{
	struct results results;

	return target_advance(&rounds) && !read_results(rounds.session, NULL, &results) &&
	       results.nr_lost == (uint64_t)++nr_rounds * LOST_PER_ROUND &&
	       !COUNTER(results, BROKEN);
}

void rounds_end(void)
{
	session_command(AVIO_CMD_RELEASE, rounds.session);
	kill(rounds.pid, SIGKILL);
	reap(rounds.pid);
	close(rounds.socket);
}

bool search_is_right(void)
{
	const char *command = "avioctl explore --timeout 100 --max-runs 40 --schedule /tmp/rounds "
			      "-- build/kernels/bankaccount-O2 --free >/dev/null 2>&1";
	const int status = system(command);

	return WIFEXITED(status) && WEXITSTATUS(status) == 1;
}

void rounds_resume_after_exec(int argc)
{
	if (argc > 1) {
		loses_one();
		exit(EXIT_SUCCESS);
	}
}
