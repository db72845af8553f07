// SPDX-License-Identifier: GPL-2.0
/* A model is used after a short sleep, whether or not its loader has finished. */
#include <atomic>
#include <chrono>
#include <thread>

#include "timing.h"

struct Model {
	std::atomic<bool> loaded{ false };
	long nr_vertices = 0;
} model;

long nr_drawn;

int main()
{
	plan_meeting(2);
	std::thread loader([] {
		meet();
		model.nr_vertices = 36; /* R */
		model.loaded.store(true, std::memory_order_release);
	});

	meet();
#ifdef FIXED
	while (!model.loaded.load(std::memory_order_acquire))
		std::this_thread::yield();
#else
	std::this_thread::sleep_for(std::chrono::milliseconds(1));
#endif
	nr_drawn = model.nr_vertices; /* I */
	loader.join();
}
