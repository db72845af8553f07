// SPDX-License-Identifier: GPL-2.0
/* The result of a std::async task is read before the wait for its future. */
#include <future>

#include "timing.h"

struct Report {
	long nr_files = 0;
	long nr_lines = 0;
} report;

long printed;

int main()
{
	plan_meeting(2);
	auto counted = std::async(std::launch::async, [] {
		meet();
		report.nr_lines = 1200; /* R */
	});

	meet();
#ifdef FIXED
	counted.wait();
#endif
	printed = report.nr_lines; /* I */
	counted.get();
}
