// SPDX-License-Identifier: GPL-2.0
/* Kernels and machines on which avio must hold back, or has never run. */
#define pr_fmt(fmt) "avio: " fmt

#include <linux/utsname.h>
#include <asm/cpufeature.h>

#include "../uapi/avio.h"
#include "clock.h"
#include "host.h"

/* Those on which the whole test suite has passed. The README names the same. */
#define TESTED_KERNELS "6.1", "6.12", "7.3"
#define TESTED_TEXT "6.1, 6.12 and 7.3"

struct avio_costs avio_costs __ro_after_init;
u32 avio_clock_scale __ro_after_init;
bool avio_can_arm_shared __ro_after_init;

static const char *page_problem;
static char caution[sizeof_field(struct avio_info, caution)] __ro_after_init;

/* The first reason stays. */
void avio_host_forbid_pages(const char *why)
{
	if (!cmpxchg(&page_problem, NULL, why))
		pr_warn("%s\n", why);
}

const char *avio_host_page_problem(void)
{
	return READ_ONCE(page_problem);
}

const char *avio_host_caution(void)
{
	return caution;
}

void __init avio_host_init(void)
{
	static const char *const tested[] = { TESTED_KERNELS };
	const char *release = init_utsname()->release;
	const size_t major = strspn(release, "0123456789") + 1;
	char version[16];

	snprintf(version, sizeof(version), "%.*s",
		 (int)(major + strspn(release + major, "0123456789")), release);
	if (match_string(tested, ARRAY_SIZE(tested), version) < 0) {
		snprintf(caution, sizeof(caution),
			 "Linux %s is untested: avio has run on " TESTED_TEXT
			 "; try it away from production first",
			 version);
		pr_warn("%s\n", caution);
	}
	/* There the caller of handle_mm_fault() releases the VMA lock even if we have. */
	if (!strcmp(version, "6.4") || !strcmp(version, "6.5"))
		avio_host_forbid_pages(
			"Linux 6.4 and 6.5 unlock twice after a trapped write; use --source watch, or 6.6 or later");
	/* Its kernel runs in user mode, so the hypervisor sets _PAGE_USER in every entry. */
	if (boot_cpu_has(X86_FEATURE_XENPV))
		avio_host_forbid_pages(
			"pages cannot trap in a Xen PV guest; use --source watch, or a PVH or HVM guest");
}
