// SPDX-License-Identifier: GPL-2.0
/* Measures, once, the parts of a trap that happen before its handler can read a clock. */
#include <linux/perf_event.h>
#include <linux/uaccess.h>

#include "governor.h"
#include "watch/watch.h"

#define ROUNDS 15
#define MIN_TRAP_NS 400
/* Switching page tables twice, on a kernel with page-table isolation. */
#define PTI_NS 300

static u64 probe_page[PAGE_SIZE / sizeof(u64)] __aligned(PAGE_SIZE) __initdata;

static void __init fault_once(void)
{
	u8 byte;

	copy_from_user_nofault(&byte, NULL, 1);
}

static void __init hit_once(void)
{
	READ_ONCE(probe_page[0]);
}

static void __init read_neighbours(void)
{
	for (unsigned int i = 8; i < ARRAY_SIZE(probe_page); i++)
		READ_ONCE(probe_page[i]);
}

static u64 __init fastest(void (*action)(void))
{
	u64 best = U32_MAX;

	for (unsigned int i = 0; i < ROUNDS; i++) {
		const u64 start = avio_clock();

		action();
		best = min(best, avio_clock() - start);
	}
	return best;
}

/* These traps come from the kernel and back to back. One from user mode costs about double. */
static u32 __init from_user_mode(u64 ns)
{
	return max_t(u64, 2 * ns, MIN_TRAP_NS) + (boot_cpu_has(X86_FEATURE_PTI) ? PTI_NS : 0);
}

void __init avio_costs_measure(void)
{
	struct perf_event *event;
	u64 unwatched_ns;

	avio_clock_scale = ((u64)USEC_PER_SEC << AVIO_CLOCK_SHIFT) / (tsc_khz	      ?:
									      cpu_khz ?:
											USEC_PER_SEC);
	unwatched_ns = fastest(read_neighbours);
	avio_costs.fault_ns = from_user_mode(fastest(fault_once));
	event = avio_breakpoint_create(current, (unsigned long)probe_page, sizeof(u64), NULL);
	if (IS_ERR(event))
		return;
	avio_costs.watch_ns = from_user_mode(fastest(hit_once));
	avio_costs.emulated = fastest(read_neighbours) > 2 * unwatched_ns;
	perf_event_release_kernel(event);
}
