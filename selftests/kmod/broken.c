// SPDX-License-Identifier: GPL-2.0
/* A broken invariant ends the session, and the target runs on. Needs stray.ko beside avio.ko. */
#include <errno.h>

#include "client.h"
#include "kernel.h"

static long named[PAGE / sizeof(long)] PAGE_ALIGNED, other[PAGE / sizeof(long)] PAGE_ALIGNED;
static bool writes_first;

static void meets_stray_entry(void)
{
	other[0] = 7;
	rival_start();
	pause_for_test();
	lose_update(named);
	REQUIRE(load_test_module("stray", internf("addr=%p", other)) == -ECANCELED);
	if (writes_first)
		store_i(&other[1], 8);
	REQUIRE(load_p(other) == 7);
	pause_for_test();
	lose_update(named);
}

static void test_stray_entry(const char *access)
{
	const struct target target = target_attach(meets_stray_entry, EXACT(AVIO_F_NAMED_ONLY));
	struct avio_rec_session status;
	struct results results;
	bool ok;

	REQUIRE(target_advance(&target) && !name_words(target.session, named, 1));
	ktap_check(target_advance(&target), "%s of a page with no record goes through", access);
	do
		REQUIRE(!read_status(target.session, &status));
	while (status.counters[AVIO_C_BROKEN] && status.state == AVIO_STATE_ATTACHED);
	ktap_eq(status.state, AVIO_STATE_DETACHED, "the module detaches by itself");
	REQUIRE(!session_command(AVIO_CMD_DETACH, target.session));
	ok = target_finish(&target);
	results = collect(target.session, NULL);
	ktap_eq(COUNTER(results, BROKEN), 1, "and counts it");
	ktap_check(ok && results.nr_lost == 1, "the target runs on, and earlier findings are kept");
}

int main(void)
{
	link_open(&module);
	test_stray_entry("a read");
	writes_first = true;
	test_stray_entry("a write");
	return ktap_done();
}
