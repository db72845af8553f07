// SPDX-License-Identifier: GPL-2.0
/* A lost update through std::atomic, in a class in a namespace. */
#include <array>
#include <atomic>

#include "victim.h"

namespace shop
{
struct Counted {
	std::array<std::atomic<long>, 3> stock;
};

struct Shelf : Counted {
	__attribute__((noinline)) void restock()
	{
		auto *const raw = reinterpret_cast<long *>(&stock[1]);
		const long n = stock[1]; /* class P */

		window();
		/* Unoptimised, store() is a locked exchange. */
		__atomic_store_n(raw, n + 1, __ATOMIC_RELEASE); /* class I */
	}

	__attribute__((noinline)) void clear()
	{
		stock[1].store(0, std::memory_order_release); /* class R */
	}
};

Shelf shelf;
} // namespace shop

int main()
{
	start_remote(nullptr);
	interleave([] { shop::shelf.restock(); }, [] { shop::shelf.clear(); });
}
