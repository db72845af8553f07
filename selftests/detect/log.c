// SPDX-License-Identifier: GPL-2.0
/*
 * The access log, from the writer through the reader to the engine, with events out of
 * order, dropped and damaged. With an argument, it only writes a sample log there.
 */
#include <string.h>
#include <unistd.h>

#include "ktap.h"
#include "lib/file.h"
#include "session/session.h"
#include "trace/trace.h"

#define ADDRESS 0x404ffc /* eight bytes here straddle two pages */
#define MAIN_TID 100
#define OTHER_TID 101
#define NR_SHUFFLED 5000
#define STRIDE 1237 /* prime to that */

static const char *path;
static const struct labels no_labels;

/*
 * A letter for each event: R and W for the main thread, r and w for the other, + and -
 * for its start and exit, g for a gap, and ? for one that the module drops.
 */
static union trace_event event_of(char letter, uint64_t seq)
{
	union trace_event event = { .rec.process = 1, .seq = seq, .time_ns = seq * 1000 };

	if (letter == '+' || letter == '-') {
		event.rec.type = AVIO_REC_LIFE;
		event.life.tid = OTHER_TID;
		event.life.parent_tid = MAIN_TID;
		event.life.exits = letter == '-';
	} else if (letter == 'g') {
		event.rec.type = AVIO_REC_GAP;
		event.gap.addr = ADDRESS & ~4095;
		event.gap.size = 8192;
		event.gap.cause = AVIO_GAP_BUDGET;
	} else {
		event.rec.type = AVIO_REC_ACCESS;
		event.access.ip = 0x401000 + letter;
		event.access.addr = ADDRESS;
		event.access.size = 8;
		event.access.value = seq;
		event.access.tid = letter >= 'a' ? OTHER_TID : MAIN_TID;
		event.access.flags = strchr("Ww", letter) ? AVIO_ACCESS_WRITE : AVIO_ACCESS_READ;
	}
	return event;
}

/* Hands the events to the writer `stride` apart, as if from several CPUs. */
static void record(const char *story, size_t stride)
{
	const struct options options = { .trace = path };
	struct session session = { .options = &options, .labels = &no_labels };
	struct process process = { .id = 1, .pid = MAIN_TID, .comm = "a\033[2J\"b" };
	const size_t n = strlen(story);
	struct report report = { 0 };

	trace_setup(&session);
	for (size_t i = 0, at = 0; i < n; i++, at = (at + stride) % n) {
		const union trace_event event = event_of(story[at], at + 1);

		if (story[at] != '?')
			session_call_hooks(&session, event, &event.rec);
		session_call_hooks(&session, tick);
	}
	session_call_hooks(&session, collected, &process);
	session_call_hooks(&session, report, &report);
	session_call_hooks(&session, close);
	report_free(&report);
	vec_free(&session.hooks);
}

/* Each finding as "kind count" or "kind count hidden". */
static void expect_findings(const char *name, const char *story, const char *list,
			    const char *expected)
{
	struct detectors detectors = { 0 };
	const char *found = "";
	struct trace_log log;
	struct report report;

	record(story, 1);
	detectors_add_list(&detectors, list);
	trace_open(&log, path);
	trace_run(&log, &detectors);
	trace_report(&log, &detectors, &report);
	vec_for_each(finding, &report.findings)
		found = internf("%s%s%s %u%s%s", found, *found ? ", " : "", finding->kind,
				(unsigned int)finding->count, finding->hidden ? " " : "",
				finding->hidden ? finding->hidden : "");
	if (!ktap_check(!strcmp(found, expected), "%s", name))
		ktap_diag("expected '%s', got '%s'", expected, found);
	report_free(&report);
	trace_close(&log);
}

static void check_order(void)
{
	static char story[NR_SHUFFLED + 1];
	uint64_t nr_in_place = 0;
	union trace_event event;
	struct trace_log log;

	memset(story, 'R', NR_SHUFFLED);
	memset(story + 10, '?', 3);
	record(story, STRIDE);
	trace_open(&log, path);
	for (size_t offset = 0; trace_next(&log, &offset, &event);)
		nr_in_place += event.rec.type == AVIO_REC_ACCESS && event.access.value == event.seq;
	ktap_eq(nr_in_place, NR_SHUFFLED - 3, "events that come out of order are put in order");
	ktap_eq(log.nr_lost, 3, "and those that never come are counted");
	trace_close(&log);
}

static bool accepts(const char *data, size_t size)
{
	struct trace_log log;
	const char *why = trace_parse(&log, data, size);

	trace_close(&log);
	return !why;
}

static void check_damage(void)
{
	size_t size, nr_cut = 0, nr_flipped = 0;
	char *data;

	record("+RrwW", 1);
	if (file_read(path, 1 << 20, &data, &size) || !accepts(data, size))
		ktap_bail("the log cannot be read back");
	for (size_t at = 0; at < size; at++) {
		nr_cut += accepts(data, at);
		data[at] ^= 0x10;
		nr_flipped += accepts(data, size);
		data[at] ^= 0x10;
	}
	ktap_eq(nr_cut, 0, "a log that is cut anywhere is refused");
	ktap_eq(nr_flipped, 0, "so is one with any byte changed");
	free(data);
}

int main(int argc, char **argv)
{
	char scratch[] = "/tmp/avio-log-XXXXXX";

	path = argc > 1 ? argv[1] : scratch;
	if (argc > 1) {
		record("+RrwWgR??w-", 1);
		return EXIT_SUCCESS;
	}
	if (close(mkstemp(scratch)))
		ktap_bail("cannot make a scratch file");
	check_order();
	check_damage();
	expect_findings("a lost update is found", "+RrwWRrwW", "lost-update", "lost-update 2");
	expect_findings("not across a gap", "+RrwgW", "lost-update", "");
	expect_findings("nor across a dropped event", "+Rrw?W", "lost-update", "");
	expect_findings("creation and join hide it", "R+rw-W", "lost-update",
			"lost-update 1 forced");
	expect_findings("two detectors make one finding", "+RrwW", "atomicity,lost-update",
			"atomicity 1");
	expect_findings("a blind write loses no update", "+RwW", "lost-update", "");
	expect_findings("double-fetch finds one", "+RwR", "double-fetch", "double-fetch 1");
	expect_findings("but not in a writer", "+WRwR", "double-fetch", "");
	expect_findings("shared-scratch finds one", "+WwR", "shared-scratch", "shared-scratch 1");
	expect_findings("but not in a counter", "+RWrwRW", "shared-scratch", "");
	unlink(path);
	return ktap_done();
}
