// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: whatever the log reader accepts prints safely, exports as JSON, and runs. */
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "trace/trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static char *show(void (*how)(FILE *, struct trace_view *), const struct trace_log *log)
{
	const struct options options = { 0 };
	struct trace_view view;
	size_t size;
	char *text;
	FILE *out = open_memstream(&text, &size);

	trace_view_init(&view, log, &options);
	how(out, &view);
	trace_view_free(&view);
	fclose(out);
	return text;
}

static void use(struct trace_log *log)
{
	struct detectors detectors = { 0 };
	char *text = show(trace_print, log);
	struct json_object *timeline;
	struct report report;

	for (const char *at = text; *at; at++) {
		if ((unsigned char)*at < ' ' && *at != '\n')
			abort();
	}
	free(text);
	text = show(trace_perfetto, log);
	timeline = json_tokener_parse(text);
	if (!timeline)
		abort();
	json_object_put(timeline);
	free(text);

	detectors_add_list(&detectors, "atomicity,lost-update");
	trace_run(log, &detectors);
	trace_report(log, &detectors, &report);
	report_free(&report);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct trace_rec_end end = { .rec = { TRACE_REC_END, sizeof(end), 0 } };
	char *sealed = xcopy(data, size);
	struct trace_log log;

	/* Otherwise nothing would get past the checksum. */
	if (size > sizeof(end)) {
		end.crc32 = crc32_z(0, data, size - sizeof(end));
		memcpy(sealed + size - sizeof(end), &end, sizeof(end));
	}
	if (!trace_parse(&log, sealed, size))
		use(&log);
	trace_close(&log);
	free(sealed);
	intern_reset();
	return 0;
}
