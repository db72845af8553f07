// SPDX-License-Identifier: GPL-2.0
/* The report of what a session has collected. */
#include <stdlib.h>

#include "archive.h"
#include "hunt/windows.h"
#include "lib/error.h"
#include "lib/text.h"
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

static void note_end(struct report *report, uint32_t pid, const struct avio_ending *end)
{
	report_note(report, "process %u %s, %s after the attach", pid,
		    status_outcome((int)end->status), text_duration(end->time_ns));
}

/* A service's children come and go, so of those only a death by a signal is news. */
static void describe_ends(const struct session *session, struct report *report)
{
	const struct avio_rec_session *status = &session->status;
	size_t nr_ended = 0, nr_unlisted = session->departed.nr_killed;

	if (status->end.time_ns) {
		report->target.ending = status_outcome((int)status->end.status);
		note_end(report, status->pid, &status->end);
	}
	vec_for_each(each, &session->processes) {
		const struct process *process = *each;

		if (process->end.time_ns && process->pid != status->pid &&
		    (WIFSIGNALED(process->end.status) || pids_have(&session->pids, process->pid)) &&
		    nr_ended++ < MAX_END_NOTES)
			note_end(report, process->pid, &process->end);
	}
	nr_unlisted += nr_ended > MAX_END_NOTES ? nr_ended - MAX_END_NOTES : 0;
	if (nr_unlisted)
		report_note(report, "%s ended too",
			    text_plural(nr_unlisted, "more process", "more processes"));
}

static void describe_selection(const struct session *session, struct report *report)
{
	size_t nr_ended = 0;

	report->target.command = session->selection;
	report->target.pid = 0;
	report->coverage.processes = session->departed.nr_threaded;
	report->coverage.threads = session->departed.nr_threads;
	report_note(report, "the target is %s", session->selection);
	vec_for_each(process, &session->processes)
		nr_ended += (*process)->ended;
	if (session->config.flags & AVIO_F_BACKGROUND && nr_ended >= ARCHIVE_WHOLE)
		report_note(
			report,
			"after the first %d, a process that ended counts here only if it had a new finding",
			ARCHIVE_WHOLE);
}

static void describe_target(const struct session *session, struct report *report)
{
	const struct launch *launch = session->launch;
	const bool running = session->outlived || session->status.state == AVIO_STATE_ATTACHED;

	if (!launch || !launch->exited) {
		if (running || session->status.state == AVIO_STATE_ENDED)
			report->target.outcome = intern(running ? "still running" : "ended");
		if (!launch)
			describe_ends(session, report);
		return;
	}
	report->target.command = launch_command_line(launch);
	report->target.outcome = status_outcome(launch->status);
	if (WIFSIGNALED(launch->status))
		report_note(report, "the program %s", report->target.outcome);
	if (running && !session->options->duration_ns)
		report_note(
			report,
			"the program left processes running, which are no longer observed; use 'avioctl attach' for a daemon");
}

static void note_order(struct report *report, uint32_t flags)
{
	const uint64_t *counters = report->coverage.counters;
	const char *seen =
		counters[AVIO_C_ORDERED] ?
			internf("only the first %s were all seen",
				text_plural(counters[AVIO_C_ORDERED], "access", "accesses")) :
			"not every access could be seen";

	if (!counters[AVIO_C_UNORDERED])
		return;
	if (flags & AVIO_F_RACE)
		report_note(
			report,
			"%s; otherwise a race shows only if it is caught, for which a thread was held %s",
			seen, text_times(counters[AVIO_C_HOLDS]));
	if (flags & (AVIO_F_LOCKSET | AVIO_F_LOCK_ORDER))
		report_note(report, "%s, and the lockset and lock-order detectors need that%s",
			    seen, report->coverage.exact ? "" : "; --exact sees all");
}

void session_report(struct session *session, struct report *report)
{
	const struct options *options = session->options;
	struct findings findings = { 0 }, predictions = { 0 };

	session_refresh(session);
	*report = (struct report){ 0 };
	report_set_session(report, &session->status);
	report->predicts = session->status.config.flags & AVIO_F_PREDICT;
	if (session->status.counters[AVIO_C_WIDENED])
		report_note(
			report,
			"--widen held a thread inside a window %s, which made these findings likelier",
			text_times(session->status.counters[AVIO_C_WIDENED]));
	note_order(report, session->status.config.flags);
	if (session->selection)
		describe_selection(session, report);
	vec_for_each(note, &session->notes)
		report_note_once(report, *note);
	describe_target(session, report);
	vec_for_each(process, &session->processes) {
		if ((*process)->threads.n > 1) {
			report->coverage.processes++;
			report->coverage.threads += (*process)->threads.n;
		}
		findings_add(&findings, *process);
		windows_add(report, report->predicts ? &predictions : NULL, *process);
	}
	findings_finish(&predictions, report, false);
	report_swap_windows(report);
	findings_finish(&findings, report, output_needs_hidden(options));
	session_label(session, report);
	if (!report->coverage.threads && !report->findings.n && !session->none_selected)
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
