// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: whatever the report reader accepts renders safely and reads back. */
#include <stdlib.h>

#include "report.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static char *render_to_memory(void (*renderer)(FILE *, const void *), const struct report *report,
			      size_t *size)
{
	char *text;
	FILE *out = open_memstream(&text, size);

	renderer(out, &(struct render){ .report = report, .all = true });
	fclose(out);
	return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct report report = { 0 }, again = { 0 };

	if (!report_parse(&report, (const char *)data, size)) {
		char *text;

		report_rank(&report);
		text = render_to_memory(render_text, &report, &size);
		for (size_t i = 0; i < size; i++) {
			if ((unsigned char)text[i] < ' ' && text[i] != '\n')
				abort();
		}
		free(text);
		text = render_to_memory(render_json, &report, &size);
		if (report_parse(&again, text, size) || again.findings.n != report.findings.n)
			abort();
		free(text);
	}
	report_free(&report);
	report_free(&again);
	intern_reset();
	return 0;
}
