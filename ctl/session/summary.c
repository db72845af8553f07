// SPDX-License-Identifier: GPL-2.0
/* The report of what a session has collected. */
#include <stdlib.h>

#include "judge/interpret.h"
#include "lib/error.h"
#include "options/output.h"
#include "session.h"

static void take_labels(enum avio_attr type, const void *data, size_t size, void *labels)
{
	if (type == AVIO_A_LABELS)
		labels_unpack(labels, data, size);
}

void session_label(struct session *session, struct report *report)
{
	struct labels kept = { 0 };

	if (!session->labels && link_call(&session->link, AVIO_CMD_LABELS,
					  ATTRS(SESSION_ATTR(session)), take_labels, &kept))
		die("lost the session: %s", session->link.error);
	report_label(report, session->labels ? session->labels : &kept);
}

static void describe_target(const struct session *session, struct report *report)
{
	const struct launch *launch = session->launch;
	const bool running = session->outlived || session->status.state == AVIO_STATE_ATTACHED;

	if (!launch || !launch->exited) {
		if (running || session->status.state == AVIO_STATE_ENDED)
			report->target.outcome = intern(running ? "still running" : "ended");
		return;
	}
	report->target.command = launch_command_line(launch);
	report->target.outcome = launch_outcome(launch);
	if (WIFSIGNALED(launch->status))
		report_note(report, "the program %s", report->target.outcome);
	if (running && !session->options->duration_ns)
		report_note(
			report,
			"the program left processes running, which are no longer observed; use 'avioctl attach' for a daemon");
}

void session_report(struct session *session, struct report *report)
{
	const struct options *options = session->options;
	struct findings findings = { 0 };

	session_refresh(session);
	*report = (struct report){ 0 };
	report_set_session(report, &session->status);
	describe_target(session, report);
	vec_for_each(process, &session->processes) {
		if ((*process)->threads.n > 1) {
			report->coverage.processes++;
			report->coverage.threads += (*process)->threads.n;
		}
		findings_add(&findings, *process);
	}
	findings_finish(&findings, report, output_needs_hidden(options));
	session_label(session, report);
	if (!report->coverage.threads && !report->findings.n)
		report_note(report, "no process had a second thread, so nothing could interleave");
	if (session->status.counters[AVIO_C_BROKEN])
		report_note(report,
			    "an internal check failed and observation ended early; see dmesg");
	session_call_hooks(session, report, report);
}

int session_output(struct session *session, int status)
{
	struct report report;

	session_report(session, &report);
	status = report_output(&report, session->options, status);
	report_free(&report);
	return status;
}
