// SPDX-License-Identifier: GPL-2.0
/* Two threads set neighbouring elements of a std::vector<bool>, which share a word. */
#include <thread>
#include <vector>

#include "timing.h"

#ifdef FIXED
std::vector<char> visited(2);
#else
std::vector<bool> visited(2);
#endif

static void visit(int node)
{
	meet();
	visited[node] = true; /* R */ /* I */
}

int main()
{
	plan_meeting(2);
	std::thread first(visit, 0);
	std::thread second(visit, 1);

	first.join();
	second.join();
}
