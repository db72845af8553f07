// SPDX-License-Identifier: GPL-2.0
/* libFuzzer target: the suppression reader, and its patterns against fnmatch(). */
#include <fnmatch.h>
#include <string.h>

#include "fuzz.h"
#include "judge/suppress.h"

/* Longer ones could take fnmatch() too long. */
#define MAX_COMPARED 24

static void compare(const char *pattern, const char *text)
{
	const int len = (int)strlen(pattern), start = *pattern == '^';
	const int end = len > start && pattern[len - 1] == '$';
	const char *glob = internf("%s%.*s%s", start ? "" : "*", len - start - end, pattern + start,
				   end ? "" : "*");
	const bool matches = pattern_matches(pattern, text);

	if (len <= MAX_COMPARED && !strpbrk(pattern, "?["))
		require(matches == !fnmatch(glob, text, FNM_NOESCAPE));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct suppressions rules = { 0 };

	suppressions_parse(&rules, "fuzz", (const char *)data, size);
	vec_for_each(rule, &rules) {
		require(*rule->pattern && !strpbrk(rule->pattern, "\r\n"));
		compare(rule->pattern, "bank::deposit");
		compare(rule->pattern, rules.v->pattern);
	}
	vec_free(&rules);
	intern_reset();
	return 0;
}
