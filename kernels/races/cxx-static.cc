// SPDX-License-Identifier: GPL-2.0
/* A function-local static is constructed safely, but then counts its uses without a lock. */
#include <thread>

#include "timing.h"

struct Paging {
	long page_size = sysconf(_SC_PAGESIZE);
	long nr_uses = 0;
};

long nr_pages[2];

static long pages_for(long nr_bytes)
{
	static Paging paging;

#ifndef FIXED
	paging.nr_uses++; /* R */ /* I */
#endif
	return nr_bytes / paging.page_size;
}

static void plan(int number)
{
	meet();
	nr_pages[number] = pages_for(1L << 20);
}

int main()
{
	plan_meeting(2);
	std::thread first(plan, 0);
	std::thread second(plan, 1);

	first.join();
	second.join();
}
