// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: a pattern file is refused with a place and a reason, or the module takes it. */
#include <stdlib.h>

#include "detect/history.h"
#include "pattern/pattern.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static FILE *nowhere;
	struct avio_detectors set = { 0 };
	struct pattern pattern;

	if (!nowhere)
		nowhere = fopen("/dev/null", "w");
	if (pattern_parse(&pattern, (const char *)data, size)) {
		if (!*pattern.name || avio_detectors_add_pattern(&set, &pattern.table, 0))
			abort();
		pattern_draw(nowhere, &pattern);
	} else if (!pattern.problems.n) {
		abort();
	}
	vec_for_each(problem, &pattern.problems) {
		if (!problem->at.line || !problem->at.column || !*problem->text)
			abort();
	}
	pattern_free(&pattern);
	intern_reset();
	return 0;
}
