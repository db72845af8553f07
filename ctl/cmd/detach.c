// SPDX-License-Identifier: GPL-2.0
/* avioctl detach */
#include <limits.h>
#include <stdlib.h>

#include "command.h"
#include "session/session.h"

static int detach(const struct options *options)
{
	struct session session;
	int status;

	session_find(&session, options, options_pids(options, "detach"));
	session_detach(&session);
	session_collect(&session, 0);
	status = session_output(&session, EXIT_SUCCESS);
	/* An avioctl in the foreground still has its own report to make. */
	if (session.config.flags & AVIO_F_BACKGROUND)
		session_release(&session);
	session_close(&session);
	return status;
}

const struct command cmd_detach = {
	.name = "detach",
	.usage = "[OPTIONS] PID...",
	.summary = "Stop observing a process, print its final report and free it",
	.examples = "  avioctl detach 4242\n"
		    "  avioctl detach --json final.json 4242\n",
	.groups = OPT_REPORT,
	.min_args = 1,
	.max_args = INT_MAX,
	.run = detach,
};
