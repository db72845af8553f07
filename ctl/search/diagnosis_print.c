// SPDX-License-Identifier: GPL-2.0
/* The start of a search's result, and the progress line. */
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "diagnosis.h"
#include "lib/text.h"
#include "options/output.h"

#define PROGRESS_NS (100 * NS_PER_MS)

struct json_object *diagnosis_json(const struct runner *runner, const struct diagnosis *diagnosis)
{
	struct json_object *root = json_object_new_object();

	json_object_object_add(root, "format", json_object_new_int(RESULT_FORMAT));
	json_object_object_add(root, "type", json_object_new_string(RESULT_TYPE));
	json_object_object_add(
		root, "command",
		json_object_new_string(text_utf8(launch_command_line(&runner->launch))));
	json_object_object_add(root, "points",
			       json_object_new_uint64(runner->machine.sight.points.n));
	json_object_object_add(root, "interrupted",
			       json_object_new_boolean(runner->launch.interrupted != 0));
	/* A long history is not converted for nobody. */
	json_object_object_add(root, "failure",
			       diagnosis && output_needs_result(runner->session.options) ?
				       schema_write(NULL, diagnosis_fields, diagnosis) :
				       NULL);
	return root;
}

static uint64_t next_progress_ns;

bool progress_is_due(void)
{
	return now_ns() >= next_progress_ns;
}

void progress(const char *fmt, ...)
{
	static bool drawn;
	struct winsize size = { 0 };
	const char *term;
	char line[160];
	va_list args;

	if (fmt ? !progress_is_due() : !drawn)
		return;
	next_progress_ns = now_ns() + PROGRESS_NS;
	term = getenv("TERM");
	if (tcgetpgrp(STDERR_FILENO) != getpgrp() || (term && !strcmp(term, "dumb")))
		return;
	line[0] = '\0';
	va_start(args, fmt);
	if (fmt)
		vsnprintf(line, sizeof(line), fmt, args);
	va_end(args);
	ioctl(STDERR_FILENO, TIOCGWINSZ, &size);
	fprintf(stderr, "\r%.*s\033[K\r", size.ws_col ? size.ws_col - 1 : 79, line);
	fflush(stderr);
	drawn = fmt;
}
