// SPDX-License-Identifier: GPL-2.0
/* avioctl status */
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "lib/error.h"
#include "lib/schema.h"
#include "lib/text.h"
#include "report/json.h"
#include "report/report.h"
#include "session/session.h"

struct row {
	uint32_t session, pid, findings;
	const char *command, *state, *selection;
	bool background;
	uint64_t memory_bytes;
	struct report report;
};

struct table {
	VEC(struct row) rows;
};

static const struct field row_fields[] = {
	FIELD("session", U32, row, session),
	FIELD("pid", U32, row, pid),
	FIELD("command", STRING, row, command),
	FIELD("selection", STRING, row, selection),
	FIELD("state", STRING, row, state),
	FIELD("background", BOOL, row, background),
	FIELD("findings", U32, row, findings),
	FIELD("memory_bytes", U64, row, memory_bytes),
	FIELD("coverage", OBJECT, row, report.coverage, .fields = coverage_fields),
	FIELD("cost", OBJECT, row, report.cost, .fields = cost_fields),
	{ 0 },
};

static const struct field table_fields[] = {
	FIELD("sessions", ARRAY, table, rows, .fields = row_fields, .size = sizeof(struct row)),
	{ 0 },
};

static void fill_row(struct row *row, struct link *link, const struct avio_rec_session *session)
{
	report_set_session(&row->report, session);
	row->session = session->session;
	row->pid = session->pid;
	row->findings = session->nr_findings;
	row->selection = session_selection(link, session);
	row->command = row->selection ? row->selection : row->report.target.command;
	row->state = session->state == AVIO_STATE_ATTACHED ? "attached" :
		     session->state == AVIO_STATE_ENDED	   ? "ended" :
							     "detached";
	row->background = session->config.flags & AVIO_F_BACKGROUND;
	row->memory_bytes = session->memory_bytes;
}

static void print_text(const struct table *table)
{
	static const char format[] = "%7s %-*s %-8s %6s %9s %9s %13s %8s %9s\n";
	int width = 15;

	if (!table->rows.n) {
		puts("avio is not attached to anything");
		return;
	}
	vec_for_each(row, &table->rows) {
		if (row->selection && strlen(text_safe(row->selection)) > (size_t)width)
			width = (int)strlen(text_safe(row->selection));
	}
	printf(format, "PID", width, "COMMAND", "STATE", "BUDGET", "TIME", "COST", "ACCESSES",
	       "FINDINGS", "MEMORY");
	vec_for_each(row, &table->rows) {
		const struct coverage *coverage = &row->report.coverage;
		const struct cost *cost = &row->report.cost;

		printf(format, internf("%u", row->pid), width, text_safe(row->command), row->state,
		       coverage->exact ? "exact" : internf("%g%%", cost->budget_ppm / 1e4),
		       text_duration(coverage->elapsed_ns), text_duration(cost->cost_ns),
		       text_count(coverage->counters[AVIO_C_ACCESSES]), text_count(row->findings),
		       text_bytes(row->memory_bytes));
	}
}

/* `offset` is that of a uint64_t in a row, or of a uint32_t if `unit` is 0. */
static void print_metric(const struct table *table, const char *name, const char *type,
			 const char *help, size_t offset, double unit)
{
	printf("# HELP avio_%s %s\n# TYPE avio_%s %s\n", name, help, name, type);
	vec_for_each(row, &table->rows) {
		const void *at = (const char *)row + offset;

		printf("avio_%s{session=\"%u\",pid=\"%u\",command=\"", name, row->session,
		       row->pid);
		for (const char *c = text_safe(row->command); *c; c++)
			printf("%s%c", *c == '"' || *c == '\\' ? "\\" : "", *c);
		printf("\"} %.15g\n",
		       unit ? (double)*(const uint64_t *)at * unit : *(const uint32_t *)at);
	}
}

static void print_prometheus(const struct table *table)
{
	printf("# HELP avio_sessions sessions that the module holds\n"
	       "# TYPE avio_sessions gauge\navio_sessions %zu\n",
	       table->rows.n);
	print_metric(table, "findings", "gauge",
		     "instruction triples that the module does not hide",
		     offsetof(struct row, findings), 0);
	print_metric(table, "memory_bytes", "gauge", "kernel memory in use",
		     offsetof(struct row, memory_bytes), 1);
	print_metric(table, "elapsed_seconds_total", "counter", "time under observation",
		     offsetof(struct row, report.coverage.elapsed_ns), 1e-9);
	print_metric(table, "cost_seconds_total", "counter", "CPU time charged to the budget",
		     offsetof(struct row, report.cost.cost_ns), 1e-9);
	for (size_t i = 0; i < AVIO_NR_COUNTERS; i++)
		print_metric(table, internf("%s_total", counter_names[i]), "counter",
			     counter_meanings[i],
			     offsetof(struct row, report.coverage.counters) + i * sizeof(uint64_t),
			     1);
}

static int status(const struct options *options)
{
	struct records records = { 0 };
	struct table table = { 0 };
	struct link link;

	if (options->status_json && options->prometheus)
		die("--json and --prometheus both use standard output; give one");
	link_open(&link);
	if (link_dump(&link, AVIO_CMD_STATUS, NULL, &records))
		die("cannot list sessions: %s", link.error);
	vec_for_each(rec, &records) {
		if ((*rec)->type == AVIO_REC_SESSION)
			fill_row(vec_push(&table.rows), &link, (const void *)*rec);
	}
	if (options->status_json)
		schema_print(stdout, schema_write(NULL, table_fields, &table));
	else if (options->prometheus)
		print_prometheus(&table);
	else
		print_text(&table);
	vec_free(&table.rows);
	records_free(&records);
	link_close(&link);
	return EXIT_SUCCESS;
}

const struct command cmd_status = {
	.name = "status",
	.usage = "[--json|--prometheus]",
	.summary = "List what avio is attached to, and what it holds findings for",
	.examples = "  avioctl status\n"
		    "  avioctl status --json | jq '.sessions[].findings'\n",
	.groups = OPT_STATUS,
	.run = status,
};
