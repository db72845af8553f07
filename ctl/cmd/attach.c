// SPDX-License-Identifier: GPL-2.0
/* avioctl attach */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "lib/error.h"
#include "lib/text.h"
#include "session/session.h"

static const char *targets(const struct session *session)
{
	const struct pids *pids = &session->pids;

	if (pids->n == 1)
		return internf("process %u", pids->v[0]);
	return internf("process %u and %s", pids->v[0],
		       text_plural(pids->n - 1, "other", "others"));
}

static int attach(const struct options *options)
{
	const struct pids pids = options_pids(options, "attach");
	int status = EXIT_SUCCESS;
	struct session session;

	session_configure(&session, options, SESSION_ATTACH);
	session.pids = pids;
	hunt_setup(&session);
	if (!options->background)
		learn_setup(&session);
	signals_fd();
	session_attach_all(&session);
	if (options->background) {
		vec_for_each(note, &session.notes)
			warn("%s", *note);
		fprintf(stderr,
			"avio: observing %s; 'avioctl report %u' shows findings and 'avioctl detach %u' ends it\n",
			targets(&session), session.pids.v[0], session.pids.v[0]);
	} else {
		fprintf(stderr, "avio: observing %s%s\n", targets(&session),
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
	.usage = "[OPTIONS] PID...",
	.summary = "Observe running processes until Ctrl-C, --duration or their exit",
	.examples = "  avioctl attach --duration 60 $(pidof my-server)\n"
		    "  avioctl attach --budget 1 --background 4242\n"
		    "  avioctl attach --watch 'pool.slots[3].owner' 4242\n",
	.groups = OPT_OBSERVE | OPT_HUNT | OPT_INSPECT | OPT_ATTACH | OPT_REPORT,
	.min_args = 1,
	.max_args = INT_MAX,
	.run = attach,
};
