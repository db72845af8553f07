// SPDX-License-Identifier: GPL-2.0
/* Boost.Lockfree as Debian ships it. */
#include <boost/lockfree/queue.hpp>
#include <boost/lockfree/spsc_queue.hpp>
#include <boost/lockfree/stack.hpp>
#include <optional>

#include "avio_test.h"
#include "cases.h"

namespace lockfree = boost::lockfree;

/* One thread tries to push three items, and the other to pop three. */
template <typename Container, bool in_order> static void produce_and_consume()
{
	constexpr int nr_items = 3;
	static std::optional<Container> container;
	static unsigned int pushed, popped;
	struct avio_test test;
	auto producer = [] {
		for (int item = 0; item < nr_items; item++)
			pushed |= unsigned(container->push(item)) << item;
	};
	auto take = [] {
		int item;

		if (!container->pop(item))
			return false;
		AVIO_ALWAYS(item >= 0 && item < nr_items && !(popped >> item & 1));
		AVIO_ALWAYS(!in_order || popped < 1U << item);
		popped |= 1U << item;
		return true;
	};
	auto consumer = [&take] {
		for (int i = 0; i < nr_items; i++)
			take();
	};

	avio_test_init(&test);
	avio_test_thread(&test, producer);
	avio_test_thread(&test, consumer);
	while (avio_test_next(&test)) {
		container.emplace();
		pushed = popped = 0;
		avio_test_run(&test);
		AVIO_SOMETIMES(popped == 0);
		AVIO_SOMETIMES(popped == 7);
		while (take())
			;
		AVIO_ALWAYS(popped == pushed && (pushed & 1));
	}
}

int main(int argc, char **argv)
{
	using one = lockfree::capacity<1>;
	using three = lockfree::capacity<3>;
	static const struct test_case cases[] = {
		{ "spsc-queue-1", produce_and_consume<lockfree::spsc_queue<int, one>, true> },
		{ "spsc-queue-3", produce_and_consume<lockfree::spsc_queue<int, three>, true> },
		{ "stack-1", produce_and_consume<lockfree::stack<int, one>, false> },
		{ "stack-3", produce_and_consume<lockfree::stack<int, three>, false> },
		{ "queue-1", produce_and_consume<lockfree::queue<int, one>, true> },
		{ "queue-3", produce_and_consume<lockfree::queue<int, three>, true> },
		{ nullptr, nullptr },
	};

	return run_case(cases, argc, argv);
}
