// SPDX-License-Identifier: GPL-2.0
/* avioctl attach */
#include <stdlib.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "session/session.h"

static int attach(const struct options *options)
{
	const uint32_t pid = options_pid(options, "attach");
	int status = EXIT_SUCCESS;
	struct session session;

	session_configure(&session, options, SESSION_ATTACH);
	if (!options->background)
		learn_setup(&session);
	signals_fd();
	session_attach(&session, pid);
	if (options->background) {
		fprintf(stderr,
			"avio: observing process %u; 'avioctl report %u' shows findings and 'avioctl detach %u' ends it\n",
			pid, pid, pid);
	} else {
		fprintf(stderr, "avio: observing process %u%s\n", pid,
			isatty(STDERR_FILENO) ? "; Ctrl-C detaches and reports" : "");
		fflush(stderr);
		session_loop(&session);
		status = session_output(&session, status);
	}
	session_close(&session);
	return status;
}

const struct command cmd_attach = {
	.name = "attach",
	.usage = "[OPTIONS] PID",
	.summary = "Observe a running process until Ctrl-C, --duration or its exit",
	.examples = "  avioctl attach --duration 60 $(pidof my-server)\n"
		    "  avioctl attach --budget 1 --background 4242\n"
		    "  avioctl attach --watch 'pool.slots[3].owner' 4242\n",
	.groups = OPT_OBSERVE | OPT_INSPECT | OPT_ATTACH | OPT_REPORT,
	.min_args = 1,
	.max_args = 1,
	.run = attach,
};
