// SPDX-License-Identifier: GPL-2.0
/* avioctl trace */
#include <stdlib.h>

#include "command.h"
#include "lib/error.h"
#include "lib/file.h"
#include "trace/trace.h"

static void export(struct trace_view *view, const char *path)
{
	struct new_file file;
	const char *why = file_begin(&file, path);

	if (!why) {
		trace_perfetto(file.out, view);
		why = file_commit(&file);
	}
	if (why)
		die("cannot write %s: %s; give --perfetto another file", path, why);
}

static int trace(const struct options *options)
{
	struct trace_view view;
	struct trace_log log;

	trace_open(&log, options->args[0]);
	trace_view_init(&view, &log, options);
	if (options->perfetto)
		export(&view, options->perfetto);
	else
		trace_print(stdout, &view);
	trace_view_free(&view);
	trace_close(&log);
	return EXIT_SUCCESS;
}

const struct command cmd_trace = {
	.name = "trace",
	.usage = "[OPTIONS] FILE",
	.summary = "Print the access log that --trace saved, or export it as a timeline",
	.examples = "  avioctl run --exact --scope globals --trace bank.trace -- ./bank\n"
		    "  avioctl trace --variable account.balance bank.trace\n"
		    "  avioctl trace --perfetto bank.json bank.trace\n",
	.groups = OPT_TRACE,
	.min_args = 1,
	.max_args = 1,
	.run = trace,
};
