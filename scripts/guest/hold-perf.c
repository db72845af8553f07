// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps one idle perf event open for as long as the guest runs. Otherwise the
 * kernel patches the scheduler's code around each session's first and last
 * event, and QEMU, emulating CPUs on several threads, now and then runs the stale
 * int3 of such a patch, which panics the guest.
 */
#include <err.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(void)
{
	const struct perf_event_attr attr = {
		.type = PERF_TYPE_SOFTWARE,
		.size = sizeof(attr),
		.config = PERF_COUNT_SW_DUMMY,
		.disabled = 1,
	};

	if (syscall(SYS_perf_event_open, &attr, 0, -1, -1, 0) < 0)
		err(1, "perf_event_open");
	if (daemon(0, 0))
		err(1, "daemon");
	pause();
	return 0;
}
