// SPDX-License-Identifier: GPL-2.0
/* On a host where avio would be blind or do harm, it refuses and says why. Needs pretend.ko. */
#include <errno.h>
#include <string.h>

#include "client.h"
#include "kernel.h"

#define WATCHPOINTS_ONLY \
	((struct avio_config){ AVIO_F_EXACT | AVIO_F_QUIET, .sources = AVIO_SOURCE_WATCH })

static long words[PAGE / sizeof(long)] PAGE_ALIGNED;

static void loses_one(void)
{
	rival_start();
	lose_update(words);
}

/* The result of an attach to a new target, which must come to no harm. */
static int try_attach(void (*body)(void), struct avio_config config)
{
	const struct target target = target_start(body);
	uint32_t session;
	const int error = attach(target.pid, config, &session);

	REQUIRE(target_finish(&target));
	if (!error)
		collect(session, NULL);
	return error;
}

static bool doctor_says(const char *text)
{
	return !system(internf("avioctl doctor | grep '%s' >/dev/null", text));
}

/* Returns how often the module called the kernel untested while it loaded. */
static unsigned int reload_on(const char *release)
{
	const int log = open_kernel_log();

	REQUIRE(!load_test_module("pretend", internf("release=%s", release)));
	module_reload();
	unload_test_module("pretend");
	REQUIRE(!try_attach(loses_one, WATCHPOINTS_ONLY));
	return count_in_kernel_log(log, "is untested");
}

static void test_versions(void)
{
	ktap_eq(reload_on("6.12.9-generic"), 0, "a tested kernel gets no caution in the log");
	ktap_check(!doctor_says("untested"), "nor from doctor");
	ktap_eq(reload_on("6.13.1"), 1, "an untested one gets it once");
	ktap_check(doctor_says("Linux 6.13 is untested"), "and from doctor");
	ktap_eq(try_attach(loses_one, EXACT(0)), 0, "but can be used");
	reload_on("6.4.16");
	check_refused(try_attach(loses_one, EXACT(0)), EOPNOTSUPP, "6.6", "the page source on 6.4");
	reload_on("6.5.0-45-generic");
	check_refused(try_attach(loses_one, EXACT(0)), EOPNOTSUPP, "6.6", "the page source on 6.5");
}

static void test_inlined(const char *function, bool watchpoints_work)
{
	module_reload();
	REQUIRE(!load_test_module("pretend", internf("hookset=%#lx inlined=%#lx",
						     kernel_symbol("avio_session_hooks"),
						     kernel_symbol(function))));
	unload_test_module("pretend");
	check_refused(try_attach(loses_one, EXACT(0)), EOPNOTSUPP, function,
		      internf("a kernel that bypasses %s", function));
	ktap_eq(try_attach(loses_one, WATCHPOINTS_ONLY), watchpoints_work ? 0 : -EOPNOTSUPP,
		"watchpoints %s", watchpoints_work ? "still work there" : "are refused too");
}

static void has_pasid(void)
{
	REQUIRE(!load_test_module("pretend", "pasid"));
	pause_for_test();
	unload_test_module("pretend");
}

static void binds_device(void)
{
	loses_one();
	REQUIRE(!load_test_module("pretend", "bind"));
	lose_update(words);
	unload_test_module("pretend");
}

static void test_devices(void)
{
	struct target target = target_start(has_pasid);
	struct results results;
	bool ok;

	REQUIRE(target_advance(&target));
	check_refused(attach(target.pid, EXACT(0), &target.session), EXDEV, "PASID",
		      "a process that shares its page tables with a device");
	REQUIRE(target_finish(&target));

	results = observe(binds_device, EXACT(0), &ok);
	check_lost(ok, &results, 1, "no page is armed from the moment that a device is bound");
	ktap_eq(COUNTER(results, SKIPPED_PROCESSES), 1, "and the process counts as skipped");
}

int main(void)
{
	link_open(&module);
	test_devices();
	test_versions();
	test_inlined("__bad_area_nosemaphore", true);
	test_inlined("handle_mm_fault", true);
	test_inlined("get_task_pid", false);
	module_reload();
	return ktap_done();
}
