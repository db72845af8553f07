// SPDX-License-Identifier: GPL-2.0
/* OpenMP's tasks and regions. With an argument, two critical sections lose an update. */
#include <omp.h>
#include <stdio.h>

static long leaves(int depth)
{
	long left = 0, right = 0;

	if (!depth)
		return 1;
#pragma omp task shared(left)
	left = leaves(depth - 1);
#pragma omp task shared(right)
	right = leaves(depth - 1);
#pragma omp taskwait
	return left + right;
}

static long total = 10;

static void lose_update(void)
{
#pragma omp parallel num_threads(2)
	{
		long seen;

#pragma omp critical
		seen = total;
#pragma omp barrier
#pragma omp critical
		total = seen + 1;
	}
}

int main(int argc, char **argv)
{
	long all = 0;

	(void)argv;
	for (int round = 0; round < 3; round++) {
#pragma omp parallel num_threads(2)
		if (omp_get_thread_num() == 1)
			all += leaves(3);
	}
	if (argc > 1)
		lose_update();
	printf("%ld %ld\n", all, total);
	return 0;
}
