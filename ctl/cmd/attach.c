// SPDX-License-Identifier: GPL-2.0
/* avioctl attach */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "command.h"
#include "configure.h"
#include "lib/error.h"
#include "lib/text.h"
#include "session/background.h"
#include "session/session.h"

static const char *targets(const struct session *session)
{
	const struct pids *pids = &session->pids;

	if (session->selection)
		return internf("%s: %s now", text_safe(session->selection),
			       text_plural(session->nr_selected, "process", "processes"));
	if (pids->n == 1)
		return internf("process %u", pids->v[0]);
	return internf("process %u and %s", pids->v[0],
		       text_plural(pids->n - 1, "other", "others"));
}

static void announce(const struct session *session)
{
	const bool waits = session->selection && !session->nr_selected;
	const uint32_t handle = session->selection ? (uint32_t)getpid() : session->pids.v[0];

	if (session->options->background) {
		vec_for_each(note, &session->notes)
			warn("%s", *note);
	}
	if (waits)
		fprintf(stderr, "avio: waiting for %s: no process can be observed yet",
			text_safe(session->selection));
	else
		fprintf(stderr, "avio: observing %s", targets(session));
	if (session->options->background)
		fprintf(stderr,
			"; 'avioctl report %u' shows findings and 'avioctl detach %u' ends it",
			handle, handle);
	else if (isatty(STDERR_FILENO))
		fputs("; Ctrl-C detaches and reports", stderr);
	fputc('\n', stderr);
	fflush(stderr);
}

static int attach(const struct options *options)
{
	const struct pids pids = options_pids(options, "attach");
	int status = EXIT_SUCCESS, parent = -1;
	struct session session;

	if (!pids.n && !options->names.n && !options->units.n && !options->cgroups.n)
		die("too few arguments; give attach a PID, --name, --unit or --cgroup");
	session_configure(&session, options, SESSION_ATTACH);
	session.pids = pids;
	hunt_setup(&session);
	if (!options->background)
		learn_setup(&session);
	/* Only the process that attached may add to a session, so it is the one that stays. */
	if (options->background && session.selection)
		parent = background_fork();
	signals_fd();
	session_attach_all(&session);
	announce(&session);
	if (parent >= 0) {
		background_ready(parent);
		session_serve(&session);
	} else if (!options->background) {
		session_loop(&session);
		status = session_output(&session, status);
	}
	session_close(&session);
	return status;
}

const struct command cmd_attach = {
	.name = "attach",
	.usage = "[OPTIONS] [PID...]",
	.summary = "Observe running processes until Ctrl-C, --duration or their exit",
	.examples = "  avioctl attach --duration 60 $(pidof my-server)\n"
		    "  avioctl attach --unit nginx --name my-worker\n"
		    "  avioctl attach --budget 1 --background 4242\n"
		    "  avioctl attach --watch 'pool.slots[3].owner' 4242\n",
	.groups = OPT_OBSERVE | OPT_HUNT | OPT_INSPECT | OPT_ATTACH | OPT_REPORT,
	.max_args = INT_MAX,
	.run = attach,
};
