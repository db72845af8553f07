// SPDX-License-Identifier: GPL-2.0
/* A live patch of each function that avio hooks, before avio and after it. Needs patch.ko. */
#include <errno.h>
#include <string.h>

#include "rounds.h"
#include "tracers.h"

/* Only one party can redirect a function. Whoever comes second is refused. */
static void test_patch_of_redirected(const char *function)
{
	const bool is_schedulers = strstr(function, "_sys_");
	const char *refusal = "avioctl explore -- true 2>&1 | grep 'live patch' >/dev/null";
	int error;

	module_reload();
	REQUIRE(!patch_start(function));
	error = rounds_begin();
	if (is_schedulers)
		ktap_check(!system(refusal), "a search under a live patch of %s is refused",
			   function);
	else
		check_refused(error, EPERM, "live patch",
			      internf("an attach under a live patch of %s", function));
	REQUIRE(target_advance(&rounds));
	rounds_end();
	patch_stop();

	REQUIRE(!rounds_begin());
	REQUIRE(!is_schedulers || search_is_right());
	ktap_check(patch_start(function) == -EBUSY && round_is_right(),
		   "  the patch is refused if avio was first");
	rounds_end();
}

static void test_patch_of_noticed(const char *function)
{
	module_reload();
	REQUIRE(!patch_start(function));
	REQUIRE(!rounds_begin());
	ktap_check(round_is_right(), "a live patch of %s before avio", function);
	patch_stop();
	ktap_check(round_is_right(), "  removed while avio runs");
	ktap_check(!patch_start(function) && round_is_right(), "  added while avio runs");
	patch_stop();
	rounds_end();
}

int main(int argc, char **argv)
{
	rounds_resume_after_exec(argc);
	link_open(&module);
	for (const struct hooked *function = hooked_functions(); function->name; function++)
		if (function->redirected)
			test_patch_of_redirected(function->name);
		else
			test_patch_of_noticed(function->name);
	return ktap_done();
}
