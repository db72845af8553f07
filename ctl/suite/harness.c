// SPDX-License-Identifier: GPL-2.0
/* What the harnesses have in common. */
#include <stdlib.h>

#include "child.h"
#include "harness.h"
#include "lib/text.h"

void words_add(struct words *words, const char *word)
{
	*vec_push(words) = (char *)word;
}

char **words_end(struct words *words)
{
	words_add(words, NULL);
	words->n--;
	return words->v;
}

bool has_argument(char *const *args, const char *const *patterns)
{
	while (*++args) {
		if (matches_any(*args, patterns))
			return true;
	}
	return false;
}

char *harness_ask(struct words *words, const struct options *options)
{
	struct child child = { .collects = true, .is_quiet = true };

	child_run_program(&child, words_end(words), options->user);
	vec_free(words);
	if (child.interrupted)
		exit(128 + child.interrupted);
	if (!child.status)
		return child.text;
	free(child.text);
	return NULL;
}
