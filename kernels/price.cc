// SPDX-License-Identifier: GPL-2.0
/*
 * A price is updated through a thread-safe setter, first without tax and then
 * with it. A customer is quoted the first. The twin holds the lock for both.
 */
#include <mutex>

#include "harness.h"

namespace shop
{
struct Item {
	long cents = 1200;
	std::recursive_mutex mutex;

	void set_net(long net)
	{
		const std::lock_guard<std::recursive_mutex> guard(mutex);

		cents = net; /* P */
	}

	void set_gross(long net)
	{
		const std::lock_guard<std::recursive_mutex> guard(mutex);

		cents = net + net / 5; /* I */
	}

	void reprice(long net)
	{
		std::unique_lock<std::recursive_mutex> guard(mutex, std::defer_lock);

		if (correct)
			guard.lock();
		set_net(net);
		window();
		set_gross(net);
	}

	long quote()
	{
		const std::lock_guard<std::recursive_mutex> guard(mutex);

		return cents; /* R */
	}
};

Item item;
} // namespace shop

void victim(void)
{
	shop::item.reprice(2000);
}

void intruder(void)
{
	expect(shop::item.quote() != 2000, "a price was quoted without tax");
}
