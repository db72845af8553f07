// SPDX-License-Identifier: GPL-2.0
/* A swap locks one std::mutex and then the other, and runs both ways. One has a head start. */
#include <mutex>
#include <thread>
#include <utility>

#include "timing.h"

struct Box {
	std::mutex mutex;
	long content = 0;
};

Box red, blue;

static void swap_contents(Box &one, Box &other)
{
#ifdef FIXED
	const std::scoped_lock both(one.mutex, other.mutex);
#else
	const std::lock_guard<std::mutex> outer(one.mutex);
	const std::lock_guard<std::mutex> inner(other.mutex); /* E */
#endif

	std::swap(one.content, other.content);
}

int main()
{
	plan_meeting(2);
	std::thread first([] {
		meet_as(0);
		swap_contents(red, blue);
	});
	std::thread second([] {
		meet();
		give_head_start(0);
		swap_contents(blue, red);
	});

	first.join();
	second.join();
}
