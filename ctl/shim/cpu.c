// SPDX-License-Identifier: GPL-2.0
/*
 * Only one thread runs at a time, and handing over on one CPU is far cheaper than waking another.
 * So a scheduled process keeps to one. It is told of the CPUs that it had, as it may size a pool.
 */
#include <sched.h>

#include "shim.h"

static cpu_set_t given, chosen;
static bool decided, pinned;

void cpu_pin(pthread_t first_thread)
{
	const int error = errno;
	cpu_set_t its;
	int cpu;

	if (decided)
		return;
	decided = true;
	cpu = sched_getcpu();
	if (cpu >= 0 && cpu < CPU_SETSIZE && !NEXT(sched_getaffinity)(0, sizeof(given), &given) &&
	    !NEXT(pthread_getaffinity_np)(first_thread, sizeof(its), &its) &&
	    CPU_COUNT(&given) > 1 && CPU_EQUAL(&given, &its)) {
		CPU_SET(cpu, &chosen);
		pinned = !NEXT(sched_setaffinity)(0, sizeof(chosen), &chosen);
		NEXT(pthread_setaffinity_np)(first_thread, sizeof(chosen), &chosen);
	}
	errno = error;
}

void cpu_unpin(void)
{
	if (pinned)
		NEXT(sched_setaffinity)(0, sizeof(given), &given);
}

static int as_given(int error, size_t size, cpu_set_t *set)
{
	const size_t common = size < sizeof(given) ? size : sizeof(given);

	if (!error && pinned && CPU_EQUAL_S(common, set, &chosen))
		CPU_OR_S(common, set, set, &given);
	return error;
}

EXPORT int sched_getaffinity(pid_t pid, size_t cpusetsize, cpu_set_t *cpuset)
{
	return as_given(NEXT(sched_getaffinity)(pid, cpusetsize, cpuset), cpusetsize, cpuset);
}

EXPORT int pthread_getaffinity_np(pthread_t th, size_t cpusetsize, cpu_set_t *cpuset)
{
	return as_given(NEXT(pthread_getaffinity_np)(th, cpusetsize, cpuset), cpusetsize, cpuset);
}

/* A program that places its own threads is told the truth. */
EXPORT int sched_setaffinity(pid_t pid, size_t cpusetsize, const cpu_set_t *cpuset)
{
	pinned = false;
	return NEXT(sched_setaffinity)(pid, cpusetsize, cpuset);
}

EXPORT int pthread_setaffinity_np(pthread_t th, size_t cpusetsize, const cpu_set_t *cpuset)
{
	pinned = false;
	return NEXT(pthread_setaffinity_np)(th, cpusetsize, cpuset);
}
