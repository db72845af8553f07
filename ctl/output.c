// SPDX-License-Identifier: GPL-2.0
/* Ranking a report, and writing it out. */
#include "file.h"
#include "output.h"

int report_output(struct report *report, const struct options *options, int status)
{
	const struct render render = { .report = report, .all = options->all };
	const char *why;

	report_rank(report);
	/* The file first: it is kept even if the reader of the text has gone. */
	why = options->json ? file_write(options->json, render_json, &render) : NULL;
	render_text(stderr, &render);
	fflush(stderr);
	if (why)
		die("cannot write %s: %s; give --json another file", options->json, why);
	if (options->error_exitcode && report_nr_shown(report))
		return (int)options->error_exitcode;
	return status;
}

int session_output(struct session *session, int status)
{
	struct report report;

	session_report(session, &report);
	status = report_output(&report, session->options, status);
	report_free(&report);
	return status;
}
