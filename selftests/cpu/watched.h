/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AVIO_TEST_WATCHED_H
#define AVIO_TEST_WATCHED_H

#include "client.h"

/* A target that has reached its first pause_for_test(), with a watchpoint on @word and no more. */
static inline struct target target_watch(void (*body)(void), const long *word)
{
	const struct avio_config config = { .flags = AVIO_F_NAMED_ONLY | AVIO_F_QUIET,
					    .sources = AVIO_SOURCE_WATCH,
					    .budget_ppm = AVIO_MAX_BUDGET_PPM,
					    .allowance_ns = 1000 * NS_PER_S };
	const struct target target = target_attach(body, config);

	REQUIRE(target_advance(&target) && !name_words(target.session, word, 1));
	return target;
}

#endif
