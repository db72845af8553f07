// SPDX-License-Identifier: GPL-2.0
/* avioctl report */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "lib/error.h"
#include "options/output.h"
#include "report/json.h"
#include "session/session.h"

static int report_pid(const struct options *options)
{
	struct session session;
	bool final;
	int status;

	session_find(&session, options, options_pids(options, "report"));
	/* Decided first: a target that ends meanwhile may have findings that were not read. */
	final = session.status.state != AVIO_STATE_ATTACHED &&
		session.config.flags & AVIO_F_BACKGROUND;
	session_collect(&session, 0);
	status = session_output(&session, EXIT_SUCCESS);
	if (final)
		session_release(&session);
	session_close(&session);
	return status;
}

static int report_file(const struct options *options)
{
	struct report report = { 0 };
	const char *why;
	int status;

	if (options->nr_args > 1)
		die("too many arguments; give one file, or combine several with 'avioctl merge'");
	why = report_load(&report, options->args[0]);
	if (why)
		die("cannot read the report %s: %s", options->args[0], why);
	status = report_output(&report, options, EXIT_SUCCESS);
	report_free(&report);
	return status;
}

static int report(const struct options *options)
{
	const char *what = options->args[0];

	return *what && !what[strspn(what, "0123456789")] ? report_pid(options) :
							    report_file(options);
}

const struct command cmd_report = {
	.name = "report",
	.usage = "[OPTIONS] PID...|FILE",
	.summary = "Show the findings so far for a process, or a saved JSON report",
	.examples = "  avioctl report 4242\n"
		    "  avioctl report --json today.json 4242\n"
		    "  avioctl report --format html --output today.html today.json\n"
		    "  avioctl report --all today.json\n",
	.groups = OPT_REPORT,
	.min_args = 1,
	.max_args = INT_MAX,
	.run = report,
};
