// SPDX-License-Identifier: GPL-2.0
/* avioctl run */
#include "command.h"
#include "configure.h"
#include "session/session.h"

static int run(const struct options *options)
{
	struct launch launch = { .argv = options->args, .user = options->user };
	struct session session;
	int status;

	session_configure(&session, options, SESSION_RUN);
	hunt_setup(&session);
	session_launch(&session, &launch);
	session_loop(&session);
	launch_wait(&launch);
	status = session_output(&session, launch_exit_code(&launch));
	session_close(&session);
	return status;
}

const struct command cmd_run = {
	.name = "run",
	.usage = "[OPTIONS] -- CMD...",
	.summary = "Run a program, and the programs that it starts, under observation",
	.examples = "  avioctl run -- ./my-test\n"
		    "  avioctl run --exact --watch account.balance -- ./bank\n"
		    "  avioctl run --json avio.json --error-exitcode 66 -- make check\n"
		    "  avioctl run --each-test --results results -- ./my-gtest\n",
	.groups = OPT_OBSERVE | OPT_HUNT | OPT_INSPECT | OPT_REPORT | OPT_LAUNCH | OPT_SUITE,
	.min_args = 1,
	.takes_command = true,
	.run = run,
};
